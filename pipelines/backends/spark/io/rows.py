"""The rows that every reader gives, so that one pass over the input finds all there is to find.

A row has a triple of terms, or a remark, or both. A remark is a `payload` about `input`, and `part` says what it is.
"""

import json
import warnings
from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum
from itertools import count

import polars as pl
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sorites.errors import InputError
from sorites.formats.io.options import ReadNotes
from sorites.formats.io.rejects import Reject
from sorites.formats.rdf.terms import COLUMNS
from sorites.pipelines.backends.spark.platform.failures import error_as_text

ROW_SCHEMA = "subject string, predicate string, object string, input int, line long, part int, payload string"
ARROW_ROW_SCHEMA = pa.schema(
    dict.fromkeys(COLUMNS, pa.string())
    | {"input": pa.int32(), "line": pa.int64(), "part": pa.int32(), "payload": pa.string()}
)
ROW_COLUMNS: list[str] = ARROW_ROW_SCHEMA.names
_REMARK_TYPES = {"input": pl.Int32, "line": pl.Int64, "part": pl.Int32, "payload": pl.String}
# Spark 3.5 takes only Arrow's plain strings, which hold 2 GiB in a batch.
_BATCH_BYTES = 64 * 2**20


class Part(IntEnum):
    TRIPLES = 0
    TERMS = 1
    # A line in hexadecimal, or a table's row, that the JVM's patterns do not vouch for.
    UNPARSED = 2
    # Python found something wrong among the unparsed rows, which do not know their line numbers.
    SUSPECT = 3
    NOTE = 4
    REJECT = 5
    ERROR = 6


Remark = tuple[int, int, Part, str]
Reader = Callable[[ReadNotes, Callable[[Reject], None]], Iterator[pl.DataFrame]]


def reject_as_text(reject: Reject) -> str:
    return json.dumps(reject)


def reject_from_text(text: str) -> Reject:
    return Reject(*json.loads(text))


def as_rows(triples: DataFrame) -> DataFrame:
    remark_fields = (field.split() for field in ROW_SCHEMA.split(", ")[len(COLUMNS) :])
    return triples.select(*COLUMNS, *(F.lit(None).cast(kind).alias(name) for name, kind in remark_fields))


def rows_read_by(number: int, reader: Reader) -> Iterator[pa.RecordBatch]:
    """Rows for all that one of the in-process readers finds in an input. `line` only keeps the remarks in order."""
    notes, order = ReadNotes(), count()
    remarks: list[Remark] = []

    def reject(line: Reject) -> None:
        remarks.append((number, next(order), Part.REJECT, reject_as_text(line)))

    try:
        for triples in reader(notes, reject):
            yield from triple_rows(triples)
            yield from remark_rows(remarks)
            remarks.clear()
    except InputError as error:
        # Not raised: Spark would try again, and then report whichever input failed first.
        remarks.append((number, next(order), Part.ERROR, error_as_text(error)))
    remarks += [(number, next(order), Part.NOTE, message) for message in notes.messages]
    yield from remark_rows(remarks)


def triple_rows(triples: pl.DataFrame) -> Iterator[pa.RecordBatch]:
    return arrow_batches(triples.with_columns(pl.lit(None, kind).alias(name) for name, kind in _REMARK_TYPES.items()))


def remark_rows(remarks: Sequence[Remark]) -> Iterator[pa.RecordBatch]:
    frame = pl.DataFrame(
        [(*place, int(part), payload) for *place, part, payload in remarks], _REMARK_TYPES, orient="row"
    )
    return arrow_batches(
        frame.with_columns(pl.lit(None, pl.String).alias(name) for name in COLUMNS).select(ROW_COLUMNS)
    )


def map_batches(
    frame: DataFrame, function: Callable[[Iterator[pa.RecordBatch]], Iterator[pa.RecordBatch]], schema: str = ROW_SCHEMA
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
