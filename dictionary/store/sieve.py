"""Picks out of a batch the rows that match any of many patterns.

Patterns that bind the same columns have one shape. For each column, a table tells from 16 bits of an id which shapes it
may belong to. Only the few rows that pass in all columns are joined with the patterns.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce

import numpy as np
import polars as pl
from numpy.typing import NDArray

# An id for each column, or None for any.
Pattern = tuple[int | None, ...]
# The column that says which pattern a row matches.
NUMBER = "pattern"


class Sieve:
    """`room` says for each pattern how many more rows are wanted. A shallow copy counts on by itself."""

    def __init__(self, columns: Sequence[str], patterns: Sequence[Pattern], room: NDArray[np.int64]) -> None:
        self._columns, self._patterns, self.room = columns, patterns, room
        self._mesh = self._for_open_patterns()

    def matches(self, batch: pl.DataFrame) -> list[pl.DataFrame]:
        """Each row once for each pattern that it matches, with that pattern's number."""
        shapes, tables = self._mesh
        ids = {name: batch[name].to_numpy() for name in tables}
        passed = reduce(np.bitwise_and, (table.take(_some_bits(ids[name])) for name, table in tables.items()))
        at = np.flatnonzero(passed != 0)
        found = []
        for number, shape in enumerate(shapes):
            chosen, keys = at[passed[at] & _bit(number) != 0], shape.columns[:-1]
            # Most batches have some rows that pass by chance, and are not worth a join.
            for name in keys:
                chosen = chosen[np.isin(ids[name][chosen], shape[name].to_numpy())] if len(chosen) else chosen
            if len(chosen):
                rows = batch[chosen]
                found.append(rows.join(shape, keys, maintain_order="left") if keys else rows.join(shape, how="cross"))
        return [rows for rows in found if len(rows)]

    def admitted(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The matches for which there is room. A pattern with millions of rows costs nothing more once it is full."""
        numbers = rows[NUMBER].to_numpy()
        counts = np.bincount(numbers, minlength=len(self.room))
        if (counts > self.room).any():
            rows = rows.filter(pl.int_range(pl.len()).over(NUMBER) < self.room[numbers])
        was_open, self.room = self.room > 0, (self.room - counts).clip(0)
        if not self.room[was_open].all():
            self._mesh = self._for_open_patterns()
        return rows

    def _for_open_patterns(self) -> tuple[list[pl.DataFrame], dict[str, NDArray[np.uint8]]]:
        by_shape = defaultdict(list)
        for number in np.flatnonzero(self.room).tolist():
            values = zip(self._columns, self._patterns[number], strict=True)
            bound = {name: value for name, value in values if value is not None}
            by_shape[tuple(bound)].append((*bound.values(), number))
        shapes = [
            pl.DataFrame(rows, dict.fromkeys((*names, NUMBER), pl.Int64), orient="row")
            for names, rows in by_shape.items()
        ]
        tables = {name: np.zeros(1 << 16, np.uint8) for name in self._columns}
        for number, shape in enumerate(shapes):
            for name, table in tables.items():
                table[_some_bits(shape[name].to_numpy()) if name in shape else slice(None)] |= _bit(number)
        return shapes, tables


def _bit(shape: int) -> int:
    """Only a wide relation has more than eight shapes. Those that share a bit let more rows pass to the join."""
    return 1 << shape % 8


def _some_bits(ids: NDArray[np.int64]) -> NDArray[np.uint16]:
    return ids.view(np.uint16)[2::4]
