"""owl-rl against the owlrl library. Each difference that is allowed here is listed in docs/reference/rule-sets.md."""

import gzip
import random

import owlrl
import pyoxigraph as ox
import pytest
import rdflib
from graphs import close, iri, turtle

ERRORS = "http://www.daml.org/2002/03/agents/agent-ont#"
REFLEXIVE = {
    *map(iri, ["owl:sameAs", "rdfs:subClassOf", "rdfs:subPropertyOf", "owl:equivalentClass", "owl:equivalentProperty"])
}


def named(triples):
    """With IRIs for blank nodes, so that two closures compare as sets."""
    return {tuple(f"<urn:blank:{term[2:]}>" if term[0] == "_" else term for term in triple) for triple in triples}


def text(term):
    if not isinstance(term, rdflib.Literal):
        return f"<{term}>"
    if term.datatype:
        return str(ox.Literal(str(term), datatype=ox.NamedNode(str(term.datatype))))
    return str(ox.Literal(str(term), language=term.language))


def by_owlrl(triples):
    """The closure, and the messages by which owlrl reports inconsistencies."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rdflib, "NORMALIZE_LITERALS", False)
        graph = rdflib.Graph().parse(data="".join(f"{s} {p} {o} .\n" for s, p, o in triples), format="nt")
    owlrl.DeductiveClosure(owlrl.OWLRL_Semantics).expand(graph)
    messages = [str(message) for message in graph.objects(None, rdflib.URIRef(ERRORS + "error"))]
    kept = (t for t in graph if isinstance(t[0], rdflib.URIRef) and isinstance(t[1], rdflib.URIRef))
    return {tuple(map(text, triple)) for triple in kept}, messages


def is_tautology(subject, predicate, item):
    about_vocabulary = all(term.startswith("<http://www.w3.org/") for term in (subject, predicate, item))
    to_thing = item == iri("owl:Thing") and predicate in map(
        iri, ("rdf:type", "rdfs:subClassOf", "rdfs:domain", "rdfs:range")
    )
    from_nothing = (subject, predicate) == (iri("owl:Nothing"), iri("rdfs:subClassOf"))
    return about_vocabulary or to_thing or from_nothing or (subject == item and predicate in REFLEXIVE)


def differences(triples):
    """What only we derive, what only owlrl derives, and who finds an inconsistency."""
    ours, (theirs, messages) = close(triples, "owl-rl"), by_owlrl(triples)
    only = [{t for t in some if not is_tautology(*t)} for some in (ours.triples - theirs, theirs - ours.triples)]
    return *only, bool(ours.clashes), bool(messages)


def read(path):
    syntax = ox.RdfFormat.from_extension(path.suffixes[-2][1:].replace("owl", "rdf"))
    quads = ox.parse(gzip.decompress(path.read_bytes()), format=syntax, lenient=True)
    return sorted(named((str(quad.subject), str(quad.predicate), str(quad.object)) for quad in quads))


def with_schema(instances, schema):
    """The instances, and the triples of the schema that can be reached from their terms. owlrl is slow on all of it."""
    by_subject = {}
    for triple in schema:
        if triple[2][0] != '"':
            by_subject.setdefault(triple[0], []).append(triple)
    chosen, waiting = set(instances), [term for triple in instances for term in triple]
    while waiting:
        found = by_subject.pop(waiting.pop(), [])
        chosen.update(found)
        waiting += [term for triple in found for term in triple[1:]]
    return chosen


@pytest.mark.slow
def test_brick(data):
    buildings = [data / f"rl/brick/buildings/{name}(v1.1).ttl.gz" for name in ("AMRL", "ART")]
    graph = with_schema([t for path in buildings for t in read(path)], read(data / "rl/brick/Brick-1.1.nt.gz"))
    assert differences(graph) == (set(), set(), False, False)


@pytest.mark.slow
def test_museum(data):
    instances = [t for t in read(data / "rl/museum/amon-carter.nt.gz")[::1000] if "[" not in t[0] + t[2]]
    graph = with_schema(instances, read(data / "rl/museum/cidoc-crm.rdf.gz"))
    assert differences(graph) == (set(), set(), True, True)  # Some dates are ill-typed.


@pytest.mark.slow
def test_dbpedia(data):
    instances = read(data / "rl/dbpedia/esbm-sample.nt.gz")[::12]
    only_ours, only_theirs, *_ = differences(with_schema(instances, read(data / "rl/dbpedia/dbpedia_2016-10.owl.gz")))
    assert (only_ours, only_theirs) == (set(), set())


# No keys: owlrl also equates individuals that have no value for a key.
AXIOMS = [
    "{c} rdfs:subClassOf {c}",
    "{c} owl:equivalentClass {c}",
    "{c} a owl:Class",
    "{p} a owl:ObjectProperty",
    "{p} rdfs:subPropertyOf {p}",
    "{p} owl:equivalentProperty {p}",
    "{p} owl:inverseOf {p}",
    "{p} rdfs:domain {c}",
    "{p} rdfs:range {c}",
    "{p} a owl:TransitiveProperty",
    "{p} a owl:SymmetricProperty",
    "{p} a owl:FunctionalProperty",
    "{p} a owl:InverseFunctionalProperty",
    "{p} owl:propertyChainAxiom ({p} {p})",
    "{p} owl:propertyChainAxiom ({p} {p} {p})",
    "{c} owl:intersectionOf ({c} {c} {c})",
    "{c} owl:unionOf ({c} {c})",
    "{c} owl:oneOf ({x} {x})",
    "{c} owl:equivalentClass [ owl:onProperty {p} ; owl:someValuesFrom {c} ]",
    "{c} owl:equivalentClass [ owl:onProperty {p} ; owl:someValuesFrom owl:Thing ]",
    "{c} owl:equivalentClass [ owl:onProperty {p} ; owl:allValuesFrom {c} ]",
    "{c} owl:equivalentClass [ owl:onProperty {p} ; owl:hasValue {x} ]",
    "{c} rdfs:subClassOf [ owl:onProperty {p} ; owl:maxCardinality 1 ]",
    "{c} rdfs:subClassOf [ owl:onProperty {p} ; owl:maxQualifiedCardinality 1 ; owl:onClass {c} ]",
    "{c} owl:disjointWith {c}",
    "{x} owl:differentFrom {x}",
    "{x} owl:sameAs {x}",
    "{c} owl:sameAs {c}",
    "{p} owl:sameAs {p}",
]


def random_ontology(seed):
    chance = random.Random(seed)
    graph = " . ".join([*chance.choices(AXIOMS, k=9), *["{x} a {c}"] * 6, *["{x} {p} {x}"] * 9, ""])
    for kind, count in (("c", 5), ("p", 4), ("x", 7)):
        while f"{{{kind}}}" in graph:
            graph = graph.replace(f"{{{kind}}}", f":{kind}{chance.randrange(count)}", 1)
    return named(turtle(graph))


@pytest.mark.parametrize("seed", range(15))
def test_random_ontologies(seed):
    only_ours, only_theirs, we_clash, they_clash = differences(random_ontology(seed))
    assert (only_ours, only_theirs, we_clash) == (set(), set(), they_clash)
