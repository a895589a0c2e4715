"""The rows that every reader gives, so that one pass over the input finds all there is to find.

A row has a triple of terms, or a remark, or both. A remark is a `payload` about `input`, and `part` says what it is.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum
from itertools import count

import polars as pl
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sorites.errors import InputError
from sorites.formats.io.notes import ReadNotes, Reject
from sorites.formats.rdf.terms import COLUMNS
from sorites.pipelines.backends.spark.platform.batches import arrow_batches
from sorites.pipelines.backends.spark.platform.failures import error_as_text

ROW_SCHEMA = "subject string, predicate string, object string, input int, line long, part int, payload string"
ARROW_ROW_SCHEMA = pa.schema(
    dict.fromkeys(COLUMNS, pa.string())
    | {"input": pa.int32(), "line": pa.int64(), "part": pa.int32(), "payload": pa.string()}
)
ROW_COLUMNS: list[str] = ARROW_ROW_SCHEMA.names
_REMARK_TYPES = {"input": pl.Int32, "line": pl.Int64, "part": pl.Int32, "payload": pl.String}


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
