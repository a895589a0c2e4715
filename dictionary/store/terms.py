"""Uses the terms of a store as this process's dictionary.

They are found by their stored ids, so opening hashes none.
"""

from collections.abc import Mapping
from itertools import chain, repeat

import numpy as np
import polars as pl
from numpy.typing import NDArray
from xxhash import xxh64_intdigest

from sorites.dictionary.hashing import HASH_BITS, SEED, hash_mask
from sorites.dictionary.local import Dictionary, kinds_of

Ids = NDArray[np.int64]
Numbers = NDArray[np.uint32]

# Multiplying by an odd number keeps ids apart and gives them other high bits.
_MIXER = np.int64(0x2545F4914F6CDD1D)


def hashes(terms: pl.Series) -> NDArray[np.uint64]:
    texts = chain.from_iterable(part.to_series().to_list() for part in terms.cast(pl.Binary).to_frame().iter_slices())
    return np.fromiter(map(xxh64_intdigest, texts, repeat(SEED)), np.uint64, len(terms))


def hash_ids(terms: pl.Series, bits: int = HASH_BITS) -> Ids:
    """What `hashing.hash_id` gives for a first attempt."""
    ids: Ids = hashes(terms).view(np.int64) & hash_mask(bits) | kinds_of(terms)
    return ids


class IdIndex:
    """A hash table from ids to their positions. Ids are hashes already, so their highest bits are the slot."""

    def __init__(self, ids: Ids) -> None:
        self.ids = ids
        self._shift = 64 - (4 * len(ids) + 1).bit_length()
        self._table = np.zeros(1 << (64 - self._shift), np.uint32)
        positions, slots = np.arange(len(ids), dtype=np.uint32), self._slots(ids)
        self._table[slots] = positions
        # Those that lost their slot get a table of their own. Narrowed hashes can defeat that, and are searched.
        self._lost = positions[self._table.take(slots) != positions]
        lost = ids[self._lost]
        self.has_repeats = bool((ids.take(self._table.take(self._slots(lost))) == lost).any())
        self._rest = IdIndex(lost * _MIXER) if 1000 < len(lost) < len(ids) // 2 else None
        if self._rest:
            self.has_repeats |= self._rest.has_repeats
        else:
            self._lost = self._lost[lost.argsort()]
            self.has_repeats |= bool((np.diff(ids[self._lost]) == 0).any())

    def find(self, wanted: Ids) -> tuple[Numbers, NDArray[np.intp]]:
        """A position for each id, and which of the ids are not there at all."""
        if not len(self.ids):
            return np.zeros(len(wanted), np.uint32), np.arange(len(wanted))
        positions = self._table.take(self._slots(wanted))
        missed = np.flatnonzero(self.ids.take(positions) != wanted)
        if len(missed) and len(self._lost):
            again = wanted[missed]
            at = self._rest.find(again * _MIXER)[0] if self._rest else self.ids[self._lost].searchsorted(again)
            positions[missed] = found = self._lost.take(at, mode="clip")
            missed = missed[self.ids.take(found) != again]
        return positions, missed

    def _slots(self, ids: Ids) -> Ids:
        return (ids.view(np.uint64) >> self._shift).view(np.int64)


class StoredDictionary(Dictionary):
    """The stored terms have the first ids, in their order. `moved` has those whose stored id is not their hash."""

    def __init__(self, index: IdIndex, terms: pl.Series, moved: Mapping[str, int], bits: int = HASH_BITS) -> None:
        super().__init__()
        self.index = index
        self.moved = moved
        self._bits = bits
        self._terms = terms
        self._size = len(terms)
        self._kinds = (index.ids & 3).astype(np.uint8)
        self._met = Dictionary()
        self._ids_of_met: Numbers = np.empty(0, np.uint32)

    def encode(self, terms: pl.Series) -> Numbers:
        met = self._met.encode(terms)
        if len(self._met) > len(self._ids_of_met):
            unseen = self._met.decode(np.arange(len(self._ids_of_met), len(self._met)))
            self._ids_of_met = np.concatenate([self._ids_of_met, self._look_up(unseen)])
        return self._ids_of_met[met]

    def decode(self, ids: NDArray[np.integer]) -> pl.Series:
        return self._terms.gather(ids)

    def _look_up(self, terms: pl.Series) -> Numbers:
        hashed = pl.Series(hash_ids(terms, self._bits))
        if self.moved:
            hashed = terms.replace_strict(dict(self.moved), default=None, return_dtype=pl.Int64).fill_null(hashed)
        ids, _ = self.index.find(hashed.to_numpy())
        new = (self.decode(ids) != terms).to_numpy() if len(self.index.ids) else np.ones(len(terms), bool)
        if new.any():
            ids[new] = np.arange(len(self), len(self) + new.sum())
            self._terms = pl.concat([self._terms, terms.filter(new)])
            self._size = len(self._terms)
        return ids
