"""The rows that every reader on Spark gives, so that one pass over the input finds both its triples and its faults.

A row has a triple of terms, or a diagnostic, or both. A diagnostic is an error, a note, a rejected line or a line that
is yet to be parsed. Its `part` column has its `RowKind`, `input` the number of its input, and `payload` its text.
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
_ROW_TYPES = pl.Schema(ARROW_ROW_SCHEMA)


class RowKind(IntEnum):
    TRIPLES = 0
    TERMS = 1
    # A line in hexadecimal, or a table's row, that the JVM's patterns do not vouch for.
    UNPARSED = 2
    # Python found something wrong among the unparsed rows, which do not know their line numbers.
    SUSPECT = 3
    NOTE = 4
    REJECT = 5
    ERROR = 6


Diagnostic = tuple[int, int, RowKind, str]
Reader = Callable[[ReadNotes, Callable[[Reject], None]], Iterator[pl.DataFrame]]


def reject_as_text(reject: Reject) -> str:
    return json.dumps(reject)


def reject_from_text(text: str) -> Reject:
    return Reject(*json.loads(text))


def as_rows(triples: DataFrame) -> DataFrame:
    diagnostic_fields = (field.split() for field in ROW_SCHEMA.split(", ")[len(COLUMNS) :])
    return triples.select(*COLUMNS, *(F.lit(None).cast(kind).alias(name) for name, kind in diagnostic_fields))


def rows_read_by(number: int, reader: Reader) -> Iterator[pa.RecordBatch]:
    """Rows for all that one of the in-process readers finds in an input. `line` only keeps the diagnostics in order."""
    notes, order = ReadNotes(), count()
    diagnostics: list[Diagnostic] = []

    def reject(line: Reject) -> None:
        diagnostics.append((number, next(order), RowKind.REJECT, reject_as_text(line)))

    try:
        for triples in reader(notes, reject):
            yield from triple_rows(triples)
            yield from diagnostic_rows(diagnostics)
            diagnostics.clear()
    except InputError as error:
        # Not raised: Spark would try again, and then report whichever input failed first.
        diagnostics.append((number, next(order), RowKind.ERROR, error_as_text(error)))
    diagnostics += [(number, next(order), RowKind.NOTE, message) for message in notes.messages]
    yield from diagnostic_rows(diagnostics)


def triple_rows(triples: pl.DataFrame) -> Iterator[pa.RecordBatch]:
    return arrow_batches(pl.concat([pl.DataFrame(schema=_ROW_TYPES), triples], how="diagonal"))


def diagnostic_rows(diagnostics: Sequence[Diagnostic]) -> Iterator[pa.RecordBatch]:
    rows = [(None, None, None, number, line, int(kind), payload) for number, line, kind, payload in diagnostics]
    return arrow_batches(pl.DataFrame(rows, _ROW_TYPES, orient="row"))
