"""Reads and writes the Parquet tables of a store in this process."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from itertools import chain, count, islice
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sorites.dictionary.hashing import HASH_BITS, losers, resolve_collisions
from sorites.dictionary.local import Dictionary, occurring
from sorites.dictionary.store import manifest
from sorites.dictionary.store.folder import Folder, flush
from sorites.dictionary.store.manifest import TABLE_COLUMNS, DataFile, damaged, read_manifest
from sorites.dictionary.store.terms import IdIndex, Ids, StoredDictionary, hash_ids
from sorites.dictionary.store.transaction import Part, Transaction, Written
from sorites.errors import InputError
from sorites.formats.io.destination import write_errors
from sorites.formats.io.files import read_errors
from sorites.formats.io.streams import in_parallel
from sorites.formats.paths.places import read_locally, written_locally
from sorites.formats.rdf.blank_nodes import scoped
from sorites.formats.rdf.triple_terms import need_rdf_12

Table = tuple[NDArray[np.uint32], ...]

# Each group of rows is one that a Spark task, or a thread here, can read by itself.
_GROUP_ROWS = 1 << 18
_THREADS = min(pl.thread_pool_size(), 8)


def read_store(folder: Folder, dictionary: Dictionary, scope: str | None = None, graphs: bool = False) -> Table:
    """A store's triples in the ids of `dictionary`, and their `graphs` if it has any.

    `scope` sets its blank nodes apart from those of other inputs.
    """
    listing = read_manifest(folder)
    try:
        index, terms = _read_terms(folder, listing.tables["terms"])
        triples = _read_table(folder, listing.tables["triples"], listing.columns(graphs=True), index)
        triples = triples[: len(listing.columns(graphs))]
    except InputError:
        if read_manifest(folder) == listing:
            raise
        # A writer has finished meanwhile, and has removed the files.
        return read_store(folder, dictionary, scope, graphs)
    # Some rule sets draw conclusions from every term that the run knows.
    in_use = occurring([triples], len(terms))
    dense = np.zeros(len(terms), np.uint32)
    dense[in_use] = dictionary.encode(scoped(terms.filter(in_use).to_frame(), scope or "").to_series())
    return tuple(dense[column] for column in triples)


def open_tables(
    folder: Folder,
    term_files: Sequence[DataFile],
    moved: Mapping[str, int],
    tables: Mapping[str, tuple[Sequence[DataFile], Sequence[str]]],
    bits: int,
) -> tuple[StoredDictionary, dict[str, Table]]:
    """A dictionary that starts with the store's terms, and tables from their files and columns."""
    index, terms = _read_terms(folder, term_files)
    return StoredDictionary(index, terms, moved, bits), {
        n: _read_table(folder, *table, index) for n, table in tables.items()
    }


def _read_terms(folder: Folder, files: Sequence[DataFile]) -> tuple[IdIndex, pl.Series]:
    groups = list(_read_groups(folder, files, TABLE_COLUMNS["terms"], pl.DataFrame))
    terms = pl.concat([pl.DataFrame(schema={"id": pl.Int64, "term": pl.String}), *groups])
    if terms["id"].has_nulls() or terms["term"].has_nulls() or (index := IdIndex(terms["id"].to_numpy())).has_repeats:
        raise damaged(folder.name, manifest.REPEATED_TERM)
    return index, terms["term"].rechunk()


def _read_table(folder: Folder, files: Sequence[DataFile], columns: Sequence[str], index: IdIndex) -> Table:
    """The rows that have not been removed, with each id as its position in the index."""
    removals, names = manifest.removal_files(files), manifest.removal_columns(columns)
    if not removals:
        return _read_files(folder, files, columns, index)
    removed = {file: pl.DataFrame(list(_read_files(folder, [file], names, index)), names) for file in removals}
    parts = [
        _without(_read_files(folder, group, columns, index), [removed[file] for file in applying], len(index.ids))
        for applying, group in manifest.by_removals(files).items()
    ]
    table = tuple(map(np.concatenate, zip(*parts, strict=True)))
    manifest.check_rows(folder.name, f"the table of {files[0].path}", manifest.row_count(files), len(table[0]))
    return table


def _without(table: Table, removals: Sequence[pl.DataFrame], terms: int) -> Table:
    if not removals:
        return table
    removed = pl.concat(removals)
    # Most rows differ from all removed ones in their first term already.
    suspects = np.flatnonzero(occurring([[removed.to_series().to_numpy()]], terms).take(table[0]))
    rows = pl.DataFrame([column.take(suspects) for column in table], removed.columns).with_columns(at=suspects)
    kept = np.ones(len(table[0]), np.bool_)
    kept[rows.join(removed, removed.columns, how="semi")["at"].to_numpy()] = False
    return tuple(column[kept] for column in table)


def _read_files(folder: Folder, files: Sequence[DataFile], columns: Sequence[str], index: IdIndex) -> Table:
    def positions(group: Any) -> Table:
        found = [index.find(ids.to_numpy()) for ids in pl.DataFrame(group) if not ids.has_nulls()]
        if len(found) < len(columns) or any(len(missing) for _, missing in found):
            raise damaged(folder.name, manifest.UNKNOWN_ID)
        return tuple(column for column, _ in found)

    # The counts are checked against the files before they size anything.
    groups = _read_groups(folder, files, columns, positions)
    first = list(islice(groups, 1))
    table, start = np.empty((len(columns), sum(file.rows for file in files)), np.uint32), 0
    for group in chain(first, groups):
        table[:, start : (start := start + len(group[0]))] = group
    return tuple(table)


def write_parts(
    transaction: Transaction, parts: Mapping[str, Part[Table]], dictionary: Dictionary, extending: bool, bits: int
) -> Written:
    """The parts and the terms that they use; when `extending`, only the terms that the store lacks."""
    stored = dictionary if isinstance(dictionary, StoredDictionary) else None
    index = stored.index if stored else IdIndex(np.zeros(0, np.int64))
    known = len(index.ids)
    in_use = occurring((part.rows for part in parts.values()), len(dictionary))
    new = known + np.flatnonzero(in_use[known:])
    ids = np.concatenate([index.ids, np.zeros(len(dictionary) - known, np.int64)])
    ids[new], moved = stored_ids(dictionary.decode(new), bits, index)
    for term, term_id in stored.moved.items() if stored else ():
        at, missing = index.find(np.array([term_id]))
        if not len(missing) and (extending or in_use[at[0]]) and dictionary.decode(at)[0] == term:
            moved[term] = term_id

    newer: list[bool] = []

    def term_groups(numbers: NDArray[np.intp]) -> Iterator[list[Any]]:
        for group in _groups(numbers):
            newer.append(need_rdf_12(terms := dictionary.decode(group)).any())
            yield [ids[group], terms.to_arrow(compat_level=pl.CompatLevel.oldest())]

    def id_groups(table: Table) -> Iterator[list[Any]]:
        return ([ids.take(column) for column in group] for group in zip(*map(_groups, table), strict=True))

    numbers = {name: count() for name in ("terms", *(part.folder for part in parts.values()))}
    work = {name: (part.folder, part.columns, id_groups(part.rows)) for name, part in parts.items()}
    if len(new) or not extending:
        work["terms"] = "terms", TABLE_COLUMNS["terms"], term_groups(new if extending else np.flatnonzero(in_use))
    with write_errors(transaction.folder.name), ThreadPoolExecutor(_THREADS) as threads:
        write = partial(_write_file, transaction.folder)
        files = {
            name: threads.submit(
                write, f"{transaction.generation}/{folder}/part-{next(numbers[folder]):05}.parquet", columns, groups
            )
            for name, (folder, columns, groups) in work.items()
        }
        tables = {name: [file.result()] for name, file in files.items()}
    return Written({"terms": [], **tables}, moved, any(newer))


def stored_ids(terms: pl.Series, bits: int = HASH_BITS, earlier: IdIndex | None = None) -> tuple[Ids, dict[str, int]]:
    """The ids of distinct terms, as Spark gives them beside `earlier` ones, and those that are not a term's hash."""
    ids = hash_ids(terms, bits)
    earlier = earlier or IdIndex(ids[:0])

    def held_earlier(candidates: Ids) -> Ids:
        return np.delete(candidates, earlier.find(candidates)[1])

    ordered = np.sort(ids)
    taken = held_earlier(ids)
    contested = np.concatenate([ordered[1:][ordered[1:] == ordered[:-1]], taken])
    if not len(contested):
        return ids, {}

    def in_use(candidates: Iterable[int]) -> list[int]:
        wanted = np.array(list(candidates), np.int64)
        return [*held_earlier(wanted).tolist(), *wanted[np.isin(wanted, ordered)].tolist()]

    at = np.flatnonzero(np.isin(ids, contested))
    positions = dict(zip(terms.gather(at), at.tolist(), strict=True))
    moved = resolve_collisions(losers(zip(ids[at].tolist(), positions, strict=True), set(taken.tolist())), in_use, bits)
    ids[[positions[term] for term in moved]] = list(moved.values())
    return ids, moved


def _groups(column: NDArray[Any]) -> list[NDArray[Any]]:
    return [column[start : start + _GROUP_ROWS] for start in range(0, len(column), _GROUP_ROWS)]


def _write_file(folder: Folder, path: str, columns: Sequence[str], groups: Iterable[list[Any]]) -> DataFile:
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = folder.place / path
    file.parent.make_folder()
    schema, rows = _arrow_schema(columns), 0
    settings = {"compression": "zstd", "write_page_checksum": True, "store_schema": False}
    # Terms are distinct, and so gain nothing from a dictionary.
    settings["use_dictionary"] = "term" not in columns
    with written_locally(file) as local:
        with open(local, "wb") as stream, pq.ParquetWriter(stream, schema, **settings) as writer:
            for group in groups:
                writer.write_table(pa.table(list(map(_as_arrow, group)), schema=schema))
                rows += len(group[0])
        flush(file)
        return DataFile(path, rows, os.path.getsize(local))


def _as_arrow(column: Any) -> Any:
    import pyarrow as pa

    # pyarrow would import pandas to look at a NumPy array.
    is_array = isinstance(column, np.ndarray)
    return pa.Array.from_buffers(pa.int64(), len(column), [None, pa.py_buffer(column)]) if is_array else column


def _read_groups(folder: Folder, files: Sequence[DataFile], columns: Sequence[str], convert: Any) -> Iterator[Any]:
    """What `convert` makes of each group of rows, given as an Arrow table."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    schema = _arrow_schema(columns)

    def read(file: DataFile, group: int | None = None) -> Any:
        with read_errors(folder.name), pa.OSFile(os.fsencode(local[file])) as stream:
            try:
                parquet = pq.ParquetFile(stream, page_checksum_verification=True)
                if group is None:
                    return parquet.metadata
                table = parquet.read_row_group(group, schema.names, use_threads=False).cast(schema)
            except (pa.ArrowException, OSError, ValueError):
                raise damaged(folder.name, f"{file.path} is not as it was written") from None
        return convert(table)

    manifest.check_sizes(folder, files)
    with ExitStack() as downloads:
        with read_errors(folder.name):
            local = {file: downloads.enter_context(read_locally(folder.place / file.path)) for file in files}
        groups = []
        for file in files:
            metadata = read(file)
            manifest.check_rows(folder.name, file.path, file.rows, metadata.num_rows)
            groups += [(file, group) for group in range(metadata.num_row_groups)]
        yield from in_parallel(lambda place: read(*place), groups)


def _arrow_schema(columns: Sequence[str]) -> Any:
    import pyarrow as pa

    return pa.schema([(name, pa.large_string() if name == "term" else pa.int64()) for name in columns])
