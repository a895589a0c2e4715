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
        self._stored = terms
        self._size = len(terms)
        self._kinds = (index.ids & 3).astype(np.uint8)
        # Each term is looked up among the stored ones only when it is first met. This also holds the new terms.
        self._met = Dictionary()
        self._ids_of_met: Numbers = np.empty(0, np.uint32)
        self._new_in_met: Numbers = np.empty(0, np.uint32)

    def encode(self, terms: pl.Series) -> Numbers:
        seen, met = len(self._met), self._met.encode(terms)
        if len(unseen := np.arange(seen, len(self._met))):
            ids, is_new = self._look_up(self._met.decode(unseen))
            new = unseen[is_new]
            ids[is_new] = np.arange(self._size, self._size + len(new))
            self._ids_of_met = _appended(self._ids_of_met, seen, ids)
            self._new_in_met = _appended(self._new_in_met, self._size - len(self._stored), new)
            self._size += len(new)
        return self._ids_of_met[met]

    def decode(self, ids: NDArray[np.integer]) -> pl.Series:
        if not (is_new := ids >= len(self._stored)).any():
            return self._stored.gather(ids)
        new = self._met.decode(self._new_in_met[ids[is_new] - len(self._stored)])
        both = pl.concat([new, self._stored.gather(ids[~is_new])])
        return both.gather(np.where(is_new, is_new.cumsum(), len(new) + (~is_new).cumsum()) - 1)

    def _look_up(self, terms: pl.Series) -> tuple[Numbers, NDArray[np.bool_]]:
        """The id of each term, and which terms are not stored and so have none yet."""
        hashed = pl.Series(hash_ids(terms, self._bits))
        if self.moved:
            hashed = terms.replace_strict(dict(self.moved), default=None, return_dtype=pl.Int64).fill_null(hashed)
        ids, _ = self.index.find(hashed.to_numpy())
        return ids, (self._stored.gather(ids) != terms).to_numpy() if len(self._stored) else np.ones(len(terms), bool)


def _appended(array: Numbers, used: int, more: NDArray[np.integer]) -> Numbers:
    """The array grows by doubling, so that a batch does not copy all the batches before it."""
    if (end := used + len(more)) > len(array):
        array = np.concatenate([array[:used], np.zeros(end, np.uint32)])
    array[used:end] = more
    return array
