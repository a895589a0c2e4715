from random import Random

import pytest
import textbook
from ontologies import BASE, classified, written


@pytest.fixture(scope="module")
def ontologies():
    """Many random ontologies as one, with the textbook's answers. Those outside OWL 2 EL are left out."""
    axioms, supers, related = [], {}, set()
    for seed in range(150):
        drawn = textbook.random_axioms(Random(seed), f"o{seed}")
        kinds = {part[0] for axiom in drawn for part in textbook.parts(axiom)}
        if not {"ObjectPropertyChain", "ObjectPropertyRange"} <= kinds:
            answers = textbook.entailed(drawn)
            axioms, supers, related = axioms + drawn, supers | answers[0], related | answers[1]
    return "\n".join(map(textbook.text, axioms)), supers, related


def hierarchy(supers, direct):
    triples = set()
    for a, above in supers.items():
        if textbook.NOTHING in above:
            triples.add(f"{a} subClassOf Nothing")
            continue
        strict = {b for b in above if a not in supers[b]}
        triples |= {f"{a} equivalentClass {b}" for b in above - strict - {a}}
        nearest = {c for c in strict if not any(c in supers[b] and b not in supers[c] for b in strict)}
        triples |= {f"{a} subClassOf {b}" for b in (nearest if direct else above - {a})}
    return {triple.replace(":", "") for triple in triples}


def test_direct_hierarchy_is_the_textbook_s(tmp_path, ontologies):
    axioms, supers, _ = ontologies
    assert written(classified(tmp_path, axioms)) == hierarchy(supers, direct=True)


def test_all_subsumptions_and_relations_are_the_textbook_s(tmp_path, ontologies):
    axioms, supers, related = ontologies
    chosen = {r for _, r, _ in related if r.endswith(("r0", "r1"))}
    edges = {" ".join(edge) for edge in related if edge[1] in chosen and textbook.NOTHING not in supers[edge[0]]}
    result = classified(tmp_path, axioms, all=True, relations=[BASE + r[1:] for r in chosen])
    assert written(result) == hierarchy(supers, direct=False) | {edge.replace(":", "") for edge in edges}


CASES = {
    "an IRI is a class and an individual": (
        "SubClassOf(:A :B) ClassAssertion(:Kind :A) SubClassOf(:C ObjectHasValue(:r :A))"
        "SubClassOf(ObjectSomeValuesFrom(:r :B) :Wrong) SubClassOf(ObjectSomeValuesFrom(:r :Kind) :D)",
        {"A subClassOf B", "A type Kind", "C subClassOf D"},
    ),
    "what a class with members says of an individual holds of it": (
        "ClassAssertion(:A :a) SubClassOf(:A ObjectHasValue(:r :b)) ObjectPropertyRange(:r :R)"
        "SubClassOf(:Empty ObjectHasValue(:r :c))",
        {"a type A", "b type R"},
    ),
    "an individual related to itself": (
        "ObjectPropertyAssertion(:r :a :b) SameIndividual(:a :b) SubObjectPropertyOf(:r :s)"
        "SubClassOf(ObjectHasSelf(:s) :B) SubClassOf(:A ObjectSomeValuesFrom(:r :A))",
        {"a type B", "b type B"},
    ),
    "data values": (
        'DataPropertyAssertion(:p :a "1") SubDataPropertyOf(:p :q) DataPropertyDomain(:q :D)'
        'SubClassOf(DataHasValue(:q "1") :One) SubClassOf(DataHasValue(:q "2") :Two)',
        {"a type D", "a type One"},
    ),
    "a negative assertion": (
        "NegativeObjectPropertyAssertion(:r :a :b)"
        "SubClassOf(:A ObjectIntersectionOf(ObjectOneOf(:a) ObjectHasValue(:r :b)))",
        {"A subClassOf Nothing"},
    ),
    "an inverse in an assertion": (
        "ObjectPropertyAssertion(ObjectInverseOf(:r) :a :b) ObjectPropertyDomain(:r :D)",
        {"b type D"},
    ),
    "annotation properties have no logic": (
        "AnnotationPropertyDomain(:p :D) AnnotationAssertion(:p :a :b) Declaration(NamedIndividual(:a))",
        set(),
    ),
}


@pytest.mark.parametrize(("axioms", "triples"), CASES.values(), ids=CASES)
def test_beyond_elk_s_cases(tmp_path, axioms, triples):
    assert written(classified(tmp_path, axioms)) == triples
