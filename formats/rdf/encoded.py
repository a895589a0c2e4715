"""A batch of triples that is dictionary-encoded, so that work on a term is done once for all its mentions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sorites.formats.io.notes import ReadNotes
from sorites.formats.io.options import ReadOptions
from sorites.formats.rdf.blank_nodes import scoped_terms
from sorites.formats.rdf.graphs import DEFAULT_GRAPH, GRAPH, QUAD_COLUMNS, UNION_OF_GRAPHS

Positions = NDArray[np.integer]


@dataclass(frozen=True, eq=False)
class Encoded:
    """Each of the three `columns` has positions in `terms`. A fourth has the graphs.

    A term may be listed more than once, but none is listed that no triple has.
    """

    terms: pl.Series
    columns: Sequence[Positions]

    @staticmethod
    def of(frame: pl.DataFrame) -> Encoded:
        """A frame's rows, with each mention as a term of its own. A null graph is the default graph."""
        if GRAPH in frame and frame[GRAPH].has_nulls():
            named = frame[GRAPH].null_count() < len(frame)
            frame = frame.with_columns(frame[GRAPH].fill_null(DEFAULT_GRAPH)) if named else frame.drop(GRAPH)
        positions = np.arange(frame.width * len(frame)).reshape(frame.width, len(frame))
        return Encoded(pl.concat(terms.cast(pl.String) for terms in frame), list(positions))

    @staticmethod
    def among(terms: pl.Series, columns: Sequence[Positions]) -> Encoded:
        """Leaves out the terms that the columns do not have."""
        used = np.zeros(len(terms), bool)
        for column in columns:
            used[column] = True
        if used.all():
            return Encoded(terms, columns)
        renumbered = np.cumsum(used) - 1
        return Encoded(terms.filter(used), [renumbered.take(column) for column in columns])

    def __len__(self) -> int:
        return len(self.columns[0])

    def frame(self) -> pl.DataFrame:
        return pl.DataFrame(dict(zip(QUAD_COLUMNS, map(self.terms.gather, self.columns), strict=False)))

    def ids(self, encode: Callable[[pl.Series], NDArray[np.uint32]]) -> tuple[NDArray[np.uint32], ...]:
        """The columns with the ids that a dictionary gives the terms."""
        return tuple(map(encode(self.terms).take, self.columns))

    def text_bytes(self) -> int:
        lengths = self.terms.str.len_bytes().to_numpy()
        return sum(int(lengths.take(column).sum()) for column in self.columns)

    def scoped(self, scope: str) -> Encoded:
        return Encoded(scoped_terms(self.terms, scope), self.columns) if scope else self

    def as_asked(self, options: ReadOptions, notes: ReadNotes) -> Encoded:
        """The batch as a run takes it: with a graph for each triple, or with none."""
        if options.graphs == (len(self.columns) == len(QUAD_COLUMNS)):
            return self
        if options.graphs:
            terms = pl.concat([self.terms, pl.Series([DEFAULT_GRAPH])])
            return Encoded.among(terms, [*self.columns, np.full(len(self), len(self.terms))])
        if len(self):
            notes.say(UNION_OF_GRAPHS)
        return Encoded.among(self.terms, self.columns[:-1])
