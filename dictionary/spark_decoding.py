"""Decodes a table of ids on Spark by joining it with the dictionary. Only columns with many terms are shuffled."""

from collections.abc import Sequence
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sorites.dictionary.spark import SparkDictionary, Storage
from sorites.formats.rdf.terms import column_names

# A column whose terms take no more than this gets them by broadcast.
_BROADCAST_BYTES = 16 * 2**20
_HASHED_BYTES = 64 * 2**20
# An id with more rows than this in one column is frequent, and is spread over several tasks.
_FREQUENT_ROWS = 1_000_000
# How many rows of an id that is just frequent should be in the sample that finds it.
_SAMPLED = 200
_MOST_FREQUENT = 1000


class _Lookup(NamedTuple):
    """The terms to join a column with. Those of the `frequent` ids have a copy for each value of the column `salt`."""

    terms: DataFrame
    frequent: Sequence[int] = ()
    salts: int = 1

    def is_frequent(self, column: str) -> Column:
        return F.expr(f"{column} IN ({', '.join(f'{id}L' for id in self.frequent)})")


def decode(table: DataFrame, names: Sequence[str], dictionary: SparkDictionary, storage: Storage) -> DataFrame:
    """The table with terms in place of ids. A large table is read up to four times, so it should lie in files."""
    columns = column_names(len(names))
    table = table.toDF(*columns)
    if dictionary.is_small:
        lookups = {column: _Lookup(F.broadcast(dictionary.terms)) for column in columns}
    else:
        lookups = _lookups_by_size(table, dictionary, storage)
    for column, lookup in lookups.items():
        matches = F.col(column) == F.col("id")
        if lookup.frequent:
            # A hash of the row and not a random number, so that a task that runs again sends its rows the same way.
            salt = F.pmod(F.xxhash64(*columns), F.lit(lookup.salts))
            matches &= F.when(lookup.is_frequent(column), salt).otherwise(0) == F.col("salt")
        table = table.join(lookup.terms, matches).drop(column, "id", "salt").withColumnRenamed("term", column)
    return table.select(*columns).toDF(*names)


def _lookups_by_size(table: DataFrame, dictionary: SparkDictionary, storage: Storage) -> dict[str, _Lookup]:
    """The terms to join each column with. Shuffled joins come first, while the rows are still narrow."""
    counts = (F.approx_count_distinct(column).alias(column) for column in table.columns)
    (distinct,) = table.agg(F.count("*").alias("rows"), *counts).collect()
    bytes_per_term = 48 + dictionary.text_bytes / dictionary.count
    few = [column for column in table.columns if distinct[column] * bytes_per_term <= _BROADCAST_BYTES]
    many = [column for column in table.columns if column not in few]
    repeating = [column for column in many if distinct["rows"] - distinct[column] > _FREQUENT_ROWS]
    lookup = _salted(dictionary.terms, _frequent_ids(table, repeating))
    # Spark judges by compressed size, and might broadcast all of a dictionary that compresses well.
    shuffled = storage.shuffles.for_join(
        lookup.terms, ["id", "salt"] if lookup.frequent else ["id"], 2 * distinct["rows"]
    )
    # Hashing is faster than sorting, but cannot spill.
    per_partition = bytes_per_term * dictionary.count / (storage.shuffles.partitions or 1)
    shuffled = shuffled.hint("shuffle_hash" if per_partition <= _HASHED_BYTES else "merge")
    lookups = dict.fromkeys(many, lookup._replace(terms=shuffled))
    if few:
        used = table.select(F.explode(F.array(*few)).alias("id")).distinct()
        lookups |= dict.fromkeys(few, _Lookup(F.broadcast(dictionary.terms.join(F.broadcast(used), "id", "left_semi"))))
    return lookups


def _frequent_ids(table: DataFrame, columns: Sequence[str]) -> dict[int, int]:
    """The ids that these columns hold most often, if they are frequent, with about their numbers of rows."""
    if not columns:
        return {}
    one_in = max(1, _FREQUENT_ROWS // _SAMPLED)
    sample = table.sample(fraction=1 / one_in, seed=0).select(F.explode(F.array(*columns)).alias("id"))
    counts = sample.groupBy("id").count().where(f"count > {_FREQUENT_ROWS // one_in}")
    return {id: count * one_in for id, count in counts.orderBy(F.desc("count")).limit(_MOST_FREQUENT).collect()}


def _salted(terms: DataFrame, frequent: dict[int, int]) -> _Lookup:
    """Spark splits a skewed join by itself only if the session lets it, and never after a `repartition` of ours."""
    if not frequent:
        return _Lookup(terms)
    # Several salts may hash to one task, so each has only a small part of what a task can take.
    lookup = _Lookup(terms, sorted(frequent), 16 * max(frequent.values()) // _FREQUENT_ROWS)
    last = F.when(lookup.is_frequent("id"), lookup.salts - 1).otherwise(0).cast("long")
    return lookup._replace(terms=terms.withColumn("salt", F.explode(F.sequence(F.lit(0).cast("long"), last))))
