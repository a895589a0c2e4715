"""Relations against Python's sets, at the sizes from which they take other paths."""

import numpy as np

from sorites.kernel.storage.relation import Relation
from sorites.kernel.storage.sorted_run import SortedRun


def rows_of(columns):
    return set(zip(*(column.tolist() for column in columns), strict=True))


def test_distinct_rows_in_no_order_are_sorted():
    ids = np.random.default_rng(0).permutation(5000).astype(np.uint32)
    relation, half = Relation.of_distinct([ids, ids + 1]), Relation.of([ids[::2], ids[::2] + 1])
    assert rows_of(relation.minus(half).columns(2)) == rows_of([ids[1::2], ids[1::2] + 1])
    assert not half.minus(relation)


def test_many_scattered_look_ups_in_a_large_run():
    rng = np.random.default_rng(0)
    held, wanted = (list(rng.integers(0, 400, (2, count), np.uint32)) for count in (100_000, 5000))
    rows = rows_of(held)
    assert SortedRun.of(held).contains(wanted).tolist() == [row in rows for row in zip(*wanted, strict=True)]
