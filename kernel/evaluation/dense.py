"""Runs a join as a product of Boolean matrices, where it would otherwise find the same rows again and again.

Joining the n²/2 pairs of a chain with themselves has n³/6 matches, but only n²/2 results.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sorites.kernel.storage.layout import Columns, layout_for
from sorites.kernel.storage.sorting import Positions

# A join with fewer matches in all, or for each row that goes into it, is not worth a second look.
_LEAST_MATCHES = 1 << 20
_LEAST_FAN_OUT = 16
# What one match of a plain join costs, in cells of a product and in multiplications.
_CELLS_PER_MATCH = 4
_MULTIPLICATIONS_PER_MATCH = 500
_MOST_CELLS = 1 << 25
_BLOCK_CELLS = 1 << 22


def may_pay(matches: int, rows: int) -> bool:
    return matches >= max(_LEAST_MATCHES, _LEAST_FAN_OUT * rows)


def distinct_matches(
    left: Columns, left_keys: Positions, right: Columns, right_keys: Positions, matches: int
) -> Iterator[tuple[Positions, Positions]] | None:
    """Positions of a left and a right row for each distinct pair of rows with one key, unless joining costs less.

    The keys count up from 0.
    """
    keys = int(right_keys.max()) + 1
    (lefts, row_of), (rights, column_of) = _numbered(left, len(left_keys)), _numbered(right, len(right_keys))
    cost = (
        len(lefts) * (len(rights) + keys) / _CELLS_PER_MATCH
        + len(lefts) * len(rights) * keys / _MULTIPLICATIONS_PER_MATCH
    )
    if cost > matches or keys * len(rights) > _MOST_CELLS:
        return None

    def products() -> Iterator[tuple[Positions, Positions]]:
        by_key = _matrix(right_keys, column_of, keys, len(rights))
        step = max(1, _BLOCK_CELLS // max(keys, len(rights)))
        for start in range(0, len(lefts), step):
            inside = (row_of >= start) & (row_of < start + step)
            block = _matrix(row_of[inside] - start, left_keys[inside], min(step, len(lefts) - start), keys)
            rows, columns = np.nonzero(block @ by_key)
            yield lefts[start + rows], rights[columns]

    return products()


def _numbered(columns: Columns, count: int) -> tuple[Positions, Positions]:
    """The position of one row of each kind, and each row's kind."""
    if not columns:
        return np.zeros(1, np.intp), np.zeros(count, np.intp)
    kinds, kind_of = np.unique(layout_for(columns).pack(columns), return_inverse=True)
    examples = np.empty(len(kinds), np.intp)
    examples[kind_of] = np.arange(count)
    return examples, kind_of


def _matrix(rows: Positions, columns: Positions, height: int, width: int) -> NDArray[np.float32]:
    """Floats, because only they have a fast product. A sum of ones never rounds to zero."""
    matrix = np.zeros((height, width), np.float32)
    matrix[rows, columns] = 1
    return matrix
