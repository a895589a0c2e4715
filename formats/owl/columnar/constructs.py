"""The constructs that are read by the block, and their part of the grammar as arrays."""

import numpy as np

from sorites.formats.owl.expressions import ENTITIES
from sorites.formats.owl.grammar import SIGNATURES, SORTS
from sorites.formats.owl.terms import TYPE
from sorites.formats.rdf.terms import owl, rdfs

# Each axiom's triple. A number stands for the argument in that place.
AXIOMS: dict[str, tuple[int | str, ...]] = {
    "SubClassOf": (0, rdfs("subClassOf"), 1),
    "EquivalentClasses": (0, owl("equivalentClass"), 1),
    "DisjointClasses": (0, owl("disjointWith"), 1),
    "ClassAssertion": (1, TYPE, 0),
    "ObjectPropertyAssertion": (1, 0, 2),
    "DataPropertyAssertion": (1, 0, 2),
    "AnnotationAssertion": (1, 0, 2),
}
RESTRICTIONS = {
    "ObjectSomeValuesFrom": owl("someValuesFrom"),
    "ObjectAllValuesFrom": owl("allValuesFrom"),
    "ObjectHasValue": owl("hasValue"),
    "DataHasValue": owl("hasValue"),
}
CONNECTIVES = {"ObjectIntersectionOf": owl("intersectionOf"), "ObjectUnionOf": owl("unionOf")}

_SORT_OF = {
    **dict.fromkeys([*AXIOMS, "Declaration"], "axiom"),
    **dict.fromkeys([*RESTRICTIONS, *CONNECTIVES], "class"),
    **dict.fromkeys(ENTITIES, "entity"),
}
# A token's kind is the number of the construct that it opens, or one of the four that follow those.
KIND = {name: number for number, name in enumerate(_SORT_OF)}
IRI, LITERAL, CLOSING, OTHER = range(len(KIND), len(KIND) + 4)
SORT = {name: number for number, name in enumerate(SORTS)}
MOST_ARGUMENTS = 3


def _arity(name: str) -> int:
    if name in AXIOMS:
        return sum(isinstance(part, int) for part in AXIOMS[name])
    return 0 if name in CONNECTIVES else len(SIGNATURES[name].sorts)


def _expected(name: str) -> list[int]:
    sorts = SIGNATURES[name].sorts
    return [SORT[sorts[min(place, len(sorts) - 1)]] for place in range(MOST_ARGUMENTS)]


def _fits(found: str, wanted: str) -> bool:
    """Stricter than the parser, which finds only later that a declaration has an expression in it."""
    return found == wanted or (wanted != "entity" and found in SORTS[wanted][1])


# By construct: how many arguments it has, with 0 for any number, and the sort in each place.
ARITY = np.array([_arity(name) for name in KIND])
EXPECTED = np.array([_expected(name) for name in KIND], np.uint8)
# By kind and sort: whether a token of that kind may stand where that sort is expected.
FITS = np.array([[_fits(found, wanted) for wanted in SORT] for found in (*_SORT_OF.values(), "iri", "literal")])
