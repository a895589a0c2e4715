"""Which triples only spell out an expression or a list, and so are no axioms by themselves."""

from sorites.formats.owl.terms import TYPE, swrl, xsd
from sorites.formats.rdf.descriptions import FIRST, REST
from sorites.formats.rdf.terms import owl, rdf, rdfs

FACETS = {
    *map(xsd, ["minInclusive", "maxInclusive", "minExclusive", "maxExclusive", "length", "minLength", "maxLength"]),
    *map(xsd, ("pattern", "totalDigits", "fractionDigits")),
    rdf("langRange"),
}
# OWL 1 defines a class by giving its IRI one of these.
DEFINING = {
    *map(owl, ["intersectionOf", "unionOf", "oneOf", "complementOf", "datatypeComplementOf", "withRestrictions"]),
    *map(
        owl,
        ["someValuesFrom", "allValuesFrom", "hasValue", "hasSelf", "cardinality", "minCardinality", "maxCardinality"],
    ),
    *map(owl, ["qualifiedCardinality", "minQualifiedCardinality", "maxQualifiedCardinality"]),
}
ACCOMPANYING = set(map(owl, ("onProperty", "onProperties", "onClass", "onDataRange", "onDatatype")))
ATOMS = {
    swrl("ClassAtom"): ("ClassAtom", "classPredicate", "argument1"),
    swrl("DataRangeAtom"): ("DataRangeAtom", "dataRange", "argument1"),
    swrl("IndividualPropertyAtom"): ("ObjectPropertyAtom", "propertyPredicate", "argument1", "argument2"),
    swrl("DatavaluedPropertyAtom"): ("DataPropertyAtom", "propertyPredicate", "argument1", "argument2"),
    swrl("SameIndividualAtom"): ("SameIndividualAtom", "argument1", "argument2"),
    swrl("DifferentIndividualsAtom"): ("DifferentIndividualsAtom", "argument1", "argument2"),
    swrl("BuiltinAtom"): ("BuiltInAtom", "builtin", "arguments"),
}
REIFYING = owl("annotatedSource"), owl("annotatedProperty"), owl("annotatedTarget")

SPELLING_PREDICATES = {FIRST, REST, owl("inverseOf"), *FACETS, *DEFINING, *ACCOMPANYING}
SPELLING_PREDICATES |= {swrl(part) for _, *parts in ATOMS.values() for part in parts}
SPELLING_TYPES = {*map(owl, ("Class", "Restriction", "DataRange", "ObjectProperty")), rdfs("Class"), rdfs("Datatype")}
SPELLING_TYPES |= {rdf("List"), swrl("AtomList"), *ATOMS}


def spells_out(predicate: str, value: str) -> bool:
    """For a triple whose subject is a blank node."""
    return predicate in SPELLING_PREDICATES or (predicate == TYPE and value in SPELLING_TYPES)
