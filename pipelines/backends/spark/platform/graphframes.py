"""GraphFrames, whose Python package and jar are both optional."""

from __future__ import annotations

import logging
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import metadata
from typing import TYPE_CHECKING, Any

from sorites.errors import SparkError

if TYPE_CHECKING:
    from graphframes import GraphFrame
    from pyspark.sql import DataFrame, SparkSession

    from sorites.pipelines.backends.spark.engine.relation import Relation

_LOG = logging.getLogger("sorites")
_CALL_SITE = "callSite.short"


def jar_coordinates() -> list[str]:
    """For a session that we start: the jar that fits the installed graphframes-py and pyspark, if both are there."""
    try:
        version, spark = metadata.version("graphframes-py"), metadata.version("pyspark")
    except metadata.PackageNotFoundError:
        return []
    return [f"io.graphframes:graphframes-{'spark3_2.12' if spark.startswith('3.') else 'spark4_2.13'}:{version}"]


def as_graphframe(triples: Callable[[], DataFrame]) -> GraphFrame:
    try:
        from graphframes import GraphFrame
    except ImportError:
        raise SparkError("GraphFrames is not installed. Install it with `pip install graphframes-py`.") from None
    edges = triples().selectExpr("subject AS src", "object AS dst", "predicate")
    try:
        return GraphFrame(edges.selectExpr("explode(array(src, dst)) AS id").distinct(), edges)
    except Exception as error:
        cure = f"Start the session with spark.jars.packages set to {''.join(jar_coordinates()) or 'it'}."
        raise SparkError(f"this Spark session does not have GraphFrames' jar. {cure}") from error


def graphframes_components(edges: Relation) -> Relation | None:
    """Each end of an edge with the lowest id of its component, or None if GraphFrames does not run here."""
    from pyspark.sql import functions as F

    links = edges.frame().toDF("src", "dst")
    try:
        from graphframes import GraphFrame

        with warnings.catch_warnings(action="ignore"), _checkpoints_freed(links.sparkSession):
            graph = GraphFrame(links.selectExpr("explode(array(src, dst)) AS id").distinct(), links)
            labelled = graph.connectedComponents(broadcastThreshold=-1, use_local_checkpoints=True)
            try:
                # A label is promised to be the same within a component, but not to be one of its members.
                lowest = labelled.groupBy("component").agg(F.min("id").alias("lowest"))
                return edges.storage.keep(labelled.join(lowest, "component").select("id", "lowest"))
            finally:
                labelled.unpersist()
    except Exception:
        # A missing package, a missing jar, one for another Spark and a platform that refuses caching all differ.
        _LOG.debug("GraphFrames did not run", exc_info=True)
        return None


@contextmanager
def _checkpoints_freed(spark: SparkSession) -> Iterator[None]:
    """GraphFrames leaves its checkpoints in the session's memory. Their call site tells them from the caller's.

    Over Spark Connect they could not be freed, so there this raises.
    """
    context: Any = spark.sparkContext
    mark, earlier = f"sorites components {uuid.uuid4().hex}", context.getLocalProperty(_CALL_SITE)
    context.setLocalProperty(_CALL_SITE, mark)
    try:
        yield
    finally:
        context.setLocalProperty(_CALL_SITE, earlier)
        for rdd in context._jsc.getPersistentRDDs().values():
            if mark in rdd.toString():
                rdd.unpersist()
