"""rdflib's terms go in and come back as rdflib has them."""

import pytest
from rdflib import RDF, RDFS, XSD, BNode, Dataset, Graph, Literal, Namespace, Variable

import sorites

EX = Namespace("http://example.org/")
LITERALS = [
    Literal("typed", datatype=XSD.string),
    Literal("plain"),
    Literal("colour", lang="en-GB"),
    Literal("01", datatype=XSD.integer, normalize=False),
    Literal("1", datatype=XSD.boolean, normalize=False),
    Literal("x", datatype=EX.kind),
    Literal('a "b"\n\\u0041\0\x7f\uffff😀'),
    Literal("<http://example.org/a>"),
    Literal(1.5),
]
BLANKS = [BNode(), BNode("a b"), BNode("b"), BNode("f0_b")]


def graph_of(triples):
    graph = Graph()
    for triple in triples:
        graph.add(triple)
    return graph


def stated(predicate):
    return {(EX.s, predicate, value) for value in (*LITERALS, *BLANKS)}


@pytest.fixture
def schema(tmp_path):
    """Its blank node has a label that the graphs have too."""
    (tmp_path / "schema.nt").write_text(f"<{EX.p}> <{RDFS.subPropertyOf}> <{EX.q}> .\n_:b <{EX.r}> <{EX.o}> .\n")
    return tmp_path / "schema.nt"


def test_a_graph_is_a_subset_of_its_closure(every_strategy):
    graph = graph_of({*stated(EX.p), (EX.p, RDFS.subPropertyOf, EX.q)})
    assert set(sorites.infer(graph, **every_strategy).to_rdflib()) == set(graph) | stated(EX.q)


def test_that_holds_beside_other_inputs(schema):
    first, second = graph_of(stated(EX.p)), Dataset()
    second.graph(EX.g).add(other := (BNode(), EX.r, Literal("other", datatype=XSD.string)))
    closure = set(sorites.infer([first, second, schema]).to_rdflib())
    [(node, _, _)] = closure - stated(EX.p) - stated(EX.q) - {other, (EX.p, RDFS.subPropertyOf, EX.q)}
    assert len(closure) == 2 * len(first) + 3
    assert node not in {*BLANKS, other[0]}
    assert set(sorites.infer([first, schema], inferred_only=True).to_rdflib()) == stated(EX.q)


def test_each_triple_keeps_its_own_spelling():
    plain, typed = Literal("a"), Literal("a", datatype=XSD.string)
    triples = {(EX.a, EX.p, plain), (EX.b, EX.p, typed), (EX.c, EX.p, plain), (EX.c, EX.p, typed)}
    assert set(sorites.infer(graph_of(triples)).to_rdflib()) == triples


def test_a_file_gives_canonical_terms(tmp_path):
    (tmp_path / "a.nt").write_text(f'_:b <{EX.p}> "a"^^<{XSD.string}> .\n')
    assert set(sorites.infer(tmp_path / "a.nt").to_rdflib()) == {(BNode("b"), EX.p, Literal("a"))}


def test_a_literal_longer_than_a_parser_s_buffer():
    graph = graph_of([(EX.s, EX.p, Literal("x" * (17 << 20)))])
    assert set(sorites.infer(graph).to_rdflib()) == set(graph)


def test_an_inference_explains_every_triple_of_its_graph(schema):
    result = sorites.infer([graph_of(stated(EX.p)), schema])
    for triple in stated(EX.q):
        assert "[rdfs7]" in result.explain(triple), triple
    for triple in result.to_rdflib().triples((None, EX.p, None)):
        assert result.explain(triple).endswith("[input]")
    assert result.explain((EX.s, f"<{EX.q}>", Literal("plain"))) == result.explain(f'<{EX.s}> <{EX.q}> "plain"')
    assert result.explain((EX.s, EX.q, Literal("a"))).endswith('"a" does not follow.')
    with pytest.raises(sorites.UsageError, match="Variable is not an RDF term"):
        result.explain((EX.s, RDF.type, Variable("x")))


def test_a_classification_explains_rdflib_s_terms():
    result = sorites.classify(graph_of([(EX.A, RDFS.subClassOf, EX.B), (EX.B, RDFS.subClassOf, EX.C)]))
    proof = result.explain((EX.A, RDFS.subClassOf, EX.C))
    assert proof == result.explain(f"<{EX.A}> rdfs:subClassOf <{EX.C}>")
    assert "example:B SubClassOf example:C" in proof
