"""Reports to the user the errors, warnings and rejected lines that the executors found while they read."""

import json
from collections.abc import Iterator, Sequence
from contextlib import closing, nullcontext
from itertools import groupby
from operator import attrgetter

from pyspark.sql import SparkSession

from sorites.errors import OutputError
from sorites.formats.io.destination import write_errors
from sorites.formats.io.notes import ReadNotes, Reject
from sorites.formats.io.options import ReadOptions
from sorites.formats.io.rejects import REJECTS_HEADER, RejectsFile, skipped_message
from sorites.pipelines.backends.spark.blocks.cells import Cell, Cells, Kind
from sorites.pipelines.backends.spark.io.destination import check_apart
from sorites.pipelines.backends.spark.io.inputs import place_of
from sorites.pipelines.backends.spark.platform.failures import error_from_text
from sorites.pipelines.backends.spark.platform.files import FilePath
from sorites.pipelines.backends.spark.platform.work import written_locally


def clear_rejects(spark: SparkSession, options: ReadOptions, inputs: Sequence[str]) -> FilePath | None:
    """The place for the rejects, if one is named, without those of an earlier run."""
    if options.on_error != "skip" or options.rejects is None:
        return None
    with write_errors(options.rejects):
        place = place_of(spark, options.rejects)
        check_apart(spark, place, inputs, "rejects file")
        if place.is_local:
            RejectsFile(place.path).remove_earlier()
        elif place.system.find(place):
            with place.system.open(place) as earlier:
                if earlier.read(len(REJECTS_HEADER)) not in (REJECTS_HEADER.encode(), b""):
                    raise OutputError("This is not a rejects file. Name another with --rejects.", options.rejects)
            place.system.remove(place)
    return place


def report_diagnostics(cells: Cells, rejects: FilePath | None, notes: ReadNotes) -> None:
    """Raise the error that comes first in the inputs. If there is none, keep the notes and write the rejects."""
    if cells.totals(Kind.ERROR):
        cell, lines_before = next(_with_lines_before(cells, Kind.ERROR))
        error = error_from_text(cell.data.decode())
        raise type(error)(error.cause, error.file, error.line and error.line + lines_before, error.column)
    if cells.totals(Kind.NOTE):
        for cell in cells.where(Kind.NOTE).in_input_order():
            notes.say(cell.data.decode(errors="surrogatepass"))
    if count := cells.total(Kind.REJECTS).rows:
        with (
            write_errors(str(rejects)),
            written_locally(rejects) if rejects else nullcontext() as path,
            closing(RejectsFile(path)) as file,
        ):
            for cell, lines_before in _with_lines_before(cells, Kind.REJECTS):
                for name, number, cause, text in json.loads(cell.data):
                    file.add(line := Reject(name, number and number + lines_before, cause, text))
                    notes.reject(line)
        notes.say(skipped_message(count, str(rejects or file.path)))


def _with_lines_before(cells: Cells, kind: Kind) -> Iterator[tuple[Cell, int]]:
    """Cells in the order of the inputs, each with the number of lines in the earlier splits of its input."""
    for _, of_input in groupby(cells.where(kind, Kind.LINES).in_input_order(), attrgetter("tag")):
        lines = 0
        for cell in of_input:
            if cell.kind == Kind.LINES:
                lines += cell.rows
            else:
                yield cell, lines
