"""Prints example axioms for the report as Turtle, with each blank node expanded to a small depth."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from sorites.formats.owl.terms import BUILT_IN, PREFIXES, TYPE
from sorites.formats.rdf.terms import owl, rdf, rdfs
from sorites.pipelines.classify.labels import for_messages
from sorites.pipelines.classify.relations import ElRelations
from sorites.rules.program import TRIPLE

_DEPTH = 4
_WIDTH = 6
_ROWS = 5000
_FIRST, _REST, _NIL = rdf("first"), rdf("rest"), rdf("nil")
_NOT_OF_EXPRESSIONS = TYPE, rdfs("subClassOf"), owl("equivalentClass"), owl("disjointWith")

Descriptions = dict[str, list[tuple[str, str]]]


def spelled_out(
    el: ElRelations, triples: Sequence[Sequence[str]], prefixes: Mapping[str, str]
) -> tuple[list[str], list[str]]:
    """Each triple as the report has it, and with labels and short ids for a message."""
    descriptions = _describe(el, terms := [term for triple in triples for term in triple])
    terms += (term for description in descriptions.values() for pair in description for term in pair)

    def texts(names: Mapping[str, str]) -> list[str]:
        return [" ".join(_turtle(term, descriptions, names, _DEPTH) for term in triple) for triple in triples]

    return texts({}), texts(for_messages(el, prefixes, (term for term in terms if not term.startswith(BUILT_IN))))


def _describe(el: ElRelations, terms: Iterable[str]) -> Descriptions:
    descriptions: Descriptions = defaultdict(list)
    for _ in range(_DEPTH):
        blanks = sorted({term for term in terms if term.startswith("_:") and term not in descriptions})
        if not blanks:
            break
        el.put("shown", blanks)
        own = el.select("?s ?p ?o", ("shown", "?s"), (TRIPLE, "?s", "?p", "?o"))
        cells = el.select("?s ?p ?o", ("shown", "?l"), ("cell", "?l", "?s"), (TRIPLE, "?s", "?p", "?o"))
        rows = el.terms(own, 3, _ROWS) + el.terms(cells.minus(own), 3, _ROWS)
        for subject, predicate, value in rows:
            descriptions[subject].append((predicate, value))
        terms = [value for _, _, value in rows]
    return descriptions


def _turtle(term: str, descriptions: Descriptions, names: Mapping[str, str], depth: int) -> str:
    if not term.startswith("_:"):
        short = (f"{name}:{term[len(iri) + 1 : -1]}" for name, iri in PREFIXES.items() if term.startswith(f"<{iri}"))
        return next(short, names.get(term, term))
    if not depth:
        return "[ ... ]"
    if _FIRST in dict(descriptions[term]):
        members: list[str] = []
        while len(members) < _WIDTH and _FIRST in (cell := dict(descriptions[term])):
            members.append(_turtle(cell[_FIRST], descriptions, names, depth - 1))
            term = cell.get(_REST, "")
        return f"( {' '.join(members)}{'' if term == _NIL else ' ...'} )"
    shown = [(p, o) for p, o in descriptions[term] if p not in _NOT_OF_EXPRESSIONS]
    pairs = (
        f"{_turtle(p, descriptions, names, 0)} {_turtle(o, descriptions, names, depth - 1)}" for p, o in shown[:_WIDTH]
    )
    return f"[ {' ; '.join(pairs)} ]" if shown else "[]"
