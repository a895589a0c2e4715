"""The arguments that each construct of OWL 2 takes. Functional syntax and OWL/XML share this structure."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from sorites.formats.owl.terms import Malformed
from sorites.formats.rdf.iris import shortened


class Node(NamedTuple):
    """A parsed argument: one of SORTS, its RDF term if it has one, and the arguments that its parent maps."""

    sort: str
    term: str
    parts: Sequence[Node] = ()


# Each sort's description, and the sorts that may stand for it. Functional syntax writes entities as bare IRIs.
SORTS = {
    "iri": ("an IRI", ()),
    "class": ("a class expression", ("iri",)),
    "role": ("an object property", ("iri",)),
    "data": ("a data property", ("iri",)),
    "note": ("an annotation property", ("iri",)),
    "range": ("a data range", ("iri",)),
    "individual": ("an individual", ("iri", "anonymous")),
    "anonymous": ("an anonymous individual", ()),
    "literal": ("a literal", ()),
    "number": ("a non-negative integer", ()),
    "entity": ("an entity such as Class(...)", ("class", "role", "data", "note", "range", "individual")),
    "subject": ("an IRI or an anonymous individual", ("iri", "anonymous")),
    "value": ("an IRI, a literal or an anonymous individual", ("iri", "anonymous", "literal")),
    "facet": ("a facet or its value", ("iri", "literal")),
    "chain": ("an object property or a chain", ("iri", "role")),
    "keys": ("a list of properties", ("role", "data")),
    "operand": ("a data property or a data range", ("iri", "data", "range")),
    "variable": ("a variable or a constant", ("iri", "individual", "anonymous", "literal")),
    "atom": ("a rule atom", ()),
    "atoms": ("a rule's body or head", ()),
    "annotation": ("an annotation", ()),
    "import": ("an import", ()),
    "axiom": ("an axiom", ()),
}

# The sorts of the arguments. The last may be marked: "?" optional, "+" repeated, "*" both.
_ARGUMENTS = {
    "Class Datatype ObjectProperty DataProperty AnnotationProperty NamedIndividual Variable Import": "iri",
    "Declaration": "entity",
    "ObjectInverseOf": "role",
    "ObjectPropertyChain EquivalentObjectProperties DisjointObjectProperties": "role+",
    "ObjectIntersectionOf ObjectUnionOf EquivalentClasses DisjointClasses": "class+",
    "ObjectComplementOf": "class",
    "ObjectOneOf SameIndividual DifferentIndividuals": "individual+",
    "ObjectSomeValuesFrom ObjectAllValuesFrom ObjectPropertyDomain ObjectPropertyRange": "role class",
    "ObjectHasValue": "role individual",
    "ObjectHasSelf FunctionalObjectProperty InverseFunctionalObjectProperty TransitiveObjectProperty": "role",
    "ReflexiveObjectProperty IrreflexiveObjectProperty SymmetricObjectProperty AsymmetricObjectProperty": "role",
    "ObjectMinCardinality ObjectMaxCardinality ObjectExactCardinality": "number role class?",
    "DataIntersectionOf DataUnionOf": "range+",
    "DataComplementOf": "range",
    "DataOneOf": "literal+",
    "DatatypeRestriction": "range facet+",
    "DataSomeValuesFrom DataAllValuesFrom": "data operand+",
    "DataHasValue": "data literal",
    "DataMinCardinality DataMaxCardinality DataExactCardinality": "number data range?",
    "SubClassOf": "class class",
    "DisjointUnion": "class class+",
    "SubObjectPropertyOf": "chain role",
    "InverseObjectProperties": "role role",
    "SubDataPropertyOf": "data data",
    "EquivalentDataProperties DisjointDataProperties": "data+",
    "DataPropertyDomain": "data class",
    "DataPropertyRange": "data range",
    "FunctionalDataProperty": "data",
    "DatatypeDefinition": "range range",
    "HasKey": "class keys*",
    "ClassAssertion": "class individual",
    "ObjectPropertyAssertion NegativeObjectPropertyAssertion": "role individual individual",
    "DataPropertyAssertion NegativeDataPropertyAssertion": "data individual literal",
    "Annotation": "note value",
    "AnnotationAssertion": "note subject value",
    "SubAnnotationPropertyOf": "note note",
    "AnnotationPropertyDomain AnnotationPropertyRange": "note iri",
    "DLSafeRule": "atoms atoms",
    "Body Head": "atom*",
    "ClassAtom": "class variable",
    "DataRangeAtom": "range variable",
    "ObjectPropertyAtom": "role variable variable",
    "DataPropertyAtom": "data variable variable",
    "SameIndividualAtom DifferentIndividualsAtom": "variable variable",
    "BuiltInAtom": "iri variable*",
}


class Signature(NamedTuple):
    sorts: list[str]
    optional: bool
    repeated: bool


SIGNATURES = {
    name: Signature(sorts.rstrip("?+*").split(), sorts[-1] in "?*", sorts[-1] in "+*")
    for names, sorts in _ARGUMENTS.items()
    for name in names.split()
}


def expected_sorts(name: str, arguments: Sequence[Node]) -> list[str]:
    """The sort that each argument has in its place, after checking that it can have it."""
    sorts, optional, repeated = SIGNATURES[name]
    extra = len(arguments) - len(sorts)
    if extra:
        if extra < -optional or (extra > 0 and not repeated):
            least = len(sorts) - optional
            count = f"at least {least}" if repeated else f"{least} or {least + 1}" if optional else str(least)
            raise Malformed(f"{name} takes {count} argument{'s' * (count[-1] != '1')}, not {len(arguments)}")
        sorts = sorts[:-1] + sorts[-1:] * (extra + 1)
    for argument, sort in zip(arguments, sorts, strict=True):
        if argument.sort != sort and argument.sort not in SORTS[sort][1]:
            shown = f" ({shortened(argument.term)})" if argument.term[:1] not in ("", "_") else ""
            raise Malformed(f"{name} has {SORTS[argument.sort][0]}{shown} where it takes {SORTS[sort][0]}")
    return sorts
