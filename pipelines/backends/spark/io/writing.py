"""Writes a result. The executors write parts, and the driver puts them in place once all are there."""

import io
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import BinaryIO

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sorites.dictionary.blocks import Block
from sorites.formats.io.compression import compressing
from sorites.formats.io.output import GROUPING_SYNTAXES, Output
from sorites.formats.io.streams import CHUNK_BYTES
from sorites.formats.paths.places import FilePath, read_locally, written_locally
from sorites.formats.rdf.graphs import DEFAULT_GRAPH, GRAPH
from sorites.formats.rdf.writing import with_graph, write_stream
from sorites.formats.tabular.delta import write_delta
from sorites.pipelines.backends.spark.blocks.cells import Cell, Kind
from sorites.pipelines.backends.spark.blocks.encoding import Unpack, as_terms
from sorites.pipelines.backends.spark.blocks.merging import BlockRows
from sorites.pipelines.backends.spark.platform.batches import map_batches
from sorites.pipelines.backends.spark.platform.files import ZSTD, require_rows, require_total, write_files
from sorites.pipelines.backends.spark.platform.work import WorkFolder
from sorites.pipelines.core.outputs.destination import is_stream
from sorites.pipelines.core.outputs.publishing import Check, new_file, new_parts
from sorites.pipelines.core.outputs.reservations import Reservations

# Triples in blocks, or columns of terms.
Triples = BlockRows | DataFrame | pl.DataFrame
# The JVM gets about this much text as one value.
_VALUE_BYTES = 2**21


def write_triples(
    triples: Triples, path: str, output: Output, work: WorkFolder, reservations: Reservations, check: Check
) -> None:
    """As one file, or as a folder of parts."""
    if output.one_file or is_stream(work.locate, path):
        with _in_work_folder(triples, output, work) as files, new_file(reservations, path, check) as stream:
            _join_parts(files, stream, output)
        return
    with new_parts(reservations, path, output, check) as parts:
        parts.move_in(_write_parts(triples, parts.draft, output, work))


def write_delta_through_driver(
    triples: Triples, place: FilePath, path: str, output: Output, work: WorkFolder, replace: bool
) -> None:
    with _in_work_folder(triples, output._replace(syntax="parquet"), work) as files:
        write_delta(place, path, with_graph(_parquet_batches(files, output), output), output.all_columns, replace)


def as_table(terms: DataFrame, output: Output) -> DataFrame:
    graph = F.lit(output.graph) if output.graph else F.when(F.col(GRAPH) != DEFAULT_GRAPH, F.col(GRAPH))
    return (terms.withColumn(GRAPH, graph) if output.graph or output.graphs else terms).toDF(*output.all_columns)


@contextmanager
def _in_work_folder(triples: Triples, output: Output, work: WorkFolder) -> Iterator[list[FilePath]]:
    folder = work.new_place()
    yield _write_parts(triples, folder, output, work)
    folder.remove()


def _write_parts(triples: Triples, folder: FilePath, output: Output, work: WorkFolder) -> list[FilePath]:
    if isinstance(triples, pl.DataFrame):
        return _write_here([triples], folder, output)
    if isinstance(triples, BlockRows):
        blocks, frames = triples.cells.where(Kind.BLOCK), partial(_frames, triples.unpack, output)
        if blocks.held is not None or not len(triples):
            return _write_here(frames(blocks.held or ()), folder, output)
        if output.syntax == "parquet":
            return _write_parts(as_terms(blocks, triples.unpack), folder, output, work)
        return _write_text(blocks.as_rows(lambda cells: _text(frames(cells), output), "text binary"), folder, output)
    terms = as_table(triples, output)
    if output.syntax == "parquet":
        require_rows(work.spark, written := write_files(terms, folder, ZSTD))
        return [file.place for file in written.entries] or _write_here([], folder, output)
    if output.syntax in GROUPING_SYNTAXES:
        triples = triples.repartition("subject").sortWithinPartitions(*triples.columns[3:], "subject")
    elif not output.compression:
        return _write_text(terms.select(F.concat_ws(" ", *terms.columns, F.lit(".")).alias("text")), folder, output)
    text = map_batches(triples, lambda batches: _text(map(pl.DataFrame, batches), output), "text binary")
    return _write_text(text, folder, output)


def _write_here(frames: Iterable[pl.DataFrame], folder: FilePath, output: Output) -> list[FilePath]:
    folder.make_folder()
    with written_locally(part := folder / "part") as local, open(local, "wb") as stream:
        write_stream(stream, frames, output)
    return [part]


def _write_text(text: DataFrame, folder: FilePath, output: Output) -> list[FilePath]:
    """The JVM writes each value's bytes as they are, and then a line end.

    Compressed streams can be concatenated. So a value can be compressed text, and the line end a compressed one.
    """
    line_end = bytes(_packed(b"\n", output))
    options = {"encoding": "ISO-8859-1", "compression": "none", "lineSep": line_end.decode("latin-1")}
    size = F.octet_length("text").cast("long") + len(line_end)
    files, reported = write_files(text.select(F.col("text").cast("string")), folder, options, "text", size)
    require_total(folder, "bytes", reported, sum(file.size for file in files))
    return [file.place for file in files if file.size] or _write_here([], folder, output)


def _frames(unpack: Unpack, output: Output, cells: Iterable[Cell]) -> Iterator[pl.DataFrame]:
    for block in unpack(cells):
        if output.syntax in GROUPING_SYNTAXES:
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
        write_stream(stream, _parquet_batches(parts, output), output)
        return
    for part in parts:
        with read_locally(part) as local, open(local, "rb") as text:
            shutil.copyfileobj(text, stream, CHUNK_BYTES)


def _parquet_batches(parts: list[FilePath], output: Output) -> Iterator[pl.DataFrame]:
    for part in parts:
        with read_locally(part) as local, open(local, "rb") as stream:
            yield from map(pl.DataFrame, pq.ParquetFile(stream).iter_batches(1 << 18, columns=output.all_columns))
