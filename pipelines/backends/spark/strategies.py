"""The Spark strategies by name."""

from typing import Any

from sorites.pipelines.backends.spark.cached_schema.strategy import CachedSchema
from sorites.pipelines.backends.spark.engine.relation import Relation
from sorites.pipelines.backends.spark.io.data import SparkData
from sorites.pipelines.backends.spark.mapreduce.strategy import MapReduce
from sorites.pipelines.backends.spark.partitioned.strategy import Partitioned
from sorites.pipelines.core.data import Data
from sorites.pipelines.core.engine import Engine
from sorites.pipelines.core.options import Options


def spark_engine(strategy: str, data: Data[Any], options: Options) -> Engine[Relation]:
    assert isinstance(data, SparkData)
    engines: dict[str, type[CachedSchema | MapReduce | Partitioned]] = {
        "cached-schema": CachedSchema,
        "mapreduce": MapReduce,
        "partitioned": Partitioned,
    }
    return engines[strategy](data, options)
