"""The dictionary on Spark, as a table of ids and terms.

An id is the hash of its term, so encoding needs no join. Only the few terms that lost a collision are looked up.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, Protocol

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sorites.dictionary.hashing import BLANK, HASH_BITS, IRI, LITERAL, hash_id, hash_mask, losers, resolve_collisions
from sorites.formats.rdf.terms import column_names

# Parquet files up to this size are handled by one task, which needs no shuffle and so only one job.
SMALL_BYTES = 2 * 2**20
_MOST_PARTS = 8
_MOST_LISTED_IDS = 1000
_FEW_TERMS = 200_000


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
        self._bits = bits
        self._parts: list[DataFrame] = []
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
            self._parts.append(self._upload({}))
        return union_of(self._parts)

    def hashed(self, term: Column) -> Column:
        """What `hash_id` gives for a first attempt."""
        kind = F.when(term.startswith('"'), LITERAL).when(term.startswith("_"), BLANK).otherwise(IRI)
        return F.xxhash64(term).bitwiseAND(F.lit(hash_mask(self._bits))).bitwiseOR(kind)

    @property
    def added_terms(self) -> DataFrame | None:
        """The terms that have been added since `open`."""
        return union_of(self._parts[1:]) if self.count > self.stored_count else None

    def open(self, terms: DataFrame, count: int, text_bytes: int, moved: Mapping[str, int]) -> None:
        """Begin with the terms of a store."""
        self._parts = [terms]
        self.count = self.stored_count = count
        self.text_bytes = text_bytes
        self._move(moved)

    def take_in(self, terms: DataFrame, small: bool, including: Iterable[str] = ()) -> bool:
        """Add distinct terms that come with their hashes. It says whether no collision changed any id."""
        if self._parts:
            self._add(terms.select("term"), small, few=terms.count() <= _FEW_TERMS)
        elif self._count_in(terms.withColumn("taken", F.lit(False)), small):
            self.count = self.text_bytes = 0
            return False
        else:
            self._parts = [terms]
        self._known |= {term: self._candidate(term) for term in including}
        return not self.moved

    def state(self, files_of: Callable[[DataFrame], list[str]]) -> dict[str, Any]:
        """What `restore` needs, for JSON."""
        parts = [files for part in self._parts if (files := files_of(part))]
        return {"parts": parts, "count": self.count, "text_bytes": self.text_bytes, "moved": self.moved}

    def restore(self, state: Mapping[str, Any], terms_in: Callable[[list[str]], DataFrame]) -> None:
        self._parts = list(map(terms_in, state["parts"]))
        self.count, self.text_bytes = state["count"], state["text_bytes"]
        self._move(state["moved"])

    def ids(self, terms: Sequence[str]) -> list[int]:
        """The ids of terms that are on the driver. It takes one job, and none for terms that were asked for before."""
        candidates = {term: self._candidate(term) for term in set(terms) - self._known.keys()}
        owners = self._owners(set(candidates.values()))
        new = {term: wanted for term, wanted in candidates.items() if owners.get(wanted) != term}
        self._resolve(losers(zip(new.values(), new, strict=True), owners), also_taken=set(new.values()))
        if new:
            self._append(self._upload({term: self._candidate(term) for term in new}))
            self.count += len(new)
            self.text_bytes += sum(map(len, new))
        self._known.update((term, self._candidate(term)) for term in candidates)
        return [self._known[term] for term in terms]

    def encode(self, kept: DataFrame, also: Collection[str] = ()) -> DataFrame:
        """A kept frame of terms as a table. Its new terms, and those in `also`, get ids."""
        small = self._storage.size(kept) <= SMALL_BYTES
        terms = kept.select(F.explode(F.array(*kept.columns)).alias("term"))
        if also:
            terms = terms.union(self._storage.upload(pa.table({"term": list(also)})))
        self._add((terms.coalesce(1) if small else terms).distinct(), small)
        self._known.update((term, self._candidate(term)) for term in also)
        names = column_names(len(kept.columns))
        table = kept.toDF(*names)
        for name in names:
            table = self._with_id(table, name, name)
        return table.select(*names)

    def _add(self, terms: DataFrame, small: bool, few: bool = False) -> None:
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

        self._move(resolve_collisions(lost, taken, self._bits))

    def _move(self, terms: Mapping[str, int]) -> None:
        if terms:
            self.moved.update(terms)
            self._moved_frame = self._upload(self.moved).toDF("moved_id", "moved_term")

    def _candidate(self, term: str) -> int:
        return self.moved[term] if term in self.moved else hash_id(term, self._bits)

    def _with_id(self, frame: DataFrame, term: str, name: str) -> DataFrame:
        if self._moved_frame is None:
            return frame.withColumn(name, self.hashed(F.col(term)))
        frame = frame.join(F.broadcast(self._moved_frame), F.col(term) == F.col("moved_term"), "left")
        return frame.withColumn(name, F.coalesce("moved_id", self.hashed(F.col(term)))).drop("moved_id", "moved_term")

    def _owners(self, ids: Collection[int], among: DataFrame | None = None) -> dict[int, str]:
        if not ids:
            return {}
        terms = self.terms if among is None else self.terms.union(among)
        if len(ids) <= _MOST_LISTED_IDS:
            found = terms.where(f"id IN ({', '.join(f'{term_id}L' for term_id in ids)})")
        else:
            found = terms.join(F.broadcast(self._upload_ids(ids)), "id", "left_semi")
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
