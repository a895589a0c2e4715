"""A relation on Spark, as a list of disjoint pieces. Each piece lies in a work file, on the driver, or both.

A union only joins two lists, so it takes no Spark job. Small pieces are merged when there are too many.
"""

from __future__ import annotations

import weakref
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sorites.dictionary.spark import union_of
from sorites.formats.paths.places import FilePath
from sorites.formats.rdf.terms import column_names
from sorites.kernel.evaluation.numbering import Ids
from sorites.pipelines.backends.spark.platform.batches import collect_ids
from sorites.pipelines.backends.spark.platform.files import pattern_of, reader_for, write_files
from sorites.pipelines.backends.spark.platform.work import WORK_PARQUET, WorkFolder

# More pieces than this are merged, so that a late round opens no more files than an early one.
_MOST_PIECES = 8
# Sets up to this size are broadcast when they meet a larger one.
SMALL = 100_000
# See `without`.
_FEWEST_NOT_COPIED, _MOST_LEFT_OUT = 500_000, 1_000_000
# Sets up to this size come to the driver when they are made, where counting and comparing them takes no job.
_TINY = 10_000


class File:
    """A Parquet file or folder in the work folder. It is deleted some time after the last piece in it is dropped."""

    def __init__(self, place: FilePath, unused: list[FilePath]) -> None:
        self.place = place
        self.rows: int | None = None
        self.frames: dict[tuple[str, ...], DataFrame] = {}
        weakref.finalize(self, unused.append, place)


class Unfinished(NamedTuple):
    """Facts that a strategy has found but still keeps in files of its own kind, with their numbers and arities."""

    files: Sequence[File]
    counts: Mapping[str, int]
    arities: Mapping[str, int]


class RelationStorage:
    def __init__(self, work: WorkFolder, broadcast_limit: int = 0) -> None:
        self.tiny = min(_TINY, broadcast_limit)
        self.most_broadcast = min(5 * SMALL, broadcast_limit)
        self.work = work
        self.spark = work.spark
        self.empty = SparkRelation(self, ())
        self.pinned: set[Piece] = set()
        self._unused: list[FilePath] = []
        self._tags: dict[str, int] = {}

    def tag(self, relation: str) -> int:
        """What marks a relation's rows in a file that holds several."""
        return self._tags.setdefault(relation, len(self._tags))

    def sweep(self) -> None:
        """Delete the files that no piece uses.

        A DataFrame does not keep its files alive, so none may be waiting to run.
        """
        while self._unused:
            self._unused.pop().remove()

    def new_file(self) -> File:
        return self.file_at(self.work.new_place())

    def file_at(self, place: FilePath) -> File:
        return File(place, self._unused)

    def write(self, frame: DataFrame) -> File:
        file = self.new_file()
        file.rows = write_files(frame, file.place, WORK_PARQUET).total
        return file

    def upload(self, ids: Ids) -> File:
        with self.work.new_file(".parquet") as (local, place):
            pq.write_table(pa.table(list(ids), column_names(len(ids))), local, row_group_size=2**18)
        return File(place, self._unused)

    def read(self, files: Iterable[File], columns: Sequence[str]) -> DataFrame:
        schema = ", ".join(f"{name} long" for name in columns)
        files = list(files)
        key = schema, *(pattern_of(file.place) for file in files)
        # Opening costs the driver more than a small query does.
        if key not in files[-1].frames:
            files[-1].frames[key] = reader_for(self.spark, files[0].place).schema(schema).parquet(*key[1:])
        return files[-1].frames[key]

    def if_tiny(self, frame: DataFrame) -> Ids | None:
        """The columns of a frame that reads a file, unless it has too many rows."""
        ids = collect_ids(frame.coalesce(1).limit(self.tiny + 1)) if self.tiny else None
        return ids if ids is not None and ids.shape[1] <= self.tiny else None

    def keep(self, frame: DataFrame, count: int | None = None) -> SparkRelation:
        """Compute a frame of distinct rows, whose columns may have any names."""
        arity = len(frame.columns)
        return self.rows_in(self.write(frame.toDF(*column_names(arity))), arity, count)

    def rows_in(self, file: File, arity: int, count: int | None = None) -> SparkRelation:
        stored = self.read([file], column_names(arity))
        ids = self.if_tiny(stored) if count is None and (file.rows is None or 0 < file.rows <= self.tiny) else None
        if count is None:
            count = ids.shape[1] if ids is not None else stored.count() if file.rows is None else file.rows
        return SparkRelation(self, (Piece(count, arity, lambda: file, ids=ids),) if count else ())

    def adopt(self, frame: DataFrame, count: int) -> SparkRelation:
        """Distinct rows that lie outside the work folder. They are read where they are."""
        piece = Piece(count, len(frame.columns), lambda: self.write(frame), outside=frame)
        return SparkRelation(self, (piece,) if count else ())

    def hold(self, ids: Ids) -> SparkRelation:
        """Distinct rows that are on the driver, as an array of columns. They go to a file when Spark needs them."""
        arity, count = ids.shape
        return SparkRelation(self, (Piece(count, arity, lambda: self.upload(ids), ids=ids),) if count else ())


@dataclass(eq=False)
class Piece:
    """Some rows of a relation: those of a file that meet an SQL condition.

    `ids` has them too if they are on the driver.

    A file that a round wrote holds several relations, and has the columns `tag` and `closed` to tell their rows apart.
    """

    count: int
    arity: int
    store: Callable[[], File]
    condition: str = "true"
    ids: Ids | None = None
    histogram: Histogram | None = None
    outside: DataFrame | None = None
    # If `outside` is one relation without another, those two. Their files must stay.
    operands: tuple[SparkRelation, ...] = ()

    @cached_property
    def file(self) -> File:
        return self.store()

    def narrowed(self, condition: str, count: int) -> Piece:
        both = f"({self.condition}) AND ({condition})"
        return Piece(count, self.arity, lambda: self.file, both, outside=self.outside)


@dataclass(frozen=True)
class Histogram:
    """How many rows have each combination of some ids, with None for any other id."""

    ids: frozenset[int]
    counts: Counter[tuple[int | None, ...]] = field(default_factory=Counter)

    def count(self, allowed: Sequence[Collection[int] | None]) -> int:
        wanted = [(position, ids) for position, ids in enumerate(allowed) if ids is not None]
        return sum(count for key, count in self.counts.items() if all(key[n] in ids for n, ids in wanted))


@dataclass(frozen=True, eq=False)
class SparkRelation:
    storage: RelationStorage
    pieces: tuple[Piece, ...]

    def __len__(self) -> int:
        return sum(piece.count for piece in self.pieces)

    @property
    def arity(self) -> int:
        return self.pieces[0].arity

    @property
    def held(self) -> Ids | None:
        """The columns, if all of the rows are on the driver."""
        parts = [piece.ids for piece in self.pieces if piece.ids is not None]
        return np.concatenate(parts, axis=1) if parts and len(parts) == len(self.pieces) else None

    def frame(self, arity: int | None = None) -> DataFrame:
        columns = column_names(arity or self.arity)
        if not self.pieces:
            return self.storage.spark.range(0).selectExpr(*(f"id AS {name}" for name in columns))
        files = defaultdict(list)
        for piece in self.pieces:
            if piece.outside is None:
                files[piece.condition].append(piece.file)
        outside = (piece.outside.where(piece.condition) for piece in self.pieces if piece.outside is not None)
        inside = (
            self.storage.read(group, columns)
            if condition == "true"
            else self.storage.read(group, [*columns, "tag", "closed"]).where(condition).select(*columns)
            for condition, group in files.items()
        )
        return union_of([*outside, *inside])

    def collect(self, condition: str = "true") -> Ids:
        """The columns of the rows that meet a condition, which must be few."""
        if condition == "true" and (held := self.held) is not None:
            return held
        return collect_ids(self.frame().where(condition))

    def only(self, pieces: Iterable[Piece]) -> SparkRelation:
        return replace(self, pieces=tuple(pieces))

    def plus(self, other: SparkRelation) -> SparkRelation:
        return self.only(self.pieces + other.pieces).compacted()

    def beside(self, other: SparkRelation) -> SparkRelation:
        return self.only(self.pieces + other.pieces)

    def compacted(self) -> SparkRelation:
        if len(self.pieces) <= _MOST_PIECES:
            return self
        pieces = sorted(self.pieces, key=lambda piece: -piece.count)
        tail = [pieces.pop(), pieces.pop()]
        while pieces and pieces[-1].count < max(SMALL, 4 * sum(piece.count for piece in tail)):
            tail.append(pieces.pop())
        return self.only((*pieces, *self.only(tail)._merged()))

    def minus(self, other: SparkRelation) -> SparkRelation:
        ours = self.only(piece for piece in self.pieces if piece not in other.pieces)
        theirs = other.only(piece for piece in other.pieces if piece not in self.pieces)
        if not ours.pieces or not theirs.pieces:
            return ours
        columns = column_names(self.arity)
        if (kept := ours.held) is not None:
            if (removed := theirs.held) is None:
                removed = collect_ids(theirs.frame().join(F.broadcast(ours.frame()), columns, "left_semi"))
            rows, others = (pl.DataFrame(list(ids), columns, orient="col") for ids in (kept, removed))
            return self.storage.hold(rows.join(others, rows.columns, how="anti").to_numpy().T)
        left, right = ours.frame(), theirs.frame()
        fewer, more = sorted((len(ours), len(theirs)))
        if fewer > SMALL and (fewer > 5 * SMALL or more < 10 * fewer):
            right = self.storage.work.shuffles.for_join(right, columns, fewer + more)
        elif len(theirs) > max(len(ours), SMALL):
            right = F.broadcast(right.join(F.broadcast(left), columns, "left_semi"))
        else:
            right = F.broadcast(right)
        rest = self.storage.keep(left.join(right, columns, "left_anti"))
        # Pieces that two sets share take no join to compare.
        return ours if len(rest) == len(ours) and rest.held is None else rest

    def without(self, subset: SparkRelation) -> SparkRelation:
        """Many rows are not copied for the sake of a few. Those are left out at each scan."""
        most = min(_MOST_LEFT_OUT, len(self) // 2)
        if len(self) < _FEWEST_NOT_COPIED or self.held is not None or not 0 < len(subset) <= most:
            return self.minus(subset)
        frame = self.frame().join(F.broadcast(subset.frame()), column_names(self.arity), "left_anti")
        (piece,) = self.storage.adopt(frame, len(self) - len(subset)).pieces
        piece.operands = self, subset
        return self.only([piece])

    def where(self, condition: str) -> SparkRelation:
        """The rows that meet an SQL condition. Nothing is written."""
        if not self.pieces:
            return self
        parts = (self.only([piece]).frame().where(condition) for piece in self.pieces)
        numbered = union_of(part.selectExpr(f"{number} AS piece") for number, part in enumerate(parts))
        counts = dict(map(tuple, numbered.groupBy("piece").count().collect()))
        return self.only(
            piece if counts[number] == piece.count else piece.narrowed(condition, counts[number])
            for number, piece in enumerate(self.pieces)
            if number in counts
        )

    def _merged(self) -> tuple[Piece, ...]:
        if (held := self.held) is not None:
            return self.storage.hold(held).pieces
        (merged,) = self.storage.keep(self.frame().coalesce(len(self) // 2_000_000 + 1), len(self)).pieces
        histograms = [piece.histogram for piece in self.pieces if piece.histogram]
        if len(histograms) == len(self.pieces) and len({histogram.ids for histogram in histograms}) == 1:
            merged.histogram = Histogram(histograms[0].ids, sum((each.counts for each in histograms), Counter()))
        return (merged,)
