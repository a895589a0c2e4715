"""Reads files that cannot be split. An executor streams each through the reader that a run in process uses."""

import io
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import BinaryIO

import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sorites.errors import InputError
from sorites.formats.io.options import ReadOptions
from sorites.formats.io.streams import as_stream
from sorites.formats.reading import read_stream
from sorites.pipelines.backends.spark.io.inputs import UTF8_MARK, InputFile
from sorites.pipelines.backends.spark.io.lines import read_text
from sorites.pipelines.backends.spark.io.rows import ROW_SCHEMA, rows_read_by
from sorites.pipelines.backends.spark.platform.batches import map_batches
from sorites.pipelines.backends.spark.platform.failures import errors_sent_to_driver
from sorites.pipelines.backends.spark.platform.work import WorkFolder

# Smaller files share a task, which would otherwise cost more than they do.
_TASK_BYTES = 2**20


@dataclass(frozen=True)
class _File:
    """An InputFile without its file system, which cannot leave the driver."""

    number: int
    name: str
    scope: str
    path: str
    size: int
    start: bytes


def stream_files(files: Sequence[InputFile], options: ReadOptions, work: WorkFolder) -> list[DataFrame]:
    """Rows for the files. Python opens local ones itself, and gets the bytes of others from the JVM."""
    opened, by_suffix = [], dict[tuple[str, str], list[InputFile]]()
    for file in files:
        if file.place.is_local or file.size <= len(file.start):
            opened.append(file)
        else:
            by_suffix.setdefault((file.place.root, file.place.name.rpartition(".")[2]), []).append(file)
    relayed = [_relayed(group, suffix, options, work) for (_, suffix), group in by_suffix.items()]
    return [_opened(opened, options, work), *relayed] if opened else relayed


def _portable(file: InputFile) -> _File:
    return _File(file.number, file.name, file.scope, file.place.path, file.size, file.start)


def _opened(files: Sequence[InputFile], options: ReadOptions, work: WorkFolder) -> DataFrame:
    tasks: list[list[_File]] = []
    room = 0
    for file in sorted(files, key=lambda file: -file.size):
        if file.size >= room:
            tasks.append([])
            room = _TASK_BYTES
        tasks[-1].append(_portable(file))
        room -= file.size

    def rows(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for task in batch.column(0).to_pylist():
                for file in tasks[task]:
                    with errors_sent_to_driver(), _open(file) as stream:
                        yield from _read(file, stream, options)

    return map_batches(work.spark.range(0, len(tasks), 1, len(tasks)), rows, ROW_SCHEMA)


def _relayed(files: Sequence[InputFile], suffix: str, options: ReadOptions, work: WorkFolder) -> DataFrame:
    """Only the JVM has the session's file systems and credentials, and only its text reader streams.

    So that reader cuts the bytes at each line feed and Python joins them again. Under Hadoop's PassthroughCodec
    a file is neither unpacked nor split.
    """
    settings = {
        "lineSep": "\n",
        "io.compression.codecs": "org.apache.hadoop.io.compress.PassthroughCodec",
        "io.compress.passthrough.extension": f".{suffix}",
        # The shading of the Hadoop client that comes with Spark takes the setting for a class, and renames it.
        "org.apache.hadoop.shaded.io.compress.passthrough.extension": f".{suffix}",
    }
    by_number = {file.number: _portable(file) for file in files}

    def rows(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for number, chunks in groupby(_chunks_by_input(batches), itemgetter(0)):
            with _lent(map(itemgetter(1), chunks)) as lent:
                yield from _read(by_number[number], as_stream(_exact_bytes(by_number[number], lent)), options)

    pieces = read_text(files, work, settings).select("input", F.col("value").cast("binary"))
    return map_batches(pieces, rows, ROW_SCHEMA)


@contextmanager
def _lent(chunks: Iterator[bytes]) -> Iterator[Iterator[bytes]]:
    """A reader that stops at an error may leave a thread reading ahead. It must not take the next file's chunks."""
    lock, source = threading.Lock(), chunks

    def take() -> bytes:
        with lock:
            return next(source, b"")

    try:
        yield iter(take, b"")
    finally:
        with lock:
            source = iter(())


def _chunks_by_input(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, bytes]]:
    for batch in batches:
        start = 0
        for length, number in pl.Series(batch.column(0)).rle().struct.unnest().iter_rows():
            pieces = pa.ListArray.from_arrays([start, start + length], batch.column(1))
            yield number, pc.binary_join(pieces, pa.scalar(b"\n", pieces.type.value_type))[0].as_py() + b"\n"
            start += length


def _exact_bytes(file: _File, chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The text reader drops a byte-order mark, and does not tell whether the last line ended."""
    left = file.size
    if file.start.startswith(UTF8_MARK):
        left -= len(UTF8_MARK)
        yield UTF8_MARK
    for chunk in chunks:
        if len(chunk) > left + 1:
            break
        yield chunk[:left]
        left -= len(chunk)
    else:
        if left <= 0:
            return
    raise InputError("Spark did not read as many bytes as the file had. It may have changed meanwhile.", file.name)


def _read(file: _File, stream: BinaryIO, options: ReadOptions) -> Iterator[pa.RecordBatch]:
    return rows_read_by(file.number, partial(read_stream, stream, file.name, file.scope, options))


def _open(file: _File) -> BinaryIO:
    try:
        return io.BytesIO(file.start) if file.size <= len(file.start) else open(file.path, "rb")
    except OSError as error:
        cause = f"An executor cannot read it: {error.strerror}. On a cluster, inputs must be on shared storage."
        raise InputError(cause, file.name) from None
