"""Collects batches of conclusions into a relation, without duplicates and without the rows that are known."""

from collections.abc import Callable, Iterable

import numpy as np

from sorites.kernel.evaluation.foresight import Foresight
from sorites.kernel.storage.layout import Columns
from sorites.kernel.storage.relation import EMPTY, Relation

_FLUSH_ROWS = 1 << 21
# Foresight takes a pass over some relations, which a few new rows do not repay.
_ROWS_WORTH_FORESIGHT = 1 << 16


def collect(
    batches: Iterable[Columns],
    known: Relation,
    growing: Callable[[int], None] | None = None,
    foresight: Callable[[], Foresight] | None = None,
) -> Relation:
    """The rows of the batches that are not `known`.

    Duplicates are dropped as batches come, so memory follows the result. `growing` is called with the result's size.
    """
    new = EMPTY
    waiting: list[Columns] = []

    def flush() -> Relation:
        columns = [np.concatenate(parts) for parts in zip(*waiting, strict=True)] if len(waiting) > 1 else waiting[0]
        waiting.clear()
        seen = foresight() if foresight and len(columns[0]) > _ROWS_WORTH_FORESIGHT else None
        found = Relation.of(columns, seen.layout if seen else None)
        grown = new.plus(found if seen and seen.never_repeats else found.minus(new).minus(known))
        if growing:
            growing(len(grown))
        return grown

    # Each flush searches all that is known, so there should be few.
    rows, most = 0, min(max(_FLUSH_ROWS, len(known) // 4), 4 * _FLUSH_ROWS)
    for batch in batches:
        waiting.append(batch)
        rows += len(batch[0])
        if rows >= most:
            new, rows = flush(), 0
    return flush() if waiting else new
