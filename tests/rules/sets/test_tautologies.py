import pytest
from graphs import close, turtle


def test_they_are_written_only_if_stated_or_asked_for():
    graph = ":C a owl:Class . :p a owl:ObjectProperty ; rdfs:domain :C . :x a :C . :y a owl:Thing ; owl:sameAs :y ."
    tautologies = """
        :x a owl:Thing ; owl:sameAs :x . :C rdfs:subClassOf :C, owl:Thing ; owl:equivalentClass :C .
        :p rdfs:subPropertyOf :p ; owl:equivalentProperty :p ; rdfs:domain owl:Thing .
        owl:Nothing a owl:Class ; rdfs:subClassOf :C . rdfs:label a owl:AnnotationProperty . xsd:int a rdfs:Datatype .
    """
    assert close(graph, "owl-rl").triples == turtle(graph)
    assert turtle(graph + tautologies) <= close(graph, "owl-rl", "owl-tautologies").triples


@pytest.mark.parametrize(
    ("graph", "conclusion"),
    [
        (":C a owl:Class . :x a :C . owl:Thing rdfs:subClassOf :D .", ":x a :D ."),
        (":C a owl:Class ; owl:sameAs :D .", ":C owl:equivalentClass :D ."),
        ("owl:sameAs rdfs:subPropertyOf :like . :x :p :y .", ":x :like :x ."),
        (":q owl:propertyChainAxiom (:p owl:sameAs) . :x :p :y .", ":x :q :y ."),
        (":R owl:onProperty owl:sameAs ; owl:hasValue :x .", ":x a :R ."),
        ("owl:AnnotationProperty rdfs:subClassOf :Note .", "rdfs:label a :Note ."),
        ("rdfs:Datatype rdfs:subClassOf :Type .", "xsd:int a :Type ."),
    ],
)
def test_what_follows_from_them_is_written(graph, conclusion):
    assert turtle(conclusion) <= close(graph, "owl-rl").triples


@pytest.mark.parametrize(
    ("rule", "graph"),
    [
        ("eq-diff1", ":x owl:differentFrom :x ."),
        ("eq-diff2", "[] a owl:AllDifferent ; owl:members (:x :y :x) ."),
        ("prp-npa1", "[] owl:sourceIndividual :x ; owl:assertionProperty owl:sameAs ; owl:targetIndividual :x ."),
        ("cax-dw", ":C a owl:Class ; owl:disjointWith owl:Thing . :x a :C ."),
    ],
)
def test_what_contradicts_them_is_reported(rule, graph):
    assert [name for name, _ in close(graph, "owl-rl").clashes] == [rule]


def test_container_properties_have_axioms_only_as_used():
    triples = close(":bag rdf:_7 :x ; rdf:_07 :y .", "rdfs-full").triples
    members = {s for s, _, o in triples if o.endswith("#ContainerMembershipProperty>") and "#_" in s}
    assert members == {"<http://www.w3.org/1999/02/22-rdf-syntax-ns#_7>"}
    assert turtle(":bag rdfs:member :x .") <= triples
