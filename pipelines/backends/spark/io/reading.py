"""Loads all inputs of a run into a table of encoded triples and a dictionary."""

import os
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sorites.dictionary.spark import SMALL_BYTES, SparkDictionary, union_of
from sorites.formats.io.detection import compression_of
from sorites.formats.io.notes import ReadNotes
from sorites.formats.io.options import ReadOptions
from sorites.formats.rdf.blank_nodes import scopes
from sorites.formats.rdf.terms import COLUMNS
from sorites.pipelines.backends.spark.io.diagnostics import clear_rejects, report_diagnostics
from sorites.pipelines.backends.spark.io.encoding import encode_rows
from sorites.pipelines.backends.spark.io.frames import RowParser, scan_frame, upload_object
from sorites.pipelines.backends.spark.io.inputs import InputFile, inspect_files, list_inputs
from sorites.pipelines.backends.spark.io.lines import LineParser, scan_lines
from sorites.pipelines.backends.spark.io.rows import ROW_COLUMNS, RowKind, as_rows
from sorites.pipelines.backends.spark.io.store import open_store
from sorites.pipelines.backends.spark.io.streaming import stream_files
from sorites.pipelines.backends.spark.io.unparsed import Parser, locate_faults, parse_unparsed
from sorites.pipelines.backends.spark.platform.work import WorkFolder
from sorites.pipelines.core.data import is_spark_frame

# How much larger than a compressed file its text may well be.
_INFLATION = 20


class Loader:
    """Makes rows of every input, and then goes over them once. Each input has a number: its position among all."""

    def __init__(self, options: ReadOptions, dictionary: SparkDictionary, work: WorkFolder, notes: ReadNotes) -> None:
        self._options = options
        self._dictionary = dictionary
        self._work = work
        self._notes = notes
        self._parsed: list[DataFrame] = []
        self._scans: list[DataFrame] = []
        self._parsers: dict[int, Parser] = {}
        self._text_bytes = 0.0

    def load(self, sources: Sequence[Any], constants: Collection[str]) -> DataFrame:
        spark = self._work.spark
        paths = [os.fspath(source) for source in sources if isinstance(source, str | os.PathLike)]
        objects = [source for source in sources if not isinstance(source, str | os.PathLike)]
        listed = list_inputs(spark, paths)
        rejects = clear_rejects(spark, self._options, paths)
        self._notes.files += [found.name for found in listed]
        prefixes = scopes([*(found.document for found in listed), *range(len(objects))], self._options.one_document)

        files = []
        for number, found in enumerate(listed):
            if not found.entry.is_folder:
                files.append((number, found, prefixes[number]))
                continue
            store = open_store(self._work, found.entry.place, found.name, self._dictionary)
            if len(prefixes) == 1 and store.hashed and self._dictionary.take_in(store.terms, store.small):
                self._dictionary.ids(sorted(constants))
                return store.triples.toDF("c0", "c1", "c2")
            self._parsed.append(as_rows(store.as_text(prefixes[number])))
            self._text_bytes += 0 if store.small else float("inf")
        self._add_files(inspect_files(files, self._options, self._work))
        for number, source in enumerate(objects, len(listed)):
            self._add_object(number, source, prefixes[number])

        rows, parts = self._read(constants)
        report_diagnostics({part: union_of(found) for part, found in parts.items()}, rejects, self._notes)
        if RowKind.TRIPLES in parts:
            terms = parts[RowKind.TERMS]
            distinct = terms[0] if len(terms) == 1 else self._work.keep(self._gathered(union_of(terms)).distinct())
            if self._dictionary.take_in(distinct, self._is_small, constants):
                return union_of(parts[RowKind.TRIPLES])
        # Where two terms have one hash, the hashed triples no longer say which they meant. Back to the text.
        return self._dictionary.encode(self._work.keep(rows.select(*COLUMNS).dropna()), constants)

    def _add_files(self, files: Sequence[InputFile]) -> None:
        in_splits = defaultdict(list)
        for file in files:
            packed = compression_of(file.start) or file.start.startswith(b"PAR1")
            self._text_bytes += file.size * (_INFLATION if packed else 1)
            if file.line_syntax:
                in_splits[file.place.root, file.line_syntax].append(file)
                quads = file.line_syntax == "nquads"
                self._parsers[file.number] = LineParser(file.name, file.scope, quads, self._options)
        self._scans += [scan_lines(group, self._work) for group in in_splits.values()]
        self._parsed += stream_files([file for file in files if not file.line_syntax], self._options, self._work)

    def _add_object(self, number: int, source: Any, scope: str) -> None:
        if is_spark_frame(source):
            self._scans.append(scan_frame(number, source, scope))
            self._parsers[number] = RowParser(scope, self._options)
            self._text_bytes = float("inf")
        else:
            self._parsed.append(upload_object(number, source, scope, self._options, self._work))
            self._text_bytes += self._work.size(self._parsed[-1]) * _INFLATION

    def _read(self, constants: Collection[str]) -> tuple[DataFrame, dict[RowKind, list[DataFrame]]]:
        """Encode the rows. Lines that are not canonical take a second step, and finding the numbers of bad ones a
        third.
        """
        parts: dict[RowKind, list[DataFrame]] = {}

        def take(rows: DataFrame, terms: Collection[str] = ()) -> DataFrame:
            for part, found in encode_rows(rows, terms, self._dictionary, self._work, self._text_bytes).items():
                parts.setdefault(part, []).append(found)
            return rows

        readers = self._scans + self._parsed or [as_rows(self._work.upload(_no_triples()))]
        rows = take(union_of([reader.select(*ROW_COLUMNS) for reader in readers]), constants)
        if RowKind.UNPARSED in parts:
            rows = rows.union(take(parse_unparsed(parts[RowKind.UNPARSED][0], self._parsers)))
        if RowKind.SUSPECT in parts:
            suspects = [row.input for row in parts[RowKind.SUSPECT][0].collect()]
            scan = union_of(self._scans).where(F.col("input").isin(suspects))
            take(locate_faults(scan, self._parsers, self._options.on_error == "fail", self._work))
        return rows, parts

    @property
    def _is_small(self) -> bool:
        return self._text_bytes <= SMALL_BYTES

    def _gathered(self, frame: DataFrame) -> DataFrame:
        return frame.coalesce(1) if self._is_small else frame


def _no_triples() -> pa.Table:
    return pa.table(dict.fromkeys(COLUMNS, pa.array([], pa.string())))
