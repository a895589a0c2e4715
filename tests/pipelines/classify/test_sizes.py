"""Shapes that overflow a recursive parser, or that make careless rules quadratic or cubic."""

import pytest
from ontologies import BASE, classified, written


def facts(result):
    return sum(result.report["new_by_rule"].values())


@pytest.mark.slow
def test_nesting_deeper_than_python_s_stack(tmp_path):
    def nested(name):
        return "ObjectSomeValuesFrom(:r " * 1100 + name + ")" * 1100

    axioms = f"SubClassOf(:A {nested(':X')}) SubClassOf(:X :Y) SubClassOf({nested(':Y')} :B)"
    assert written(classified(tmp_path, axioms)) == {"A subClassOf B", "X subClassOf Y"}


def test_a_hierarchy_a_thousand_deep(tmp_path):
    result = classified(tmp_path, "\n".join(f"SubClassOf(:C{n} :C{n + 1})" for n in range(1000)))
    assert written(result) == {f"C{n} subClassOf C{n + 1}" for n in range(1000)}
    assert len(result.superclasses(f"{BASE}C0", direct=False)) == 1000


def test_an_intersection_of_a_hundred(tmp_path):
    names = [f":C{n}" for n in range(100)]
    axioms = [f"SubClassOf(ObjectIntersectionOf({' '.join(names)}) :B)"]
    axioms += [f"SubClassOf(:All {name}) SubClassOf(:Most {name.replace('C50', 'C0')})" for name in names]
    assert classified(tmp_path, "\n".join(axioms)).subclasses(f"{BASE}B") == [f"{BASE}All"]


def test_a_long_disjointness_takes_few_facts_and_rounds(tmp_path):
    length = 10_000
    names = " ".join(f":C{n}" for n in range(length))
    result = classified(tmp_path, f"DisjointClasses({names}) SubClassOf(:A :C3) SubClassOf(:A :C{length - 1})")
    assert written(result) == {"A subClassOf Nothing"}
    assert facts(result) < 50 * length
    assert len(result.report["rounds"]) < 60


def test_a_chain_of_fifty(tmp_path):
    axioms = [f"SubObjectPropertyOf(ObjectPropertyChain({' '.join(f':r{n}' for n in range(50))}) :t)"]
    axioms += [f"SubClassOf(:C{n} ObjectSomeValuesFrom(:r{n} :C{n + 1}))" for n in range(50)]
    axioms += ["SubClassOf(ObjectSomeValuesFrom(:t owl:Thing) :B)"]
    assert written(classified(tmp_path, "\n".join(axioms))) == {"C0 subClassOf B"}


def test_a_transitive_path_makes_no_edges(tmp_path):
    axioms = [f"SubClassOf(:C{n} ObjectSomeValuesFrom(:t :C{n + 1}))" for n in range(300)]
    axioms += ["TransitiveObjectProperty(:t) SubClassOf(ObjectSomeValuesFrom(:t :C300) :B)"]
    result = classified(tmp_path, "\n".join(axioms))
    assert written(result) == {f"C{n} subClassOf B" for n in range(300)}
    assert facts(result) < 300 * 300 / 4


def test_a_conjunct_of_many_definitions_is_not_joined_with_them_all(tmp_path):
    """If each definition waited at the common conjunct, there would be a fact for each pair of classes."""
    count = 400
    axioms = [f"EquivalentClasses(:D{n} ObjectIntersectionOf(:Common :Own{n}))" for n in range(count)]
    axioms += [f"SubClassOf(:Own{n} :Own{n + 1})" for n in range(0, count, 2)]
    result = classified(tmp_path, "\n".join(axioms))
    assert {f"D{n} subClassOf D{n + 1}" for n in range(0, count, 2)} <= written(result)
    assert facts(result) < count * count / 2
