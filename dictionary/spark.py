"""The dictionary on Spark, as a table of ids and terms.

An id is the hash of its term, so encoding needs no join. Only the few terms that lost a collision are looked up.
While all terms have come through the driver, it holds the dictionary, and nothing that it is asked takes a Spark job.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, Protocol

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sorites.dictionary.hashing import (
    BLANK,
    HASH_BITS,
    IRI,
    LITERAL,
    TRIPLE_TERM,
    hash_id,
    hash_mask,
    losers,
    resolve_collisions,
)
from sorites.formats.rdf.terms import column_names

# Parquet files up to this size are handled by one task, which needs no shuffle and so only one job.
SMALL_BYTES = 2 * 2**20
_MOST_PARTS = 8
_MOST_LISTED_IDS = 1000
_FEW_TERMS = 200_000
_MOST_HELD_TERMS = 2_000_000


class Shuffles(Protocol):
    partitions: int | None

    def for_join(self, frame: DataFrame, keys: Sequence[str], rows: float) -> DataFrame: ...


class Storage(Protocol):
    @property
    def shuffles(self) -> Shuffles: ...

    def keep(self, frame: DataFrame) -> DataFrame: ...

    def upload(self, table: pa.Table) -> DataFrame: ...

    def size(self, kept: DataFrame) -> int: ...


def union_of(frames: Iterable[DataFrame]) -> DataFrame:
    return reduce(lambda first, second: first.union(second), frames)


class SparkDictionary:
    def __init__(self, storage: Storage, bits: int = HASH_BITS) -> None:
        self._storage = storage
        self.bits = bits
        self._parts: list[DataFrame] = []
        # Every term by its id, or None once the terms are in files.
        self.held: dict[int, str] | None = {}
        # The terms that lost a collision, and the ids that they have instead.
        self.moved: dict[str, int] = {}
        self._moved_frame: DataFrame | None = None
        self._known: dict[str, int] = {}
        self.count = self.stored_count = 0
        self.text_bytes = 0

    @property
    def terms(self) -> DataFrame:
        """Every term once, in the columns `id` and `term`."""
        if not self._parts:
            self._parts.append(self._upload({term: term_id for term_id, term in (self.held or {}).items()}))
        return union_of(self._parts).where("id IS NOT NULL")

    def hashed(self, term: Column) -> Column:
        """What `hash_id` gives for a first attempt."""
        kind = F.when(term.startswith('"'), LITERAL).when(term.startswith("_"), BLANK)
        kind = kind.when(term.startswith("<<"), TRIPLE_TERM).otherwise(IRI)
        return F.xxhash64(term).bitwiseAND(F.lit(hash_mask(self.bits))).bitwiseOR(kind)

    @property
    def added_terms(self) -> DataFrame | None:
        """The terms that have been added since `open`."""
        return union_of(self._parts[1:]) if self.count > self.stored_count else None

    def open(self, terms: DataFrame, count: int, text_bytes: int, moved: Mapping[str, int]) -> None:
        """Begin with the terms of a store, unless `restore` has brought back those and later ones."""
        self.stored_count = count
        if self.held is not None:
            self._parts, self.held, self.count, self.text_bytes = [terms], None, count, text_bytes
            self._move(moved)

    def take_in(self, terms: DataFrame, moved: Mapping[str, int]) -> None:
        """Begin with the terms of a store that is an input."""
        self._start_with(terms)
        self._move(moved)

    def add_distinct(self, kept: DataFrame) -> None:
        """Add distinct terms, the held ones among them. Each comes with its id, or null if another has the same."""
        if self.held is None:
            self._add(kept.select("term"), self._storage.size(kept) <= SMALL_BYTES, few=kept.count() <= _FEW_TERMS)
            return
        held = self.held
        if contested := self._start_with(kept):
            wanted = {term: self._candidate(term) for term in contested}
            lost = losers(((term_id, term) for term, term_id in wanted.items() if held.get(term_id) != term), held)
            self._resolve(lost, also_taken=set(wanted.values()))
            self._append(self._upload({term: self._candidate(term) for term in contested}))

    def state(self, files_of: Callable[[DataFrame], list[str]]) -> dict[str, Any]:
        """What `restore` needs, for JSON."""
        held = None if self.held is None else list(self.held.values())
        parts = [files for part in self._parts if held is None and (files := files_of(part))]
        return {"held": held, "parts": parts, "count": self.count, "text_bytes": self.text_bytes, "moved": self.moved}

    def restore(self, state: Mapping[str, Any], terms_in: Callable[[list[str]], DataFrame]) -> None:
        self._parts = list(map(terms_in, state["parts"]))
        self.count, self.text_bytes = state["count"], state["text_bytes"]
        self._move(state["moved"])
        self.held = None if state["held"] is None else {self._candidate(term): term for term in state["held"]}

    def terms_of(self, ids: NDArray[np.int64]) -> pl.Series:
        """The terms of ids that are on the driver."""
        if (owners := self.held) is None:
            owners = self._owners(set(ids.tolist()))
            # What is computed from these terms repeats them, and `ids` then need not look them up again.
            self._known.update((term, term_id) for term_id, term in owners.items())
        return pl.Series([owners[term_id] for term_id in ids.tolist()], dtype=pl.String)

    def ids(self, terms: Sequence[str]) -> list[int]:
        """The ids of terms that are on the driver. It takes one job, and none for terms that were asked for before."""
        if len(self._known) > _MOST_HELD_TERMS:
            self._known.clear()
        candidates = {term: self._candidate(term) for term in set(terms) - self._known.keys()}
        owners = self._owners(set(candidates.values()))
        new = {term: wanted for term, wanted in candidates.items() if owners.get(wanted) != term}
        self._resolve(losers(zip(new.values(), new, strict=True), owners), also_taken=set(new.values()))
        self._known.update((term, self.moved.get(term, wanted)) for term, wanted in candidates.items())
        self.count += len(new)
        self.text_bytes += sum(map(len, new))
        if new and self.held is None:
            self._append(self._upload({term: self._known[term] for term in new}))
        elif new and self.held is not None:
            self._parts = []
            self.held.update((self._known[term], term) for term in new)
            if self.count > _MOST_HELD_TERMS:
                self._release()
        return [self._known[term] for term in terms]

    def encode(self, kept: DataFrame) -> DataFrame:
        """A kept frame of terms as a table. Its new terms get ids."""
        small = self._storage.size(kept) <= SMALL_BYTES
        terms = kept.select(F.explode(F.array(*kept.columns)).alias("term"))
        self._add((terms.coalesce(1) if small else terms).distinct(), small)
        names = column_names(len(kept.columns))
        table = kept.toDF(*names)
        for name in names:
            table = self._with_id(table, name, name)
        return table.select(*names)

    def _start_with(self, terms: DataFrame) -> list[str]:
        """Make these the whole dictionary, and give those that have no id yet."""
        contested = F.collect_list(F.when(F.col("id").isNull(), F.col("term")))
        ((self.count, size, found),) = terms.agg(F.count("*"), F.sum(F.octet_length("term")), contested).collect()
        self._parts, self.held, self.text_bytes = [terms], None, size or 0
        return list(found)

    def _release(self) -> None:
        if self.held is not None:
            self._parts, self.held = [self.terms], None

    def _add(self, terms: DataFrame, small: bool, few: bool = False) -> None:
        self._release()
        candidates = self._with_id(terms, "term", "id")
        owners = self.terms.withColumnRenamed("term", "owner")
        if self.is_small:
            owners = F.broadcast(owners)
        elif small or few:
            # Picking out the few entries that matter spares the dictionary a shuffle.
            owners = F.broadcast(owners.join(F.broadcast(candidates.select("id")), "id", "left_semi"))
        new = candidates.join(owners, "id", "left").where(~F.col("owner").eqNullSafe(F.col("term")))
        new = self._storage.keep(new.select("id", "term", F.col("owner").isNotNull().alias("taken")))
        before = self.count
        if contested := self._count_in(new, small):
            rows = new.join(F.broadcast(self._upload_ids(contested)), "id", "left_semi").collect()
            lost = losers(((row.id, row.term) for row in rows), {row.id for row in rows if row.taken})
            self._resolve(lost, among=new.select("id", "term"))
            self._append(self._storage.keep(self._with_id(new.select("term"), "term", "id").select("id", "term")))
        elif self.count > before:
            self._append(new.select("id", "term"))

    @property
    def is_small(self) -> bool:
        """Whether the whole dictionary can be broadcast, even by a driver of one gigabyte."""
        return self.text_bytes + 48 * self.count <= 48 * 2**20

    def _count_in(self, new: DataFrame, small: bool) -> list[int]:
        """Add new terms to the totals, and give the ids that more than one term hashes to."""
        by_id = (
            (new.coalesce(1) if small else new)
            .groupBy("id")
            .agg(
                F.count("*").alias("terms"), F.sum(F.octet_length("term")).alias("bytes"), F.max("taken").alias("taken")
            )
        )
        contested = F.when((F.col("terms") > 1) | F.col("taken"), F.col("id"))
        groups = by_id.groupBy(contested.alias("contested")).agg(F.sum("terms"), F.sum("bytes")).collect()
        self.count += sum(terms for _, terms, _ in groups)
        self.text_bytes += sum(size for _, _, size in groups)
        return [term_id for term_id, _, _ in groups if term_id is not None]

    def _resolve(self, lost: list[str], also_taken: Collection[int] = (), among: DataFrame | None = None) -> None:
        def taken(ids: Collection[int]) -> set[int]:
            return self._owners(ids, among).keys() | {term_id for term_id in ids if term_id in also_taken}

        self._move(resolve_collisions(lost, taken, self.bits))

    def _move(self, terms: Mapping[str, int]) -> None:
        if terms:
            self.moved.update(terms)
            self._moved_frame = self._upload(self.moved).toDF("moved_id", "moved_term")

    def _candidate(self, term: str) -> int:
        return self.moved[term] if term in self.moved else hash_id(term, self.bits)

    def _with_id(self, frame: DataFrame, term: str, name: str) -> DataFrame:
        if self._moved_frame is None:
            return frame.withColumn(name, self.hashed(F.col(term)))
        frame = frame.join(F.broadcast(self._moved_frame), F.col(term) == F.col("moved_term"), "left")
        return frame.withColumn(name, F.coalesce("moved_id", self.hashed(F.col(term)))).drop("moved_id", "moved_term")

    def _owners(self, ids: Collection[int], among: DataFrame | None = None) -> dict[int, str]:
        if self.held is not None or not ids:
            return {term_id: term for term_id in ids if (term := (self.held or {}).get(term_id)) is not None}
        terms = self.terms if among is None else self.terms.union(among)
        if len(ids) <= _MOST_LISTED_IDS:
            found = terms.where(f"id IN ({', '.join(f'{term_id}L' for term_id in ids)})")
        else:
            found = terms.join(F.broadcast(self._upload_ids(ids)), "id", "left_semi")
        if hasattr(type(found), "toArrow"):
            return dict(
                zip(*(column.to_pylist() for column in found.select("id", "term").toArrow().columns), strict=True)
            )
        return {row.id: row.term for row in found.collect()}

    def _append(self, part: DataFrame) -> None:
        self._parts.append(part)
        if len(self._parts) > _MOST_PARTS:
            # The first part holds the input's terms, and is too large to copy.
            self._parts[1:] = [self._storage.keep(union_of(self._parts[1:]))]

    def _upload(self, ids: dict[str, int]) -> DataFrame:
        columns = {"id": pa.array(ids.values(), pa.int64()), "term": pa.array(ids.keys(), pa.large_string())}
        return self._storage.upload(pa.table(columns))

    def _upload_ids(self, ids: Collection[int]) -> DataFrame:
        return self._storage.upload(pa.table({"id": pa.array(ids, pa.int64())}))
