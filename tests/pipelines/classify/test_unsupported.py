import pytest
from ontologies import BASE, classified, written

import sorites

ONLY = "ObjectAllValuesFrom(:r :B)"
IGNORED = {
    "universal restriction": [
        f"SubClassOf(:A {ONLY})",
        f"EquivalentClasses(:C ObjectIntersectionOf(:B ObjectSomeValuesFrom(:r {ONLY})))",
        f"DisjointClasses(:A :B {ONLY})",
        f"DisjointUnion(:D :B {ONLY})",
        f"ObjectPropertyRange(:r {ONLY})",
        f"ClassAssertion({ONLY} :a)",
    ],
    "cardinality": [
        "SubClassOf(:A ObjectMinCardinality(2 :r))",
        "SubClassOf(ObjectMaxCardinality(1 :r :B) :A)",
        "SubClassOf(:A DataExactCardinality(1 :p))",
    ],
    "inverse property": [
        "InverseObjectProperties(:r :s)",
        "SubClassOf(:A ObjectSomeValuesFrom(ObjectInverseOf(:r) :B))",
        "SubObjectPropertyOf(ObjectInverseOf(:r) :s)",
        "SubObjectPropertyOf(ObjectPropertyChain(:r ObjectInverseOf(:s)) :t)",
        "ObjectPropertyDomain(ObjectInverseOf(:r) :A)",
        "TransitiveObjectProperty(ObjectInverseOf(:r))",
    ],
    "anonymous individual": [
        "ClassAssertion(:A _:x)",
        "ObjectPropertyAssertion(:r :a _:x)",
        "SameIndividual(:a _:x)",
        "DifferentIndividuals(:a :b _:x)",
        "SubClassOf(:A ObjectHasValue(:r _:x))",
    ],
    "data range": [
        "DataPropertyRange(:p DataComplementOf(xsd:integer))",
        "SubClassOf(:A DataSomeValuesFrom(:p :Undefined))",
        "SubClassOf(:A DataSomeValuesFrom(:p :Code))",
        'DatatypeDefinition(:Code DatatypeRestriction(xsd:string xsd:pattern "[A-Z]+"))',
        'SubClassOf(DataSomeValuesFrom(:p DataOneOf("1" "I"^^:roman)) :A)',
        'SubClassOf(:A DataSomeValuesFrom(:p DatatypeRestriction(xsd:double xsd:minInclusive "0"^^xsd:integer)))',
    ],
    "functional property": ["FunctionalObjectProperty(:r)", "FunctionalDataProperty(:p)"],
    "inverse functional property": ["InverseFunctionalObjectProperty(:r)"],
    "symmetric property": ["SymmetricObjectProperty(:r)"],
    "asymmetric property": ["AsymmetricObjectProperty(:r)"],
    "irreflexive property": ["IrreflexiveObjectProperty(:r)"],
    "disjoint properties": ["DisjointObjectProperties(:r :s)", "DisjointDataProperties(:p :q :o)"],
    "key": ["HasKey(:A (:r) (:p))"],
    "SWRL rule": ["DLSafeRule(Body(ClassAtom(:A Variable(:x))) Head(ClassAtom(:B Variable(:x))))"],
}
PARTLY_USED = {
    "union": ["SubClassOf(:A ObjectUnionOf(:H :I))", "DisjointUnion(:D :E :F) SubClassOf(:G :D)"],
    "enumeration": ["SubClassOf(:A ObjectOneOf(:a :b))"],
    "complement": ["SubClassOf(ObjectSomeValuesFrom(:r ObjectComplementOf(:A)) :B)"],
    "data value": [
        'SubClassOf(DataHasValue(:p "I"^^:roman) :B)',
        'SubClassOf(:A DataHasValue(:p "1/3"^^owl:rational))',
        'DataPropertyAssertion(:p :a "one"^^xsd:integer)',
    ],
    "data range": [
        'SubClassOf(:A DataSomeValuesFrom(:q xsd:boolean)) SubClassOf(DataHasValue(:q "true"^^xsd:boolean) :B)'
        'SubClassOf(DataHasValue(:q "false"^^xsd:boolean) :B)',
        "SubClassOf(:A DataSomeValuesFrom(:o xsd:byte)) SubClassOf(DataSomeValuesFrom(:o xsd:negativeInteger) :B)"
        "SubClassOf(DataSomeValuesFrom(:o xsd:nonNegativeInteger) :B)",
    ],
    "universal property": ["SubClassOf(ObjectSomeValuesFrom(owl:topObjectProperty :A) :B)"],
    "self restriction on a composite property": ["TransitiveObjectProperty(:t) SubClassOf(ObjectHasSelf(:t) :B)"],
    "value outside a known range": ["ObjectPropertyRange(:u :R) SubClassOf(:A ObjectHasValue(:u :c))"],
    "range of a chain": ["ObjectPropertyRange(:v :R) SubObjectPropertyOf(ObjectPropertyChain(:r :s) :v)"],
}


def counts(result, treatment):
    return {e["construct"]: e["count"] for e in result.report["unsupported"] if e["treatment"] == treatment}


@pytest.mark.parametrize(("kinds", "treatment"), [(IGNORED, "ignored"), (PARTLY_USED, "partly used")])
def test_each_axiom_is_counted_under_its_kind(tmp_path, kinds, treatment):
    result = classified(tmp_path, "\n".join(axiom for axioms in kinds.values() for axiom in axioms))
    assert counts(result, treatment) == {kind: len(axioms) for kind, axioms in kinds.items()}
    assert len(result.report["unsupported"]) == len(kinds)
    assert result.report["may_be_incomplete"]
    assert all(kind in result.report["messages"][0] for kind in [*kinds, "may be incomplete"])


def test_an_ignored_axiom_is_left_out_whole_and_the_rest_is_used(tmp_path):
    result = classified(tmp_path, f"SubClassOf(:A ObjectIntersectionOf(:C {ONLY})) SubClassOf(:A :D)")
    assert written(result) == {"A subClassOf D"}
    [entry] = result.report["unsupported"]
    only = "[ owl:allValuesFrom <B> ; owl:onProperty <r> ]"
    assert entry["example"].replace(BASE, "") == f"<A> rdfs:subClassOf [ owl:intersectionOf ( <C> {only} ) ]"


def test_the_sides_on_which_union_and_complement_are_exact_draw_no_warning(tmp_path):
    result = classified(
        tmp_path,
        "SubClassOf(ObjectUnionOf(:A :B) ObjectComplementOf(ObjectOneOf(:a :b)))"
        'DisjointUnion(:D :E :F) EquivalentClasses(:E DataHasValue(:p "1")) DataPropertyRange(:p xsd:string)'
        "SubObjectPropertyOf(:r owl:topObjectProperty) AnnotationPropertyRange(:note xsd:string)"
        'AnnotationAssertion(:note _:x "text")',
    )
    assert (result.report["unsupported"], result.report["may_be_incomplete"]) == ([], False)


def test_malformed_rdf_is_counted_and_proves_nothing(tmp_path):
    path = tmp_path / "broken.ttl"
    path.write_text("""
        @prefix : <http://example.org/> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
        @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
        @prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
        :A rdfs:subClassOf [ a owl:Restriction ; owl:onProperty :r ] , [ owl:someValuesFrom :B ] , "text" , :B .
        [ owl:intersectionOf [ rdf:first :B ] ] rdfs:subClassOf :C .
        [ owl:intersectionOf [ rdf:rest ( :B ) ] ] rdfs:subClassOf :C .
        [ owl:intersectionOf _:ring ] rdfs:subClassOf :C . _:ring rdf:first :B ; rdf:rest _:ring .
    """)
    result = sorites.classify(path)
    assert counts(result, "ignored") == {"malformed expression": 6}
    assert written(result) == {"A subClassOf B"}
