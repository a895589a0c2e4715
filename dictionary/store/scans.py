"""Looks rows and terms up in a store without holding its tables.

Ids are hashes and rows are in no order, so a look-up reads a whole table, a batch at a time. Look-ups share scans.
"""

import os
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from copy import copy
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from sorites.dictionary.store import manifest
from sorites.dictionary.store.folder import Folder
from sorites.dictionary.store.manifest import TABLE_COLUMNS, DataFile, damaged
from sorites.dictionary.store.sieve import NUMBER, Pattern, Sieve
from sorites.formats.io.files import read_errors
from sorites.formats.io.streams import in_parallel
from sorites.formats.paths.places import read_locally

Rows = NDArray[np.int64]

# Spark writes groups of millions of rows.
_BATCH_ROWS = 1 << 17


class Found(NamedTuple):
    """Rows that match a pattern. Unless it `is_complete`, the table may have more."""

    rows: Rows
    is_complete: bool


class Scanner(ExitStack):
    """A remote file is downloaded when it is first read, and stays until the scanner is closed."""

    def __init__(self, folder: Folder) -> None:
        super().__init__()
        self._folder = folder
        self._opened: dict[DataFile, tuple[str, Any]] = {}

    def matching(
        self, files: Sequence[DataFile], columns: Sequence[str], limits: Mapping[Pattern, int]
    ) -> dict[Pattern, Found]:
        """For each pattern, its first rows up to the limit."""
        patterns = list(limits)
        # One row beyond the limit shows that there are more.
        sieve = Sieve(columns, patterns, np.array(list(limits.values())) + 1)

        def sifted(place: tuple[DataFile, int]) -> tuple[DataFile, list[pl.DataFrame]]:
            own = copy(sieve)
            return place[0], [
                own.admitted(rows) for batch in self._batches(*place, columns) for rows in own.matches(batch)
            ]

        kept = defaultdict(list)
        for file, frames in in_parallel(sifted, self._groups(files)):
            if frames:
                kept[file.removed].append(sieve.admitted(pl.concat(frames)))
        left = [self._without(pl.concat(frames), removed, columns) for removed, frames in kept.items()]
        rows = pl.concat([pl.DataFrame(schema=dict.fromkeys((*columns, NUMBER), pl.Int64)), *left]).sort(NUMBER)
        parts = np.split(rows.drop(NUMBER).to_numpy(), rows[NUMBER].to_numpy().searchsorted(range(1, len(patterns))))
        return {
            pattern: Found(part, bool(more)) for pattern, part, more in zip(patterns, parts, sieve.room, strict=True)
        }

    def texts(self, files: Sequence[DataFile], ids: Collection[int]) -> dict[int, str]:
        """The terms that have these ids. The text is read only in the groups of rows that have one of them."""
        sieve = Sieve(["id"], [(term_id,) for term_id in ids], np.ones(len(ids), np.int64))

        def terms(place: tuple[DataFile, int]) -> list[tuple[int, str]]:
            hits = [sieve.matches(batch) for batch in self._batches(*place, ["id"])]
            while hits and not hits[-1]:
                hits.pop()
            batches = zip(hits, self._batches(*place, TABLE_COLUMNS["terms"]), strict=False)
            return [row for found, batch in batches if found for row in batch.join(found[0], "id", "semi").rows()]

        found = dict(row for rows in in_parallel(terms, self._groups(files) if ids else []) for row in rows)
        if len(found) < len(ids):
            raise damaged(self._folder.name, manifest.UNKNOWN_ID)
        return found

    def _without(self, rows: pl.DataFrame, removed: Sequence[DataFile], columns: Sequence[str]) -> pl.DataFrame:
        names = manifest.removal_columns(columns)
        for place in self._groups(removed):
            for batch in self._batches(*place, names):
                rows = rows.join(batch, left_on=columns, right_on=names, how="anti", maintain_order="left")
        return rows

    def _groups(self, files: Sequence[DataFile]) -> list[tuple[DataFile, int]]:
        for file in (file for file in files if file not in self._opened):
            manifest.check_sizes(self._folder, [file])
            with read_errors(self._folder.name):
                local = self.enter_context(read_locally(self._folder.place / file.path))
            with self._parquet(file, local) as parquet:
                self._opened[file] = local, parquet.metadata
            manifest.check_rows(self._folder.name, file.path, file.rows, parquet.metadata.num_rows)
        return [(file, group) for file in files for group in range(self._opened[file][1].num_row_groups)]

    def _batches(self, file: DataFile, group: int, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        schema = {name: pl.String if name == "term" else pl.Int64 for name in columns}
        with self._parquet(file, *self._opened[file]) as parquet:
            for batch in parquet.iter_batches(_BATCH_ROWS, [group], columns, use_threads=False):
                # A cast by pyarrow would import pandas.
                rows = pl.DataFrame(pa.Table.from_batches([batch]))
                if rows.schema != schema or any(column.null_count for column in batch.columns):
                    raise ValueError
                yield rows

    @contextmanager
    def _parquet(self, file: DataFile, local: str, metadata: Any = None) -> Iterator[Any]:
        with read_errors(self._folder.name), pa.OSFile(os.fsencode(local)) as stream:
            try:
                settings = {"buffer_size": 1 << 20, "pre_buffer": False, "page_checksum_verification": True}
                yield pq.ParquetFile(stream, metadata=metadata, **settings)
            except (pa.ArrowException, OSError, ValueError):
                raise damaged(self._folder.name, f"{file.path} is not as it was written") from None
