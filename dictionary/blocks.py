"""A block of triples with a dictionary of its own. It is the form in which Spark keeps and shuffles text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

from sorites.dictionary.local import Dictionary
from sorites.formats.rdf.encoded import Encoded
from sorites.formats.rdf.terms import COLUMNS

# A block is full when the triples that went into it are this long as text.
_FULL_BYTES = 48 * 2**20
# What a triple counts for beside its subject and object, so that short terms do not make a block seem small.
_BYTES_PER_TRIPLE = 64


class Origin(IntEnum):
    STATED = 0
    INFERRED = 1
    # A conclusion that is left out of the result, such as a tautology.
    UNWRITTEN = 2


@dataclass(frozen=True, eq=False)
class Block:
    """`triples` has three rows of positions in `terms`, and `origins` an `Origin` for each triple.

    With graphs it has a fourth row. Such blocks are only encoded, and never reasoned on.
    """

    terms: pl.Series
    triples: NDArray[np.uint32]
    origins: NDArray[np.uint8]

    @staticmethod
    def of(terms: pl.Series, triples: NDArray[np.uint32], origin: Origin = Origin.STATED) -> Block:
        return Block(terms, triples, np.full(triples.shape[1], origin, np.uint8))

    @staticmethod
    def of_terms(terms: pl.Series) -> Block:
        return Block.of(terms, np.zeros((3, 0), np.uint32))

    def __len__(self) -> int:
        return len(self.origins)

    def take(self, which: NDArray[Any]) -> Block:
        """The triples at some positions or under a mask, with only the terms that they use."""
        positions = np.flatnonzero(which) if which.dtype == bool else which
        mentions = self.triples.take(positions, axis=1).ravel()
        # Each term keeps one of its mentions here. That finds the distinct terms without sorting all mentions.
        numbers, order = np.empty(len(self.terms), np.uint32), np.arange(len(mentions), dtype=np.uint32)
        numbers[mentions] = order
        used = np.sort(mentions[numbers.take(mentions) == order])
        numbers[used] = order[: len(used)]
        return Block(
            self.terms.gather(used), numbers.take(mentions).reshape(len(self.triples), -1), self.origins.take(positions)
        )

    def sizes(self) -> NDArray[np.int64]:
        """About how many bytes each triple takes as text."""
        lengths = self.terms.str.len_bytes().to_numpy().astype(np.int64)
        sizes: NDArray[np.int64] = lengths.take(self.triples[0]) + lengths.take(self.triples[2]) + _BYTES_PER_TRIPLE
        return sizes

    def frames(self, frame_bytes: int) -> Iterator[pl.DataFrame]:
        """The triples as text, in frames of about this size."""
        ends = np.flatnonzero(np.diff(self.sizes().cumsum() // frame_bytes)) + 1
        for triples in np.split(self.triples, ends, axis=1) if len(self) else ():
            yield pl.DataFrame({name: self.terms.gather(ids) for name, ids in zip(COLUMNS, triples, strict=True)})

    def to_bytes(self) -> bytes:
        """Arrow's stream format, compressed. The arrays differ in length, so each is one list in a single row."""
        arrays = self.terms.rechunk().to_arrow(), pa.array(self.triples.ravel()), pa.array(self.origins)
        lists = [pa.LargeListArray.from_arrays([0, len(array)], array) for array in arrays]
        row, sink = pa.record_batch(lists, ["terms", "triples", "origins"]), pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, row.schema, options=pa.ipc.IpcWriteOptions(compression="lz4")) as writer:
            writer.write_batch(row)
        return bytes(sink.getvalue())

    @staticmethod
    def from_bytes(data: bytes) -> Block:
        terms, triples, origins = (column.values for column in pa.ipc.open_stream(data).read_next_batch())
        width = len(triples) // len(origins) if len(origins) else 3
        return Block(pl.Series(terms), triples.to_numpy().reshape(width, -1), origins.to_numpy())


def concatenated(blocks: Iterable[Block]) -> Block:
    """One block in which each term occurs once. Triples that several blocks have stay repeated."""
    dictionary, triples, origins = Dictionary(), [], [np.zeros(0, np.uint8)]
    for block in blocks:
        triples.append(dictionary.encode(block.terms).take(block.triples))
        origins.append(block.origins)
    rows = np.hstack([part for part in triples if part.size] or [np.zeros((3, 0), np.uint32)])
    return Block(dictionary.decode(np.arange(len(dictionary))), rows, np.concatenate(origins))


class BlockEncoder:
    """Gathers batches of triples into blocks."""

    def __init__(self, origin: Origin = Origin.STATED) -> None:
        self._origin = origin
        self._dictionary = Dictionary()
        self._triples: list[NDArray[np.uint32]] = []
        self._bytes = 0

    def add(self, batch: Encoded) -> list[Block]:
        """The block that this batch fills, if it fills one."""
        if len(batch):
            self._triples.append(np.array(batch.ids(self._dictionary.encode)))
            self._bytes += batch.text_bytes()
        return self.finish() if self._bytes >= _FULL_BYTES else []

    def finish(self) -> list[Block]:
        if not self._triples:
            return []
        terms, triples = self._dictionary.decode(np.arange(len(self._dictionary))), np.hstack(self._triples)
        self._dictionary, self._triples, self._bytes = Dictionary(), [], 0
        return [Block.of(terms, triples, self._origin)]
