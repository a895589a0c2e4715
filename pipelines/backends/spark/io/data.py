"""Reads, encodes, decodes and writes triples on Spark."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import TYPE_CHECKING, Any

import polars as pl
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from sorites.dictionary.hashing import HASH_BITS
from sorites.dictionary.spark import SparkDictionary
from sorites.dictionary.spark_decoding import decode
from sorites.dictionary.store.folder import Folder
from sorites.dictionary.store.manifest import TABLE_COLUMNS, DataFile
from sorites.dictionary.store.transaction import Part, Transaction, Written
from sorites.formats.io.destination import write_errors
from sorites.formats.io.files import STANDARD_STREAM
from sorites.formats.io.notes import ReadNotes
from sorites.formats.io.options import ReadOptions, WriteOptions
from sorites.formats.io.output import plan_output
from sorites.formats.rdf.terms import COLUMNS, column_names
from sorites.pipelines.backends.spark.io.destination import check_output, input_paths, replacing
from sorites.pipelines.backends.spark.io.inputs import place_of
from sorites.pipelines.backends.spark.io.reading import Loader
from sorites.pipelines.backends.spark.io.store import ids_in, open_tables, write_parts
from sorites.pipelines.backends.spark.io.writing import write_terms
from sorites.pipelines.backends.spark.platform.batches import arrow_batches, collected, map_batches
from sorites.pipelines.backends.spark.platform.failures import errors_sent_to_driver, translated_errors
from sorites.pipelines.backends.spark.platform.folder import folder_at
from sorites.pipelines.backends.spark.platform.work import WorkFolder
from sorites.pipelines.core.data import write_graph_store
from sorites.pipelines.core.reservations import Reservations

if TYPE_CHECKING:
    from sorites.pipelines.core.data import StoredTables


class SparkData:
    """See `core.data.Data` for what each method promises. Only tests give `hash_bits`."""

    def __init__(
        self, spark: SparkSession, work_dir: str | None, near: str | None = None, hash_bits: int = HASH_BITS
    ) -> None:
        self.spark = spark
        self.notes = ReadNotes()
        self.work = WorkFolder(spark, work_dir and os.fspath(work_dir), near and os.fspath(near))
        self.dictionary = SparkDictionary(self.work, hash_bits)
        self._inputs: list[str] = []
        self.stores = Reservations(self.folder)

    @translated_errors()
    def load(self, sources: Sequence[Any], options: ReadOptions, constants: Collection[str]) -> DataFrame:
        triples = Loader(options, self.dictionary, self.work, self.notes).load(sources, constants)
        rejects = [options.rejects] if options.rejects and self.notes.rejected else []
        # In full, because the working directory may change before the result is written.
        paths = [path for path in input_paths([*sources, *rejects]) if path != STANDARD_STREAM]
        self._inputs += [str(place_of(self.spark, path)) for path in paths]
        return triples

    @translated_errors()
    def ids(self, terms: Sequence[str]) -> list[int]:
        return self.dictionary.ids(terms)

    @translated_errors()
    def encode(self, frame: DataFrame | pl.DataFrame) -> DataFrame:
        if not isinstance(frame, pl.DataFrame):
            return self.dictionary.encode(self.work.keep(frame.toDF(*column_names(len(frame.columns)))))
        columns = [terms.cast(pl.String) for terms in frame]
        distinct = pl.concat(columns).unique()
        ids = pl.Series(self.dictionary.ids(distinct.to_list()), dtype=pl.Int64)
        encoded = [terms.replace_strict(distinct, ids, return_dtype=pl.Int64).cast(pl.Int64) for terms in columns]
        return self.work.upload(pl.DataFrame(dict(zip(column_names(len(encoded)), encoded, strict=True))).to_arrow())

    @translated_errors()
    def decode(self, table: DataFrame, names: Sequence[str]) -> DataFrame:
        return decode(table, names, self.dictionary, self.work)

    @translated_errors()
    def map_terms(self, table: DataFrame, function: Callable[[pl.DataFrame], pl.DataFrame], width: int) -> DataFrame:
        names = column_names(width)
        schema = ", ".join(f"{name} string" for name in names)

        def mapped(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            with errors_sent_to_driver():
                for batch in batches:
                    columns = (terms.cast(pl.String) for terms in function(pl.DataFrame(batch)))
                    yield from arrow_batches(pl.DataFrame(dict(zip(names, columns, strict=True))))

        terms = self.decode(table, column_names(len(table.columns)))
        return self.dictionary.encode(self.work.keep(map_batches(terms, mapped, schema)))

    @translated_errors()
    def terms_matching(self, pattern: str, within: Sequence[DataFrame] | None = None) -> DataFrame:
        # Without (?d), Java's . and $ would take U+2028 and its kin for line ends, as Rust's do not.
        found = self.dictionary.terms.where(F.col("term").rlike(f"(?d){pattern}"))
        if within is not None:
            found = found.join(ids_in(within), "id", "left_semi")
        return found.select(F.col("id").alias("c0"))

    @translated_errors()
    def digest(self, table: DataFrame) -> int:
        terms = self.decode(table, table.columns)
        return int(terms.agg(F.bit_xor(F.xxhash64(F.concat_ws(" ", *terms.columns)))).collect()[0][0] or 0) % 2**64

    @translated_errors()
    def to_polars(self, table: DataFrame, names: Sequence[str], limit: int | None = None) -> pl.DataFrame:
        columns = column_names(len(names))
        terms = self.decode(table, columns)
        frame = collected(terms if limit is None else terms.sort(*columns).limit(limit))
        return frame.rename(dict(zip(columns, names, strict=True)))

    @translated_errors()
    def check_output(self, path: str, options: WriteOptions, inputs: Sequence[Any]) -> None:
        check_output(self.spark, os.fspath(path), options, input_paths(inputs))

    @translated_errors()
    def write(self, triples: DataFrame, path: str, options: WriteOptions) -> None:
        path = os.fspath(path)
        output = plan_output(path, options)
        if output.syntax == "store":
            write_graph_store(self, triples, path, options)
            return
        check = partial(check_output, self.spark, path, options, self._inputs)
        check()
        with write_errors(path):
            write_terms(self.decode(triples, COLUMNS), path, output, self.work, check)

    def folder(self, path: str) -> Folder:
        with write_errors(path):
            return folder_at(place_of(self.spark, path), path)

    def writing_store(self, path: str, options: WriteOptions) -> AbstractContextManager[Transaction]:
        check = partial(self.check_output, path, options, self._inputs)
        return self.stores.writing(path, check, replacing(place_of(self.spark, path), check))

    @translated_errors()
    def write_parts(self, transaction: Transaction, parts: Mapping[str, Part[DataFrame]], extending: bool) -> Written:
        with write_errors(transaction.folder.name):
            return write_parts(transaction, parts, self.dictionary, extending)

    @translated_errors()
    def open_store(
        self, folder: Folder, terms: Sequence[DataFile], moved: Mapping[str, int], tables: StoredTables
    ) -> dict[str, DataFrame]:
        frames, text_bytes = open_tables(self.spark, folder, {"terms": (terms, TABLE_COLUMNS["terms"]), **tables})
        self.dictionary.open(frames.pop("terms"), sum(file.rows for file in terms), text_bytes, moved)
        return {name: frame.toDF(*column_names(len(frame.columns))) for name, frame in frames.items()}

    def close(self) -> None:
        self.stores.close()
        self.work.close()
