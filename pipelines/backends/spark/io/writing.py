"""Writes a result. The executors write parts, and the driver puts them in place once all are there."""

import io
import shutil
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sorites.dictionary.blocks import Block
from sorites.formats.io.compression import compressing
from sorites.formats.io.output import RESULT_MARKER, Output
from sorites.formats.io.streams import CHUNK_BYTES
from sorites.formats.rdf.terms import COLUMNS
from sorites.formats.rdf.writing import write_stream
from sorites.pipelines.backends.spark.blocks.cells import Cell, Kind
from sorites.pipelines.backends.spark.blocks.encoding import Unpack, as_terms
from sorites.pipelines.backends.spark.blocks.merging import BlockRows
from sorites.pipelines.backends.spark.io.destination import new_file, replacing
from sorites.pipelines.backends.spark.io.inputs import place_of
from sorites.pipelines.backends.spark.platform.batches import map_batches
from sorites.pipelines.backends.spark.platform.files import FilePath
from sorites.pipelines.backends.spark.platform.work import WorkFolder, read_locally, writer_for, written_locally

# Triples in blocks, or three columns of terms.
Triples = BlockRows | DataFrame | pl.DataFrame
# The JVM gets about this much text as one value.
_VALUE_BYTES = 2**21


def write_triples(triples: Triples, path: str, output: Output, work: WorkFolder, check: Callable[[], None]) -> None:
    if output.one_file:
        folder = work.new_place()
        parts = _write_parts(triples, folder, output)
        with new_file(work.spark, path, check) as stream:
            _join_parts(parts, stream, output)
        folder.system.remove(folder)
        return
    with replacing(place_of(work.spark, path), check) as folder:
        for number, part in enumerate(_write_parts(triples, folder, output)):
            folder.system.move(part, folder / output.part_name(number))
        for name in (RESULT_MARKER, "_SUCCESS"):
            with written_locally(folder / name) as marker:
                Path(marker).touch()


def _write_parts(triples: Triples, folder: FilePath, output: Output) -> list[FilePath]:
    if isinstance(triples, pl.DataFrame):
        return _write_here([triples], folder, output)
    if isinstance(triples, BlockRows):
        blocks, frames = triples.cells.where(Kind.BLOCK), partial(_frames, triples.unpack, output)
        if blocks.held is not None or not len(triples):
            return _write_here(frames(blocks.held or ()), folder, output)
        if output.syntax == "parquet":
            return _write_parts(as_terms(blocks, triples.unpack), folder, output)
        return _write_text(blocks.as_rows(lambda cells: _text(frames(cells), output), "text binary"), folder, output)
    terms = triples if output.graph is None else triples.withColumn("graph", F.lit(output.graph))
    if output.syntax == "parquet":
        writer_for(terms, folder).parquet(folder.uri, compression="zstd")
        return [file.place for file in folder.walk()]
    if output.syntax == "turtle":
        triples = triples.repartition("subject").sortWithinPartitions("subject")
    elif not output.compression:
        return _write_text(terms.select(F.concat_ws(" ", *terms.columns, F.lit(".")).alias("text")), folder, output)
    text = map_batches(triples, lambda batches: _text(map(pl.DataFrame, batches), output), "text binary")
    return _write_text(text, folder, output)


def _write_here(frames: Iterable[pl.DataFrame], folder: FilePath, output: Output) -> list[FilePath]:
    folder.system.make_folder(folder)
    with written_locally(part := folder / "part") as local, open(local, "wb") as stream:
        write_stream(stream, frames, output)
    return [part]


def _write_text(text: DataFrame, folder: FilePath, output: Output) -> list[FilePath]:
    """The JVM writes each value's bytes as they are, and then a line end.

    Compressed streams can be concatenated. So a value can be compressed text, and the line end a compressed one.
    """
    writer = writer_for(text.select(F.col("text").cast("string")), folder).option("encoding", "ISO-8859-1")
    writer.text(folder.uri, compression="none", lineSep=str(_packed(b"\n", output), "latin-1"))
    parts = [file.place for file in folder.walk() if file.size]
    for empty in (file.place for file in folder.walk() if not file.size):
        folder.system.remove(empty)
    return parts or _write_here([], folder, output)


def _frames(unpack: Unpack, output: Output, cells: Iterable[Cell]) -> Iterator[pl.DataFrame]:
    for block in unpack(cells):
        if output.syntax == "turtle":
            order = np.argsort(block.triples[0], kind="stable")
            block = Block(block.terms, block.triples.take(order, axis=1), block.origins.take(order))
        yield from block.frames(_VALUE_BYTES)


def _text(frames: Iterable[pl.DataFrame], output: Output) -> Iterator[pa.RecordBatch]:
    """One value for each frame, without its last line end. The values of a task make one document."""

    def document(triples: list[pl.DataFrame]) -> memoryview:
        text = io.BytesIO()
        write_stream(text, triples, output._replace(compression=None))
        return text.getbuffer()

    header = len(document([]))
    for position, triples in enumerate(filter(len, frames)):
        value = pa.py_buffer(_packed(document([triples])[header if position else 0 : -1], output))
        offsets = pa.py_buffer(np.array([0, value.size], np.int32))
        yield pa.record_batch([pa.Array.from_buffers(pa.binary(), 1, [None, offsets, value])], ["text"])


def _packed(text: bytes | memoryview, output: Output) -> bytes | memoryview:
    if not output.compression:
        return text
    with compressing(packed := io.BytesIO(), output.compression) as sink:
        sink.write(text)
    return packed.getvalue()


def _join_parts(parts: list[FilePath], stream: BinaryIO, output: Output) -> None:
    if output.syntax == "parquet":
        write_stream(stream, _parquet_batches(parts), output)
        return
    for part in parts:
        with read_locally(part) as local, open(local, "rb") as text:
            shutil.copyfileobj(text, stream, CHUNK_BYTES)


def _parquet_batches(parts: list[FilePath]) -> Iterator[pl.DataFrame]:
    for part in parts:
        with read_locally(part) as local, open(local, "rb") as stream:
            yield from map(pl.DataFrame, pq.ParquetFile(stream).iter_batches(1 << 18, columns=COLUMNS))
