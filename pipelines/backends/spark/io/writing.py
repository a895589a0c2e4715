"""Writes a result. The executors write parts, and the driver puts them in place once all are there."""

import io
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import BinaryIO

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sorites.formats.io.compression import compressing
from sorites.formats.io.output import PART_SUFFIXES, RESULT_MARKER, Output
from sorites.formats.io.streams import CHUNK_BYTES
from sorites.formats.rdf.terms import COLUMNS
from sorites.formats.rdf.writing import write_stream
from sorites.pipelines.backends.spark.io.destination import new_file, replacing
from sorites.pipelines.backends.spark.io.inputs import place_of
from sorites.pipelines.backends.spark.platform.batches import arrow_batches, map_batches
from sorites.pipelines.backends.spark.platform.files import FilePath
from sorites.pipelines.backends.spark.platform.work import WorkFolder, read_locally, writer_for, written_locally


def write_terms(terms: DataFrame, path: str, output: Output, work: WorkFolder, check: Callable[[], None]) -> None:
    if output.one_file:
        folder = work.new_place()
        parts = _write_parts(terms, folder, output)
        with new_file(work.spark, path, check) as stream:
            _join_parts(parts, stream, output)
        folder.system.remove(folder)
        return
    with replacing(place_of(work.spark, path), check) as folder:
        for number, part in enumerate(_write_parts(terms, folder, output)):
            folder.system.move(part, folder / f"part-{number:05}{PART_SUFFIXES[output.syntax]}")
        with written_locally(folder / RESULT_MARKER) as marker:
            Path(marker).touch()


def _write_parts(terms: DataFrame, folder: FilePath, output: Output) -> list[FilePath]:
    if output.graph is not None:
        terms = terms.withColumn("graph", F.lit(output.graph))
    if output.syntax == "parquet":
        writer_for(terms, folder).parquet(folder.uri, compression="zstd")
    elif output.syntax == "turtle":
        by_subject = terms.repartition("subject").sortWithinPartitions("subject")
        writer_for(map_batches(by_subject, _turtle, "text string"), folder).text(folder.uri, compression="none")
    else:
        lines = terms.select(F.concat_ws(" ", *terms.columns, F.lit(".")))
        writer_for(lines, folder).text(folder.uri, compression="none")
    return [file.place for file in folder.walk()]


def _turtle(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    def document(triples: list[pl.DataFrame]) -> str:
        text = io.BytesIO()
        write_stream(text, triples, Output("turtle", None, True, None))
        return text.getvalue().decode()

    prefixes = document([])
    for position, batch in enumerate(batches):
        text = document([pl.DataFrame(batch)]).removeprefix(prefixes if position else "")
        yield from arrow_batches(pl.DataFrame({"text": [text.removesuffix("\n")]}))


def _join_parts(parts: list[FilePath], stream: BinaryIO, output: Output) -> None:
    if output.syntax == "parquet":
        write_stream(stream, _parquet_batches(parts), output)
        return
    with compressing(stream, output.compression) if output.compression else nullcontext(stream) as sink:
        for part in parts:
            with read_locally(part) as local, open(local, "rb") as text:
                shutil.copyfileobj(text, sink, CHUNK_BYTES)


def _parquet_batches(parts: list[FilePath]) -> Iterator[pl.DataFrame]:
    for part in parts:
        with read_locally(part) as local, open(local, "rb") as stream:
            yield from map(pl.DataFrame, pq.ParquetFile(stream).iter_batches(1 << 18, columns=COLUMNS))
