"""A relation as a few sorted runs of very different sizes, as in a log-structured merge tree.

Adding rows merges only the small runs, so its cost follows what is added and not what is there.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TypeVar

import numpy as np

from sorites.kernel.storage.layout import Column, Columns, Layout, distinct, layout_for
from sorites.kernel.storage.sorted_run import SortedRun

T = TypeVar("T")

# A larger ratio means fewer runs to search and more merging.
_SIZE_RATIO = 4
_MOST_STRETCHES = 256


def stored(row: Sequence[T]) -> tuple[T, ...]:
    """A row in the order of storage, or back. Triples and quads have their second term first, to sort by predicate."""
    return (row[1], row[0], *row[2:]) if len(row) in (3, 4) else tuple(row)


@dataclass(frozen=True, eq=False)
class Relation:
    """An immutable set of rows. Its runs are not empty, and have no row in common."""

    runs: tuple[SortedRun, ...] = ()

    @staticmethod
    def of(columns: Columns, layout: Layout | None = None) -> Relation:
        return Relation((SortedRun.of(stored(columns), layout),) if len(columns[0]) else ())

    @staticmethod
    def of_distinct(columns: Columns) -> Relation:
        """A relation of rows that are known to be distinct. Stretches that are sorted already are not sorted again."""
        if not len(columns[0]):
            return EMPTY
        layout = layout_for(stored(columns))
        keys = layout.pack(stored(columns))
        starts = np.flatnonzero(keys[1:] <= keys[:-1]) + 1
        if len(starts) > _MOST_STRETCHES:
            return Relation((SortedRun(distinct(keys), layout),))
        return reduce(Relation.plus, (Relation((SortedRun(part, layout),)) for part in np.split(keys, starts)))

    @staticmethod
    def merge(parts: Iterable[Relation]) -> Relation:
        """Relations that have no row in common, as a single run."""
        runs = [run for part in parts for run in part.runs]
        return Relation((SortedRun.merge(runs),) if runs else ())

    def __len__(self) -> int:
        return sum(map(len, self.runs))

    def columns(self, arity: int) -> tuple[Column, ...]:
        columns = [np.empty(len(self), np.uint32) for _ in range(arity)]
        for position, column in enumerate(columns):
            start = 0
            for run in self.runs:
                column[start : start + len(run)] = run.column(position)
                start += len(run)
        return stored(columns)

    def slice(self, start: int, stop: int) -> Relation:
        """Some of the rows, in the order of `columns`. It copies none."""
        runs = []
        for run in self.runs:
            runs.append(SortedRun(run.keys[max(start, 0) : max(stop, 0)], run.layout))
            start, stop = start - len(run), stop - len(run)
        return Relation(tuple(filter(len, runs)))

    def plus(self, other: Relation) -> Relation:
        """The union with a relation that has no row in common with this one."""
        if not other.runs:
            return self
        runs = sorted(self.runs + other.runs, key=len, reverse=True)
        tail = [runs.pop()]
        while runs and len(runs[-1]) < _SIZE_RATIO * sum(map(len, tail)):
            tail.append(runs.pop())
        return Relation((*runs, SortedRun.merge(tail)))

    def beside(self, other: Relation) -> Relation:
        return Relation(self.runs + other.runs)

    def minus(self, other: Relation) -> Relation:
        runs = []
        unshared = [run for run in other.runs if run not in self.runs]
        for run in self.runs:
            if run not in other.runs:
                for theirs in unshared:
                    run = run.minus(theirs)
                runs.append(run)
        return Relation(tuple(filter(len, runs)))

    without = minus


EMPTY = Relation()
Facts = Mapping[str, Relation]


def plus(left: Facts, right: Facts) -> dict[str, Relation]:
    """The union of facts that have no row in common."""
    return {**left, **{name: left.get(name, EMPTY).plus(rows) for name, rows in right.items()}}


def beside(parts: Iterable[Facts]) -> Facts:
    """The union of facts that have no row in common, without the cost of merging them."""
    united: dict[str, Relation] = {}
    for facts in parts:
        for name, rows in facts.items():
            united[name] = united.get(name, EMPTY).beside(rows)
    return united
