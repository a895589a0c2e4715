"""Drops axioms from a set for as long as the goal still follows."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import NamedTuple, TypeVar

import polars as pl

from sorites.formats.owl.terms import BUILT_IN
from sorites.formats.rdf.terms import Triple, owl
from sorites.pipelines.classify.in_process import evaluated
from sorites.pipelines.classify.relations import frame_of
from sorites.rules.program import TRIPLE

Key = TypeVar("Key")

_INCONSISTENT = owl("Thing"), owl("Nothing")
# With these, axioms can have an effect on classes that they share no name with.
_GLOBAL = {owl("oneOf"), owl("topObjectProperty")}


class Goal(NamedTuple):
    """A triple that is to follow, and triples that count as given, such as the declarations of its terms."""

    triple: Triple
    given: Sequence[Triple]


def minimal(axioms: Mapping[Key, Sequence[Triple]], goal: Goal) -> list[Key]:
    """Some of the axioms, none of which can go. The goal must follow from all of them together."""
    kept, undecided = list(axioms), list(axioms)

    def follows_without(choices: Sequence[Sequence[Key]]) -> list[bool]:
        return _follows([[t for key in kept if key not in left for t in axioms[key]] for left in choices], goal)

    while undecided:
        spare = list(compress(undecided, follows_without([[key] for key in undecided])))
        # Each of these can go alone. The longest run of them that can go together does, and the next must then stay.
        runs = [spare[:length] for length in range(2, len(spare) + 1)]
        length = 1 + sum(follows_without(runs))
        kept, undecided = [key for key in kept if key not in spare[:length]], spare[length + 1 :]
    return kept


def _follows(ontologies: Sequence[Sequence[Triple]], goal: Goal) -> list[bool]:
    """One evaluation costs far more than a few axioms do. So it takes all the ontologies, each under other names."""
    if not ontologies:
        return []
    if len(ontologies) > 1 and any(_GLOBAL.intersection(triple) for triples in ontologies for triple in triples):
        return [_follows([triples], goal)[0] for triples in ontologies]
    triples = pl.concat([_renamed([*own, *goal.given], number) for number, own in enumerate(ontologies)])
    goals = [_renamed([goal.triple], number).row(0) for number in range(len(ontologies))]
    pairs = [_INCONSISTENT, *(pair for s, _, o in goals for pair in ((s, o), (o, s)))]
    el = evaluated("el-entailments", {TRIPLE: triples, "asked": pl.DataFrame(pairs, orient="row")}, "entailed")
    entailed = set(el.terms(el["entailed"], 3))
    # One ontology that is inconsistent makes all of them so.
    if len(ontologies) > 1 and any((s, o) == _INCONSISTENT for s, _, o in entailed):
        middle = len(ontologies) // 2
        return _follows(ontologies[:middle], goal) + _follows(ontologies[middle:], goal)
    return [triple in entailed for triple in goals]


def _renamed(triples: Sequence[Triple], number: int) -> pl.DataFrame:
    def name(term: str) -> str:
        if term[0] == '"' or term.startswith(BUILT_IN):
            return term
        return f"{term[:-1]}/{number}>" if term[0] == "<" else f"{term}_{number}"

    return frame_of((name(s), name(p), name(o)) for s, p, o in triples)
