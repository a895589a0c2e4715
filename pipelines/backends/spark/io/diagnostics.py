"""Reports to the user the errors, warnings and rejected lines that the executors found while they read."""

from collections.abc import Mapping, Sequence
from contextlib import closing, nullcontext

from pyspark.sql import DataFrame, SparkSession

from sorites.errors import InputError, OutputError
from sorites.formats.io.destination import write_errors
from sorites.formats.io.notes import ReadNotes
from sorites.formats.io.options import ReadOptions
from sorites.formats.io.rejects import REJECTS_HEADER, RejectsFile, skipped_message
from sorites.pipelines.backends.spark.io.destination import check_apart
from sorites.pipelines.backends.spark.io.inputs import place_of
from sorites.pipelines.backends.spark.io.rows import RowKind, reject_from_text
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


def report_diagnostics(parts: Mapping[RowKind, DataFrame], rejects: FilePath | None, notes: ReadNotes) -> None:
    """Raise the error that comes first in the inputs. If there is none, keep the notes and write the rejects."""
    if RowKind.ERROR in parts:
        raise error_from_text(parts[RowKind.ERROR].sort("input", "line").take(1)[0].payload)
    if RowKind.SUSPECT in parts and RowKind.REJECT not in parts:
        raise InputError("An input has lines or rows that cannot be read, and changed before they could be located.")
    if RowKind.NOTE in parts:
        for _, _, message in sorted(parts[RowKind.NOTE].collect()):
            notes.say(message)
    if RowKind.REJECT in parts:
        before = notes.rejected
        with (
            write_errors(str(rejects)),
            written_locally(rejects) if rejects else nullcontext() as path,
            closing(RejectsFile(path)) as file,
        ):
            for row in parts[RowKind.REJECT].sort("input", "line").toLocalIterator():
                file.add(line := reject_from_text(row.payload))
                notes.reject(line)
        notes.say(skipped_message(notes.rejected - before, str(rejects or file.path)))
