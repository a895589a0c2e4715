"""Parses in Python the lines that the JVM did not accept, and finds the true line numbers of those that are wrong."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import polars as pl
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sorites.errors import InputError
from sorites.formats.io.notes import Reject
from sorites.pipelines.backends.spark.io.rows import ROW_SCHEMA, RowKind, diagnostic_rows, reject_as_text, triple_rows
from sorites.pipelines.backends.spark.platform.batches import map_batches
from sorites.pipelines.backends.spark.platform.failures import error_as_text
from sorites.pipelines.backends.spark.platform.work import WorkFolder


class Parsed(NamedTuple):
    triples: pl.DataFrame
    notes: list[str]
    rejects: list[Reject]
    errors: list[InputError]


# From the payloads of one input, and the line number of each.
Parser = Callable[[pl.Series, list[int]], Parsed]


def parse_unparsed(unparsed: DataFrame, parsers: Mapping[int, Parser]) -> DataFrame:
    """Rows with the triples and notes, and with one that marks each input in which something is wrong."""

    def rows(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for number, parsed in _parse(batches, parsers):
            yield from triple_rows(parsed.triples)
            yield from diagnostic_rows([(number, 0, RowKind.NOTE, note) for note in parsed.notes])
            if parsed.rejects or parsed.errors:
                yield from diagnostic_rows([(number, 0, RowKind.SUSPECT, "")])

    return map_batches(unparsed, rows, ROW_SCHEMA)


def locate_faults(scan: DataFrame, parsers: Mapping[int, Parser], stop: bool, work: WorkFolder) -> DataFrame:
    """Rows with the errors and rejects of a scan. With `stop`, every reject is an error."""

    def rows(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for number, parsed in _parse(batches, parsers):
            errors = parsed.errors + [reject.error() for reject in parsed.rejects if stop]
            yield from diagnostic_rows([(number, e.line or 0, RowKind.ERROR, error_as_text(e)) for e in errors])
            rejects = [] if stop else parsed.rejects
            yield from diagnostic_rows([(number, r.line or 0, RowKind.REJECT, reject_as_text(r)) for r in rejects])

    return map_batches(_numbered(scan, work), rows, ROW_SCHEMA)


def _numbered(scan: DataFrame, work: WorkFolder) -> DataFrame:
    """A task does not know how many lines come before its split. Counting them is a pass that only bad input pays."""
    payload = F.when(F.col("part") == RowKind.UNPARSED.value, F.col("payload"))
    lines = work.keep(scan.select("input", "split", "line", payload.alias("payload")))
    splits = lines.groupBy("input", "split").agg(F.min("line"), F.count("*")).collect()
    shifts, lines_before = [], dict.fromkeys((split.input for split in splits), 0)
    for number, split, first, count in sorted(splits):
        shifts.append({"input": number, "split": split, "shift": lines_before[number] + 1 - first})
        lines_before[number] += count
    schema = pa.schema({"input": pa.int32(), "split": pa.int64(), "shift": pa.int64()})
    shifted = lines.join(F.broadcast(work.upload(pa.Table.from_pylist(shifts, schema))), ["input", "split"])
    return shifted.dropna(subset="payload").select("input", (F.col("line") + F.col("shift")).alias("line"), "payload")


def _parse(batches: Iterable[pa.RecordBatch], parsers: Mapping[int, Parser]) -> Iterator[tuple[int, Parsed]]:
    for batch in batches:
        for (number,), rows in pl.DataFrame(batch).sort("line").group_by("input"):
            yield number, parsers[number](rows["payload"], rows["line"].to_list())
