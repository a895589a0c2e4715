"""Numbers the distinct texts of a column, so that the work on each is done once."""

import numpy as np
import polars as pl
from numpy.typing import NDArray


class Numbering:
    """Numbers texts from 0 in order of first appearance."""

    def __init__(self) -> None:
        # Polars forgets the numbers when no series of their type is left.
        self._anchor = pl.Series(dtype=pl.Categorical(pl.Categories.random()))
        self.size = 0

    def add(self, texts: pl.Series) -> tuple[NDArray[np.uint32], NDArray[np.intp]]:
        """The number of each text, and a position of each text that is new, in the order of their numbers."""
        numbers = texts.rechunk().cast(self._anchor.dtype).to_physical().to_numpy()
        at = np.flatnonzero(numbers >= self.size)
        known, self.size = self.size, max(self.size, int(numbers.max(initial=0)) + bool(len(at)))
        new = np.empty(self.size - known, np.intp)
        new[numbers[at] - known] = at
        return numbers, new


def distinct_texts(texts: pl.Series) -> tuple[pl.Series, NDArray[np.intp]]:
    """The distinct texts in order of appearance, and for each of the given ones its position among them."""
    numbers, mentions = Numbering().add(texts)
    return texts.gather(mentions), numbers.astype(np.intp)
