from random import Random

import pytest
import textbook
from ontologies import BASE, classified, written


def test_random_ontologies_with_unions_classify_as_in_the_textbook(tmp_path):
    """Chains are left out: through a union, our edges reach further than the textbook's links."""
    axioms, expected = [], set()
    for seed in range(60):
        drawn = textbook.random_axioms(Random(seed), f"o{seed}", unions=True)
        drawn = [axiom for axiom in drawn if "ObjectPropertyChain" not in textbook.text(axiom)]
        axioms += drawn
        for a, above in textbook.entailed(drawn)[0].items():
            supers = {":Nothing"} if textbook.NOTHING in above else above - {a}
            expected |= {f"{a[1:]} subClassOf {b[1:]}" for b in supers}
    found = written(classified(tmp_path, "\n".join(map(textbook.text, axioms)), all=True))
    assert {triple for triple in found if "subClassOf" in triple} == expected


BOTH = "SubClassOf(:A :P) SubClassOf(:B :P)"
CASES = {
    "a disjoint union": (f"DisjointUnion(:U :A :B) {BOTH}", {"A subClassOf U", "B subClassOf U", "U subClassOf P"}),
    "members that are unsatisfiable": (
        "SubClassOf(:U ObjectUnionOf(:N :A owl:Nothing)) SubClassOf(:V ObjectUnionOf(:N owl:Nothing))"
        "SubClassOf(:N owl:Nothing)",
        {"U subClassOf A", "V subClassOf Nothing", "N subClassOf Nothing"},
    ),
    "an enumeration": (
        "SubClassOf(:U ObjectOneOf(:a :b)) ClassAssertion(:P :a) ClassAssertion(:P :b) ClassAssertion(:Q :a)",
        {"U subClassOf P", "a type P", "b type P", "a type Q"},
    ),
    "a domain and a range": (
        "ObjectPropertyDomain(:r ObjectUnionOf(:A :B)) ObjectPropertyRange(:r ObjectUnionOf(:B :A))"
        f"ObjectPropertyAssertion(:r :a :b) {BOTH}",
        {"A subClassOf P", "B subClassOf P", "a type P", "b type P"},
    ),
    "a chain that passes through a union": (
        "SubClassOf(:X ObjectSomeValuesFrom(:s ObjectUnionOf(ObjectSomeValuesFrom(:r :A) ObjectSomeValuesFrom(:r :B))))"
        f"SubObjectPropertyOf(ObjectPropertyChain(:s :r) :t) SubClassOf(ObjectSomeValuesFrom(:t :P) :Y) {BOTH}"
        "SubClassOf(ObjectSomeValuesFrom(:t :A) :Wrong)",
        {"A subClassOf P", "B subClassOf P", "X subClassOf Y"},
    ),
}


@pytest.mark.parametrize(("axioms", "triples"), CASES.values(), ids=CASES)
def test_case(tmp_path, axioms, triples):
    assert written(classified(tmp_path, axioms)) == triples


def test_a_union_has_the_relations_that_its_members_share(tmp_path):
    axioms = """SubClassOf(:U ObjectUnionOf(:A :B)) TransitiveObjectProperty(:r)
        SubClassOf(:A ObjectSomeValuesFrom(:r :C)) SubClassOf(:C ObjectSomeValuesFrom(:r :D))
        SubClassOf(:B ObjectSomeValuesFrom(:r :D))"""
    result = classified(tmp_path, axioms, relations=[f"{BASE}r"])
    assert written(result) == {"A r C", "A r D", "B r D", "C r D", "U r D"}


def test_every_member_of_a_wide_union_counts_and_few_rounds_do(tmp_path):
    widths = [*range(2, 10), 1025]
    axioms = [f"SubClassOf(:U{n} ObjectUnionOf({' '.join(f':C{k}' for k in range(n))}))" for n in widths]
    axioms += [f"SubClassOf(:C{k} :P)" for k in range(1025)]
    axioms += [f"SubClassOf(:C{k} :Not{n})" for n in (*range(9), 1024) for k in range(1025) if k != n]
    result = classified(tmp_path, "\n".join(axioms))
    expected = {f"U{n} subClassOf Not{k}" for n in widths for k in (*range(9), 1024) if k >= n}
    expected |= {f"U{n} subClassOf P" for n in widths}
    assert {triple for triple in written(result) if triple[0] == "U"} == expected
    assert len(result.report["rounds"]) < 150
