"""Decodes a table of ids on Spark by joining it with the dictionary. Only columns with many terms are shuffled."""

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sorites.dictionary.spark import SparkDictionary, Storage
from sorites.formats.rdf.terms import column_names

# A column whose terms take no more than this gets them by broadcast.
_BROADCAST_BYTES = 16 * 2**20
_HASHED_BYTES = 64 * 2**20


def decode(table: DataFrame, names: Sequence[str], dictionary: SparkDictionary, storage: Storage) -> DataFrame:
    """The table with terms in place of ids. A large table is read up to three times, so it should lie in files."""
    columns = column_names(len(names))
    table = table.toDF(*columns)
    if dictionary.is_small:
        lookups = {column: F.broadcast(dictionary.terms) for column in columns}
    else:
        lookups = _lookups_by_size(table, dictionary, storage)
    for column, terms in lookups.items():
        table = table.join(terms, F.col(column) == F.col("id")).drop(column, "id").withColumnRenamed("term", column)
    return table.select(*columns).toDF(*names)


def _lookups_by_size(table: DataFrame, dictionary: SparkDictionary, storage: Storage) -> dict[str, DataFrame]:
    """The terms to join each column with. Shuffled joins come first, while the rows are still narrow."""
    counts = (F.approx_count_distinct(column).alias(column) for column in table.columns)
    (distinct,) = table.agg(F.count("*").alias("rows"), *counts).collect()
    bytes_per_term = 48 + dictionary.text_bytes / dictionary.count
    few = [column for column in table.columns if distinct[column] * bytes_per_term <= _BROADCAST_BYTES]
    # Spark judges by compressed size, and might broadcast all of a dictionary that compresses well.
    shuffled = storage.shuffles.for_join(dictionary.terms, ["id"], 2 * distinct["rows"])
    # Hashing is faster than sorting, but cannot spill.
    per_partition = bytes_per_term * dictionary.count / (storage.shuffles.partitions or 1)
    shuffled = shuffled.hint("shuffle_hash" if per_partition <= _HASHED_BYTES else "merge")
    lookups = {column: shuffled for column in table.columns if column not in few}
    if few:
        used = table.select(F.explode(F.array(*few)).alias("id")).distinct()
        lookups |= dict.fromkeys(few, F.broadcast(dictionary.terms.join(F.broadcast(used), "id", "left_semi")))
    return lookups
