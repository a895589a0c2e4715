"""Writes the concepts as SNOMED's OWL toolkit does: declarations, then a comment, a label and axioms for each."""

from collections.abc import Iterator, Sequence
from random import Random

from benchmarks.terminology.concepts import Group, Terminology
from benchmarks.terminology.model import ATTRIBUTES, CHAINED, NUMBER, ROLE_GROUP, TRANSITIVE

_HEAD = """Prefix(:=<http://example.org/id/>)
Prefix(owl:=<http://www.w3.org/2002/07/owl#>)
Prefix(xsd:=<http://www.w3.org/2001/XMLSchema#>)
Prefix(rdfs:=<http://www.w3.org/2000/01/rdf-schema#>)

Ontology(<http://example.org/terminology>
"""
_SYLLABLES = [consonant + vowel for consonant in "bcdfglmnprstv" for vowel in ("a", "e", "i", "o", "u", "al", "is")]
_TOPS = {"Object": "object attribute", "Data": "data attribute"}


def lines(terminology: Terminology, seed: int) -> Iterator[str]:
    random, concepts = Random(seed), terminology.concepts
    properties = [*_TOPS.values(), ROLE_GROUP, *(attribute.name for attribute in ATTRIBUTES)]
    # As in SNOMED CT, an id says nothing about the place of its concept.
    ids = [f":{n}00{n % 10}" for n in random.sample(range(1000, 1_300_000 + len(concepts)), len(concepts) + 200)]
    names = _Names(ids, dict(zip(properties, ids[len(concepts) :], strict=False)))
    order = sorted(range(len(concepts)), key=ids.__getitem__)
    words = ["".join(random.choices(_SYLLABLES, k=random.randint(1, 4))) for _ in range(20_000)]

    yield _HEAD
    yield from (f"Declaration(Class({ids[n]}))" for n in order)
    yield from _property_axioms(names.properties)
    for n in order:
        concept = concepts[n]
        label = f"{' '.join(random.choices(words, k=random.randint(2, 7))).capitalize()} ({concept.hierarchy})"
        yield f'\n# Class: {ids[n]} ({label})\n\nAnnotationAssertion(rdfs:label {ids[n]} "{label}"@en)'
        if concept.parents:
            kind = "EquivalentClasses" if concept.defined else "SubClassOf"
            yield f"{kind}({ids[n]} {names.expression(concept.parents, concept.groups)})"
    yield ""
    for n in order:
        for groups in concepts[n].gcis:
            yield f"SubClassOf({names.expression(concepts[n].parents, groups)} {ids[n]})"
    yield ")"


def _property_axioms(ids: dict[str, str]) -> Iterator[str]:
    stated = [("Data" if a.range == NUMBER else "Object", a.name, a.parent) for a in ATTRIBUTES]
    for family, name, parent in [*((*top, None) for top in _TOPS.items()), ("Object", ROLE_GROUP, None), *stated]:
        yield f"Declaration({family}Property({ids[name]}))"
        yield f'AnnotationAssertion(rdfs:label {ids[name]} "{name.capitalize()} (attribute)"@en)'
        if name != _TOPS[family]:
            yield f"Sub{family}PropertyOf({ids[name]} {ids[parent or _TOPS[family]]})"
    for name in TRANSITIVE:
        yield f"TransitiveObjectProperty({ids[name]})"
    for name in CHAINED:
        yield f"SubObjectPropertyOf(ObjectPropertyChain({ids[name]} {ids['is modification of']}) {ids[name]})"


class _Names:
    def __init__(self, concepts: Sequence[str], properties: dict[str, str]) -> None:
        self.concepts = concepts
        self.properties = properties

    def expression(self, parents: Sequence[int], groups: Sequence[Group]) -> str:
        return _intersection([*sorted(self.concepts[n] for n in parents), *sorted(map(self._group, groups))])

    def _group(self, group: Group) -> str:
        restrictions = [
            f'DataHasValue({self.properties[attribute.name]} "{value}"^^xsd:decimal)'
            if attribute.range == NUMBER
            else f"ObjectSomeValuesFrom({self.properties[attribute.name]} {self.concepts[value]})"
            for attribute, value in group
        ]
        inner = _intersection(sorted(restrictions))
        return f"ObjectSomeValuesFrom({self.properties[ROLE_GROUP]} {inner})" if group[0][0].grouped else inner


def _intersection(operands: Sequence[str]) -> str:
    return operands[0] if len(operands) == 1 else f"ObjectIntersectionOf({' '.join(operands)})"
