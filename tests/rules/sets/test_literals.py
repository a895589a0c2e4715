"""Literals under owl-rl."""

from importlib.resources import files

import pytest
from graphs import close, iri, lines, turtle

from sorites.rules.datatypes.values import DATATYPES
from sorites.rules.syntax.parser import parse

FUNCTIONAL = ":p a owl:FunctionalProperty ."
AT_MOST_ONE = ":R owl:onProperty :p ; owl:maxQualifiedCardinality 1"


def test_two_values_of_a_functional_property_clash_and_nothing_else_follows():
    clash = f"{FUNCTIONAL} :x :p 11, 12 ."
    graph = f"{clash} :y :q 11 . :z :p 12 ."
    closure = close(graph, "owl-rl")
    assert closure.clashes == [("prp-fp", lines(clash))]
    assert closure.triples == turtle(graph)


@pytest.mark.parametrize("values", ["1, 01", '1.0, "1"^^xsd:byte', '"a", "a"^^xsd:token', 'true, "1"^^xsd:boolean'])
def test_spellings_of_one_value_do_not_clash_and_stay_as_they_are(values):
    graph = f"{FUNCTIONAL} :x :p {values} . :y :q {values.split(',')[0]} ."
    closure = close(graph, "owl-rl")
    assert (closure.clashes, closure.triples) == ([], turtle(graph))


def test_tautologies_repeat_a_triple_in_the_other_spellings_of_the_data():
    triples = close(":x :p 01 . :y :q 1.0 .", "owl-rl", "owl-tautologies").triples
    assert {triple for triple in triples if triple[1] == iri(":p")} == turtle(":x :p 01, 1.0 .")


@pytest.mark.parametrize(
    ("rule", "graph"),
    [
        ("prp-fp", f'{FUNCTIONAL} :x :p "a", "a"@en .'),
        ("prp-fp", f"{FUNCTIONAL} :x :p 1, 1e0 ."),
        ("prp-fp", f'{FUNCTIONAL} :x :p "2000-01-01"^^xsd:date, "2000-01-02"^^xsd:date .'),
        ("cls-maxc2", ':R owl:onProperty :p ; owl:maxCardinality "01"^^xsd:int . :x a :R ; :p 1, 2 .'),
        ("cls-maxqc3", f"{AT_MOST_ONE} ; owl:onClass xsd:int . :x a :R ; :p 1, 2 ."),
        ("cls-maxqc4", f"{AT_MOST_ONE} ; owl:onClass owl:Thing . :x a :R ; :p 1, 2 ."),
        ("prp-pdw", ":p owl:propertyDisjointWith :q . :x :p 1 ; :q 01 ."),
        ("prp-adp", "[] a owl:AllDisjointProperties ; owl:members (:p :q :r) . :x :p 1 ; :r 01 ."),
        ("prp-npa2", "[] owl:sourceIndividual :x ; owl:assertionProperty :p ; owl:targetValue 1 . :x :p 1.0 ."),
        ("dt-not-type", ":p rdfs:range xsd:byte . :x :p 127, 128 ."),
        ("dt-not-type", ':p rdfs:range xsd:string . :x :p "a"@en .'),
        ("dt-diff", ":x owl:sameAs 1, 2 ."),
        ("ill-typed", f'{FUNCTIONAL} :x :p 1, "one"^^xsd:integer .'),
        ("ill-typed", ':x :p "a\\u0000" .'),
        ("cax-dw", ":p rdfs:range :C . :C owl:disjointWith xsd:integer . :x :p 1 ."),
    ],
)
def test_each_clash_is_reported_once(rule, graph):
    assert [name for name, _ in close(graph, "owl-rl").clashes] == [rule]


@pytest.mark.parametrize(
    ("graph", "follows", "does_not"),
    [
        (":R owl:onProperty :p ; owl:hasValue 1 . :x :p 1.0 . :y :p 1e0 .", ":x a :R .", ":y a :R ."),
        (
            ':p a owl:InverseFunctionalProperty . :x :p "a" . :y :p "a"^^xsd:token . :z :p "a"@en .',
            ":x owl:sameAs :y .",
            ":x owl:sameAs :z .",
        ),
        (
            ":C owl:hasKey (:p :q) . :x a :C ; :p 1 ; :q 2 . :y a :C ; :p 01 ; :q 02 . :z a :C ; :p 2 ; :q 1 .",
            ":x owl:sameAs :y .",
            ":x owl:sameAs :z .",
        ),
        (":R owl:onProperty :p ; owl:someValuesFrom xsd:byte . :x :p 5.0 . :y :p 500 .", ":x a :R .", ":y a :R ."),
        (':R owl:onProperty :p ; owl:someValuesFrom rdfs:Literal . :x :p "a" . :y :p :a .', ":x a :R .", ":y a :R ."),
        (
            ":R owl:onProperty :p ; owl:someValuesFrom [ owl:oneOf (1 2) ] . :x :p 02 . :y :p 3 .",
            ":x a :R .",
            ":y a :R .",
        ),
        (
            ":R owl:onProperty :p ; owl:someValuesFrom [ owl:intersectionOf (xsd:byte xsd:positiveInteger) ] ."
            ":x :p 5 . :y :p -5 .",
            ":x a :R .",
            ":y a :R .",
        ),
        (f"{FUNCTIONAL} :x :p :one, 1 . :y :q :one . :z :q :two .", ":y :q 1 .", ":z :q 1 ."),
        (
            f'{FUNCTIONAL} :x :p "1"^^:T, "I"^^:T . :y :q "1"^^:T . :z :q "2"^^:T .',
            ':y :q "I"^^:T .',
            ':z :q "I"^^:T .',
        ),
    ],
)
def test_rules_compare_values(graph, follows, does_not):
    closure = close(graph, "owl-rl")
    assert turtle(follows) <= closure.triples
    assert not turtle(does_not) & closure.triples
    assert closure.clashes == []


def test_the_rule_file_lists_the_datatypes_that_have_values():
    listed = parse(files("sorites.rules.sets").joinpath("datatypes.dlog").read_text(), "datatypes.dlog", "set").facts
    assert {fact.terms[0] for fact in listed} == DATATYPES
