"""Decoding with a dictionary that is too large to broadcast."""

import polars as pl
from pyspark.sql import functions as F

from sorites.dictionary import spark_decoding
from sorites.dictionary.spark import SparkDictionary
from sorites.pipelines.backends.spark.platform import shuffles


def test_a_frequent_term_is_spread_over_the_tasks_of_a_callers_session(spark, new_data, monkeypatch):
    rows = 10_000
    monkeypatch.setattr(SparkDictionary, "is_small", False)
    monkeypatch.setattr(spark_decoding, "_BROADCAST_BYTES", 0)
    monkeypatch.setattr(spark_decoding, "_FREQUENT_ROWS", 400)
    monkeypatch.setattr(shuffles, "ROWS_PER_PARTITION", 1300)
    pairs = [(f"<a:s{n}>", f"<a:o{n}>" if n % 5 else "<a:hub>") for n in range(rows)]
    data = new_data()
    table = data.encode(pl.DataFrame(pairs, ["s", "o"], orient="row"))
    decoded = data.decode(table, ["s", "o"]).withColumn("task", F.spark_partition_id()).collect()
    assert sorted(row[:2] for row in decoded) == sorted(pairs)
    loads = pl.Series([row.task for row in decoded]).value_counts()["count"]
    assert len(loads) == 16
    assert loads.max() < 1.75 * rows / 16
