"""Collects batches of conclusions into a relation, without duplicates and without the rows that are known."""

from collections.abc import Callable, Iterable

import numpy as np

from sorites.kernel.storage.layout import Columns, Layout
from sorites.kernel.storage.relation import EMPTY, Relation

_FLUSH_ROWS = 1 << 21


def collect(
    batches: Iterable[Columns],
    known: Relation,
    growing: Callable[[int], None] | None = None,
    layout: Callable[[int], Layout | None] = lambda _: None,
) -> Relation:
    """The rows of the batches that are not `known`.

    Duplicates are dropped as batches come, so memory follows the result. `growing` is called with the result's size.
    `layout` may name the layout for that many rows.
    """
    new = EMPTY
    waiting: list[Columns] = []

    def flush() -> Relation:
        columns = [np.concatenate(parts) for parts in zip(*waiting, strict=True)] if len(waiting) > 1 else waiting[0]
        waiting.clear()
        grown = new.plus(Relation.of(columns, layout(len(columns[0]))).minus(new).minus(known))
        if growing:
            growing(len(grown))
        return grown

    rows = 0
    for batch in batches:
        waiting.append(batch)
        rows += len(batch[0])
        if rows >= _FLUSH_ROWS:
            new, rows = flush(), 0
    return flush() if waiting else new
