"""Counts the rows that match each atom.

One Spark job counts for all atoms, and shows which rules have nothing to do.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np

from sorites.dictionary.spark import union_of
from sorites.formats.rdf.terms import column_names
from sorites.kernel.evaluation.numbering import Ids
from sorites.pipelines.backends.spark.engine.relation import Histogram, Piece, RelationStorage, SparkRelation
from sorites.rules.program import Atom, Variable

# For each column, the ids that it may hold, or None for any.
Allowed = Sequence[Collection[int] | None]


def allowed_by(atom: Atom, domains: Mapping[Variable, Collection[int]] | None = None) -> Allowed:
    return [(domains or {}).get(term) if isinstance(term, Variable) else {int(term)} for term in atom.terms]


def one_of(column: str, ids: Collection[int]) -> str:
    return f"{column} IN ({', '.join(f'{id}L' for id in sorted(ids))})" if ids else "false"


def sql_condition(allowed: Allowed) -> str:
    return " AND ".join(one_of(f"c{n}", ids) for n, ids in enumerate(allowed) if ids is not None) or "true"


def mask(ids: Ids, allowed: Allowed) -> np.typing.NDArray[np.bool_]:
    matches = np.ones(ids.shape[1], bool)
    for column, wanted in zip(ids, allowed, strict=True):
        if wanted is not None:
            matches &= np.isin(column, list(wanted))
    return matches


def histogram_keys(columns: Sequence[str], ids: Collection[int]) -> list[str]:
    return [f"IF({one_of(column, ids)}, {column}, NULL) AS {column}" for column in columns]


class Cardinalities:
    """Keeps a histogram of each piece over the `ids` that atoms name.

    A variable that an atom repeats is ignored, so a count can be too high.
    """

    def __init__(self, storage: RelationStorage) -> None:
        self.storage = storage
        self.ids: frozenset[int] = frozenset()

    def measure(self, wanted: Iterable[tuple[SparkRelation, Allowed]]) -> None:
        """Make the histograms that `matching` needs for these relations and filters, in one Spark job."""
        unknown: dict[Piece, None] = {}
        for relation, allowed in wanted:
            ids = frozenset().union(*(ids for ids in allowed if ids))
            self.ids |= ids
            for piece in _counted(relation):
                if ids and piece.ids is None and not (piece.histogram and ids <= piece.histogram.ids):
                    unknown[piece] = None
        if not unknown:
            return
        pieces, width = list(unknown), max(piece.arity for piece in unknown)
        keyed = union_of(
            self.storage.empty.only([piece])
            .frame()
            .selectExpr(
                f"{number} AS piece",
                *histogram_keys(column_names(piece.arity), self.ids),
                *(f"CAST(NULL AS long) AS {name}" for name in column_names(width)[piece.arity :]),
            )
            for number, piece in enumerate(pieces)
        )
        histograms = [Histogram(self.ids) for _ in pieces]
        for number, *key, count in keyed.groupBy("piece", *column_names(width)).count().collect():
            histograms[number].counts[tuple(key[: pieces[number].arity])] = count
        for piece, histogram in zip(pieces, histograms, strict=True):
            piece.histogram = histogram

    def matching(self, relation: SparkRelation, allowed: Allowed) -> tuple[SparkRelation, int]:
        """The pieces that have a match, and the number of matches."""
        counts = {piece: self._count(piece, allowed) for piece in relation.pieces}
        return relation.only(piece for piece, count in counts.items() if count), sum(counts.values())

    @staticmethod
    def _count(piece: Piece, allowed: Allowed) -> int:
        if all(ids is None for ids in allowed):
            return piece.count
        if piece.ids is not None:
            return int(mask(piece.ids, allowed).sum())
        if piece.operands:
            return min(piece.count, sum(Cardinalities._count(part, allowed) for part in piece.operands[0].pieces))
        return piece.histogram.count(allowed) if piece.histogram else piece.count


def _counted(relation: SparkRelation) -> Iterator[Piece]:
    """A piece that leaves out a few rows of others shares their histograms."""
    for piece in relation.pieces:
        yield from _counted(piece.operands[0]) if piece.operands else (piece,)
