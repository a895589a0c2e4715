"""Finds the jar of GraphFrames, and makes a GraphFrame of a result. The package and the jar are both optional."""

from __future__ import annotations

from collections.abc import Callable
from importlib import metadata
from typing import TYPE_CHECKING

from sorites.errors import SparkError

if TYPE_CHECKING:
    from graphframes import GraphFrame
    from pyspark.sql import DataFrame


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
    edges = (frame := triples()).selectExpr("subject AS src", "object AS dst", "predicate", *frame.columns[3:])
    try:
        return GraphFrame(edges.selectExpr("explode(array(src, dst)) AS id").distinct(), edges)
    except Exception as error:
        cure = f"Start the session with spark.jars.packages set to {''.join(jar_coordinates()) or 'it'}."
        raise SparkError(f"this Spark session does not have GraphFrames' jar. {cure}") from error
