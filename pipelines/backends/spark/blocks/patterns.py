"""Finds the triples of a block that match any of many patterns, by the text of their terms."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sorites.dictionary.blocks import Block
from sorites.pipelines.backends.spark.blocks.cells import Cell, Kind
from sorites.rules.planning.streaming import Pattern

# The tag of the cells that have terms and no triples.
TERMS = -1


class Patterns:
    def __init__(self, patterns: Iterable[Pattern]) -> None:
        keys = defaultdict(list)
        for pattern in patterns:
            positions = tuple(n for n, term in enumerate(pattern) if term is not None)
            keys[positions].append([pattern[n] for n in positions])
        self._keys = {at: pl.DataFrame(rows, list(map(str, at)), orient="row") for at, rows in keys.items()}

    def mask(self, block: Block) -> NDArray[np.bool_]:
        found = np.zeros(len(block), bool)
        for positions, keys in self._keys.items():
            keys = pl.DataFrame([positions_in(block.terms, terms) for terms in keys]).drop_nulls()
            if len(keys):
                rows = pl.DataFrame({str(n): block.triples[n] for n in positions}).with_row_index()
                found[rows.join(keys, keys.columns, how="semi")["index"].to_numpy()] = True
        return found


def positions_in(distinct: pl.Series, terms: pl.Series) -> pl.Series:
    """The position of each term among the distinct ones, or null. It is fast when the terms are few."""
    present = distinct.is_in(terms.implode()).arg_true()
    return terms.replace_strict(distinct.gather(present), present, default=None, return_dtype=pl.UInt32).cast(pl.UInt32)


class Selection:
    """What a pass copies out of each block: the matches of each group of patterns, tagged with the group's position,
    and the terms that a regular expression finds.
    """

    def __init__(self, groups: Sequence[Iterable[Pattern]] = (), terms: str | None = None) -> None:
        self._groups = list(map(Patterns, groups))
        self._any = Patterns(pattern for group in groups for pattern in group)
        self._terms = terms

    def cells(self, block: Block) -> Iterator[Cell]:
        if self._terms and len(terms := block.terms.filter(block.terms.str.contains(self._terms))):
            yield Cell.of(Block.of_terms(terms), Kind.MATCHES, TERMS)
        if (matching := self._any.mask(block)).any():
            block = block.take(matching)
            for tag, group in enumerate(self._groups):
                if (own := group.mask(block)).any():
                    yield Cell.of(block.take(own), Kind.MATCHES, tag)
