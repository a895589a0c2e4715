"""Arrow batches between Spark and Polars: into and out of `mapInArrow`, and to the driver."""

import warnings
from collections.abc import Callable, Iterator

import polars as pl
import pyarrow as pa
from pyspark.sql import DataFrame

# Spark 3.5 takes only Arrow's plain strings, which hold 2 GiB in a batch.
_BATCH_BYTES = 64 * 2**20


def map_batches(
    frame: DataFrame, function: Callable[[Iterator[pa.RecordBatch]], Iterator[pa.RecordBatch]], schema: str
) -> DataFrame:
    # pyspark warns about the version of pandas, which Arrow batches never pass through.
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        return frame.mapInArrow(function, schema)


def arrow_batches(frame: pl.DataFrame) -> Iterator[pa.RecordBatch]:
    """A frame as `mapInArrow` must return it."""
    if frame.is_empty():
        return
    if len(frame) > 1 and frame.estimated_size() > _BATCH_BYTES:
        for half in frame.iter_slices((len(frame) + 1) // 2):
            yield from arrow_batches(half)
        return
    table = frame.to_arrow()
    fields = [field.with_type(pa.string()) if field.type == pa.large_string() else field for field in table.schema]
    yield from table.cast(pa.schema(fields)).to_batches()


def collected(terms: DataFrame) -> pl.DataFrame:
    """A DataFrame of strings, on the driver."""
    schema = dict.fromkeys(terms.columns, pl.String)
    if hasattr(type(terms), "toArrow"):
        return pl.DataFrame(terms.toArrow(), schema)
    return pl.DataFrame([tuple(row) for row in terms.collect()], schema, orient="row")
