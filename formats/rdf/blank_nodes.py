"""Labels blank nodes so that those of different documents stay apart, and each gets the same label on every run."""

from collections.abc import Callable, Hashable, Sequence

import polars as pl

from sorites.formats.io.numbering import Numbering
from sorites.formats.rdf.triple_terms import blank_nodes_in, relabelled, with_blank_nodes

# pyoxigraph gives a node without a label a random number in hexadecimal. Labels that look like ours are renumbered
# along with those, so that the two cannot meet.
_GENERATED = r"\A_:(?:[a-f][0-9a-f]{15,31}|anon[0-9]+)\z"


def scopes(documents: Sequence[Hashable], as_one: bool = False) -> list[str]:
    """The prefix of the labels of each input. Inputs with equal keys are parts of one document.

    A document that is the only input keeps its labels.
    """
    positions = {key: position for position, key in enumerate(dict.fromkeys(documents))}
    return [f"f{positions[key]}_" if len(positions) > 1 and not as_one else "" for key in documents]


def scoped(terms: pl.DataFrame, scope: str) -> pl.DataFrame:
    """`_:label` becomes `_:` + scope + `label`, in every column and within triple terms."""
    if not scope:
        return terms
    return pl.DataFrame([scoped_terms(column, scope) for column in terms])


def scoped_terms(terms: pl.Series, scope: str) -> pl.Series:
    if len(nested := with_blank_nodes(terms)):
        terms = _relabelled_at(nested, terms, lambda node: f"_:{scope}{node[2:]}")
    blank = terms.str.starts_with("_:").arg_true()
    if blank.is_empty():
        return terms
    return terms.clone().scatter(blank, f"_:{scope}" + terms.gather(blank).str.slice(2))


def _relabelled_at(positions: pl.Series, terms: pl.Series, new: Callable[[str], str]) -> pl.Series:
    return terms.clone().scatter(positions, [relabelled(term, new) for term in terms.gather(positions)])


class AnonymousNodes:
    """Replaces a parser's random labels by numbers, in order of appearance in one document."""

    def __init__(self) -> None:
        self._seen = Numbering()

    def numbered(self, triples: pl.DataFrame) -> pl.DataFrame:
        return pl.DataFrame([self.numbered_terms(column) for column in triples])

    def numbered_terms(self, terms: pl.Series) -> pl.Series:
        if len(nested := with_blank_nodes(terms)):
            nodes = pl.Series([node for term in terms.gather(nested) for node in blank_nodes_in(term)], dtype=pl.String)
            terms = _relabelled_at(nested, terms, dict(zip(nodes, self.numbered_terms(nodes), strict=True)).__getitem__)
        generated = terms.str.contains(_GENERATED).arg_true()
        if generated.is_empty():
            return terms
        numbers, _ = self._seen.add(terms.gather(generated))
        return terms.clone().scatter(generated, "_:anon" + pl.Series(numbers).cast(pl.String))
