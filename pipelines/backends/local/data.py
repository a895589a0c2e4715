"""Reads, encodes, decodes and writes triples in this process."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sorites.dictionary.hashing import HASH_BITS
from sorites.dictionary.local import Dictionary, occurring
from sorites.errors import OutputError
from sorites.formats.io.destination import check_apart, is_device, replacing, write_errors
from sorites.formats.io.files import STANDARD_STREAM, is_remote, local_path
from sorites.formats.io.notes import ReadNotes
from sorites.formats.io.options import ReadOptions, WriteOptions
from sorites.formats.io.output import RESULT_MARKER, Output, plan_output
from sorites.formats.io.rejects import RejectsFile, skipped_message
from sorites.formats.rdf.terms import COLUMNS, column_names
from sorites.formats.rdf.writing import write_stream
from sorites.formats.sources import documents, paths_among, read_document
from sorites.pipelines.core.data import write_graph_store
from sorites.pipelines.core.memory import require_memory
from sorites.pipelines.core.reservations import Reservations, check_local_output, is_store

if TYPE_CHECKING:
    from sorites.dictionary.store.folder import Folder
    from sorites.dictionary.store.manifest import DataFile
    from sorites.dictionary.store.transaction import Part, Transaction, Written
    from sorites.pipelines.core.data import StoredTables

Table = tuple[NDArray[np.uint32], ...]

_BATCH_ROWS = 1 << 15
_PART_ROWS = 5_000_000
# What it takes to put the triples together and sort them.
_SPARE_BYTES_PER_TRIPLE = 40


class LocalData:
    """See `core.data.Data` for what each method promises. Only tests give `hash_bits`."""

    def __init__(self, hash_bits: int = HASH_BITS) -> None:
        self._hash_bits = hash_bits
        self.notes = ReadNotes()
        self.dictionary = Dictionary()
        self._inputs: list[str] = []
        self.stores = Reservations(self.folder)

    def load(self, sources: Sequence[Any], options: ReadOptions, constants: Collection[str]) -> Table:
        self.ids(sorted(constants))
        self._inputs += [os.path.abspath(path) for path in paths_among(sources) if path != STANDARD_STREAM]
        tables: list[Table] = []
        rejected, rows = self.notes.rejected, 0
        with closing(RejectsFile(options.rejects and local_path(options.rejects))) as rejects:
            inputs = documents(sources, is_store, options.one_document)
            if options.on_error == "skip" and rejects.path is not None:
                check_apart(rejects.path, paths_among(sources), "rejects file")
                rejects.remove_earlier()
            for document in inputs:
                if isinstance(document.source, str):
                    self.notes.files.append(document.source)
                if isinstance(document.source, str) and is_store(document.source):
                    tables.append(self._read_store(document.source, document.scope))
                else:
                    for triples in read_document(document, options, self.notes, rejects.add):
                        tables.append(self.encode(triples))
                        rows += len(triples)
                        require_memory(_SPARE_BYTES_PER_TRIPLE * rows)
        if self.notes.rejected > rejected and rejects.path is not None:
            self.notes.say(skipped_message(self.notes.rejected - rejected, rejects.path))
            self._inputs.append(os.path.abspath(rejects.path))
        return _concatenated(tables, 3)

    def ids(self, terms: Sequence[str]) -> list[int]:
        ids: list[int] = self.dictionary.encode(pl.Series(terms, dtype=pl.String)).tolist()
        return ids

    def encode(self, frame: pl.DataFrame) -> Table:
        return tuple(map(self.dictionary.encode, frame))

    def decode(self, table: Table, names: Sequence[str]) -> pl.DataFrame:
        return pl.DataFrame({name: self.dictionary.decode(ids) for name, ids in zip(names, table, strict=True)})

    def map_terms(self, table: Table, function: Callable[[pl.DataFrame], pl.DataFrame], width: int) -> Table:
        names = column_names(len(table))
        return _concatenated([self.encode(function(terms)) for terms in self._batches(table, names)], width)

    def terms_matching(self, pattern: str, within: Sequence[Table] | None = None) -> Table:
        among = None if within is None else np.flatnonzero(occurring(within, len(self.dictionary))).astype(np.uint32)
        return (self.dictionary.matching(pattern, among),)

    def digest(self, table: Table) -> int:
        from sorites.dictionary.store.terms import hashes

        batches = self._batches(table, column_names(len(table)))
        rows = (terms.select(pl.concat_str(pl.all(), separator=" ")).to_series() for terms in batches)
        return int(np.bitwise_xor.reduce(np.concatenate([np.zeros(1, np.uint64), *map(hashes, rows)])))

    def to_polars(self, table: Table, names: Sequence[str], limit: int | None = None) -> pl.DataFrame:
        if limit is None:
            return self.decode(table, names)
        first = self.decode(_rows(table, slice(0)), names)
        for terms in self._batches(table, names):
            first = pl.concat([first, terms]).sort(pl.all()).head(limit)
        return first

    def check_output(self, path: str, options: WriteOptions, inputs: Sequence[Any]) -> None:
        path = local_path(path)
        if is_remote(path):
            raise OutputError("The local strategy writes only to this machine.", path)
        if _is_stream(path):
            plan_output(STANDARD_STREAM, options)
        else:
            as_store = plan_output(path, options).syntax == "store"
            check_apart(path, paths_among(inputs))
            check_local_output(path, options.overwrite, as_store)

    def write(self, triples: Table, path: str, options: WriteOptions) -> None:
        path = local_path(path)
        output = plan_output(path, options)
        if output.syntax == "store":
            write_graph_store(self, triples, path, options)
            return
        check = partial(self.check_output, path, options, self._inputs)
        check()
        if output.syntax == "turtle":
            triples = _rows(triples, np.argsort(triples[0], kind="stable"))
        if _is_stream(path):
            self._write_file(triples, path, output)
        else:
            with replacing(path, check) as new:
                if output.one_file:
                    self._write_file(triples, new, output, shown_as=path)
                else:
                    self._write_folder(triples, new, output, shown_as=path)

    # Static, because a bound method in `stores` would be a cycle, and keep the terms of a result that is dropped.
    @staticmethod
    def folder(path: str) -> Folder:
        from sorites.dictionary.store.folder import LocalFolder

        if is_remote(local_path(path)):
            raise OutputError("The local strategy writes only to this machine.", path)
        return LocalFolder(local_path(path))

    def writing_store(self, path: str, options: WriteOptions) -> AbstractContextManager[Transaction]:
        check = partial(self.check_output, path, options, self._inputs)
        return self.stores.writing(local_path(path), check, replacing(local_path(path), check))

    def write_parts(self, transaction: Transaction, parts: Mapping[str, Part[Table]], extending: bool) -> Written:
        from sorites.dictionary.store.tables import write_parts

        return write_parts(transaction, parts, self.dictionary, extending, self._hash_bits)

    def open_store(
        self, folder: Folder, terms: Sequence[DataFile], moved: Mapping[str, int], tables: StoredTables
    ) -> dict[str, Table]:
        from sorites.dictionary.store.tables import open_tables

        _require_room_for(terms, *(files for files, _ in tables.values()))
        self.dictionary, found = open_tables(folder, terms, moved, tables, self._hash_bits)
        return found

    def close(self) -> None:
        self.stores.close()
        self.dictionary = Dictionary()

    def _read_store(self, path: str, scope: str) -> Table:
        from sorites.dictionary.store import manifest, tables

        _require_room_for(*manifest.read_manifest(self.folder(path)).tables.values())
        return tables.read_store(path, self.dictionary, scope)

    def _write_file(self, triples: Table, path: str, output: Output, shown_as: str | None = None) -> None:
        with (
            write_errors(shown_as or path),
            nullcontext(sys.stdout.buffer) if path == STANDARD_STREAM else open(path, "wb") as stream,
        ):
            write_stream(stream, self._batches(triples, COLUMNS), output)
            stream.flush()

    def _write_folder(self, triples: Table, folder: str, output: Output, shown_as: str) -> None:
        os.mkdir(folder)
        for number, start in enumerate(range(0, max(len(triples[0]), 1), _PART_ROWS)):
            part = os.path.join(folder, output.part_name(number))
            self._write_file(_rows(triples, slice(start, start + _PART_ROWS)), part, output, shown_as)
        for marker in (RESULT_MARKER, "_SUCCESS"):
            Path(folder, marker).touch()

    def _batches(self, table: Table, names: Sequence[str]) -> Iterator[pl.DataFrame]:
        for start in range(0, len(table[0]), _BATCH_ROWS):
            yield self.decode(_rows(table, slice(start, start + _BATCH_ROWS)), names)


def _require_room_for(*tables: Sequence[DataFile]) -> None:
    require_memory(_SPARE_BYTES_PER_TRIPLE * sum(file.rows for files in tables for file in files))


def _rows(table: Table, which: slice | NDArray[np.intp]) -> Table:
    return tuple(ids[which] for ids in table)


def _concatenated(tables: Sequence[Table], width: int) -> Table:
    empty = np.empty(0, np.uint32)
    return tuple(np.concatenate([empty, *(table[position] for table in tables)]) for position in range(width))


def _is_stream(path: str) -> bool:
    return path == STANDARD_STREAM or is_device(path)
