"""owl-extra, against conclusions worked out from the OWL 2 semantics."""

import pytest
from graphs import close, iri, turtle

from sorites.rules.sets.loading import load_program


def on_p(text):
    return f"[ owl:onProperty :p ; {text} ]"


def within(*facets, base="xsd:integer"):
    return f"[ owl:onDatatype {base} ; owl:withRestrictions ({' '.join(f'[ xsd:{facet} ]' for facet in facets)}) ]"


TEENS = within("minInclusive 13", "maxExclusive 20")
VALUES = ':a :p 12 . :b :p "013"^^xsd:byte . :c :p 19.0 . :d :p 20 . :e :p 15.5 . :f :p 15e0 . :g :p "15" . :h :p :i .'


def members(graph):
    triples = close(graph, "owl-extra").triples
    return "".join(sorted(s[-2] for s, p, o in triples if (p, o) == (iri("rdf:type"), iri(":C")) and s[0] == "<"))


@pytest.mark.parametrize(
    ("restriction", "expected"),
    [
        ("owl:minCardinality 1", "abcdefgh"),
        ("owl:minCardinality 0", "abcdefghi"),
        ("owl:minCardinality 2", ""),
        ("owl:cardinality 1", ""),
        ("owl:minQualifiedCardinality 1 ; owl:onClass :D", "h"),
        ("owl:minQualifiedCardinality 1 ; owl:onDataRange xsd:integer", "abcd"),
        (f"owl:minQualifiedCardinality 1 ; owl:onDataRange {TEENS}", "bc"),
        (f"owl:someValuesFrom {TEENS}", "bc"),
        ("owl:someValuesFrom :Teens", "bc"),
        (f"owl:someValuesFrom {within('minExclusive 13', base=':Teens')}", "c"),
        (f"owl:someValuesFrom {within('minExclusive 13', 'maxInclusive 20', base='owl:real')}", "cde"),
        (f"owl:someValuesFrom {within('minInclusive 1e0', base='xsd:double')}", "f"),
        (f"owl:someValuesFrom [ owl:unionOf (xsd:string {TEENS}) ]", "bcg"),
        (f"owl:someValuesFrom [ owl:intersectionOf ({within('maxInclusive 13')} {TEENS}) ]", "b"),
        (f"owl:someValuesFrom {within('minInclusive 0', 'totalDigits 1')}", ""),
    ],
)
def test_a_restriction_as_a_subclass(restriction, expected):
    graph = f"{VALUES} :i a :D . :Teens owl:equivalentClass {TEENS} . {on_p(restriction)} rdfs:subClassOf :C ."
    assert members(graph) == expected


@pytest.mark.parametrize(
    ("graph", "follows", "does_not"),
    [
        (f":a a {on_p('owl:cardinality 1')} ; :p :b, :c .", ":b owl:sameAs :c .", ""),
        (f":a a {on_p('owl:cardinality 2')} ; :p :b, :c .", "", ":b owl:sameAs :c ."),
        (
            f":a a {on_p('owl:qualifiedCardinality 1 ; owl:onClass :D')} ; :p :b, :c, :e . :b a :D . :c a :D .",
            ":b owl:sameAs :c .",
            ":b owl:sameAs :e .",
        ),
        (f":a a {on_p('owl:qualifiedCardinality 1 ; owl:onDataRange xsd:int')} ; :p 1, 01, 'x' .", "", ""),
        (":R owl:onProperty :p ; owl:cardinality 1 .", "", ":R owl:maxCardinality 1 ; owl:minCardinality 1 ."),
        (":U owl:disjointUnionOf (:A :B), (:C :D) . :a a :A, :C .", ":a a :U . :D rdfs:subClassOf :U .", ":a a :B ."),
        (
            f":C owl:equivalentClass {on_p('owl:hasSelf true')} . :a a :C . :b :p :b . :c :p :a .",
            ":a :p :a . :b a :C .",
            ":c a :C .",
        ),
        (":p a owl:ReflexiveProperty . :a :q :b . :c a :C .", ":a :p :a . :b :p :b . :c :p :c .", ":C :p :C ."),
        (f":p rdfs:range {TEENS} . :a :p 13, 19, '7'^^:unknown .", "", ""),
    ],
)
def test_conclusions(graph, follows, does_not):
    closure = close(graph, "owl-extra")
    assert turtle(follows) <= closure.triples
    assert not turtle(does_not) & closure.triples
    assert closure.clashes == []


@pytest.mark.parametrize(
    ("rule", "graph"),
    [
        ("cls-maxc1", f":a a {on_p('owl:cardinality 0')} ; :p :b ."),
        ("cls-maxc2", f":a a {on_p('owl:cardinality 1')} ; :p 1, 2 ."),
        ("cls-maxqc1", f":a a {on_p('owl:qualifiedCardinality 0 ; owl:onClass :D')} ; :p [ a :D ] ."),
        ("cls-maxqc3", f":a a {on_p(f'owl:maxQualifiedCardinality 1 ; owl:onDataRange {TEENS}')} ; :p 13, 14 ."),
        ("cax-dw", f":C owl:disjointWith {on_p('owl:minCardinality 0')} . :a a :C ."),
        ("disjoint-union", ":U owl:disjointUnionOf (:A :B :C) . :a a :A, :C ."),
        ("prp-irp", f":p a owl:IrreflexiveProperty . :a a {on_p('owl:hasSelf true')} ."),
        ("empty-thing", ":p a owl:ReflexiveProperty, owl:AsymmetricProperty ."),
        ("facet", f":p rdfs:range {TEENS} . :a :p 20 ."),
        ("facet", f":a a {on_p(f'owl:allValuesFrom {TEENS}')} ; :p 12 ."),
        ("facet", f":p rdfs:range {within('minInclusive 0e0', base='xsd:double')} . :a :p 'NaN'^^xsd:double ."),
        ("dt-not-type", f":p rdfs:range {TEENS} . :a :p 15.5 ."),
    ],
)
def test_clashes(rule, graph):
    assert [name for name, _ in close(graph, "owl-extra").clashes] == [rule]


def test_a_minimum_of_zero_as_a_superclass_types_only_the_members():
    triples = close(f":C rdfs:subClassOf {on_p('owl:minCardinality 0')} . :a a :C . :b :q :c .", "owl-extra").triples
    assert {s for s, p, _ in triples if p == iri("rdf:type")} == {iri(":a")}


def test_only_what_the_rules_cannot_use_is_ignored():
    used = f"""
        :A rdfs:subClassOf {on_p("owl:cardinality 1")}, {on_p("owl:minCardinality 0")}, {on_p("owl:hasSelf true")} .
        {on_p("owl:minQualifiedCardinality 1 ; owl:onClass [ owl:unionOf (:A :B) ]")} rdfs:subClassOf :A .
        :U owl:disjointUnionOf (:A :B) . :p a owl:ReflexiveProperty . :q rdfs:range {TEENS} ."""
    unused = f"""
        :A rdfs:subClassOf {on_p("owl:cardinality 2")}, {on_p("owl:minCardinality 1")}, {on_p("owl:hasSelf false")} .
        {on_p("owl:cardinality 1")} rdfs:subClassOf :A . :r rdfs:range {within("pattern 'a+'", base="xsd:string")} .
        :s rdfs:range {within("minInclusive '2000-01-01'^^xsd:date", base="xsd:date")} ."""
    assert {entry["construct"]: entry["count"] for entry in close(used + unused, "owl-extra").report["ignored"]} == {
        "owl:cardinality other than 0 or 1": 1,
        "owl:cardinality as a subclass": 1,
        "owl:minCardinality as a superclass": 1,
        "owl:hasSelf other than true": 1,
        "owl:withRestrictions with xsd:pattern": 1,
        "owl:withRestrictions with a bound that is not a number": 1,
    }


def test_beside_owl_rl_each_rule_runs_once():
    assert set(load_program(["owl-rl", "owl-extra"]).rules) == set(load_program(["owl-extra"]).rules)
