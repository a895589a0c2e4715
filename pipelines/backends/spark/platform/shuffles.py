"""Gives large shuffles enough partitions.

Spark merges partitions that turn out small, but does not split large ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from sorites.pipelines.backends.spark.platform.session import is_ours, setting

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

# A hash table of this many rows of ids takes about 300 MB.
ROWS_PER_PARTITION = 4_000_000
_PARTITIONS = "spark.sql.shuffle.partitions"
_INITIAL_PARTITIONS = "spark.sql.adaptive.coalescePartitions.initialPartitionNum"
_SALTS = 64


class Shuffles:
    """In a session that we started, the setting is raised.

    In a caller's it is left alone, and the query repartitions.
    """

    def __init__(self, spark: SparkSession) -> None:
        self._spark = spark
        self._setting = _INITIAL_PARTITIONS if setting(spark, _INITIAL_PARTITIONS) else _PARTITIONS
        value = setting(spark, self._setting) or ""
        # Databricks has the value "auto", and its serverless compute does not tell. Both choose by themselves.
        self.partitions = int(value) if value.isdigit() else None

    def for_join(self, frame: DataFrame, keys: Sequence[str], rows: float) -> DataFrame:
        """One side of a shuffled join of about `rows` rows. Spark makes the other side follow."""
        partitions = self._beyond_session(rows)
        return frame.repartition(partitions, *keys) if partitions and keys else frame

    def for_grouping(self, frame: DataFrame, keys: Sequence[str], rows: float) -> DataFrame:
        """The input of a grouping by `keys` to which repeated rows make no difference."""
        if not (partitions := self._beyond_session(rows)):
            return frame
        # Spark thins out repeats before its own shuffles but not before ours, and one row may come a billion times.
        salted = frame.selectExpr("*", f"spark_partition_id() % {_SALTS} AS salt").repartition(
            partitions, *keys, "salt"
        )
        return salted.distinct().drop("salt").repartition(partitions, *keys)

    def _beyond_session(self, rows: float) -> int | None:
        wanted = int(rows // ROWS_PER_PARTITION) + 1
        if self.partitions is None or wanted <= self.partitions:
            return None
        if not is_ours(self._spark):
            return wanted if wanted > 2 * self.partitions else None
        self._spark.conf.set(self._setting, str(wanted))
        self.partitions = wanted
        return None
