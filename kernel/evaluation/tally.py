"""Counts triples by their predicate, or by their class."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def tally(
    triples: Any, predicates: Sequence[int], rdf_type: int, classes: Sequence[int]
) -> dict[int, tuple[int, tuple[int, ...]]]:
    """See `Engine.tally`. `triples` has three columns of ids, of 32 bits or of 64."""
    is_typing = triples[1] == rdf_type
    at = np.flatnonzero(np.where(is_typing, np.isin(triples[2], classes), np.isin(triples[1], predicates)))
    keys = np.where(is_typing[at], triples[2][at], triples[1][at])
    ids, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
    examples = zip(*(column[at[firsts]].tolist() for column in triples), strict=True)
    return dict(zip(ids.tolist(), zip(counts.tolist(), examples, strict=True), strict=True))
