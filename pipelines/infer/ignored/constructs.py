"""Counts the OWL constructs in the input that no rule reads, with an example of each, for the report."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

from sorites.formats.rdf.terms import COLUMNS, Triple, owl, rdf
from sorites.pipelines.core.data import Data
from sorites.pipelines.core.engine import Engine, Rows
from sorites.pipelines.infer.ignored.positions import LIST_LINKS, STRUCTURE, UNUSABLE_AS, misplaced

# One term for each axiom or expression. Declarations, and parts such as owl:onProperty, say nothing on their own.
_PREDICATES = """
    sameAs differentFrom equivalentClass disjointWith disjointUnionOf hasKey imports
    equivalentProperty propertyDisjointWith inverseOf propertyChainAxiom assertionProperty
    intersectionOf unionOf complementOf oneOf someValuesFrom allValuesFrom hasValue hasSelf
    cardinality minCardinality maxCardinality qualifiedCardinality minQualifiedCardinality maxQualifiedCardinality
    onDataRange onProperties withRestrictions datatypeComplementOf
"""
_CLASSES = """
    FunctionalProperty InverseFunctionalProperty TransitiveProperty SymmetricProperty AsymmetricProperty
    ReflexiveProperty IrreflexiveProperty AllDifferent AllDisjointClasses AllDisjointProperties
"""
_PREDICATE_NAMES = {owl(name): f"owl:{name}" for name in _PREDICATES.split()}
_CLASS_NAMES = {owl(name): f"owl:{name}" for name in _CLASSES.split()}
_CLASS_NAMES["<http://www.w3.org/2003/11/swrl#Imp>"] = "swrl:Imp"
_NAMES = _PREDICATE_NAMES | _CLASS_NAMES

VOCABULARY = sorted({*_NAMES, *STRUCTURE, rdf("type")})

# More list cells than this are instance data, which stays where it is. Their items then count as superclasses.
_MOST_LIST_CELLS = 1_000_000


def ignored_constructs(
    engine: Engine[Rows], data: Data[Any], triples: Rows, read: Collection[str]
) -> list[dict[str, Any]]:
    """An entry for each unused construct, with its count and an example. `read` has the terms in the rules' bodies."""
    ids = dict(zip(VOCABULARY, data.ids(VOCABULARY), strict=True))
    predicates = [term for term in _PREDICATE_NAMES if term not in read or term in UNUSABLE_AS]
    classes = [ids[term] for term in _CLASS_NAMES if term not in read]
    by_position = [term for term in UNUSABLE_AS if term in read]
    if by_position:
        predicates.append(rdf("first"))
    tallies = engine.tally(triples, [ids[term] for term in predicates], ids[rdf("type")], classes)
    present = {term: tallies[ids[term]] for term in VOCABULARY if ids[term] in tallies}

    found: dict[str, tuple[int, Triple]] = {}
    if unread := [example for term, (_, example) in present.items() if term in _NAMES and term not in read]:
        for subject, predicate, item in data.to_polars(engine.table(engine.literal_rows(unread), 3), COLUMNS).rows():
            term = item if predicate == rdf("type") else predicate
            found[_NAMES[term]] = present[term][0], (subject, predicate, item)

    if any(term in present for term in by_position):
        cells, _ = present.get(rdf("first"), (0, ()))
        wanted = STRUCTURE if cells <= _MOST_LIST_CELLS else STRUCTURE.difference(LIST_LINKS)
        structure = data.to_polars(engine.triples_with(triples, [ids[term] for term in wanted]), COLUMNS)
        uses = defaultdict(list)
        for term, fault, triple in misplaced(structure):
            if term in read:
                uses[f"{_NAMES[term]} {fault}"].append(triple)
        found |= {construct: (len(cases), min(cases)) for construct, cases in uses.items()}

    return [
        {"construct": construct, "count": count, "example": list(example)}
        for construct, (count, example) in sorted(found.items())
    ]
