"""Finds class expressions in positions where OWL 2 RL cannot use them, such as a union as a superclass."""

from collections import defaultdict
from collections.abc import Iterator

from sorites.formats.rdf.terms import Triple, owl, rdf, rdfs
from sorites.rules.datatypes.values import literal, value_key

_SUB, _SUPER = "subclass", "superclass"

UNUSABLE_AS = {
    owl("unionOf"): _SUPER,
    owl("oneOf"): _SUPER,
    owl("someValuesFrom"): _SUPER,
    owl("allValuesFrom"): _SUB,
    owl("complementOf"): _SUB,
    owl("maxCardinality"): _SUB,
    owl("maxQualifiedCardinality"): _SUB,
}
_CARDINALITIES = (owl("maxCardinality"), owl("maxQualifiedCardinality"))

# Where an axiom puts its subject and its object.
AXIOMS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    rdfs("subClassOf"): ((_SUB,), (_SUPER,)),
    rdfs("domain"): ((), (_SUPER,)),
    rdfs("range"): ((), (_SUPER,)),
    owl("equivalentClass"): ((_SUB, _SUPER), (_SUB, _SUPER)),
    owl("disjointWith"): ((_SUB,), (_SUB,)),
    owl("members"): ((), (_SUB,)),
    owl("hasKey"): ((_SUB,), ()),
}
LIST_LINKS = (rdf("first"), rdf("rest"))
_REVERSING = (owl("complementOf"), owl("onClass"))
_NESTING = (*_REVERSING, *map(owl, ("intersectionOf", "unionOf", "someValuesFrom", "allValuesFrom")), *LIST_LINKS)

EXPRESSIONS = frozenset({*UNUSABLE_AS, *_NESTING}).difference(LIST_LINKS)
STRUCTURE = frozenset({*EXPRESSIONS, *AXIOMS, *LIST_LINKS})


def misplaced(triples: list[Triple]) -> Iterator[tuple[str, str, Triple]]:
    """The misplaced triples, each with its predicate and its fault.

    It needs the triples of expressions and lists, and the axioms that have a blank node.
    """
    positions = _positions(triples)
    small = (literal("0", "integer"), literal("1", "integer"))
    for triple in triples:
        expression, predicate, operand = triple
        if predicate in _CARDINALITIES and value_key(operand) not in small:
            yield predicate, "other than 0 or 1", triple
        elif predicate in UNUSABLE_AS and (expression, UNUSABLE_AS[predicate]) in positions:
            yield predicate, f"as a {UNUSABLE_AS[predicate]}", triple


def _positions(triples: list[Triple]) -> set[tuple[str, str]]:
    positions: set[tuple[str, str]] = set()
    parts = defaultdict(list)
    for subject, predicate, item in triples:
        if predicate in AXIOMS:
            for node, sides in zip((subject, item), AXIOMS[predicate], strict=True):
                positions.update((node, side) for side in sides)
        elif predicate in _NESTING:
            parts[subject].append((item, predicate in _REVERSING))

    used = {node for node, _ in positions} | {part for found in parts.values() for part, _ in found}
    for subject, predicate, _ in triples:
        if predicate in AXIOMS or predicate in LIST_LINKS:
            continue
        if not subject.startswith("_:"):  # A name for an expression is equivalent to it.
            positions.update([(subject, _SUB), (subject, _SUPER)])
        elif subject not in used:  # What is left is the object of rdf:type.
            positions.add((subject, _SUPER))

    waiting = list(positions)
    while waiting:
        node, side = waiting.pop()
        for part, reverses in parts.get(node, ()):
            position = (part, side if not reverses else _SUB if side == _SUPER else _SUPER)
            if position not in positions:
                positions.add(position)
                waiting.append(position)
    return positions
