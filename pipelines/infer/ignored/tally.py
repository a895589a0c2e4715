"""Counting and selecting triples by predicate, in this process or on Spark, without decoding them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sorites.kernel.storage.layout import distinct

Row = tuple[int, ...]


def with_predicates(triples: Any, predicates: Sequence[int]) -> Any:
    if not isinstance(triples, tuple):
        return triples.where(triples.c1.isin(*predicates))
    rows = np.flatnonzero(_among(triples[1], predicates))
    return tuple(column[rows] for column in triples)


def tally(triples: Any, predicates: Sequence[int], rdf_type: int, classes: Sequence[int]) -> dict[int, tuple[int, Row]]:
    """For each predicate in use and each class with members: the number of distinct triples, and one of them."""
    if not isinstance(triples, tuple):
        return _tally_on_spark(triples, predicates, rdf_type, classes)
    typings = np.flatnonzero((triples[1] == rdf_type) & _among(triples[2], classes))
    rows = np.concatenate([np.flatnonzero(_among(triples[1], predicates)), typings])
    subjects, used, objects = (column[rows] for column in triples)
    keys = np.where(used == rdf_type, objects, used)
    found: dict[int, tuple[int, Row]] = {}
    for key in distinct(keys.copy()).tolist():
        at = np.flatnonzero(keys == key)
        pairs = np.sort(subjects[at].astype(np.uint64) << 32 | objects[at])
        count = 1 + int(np.count_nonzero(pairs[1:] != pairs[:-1]))
        found[key] = count, (int(subjects[at[0]]), int(used[at[0]]), int(objects[at[0]]))
    return found


def _among(column: Any, ids: Sequence[int]) -> Any:
    wanted = np.zeros(max(ids, default=0) + 2, bool)
    wanted[list(ids)] = True
    return wanted.take(column, mode="clip")


def _tally_on_spark(
    triples: Any, predicates: Sequence[int], rdf_type: int, classes: Sequence[int]
) -> dict[int, tuple[int, Row]]:
    from pyspark.sql import functions as sql

    typing = triples.c1 == rdf_type
    chosen = triples.where(triples.c1.isin(list(predicates)) | (typing & triples.c2.isin(list(classes))))
    groups = chosen.distinct().groupBy(sql.when(typing, triples.c2).otherwise(triples.c1))
    rows = groups.agg(sql.count("*"), sql.min(sql.struct("c0", "c1", "c2"))).collect()
    return {key: (count, tuple(example)) for key, count, example in rows}


def table_like(triples: Any, rows: Sequence[Row]) -> Any:
    """A few rows as a table that lives where `triples` does."""
    if isinstance(triples, tuple):
        return tuple(np.array(column, np.uint32) for column in zip(*rows, strict=True))
    values = ", ".join("({:d}L, {:d}L, {:d}L)".format(*row) for row in rows)
    return triples.sparkSession.sql(f"SELECT * FROM VALUES {values} AS examples(c0, c1, c2)")
