"""Finds class expressions in positions where the OWL rules cannot use them, such as a union as a superclass."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from sorites.formats.rdf.terms import Triple, owl, rdf, rdfs
from sorites.rules.builtins.arithmetic import NUMERIC_SPACES
from sorites.rules.datatypes.values import literal, value_key, value_of, xsd

_SUB, _SUPER = "subclass", "superclass"

_MAXIMUMS = owl("maxCardinality"), owl("maxQualifiedCardinality")
_EXACT = owl("cardinality"), owl("qualifiedCardinality")
_MINIMUMS = owl("minCardinality"), owl("minQualifiedCardinality")
_ZERO, _ONE = literal("0", "integer"), literal("1", "integer")

UNUSABLE_AS = {
    owl("unionOf"): _SUPER,
    owl("oneOf"): _SUPER,
    owl("someValuesFrom"): _SUPER,
    owl("allValuesFrom"): _SUB,
    owl("complementOf"): _SUB,
    **dict.fromkeys((*_MAXIMUMS, *_EXACT), _SUB),
    **dict.fromkeys(_MINIMUMS, _SUPER),
}
# Rules that read one of these may still be unable to use it.
CHECKED = frozenset({*UNUSABLE_AS, owl("hasSelf"), owl("withRestrictions")})

_BOUNDS = {xsd(name): f"xsd:{name}" for name in ("minInclusive", "minExclusive", "maxInclusive", "maxExclusive")}
_OTHER_FACETS = "length", "minLength", "maxLength", "pattern", "totalDigits", "fractionDigits", "explicitTimezone"
_FACETS = {**_BOUNDS, **{xsd(name): f"xsd:{name}" for name in _OTHER_FACETS}, rdf("langRange"): "rdf:langRange"}

# Where an axiom puts its subject and its object.
AXIOMS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    rdfs("subClassOf"): ((_SUB,), (_SUPER,)),
    rdfs("domain"): ((), (_SUPER,)),
    rdfs("range"): ((), (_SUPER,)),
    owl("equivalentClass"): ((_SUB, _SUPER), (_SUB, _SUPER)),
    owl("disjointWith"): ((_SUB,), (_SUB,)),
    owl("members"): ((), (_SUB,)),
    owl("hasKey"): ((_SUB,), ()),
    owl("disjointUnionOf"): ((), (_SUB,)),
}
LIST_LINKS = (rdf("first"), rdf("rest"))
_REVERSING = owl("complementOf"), owl("onClass"), owl("onDataRange")
_NESTING = (*_REVERSING, *map(owl, ("intersectionOf", "unionOf", "someValuesFrom", "allValuesFrom")), *LIST_LINKS)

EXPRESSIONS = frozenset({*CHECKED, *_FACETS, *_NESTING}).difference(LIST_LINKS)
STRUCTURE = frozenset({*EXPRESSIONS, *AXIOMS, *LIST_LINKS})

# Only owl-extra reads these. Each is given with the construct that it belongs to.
_BEYOND_RL = {
    **{term: term for term in (*_EXACT, *_MINIMUMS)},
    **{term: term for term in map(owl, ("disjointUnionOf", "hasSelf", "onDataRange", "withRestrictions"))},
    **dict.fromkeys(_FACETS, owl("withRestrictions")),
}


def relevant(predicates: Collection[str], read: Collection[str]) -> set[str]:
    """Without the predicates of constructs that are ignored wherever they stand."""
    return {term for term in predicates if term not in _BEYOND_RL or _BEYOND_RL[term] in read}


def misplaced(triples: list[Triple]) -> Iterator[tuple[str, str, Triple]]:
    """The misplaced triples, each with its predicate and its fault.

    It needs the triples of expressions and lists, and the axioms that have a blank node.
    """
    positions = _positions(triples)
    for triple in triples:
        expression, predicate, operand = triple
        if predicate in _FACETS:
            if predicate not in _BOUNDS:
                yield owl("withRestrictions"), f"with {_FACETS[predicate]}", triple
            elif value_of(operand).space not in NUMERIC_SPACES:
                yield owl("withRestrictions"), "with a bound that is not a number", triple
        elif predicate == owl("hasSelf") and value_key(operand) != literal("true", "boolean"):
            yield predicate, "other than true", triple
        elif predicate in (*_MAXIMUMS, *_EXACT, *_MINIMUMS) and value_key(operand) not in (_ZERO, _ONE):
            yield predicate, "other than 0 or 1", triple
        elif predicate in _MINIMUMS and value_key(operand) == _ZERO:
            continue  # As a superclass it says nothing.
        elif predicate in UNUSABLE_AS and (expression, UNUSABLE_AS[predicate]) in positions:
            yield predicate, f"as a {UNUSABLE_AS[predicate]}", triple


def _positions(triples: list[Triple]) -> set[tuple[str, str]]:
    positions: set[tuple[str, str]] = set()
    parts = defaultdict(list)
    minimums = {subject for subject, predicate, _ in triples if predicate in _MINIMUMS}
    for subject, predicate, item in triples:
        if predicate in AXIOMS:
            for node, sides in zip((subject, item), AXIOMS[predicate], strict=True):
                positions.update((node, side) for side in sides)
        elif predicate in _NESTING:
            parts[subject].append((item, predicate in _REVERSING and subject not in minimums))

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
