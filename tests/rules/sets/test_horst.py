import pytest
from graphs import close, lines, turtle

# A premise, and all that is written beside it.
CASES = {
    "rdfs2": (":p rdfs:domain :C . :a :p :b .", ":a a :C ."),
    "rdfs3": (":p rdfs:range :C . :a :p :b, 1 .", ":b a :C ."),
    "rdfs5": (":p rdfs:subPropertyOf :q . :q rdfs:subPropertyOf :r .", ":p rdfs:subPropertyOf :r ."),
    "rdfs7": (":p rdfs:subPropertyOf :q . :a :p :b .", ":a :q :b ."),
    "rdfs9": (":C rdfs:subClassOf :D . :a a :C .", ":a a :D ."),
    "rdfs10": (
        ":C a rdfs:Class ; owl:sameAs :D .",
        ":D a rdfs:Class ; owl:sameAs :C ; rdfs:subClassOf :C ; owl:equivalentClass :C ."
        ":C rdfs:subClassOf :D ; owl:equivalentClass :D .",
    ),
    "rdfs11": (":C rdfs:subClassOf :D . :D rdfs:subClassOf :E .", ":C rdfs:subClassOf :E ."),
    "rdfs12": (":p a rdfs:ContainerMembershipProperty .", ":p rdfs:subPropertyOf rdfs:member ."),
    "rdfs13": (":T a rdfs:Datatype .", ":T rdfs:subClassOf rdfs:Literal ."),
    "rdfp1": (":p a owl:FunctionalProperty . :u :p :v, :w . :x :p :y .", ":v owl:sameAs :w . :w owl:sameAs :v ."),
    "rdfp2": (
        ":p a owl:InverseFunctionalProperty . :u :p :w . :v :p :w . :x :p :y .",
        ":u owl:sameAs :v . :v owl:sameAs :u .",
    ),
    "rdfp3": (":p a owl:SymmetricProperty . :v :p :w .", ":w :p :v ."),
    "rdfp4": (":p a owl:TransitiveProperty . :u :p :v . :v :p :w . :w :q :x .", ":u :p :w ."),
    "rdfp6": (":v owl:sameAs :w .", ":w owl:sameAs :v ."),
    "rdfp7": (
        ":u owl:sameAs :v . :v owl:sameAs :w .",
        ":u owl:sameAs :w . :v owl:sameAs :u . :w owl:sameAs :u, :v .",
    ),
    "rdfp8ax": (":p owl:inverseOf :q . :v :p :w .", ":w :q :v ."),
    "rdfp8bx": (":p owl:inverseOf :q . :v :q :w .", ":w :p :v ."),
    "rdfp9": (
        ":C a owl:Class ; owl:sameAs :D .",
        ":D a owl:Class ; owl:sameAs :C ; rdfs:subClassOf :C ; owl:equivalentClass :C ."
        ":C rdfs:subClassOf :D ; owl:equivalentClass :D .",
    ),
    "rdfp10": (
        ":p owl:sameAs :q . :u :p :v .",
        ":u :q :v . :q owl:sameAs :p ; rdfs:subPropertyOf :p ; owl:equivalentProperty :p ."
        ":p rdfs:subPropertyOf :q ; owl:equivalentProperty :q .",
    ),
    "rdfs6 and rdfp10": (
        ":p a rdf:Property ; owl:sameAs :q .",
        ":q a rdf:Property ; owl:sameAs :p ; rdfs:subPropertyOf :p ; owl:equivalentProperty :p ."
        ":p rdfs:subPropertyOf :q ; owl:equivalentProperty :q .",
    ),
    "rdfp11": (
        ":u :p :v ; owl:sameAs :x . :v owl:sameAs :y .",
        ":u :p :y . :x :p :v, :y ; owl:sameAs :u . :y owl:sameAs :v .",
    ),
    "rdfp12a and b": (
        ":C owl:equivalentClass :D .",
        ":C rdfs:subClassOf :D . :D rdfs:subClassOf :C ; owl:equivalentClass :C .",
    ),
    "rdfp12c": (
        ":C rdfs:subClassOf :D . :D rdfs:subClassOf :C .",
        ":C owl:equivalentClass :D . :D owl:equivalentClass :C .",
    ),
    "rdfp13a and b": (
        ":p owl:equivalentProperty :q .",
        ":p rdfs:subPropertyOf :q . :q rdfs:subPropertyOf :p ; owl:equivalentProperty :p .",
    ),
    "rdfp13c": (
        ":p rdfs:subPropertyOf :q . :q rdfs:subPropertyOf :p .",
        ":p owl:equivalentProperty :q . :q owl:equivalentProperty :p .",
    ),
    "rdfp14a": (":R owl:onProperty :p ; owl:hasValue 1 . :u :p 01 . :x :p 2 .", ":u a :R ; :p 1 ."),
    "rdfp14bx": (":R owl:onProperty :p ; owl:hasValue :w . :u a :R .", ":u :p :w ."),
    "rdfp15": (":R owl:onProperty :p ; owl:someValuesFrom :C . :u :p :x . :x a :C . :v :p :y .", ":u a :R ."),
    "rdfp16": (":R owl:onProperty :p ; owl:allValuesFrom :C . :u a :R ; :p :x . :v :p :y .", ":x a :C ."),
}


@pytest.mark.parametrize("rule", CASES)
def test_each_rule_concludes_this_and_no_more(rule):
    premise, conclusions = CASES[rule]
    closure = close(premise, "owl-horst")
    assert closure.triples - turtle(premise) == turtle(conclusions)
    assert closure.clashes == []


def test_rdfp5_when_asked_for():
    assert (
        turtle(":u owl:sameAs :u . :w owl:sameAs :w .") <= close(":u :p :w .", "owl-horst", "owl-tautologies").triples
    )


@pytest.mark.parametrize(
    ("rule", "graph"),
    [
        ("disjointWith-clash", ":C owl:disjointWith :D . :u a :C, :D ."),
        ("rdfp1", ":p a owl:FunctionalProperty . :u :p 11, 12 ."),
        ("ill-typed", ':u :p "x"^^xsd:int .'),
    ],
)
def test_clashes(rule, graph):
    assert close(graph, "owl-horst").clashes == [(rule, lines(graph))]


@pytest.mark.parametrize(("rules", "rule"), [("owl-horst", "differentFrom-clash"), ("owl-rl", "eq-diff1")])
def test_same_and_different(rules, rule):
    both = ":v owl:differentFrom :w ; owl:sameAs :w ."
    assert close(both, rules).clashes[0] == (rule, lines(both))
    assert close(":v owl:differentFrom :v .", rules).clashes == [(rule, lines(both.replace(":w", ":v")))]
