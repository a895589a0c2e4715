"""Converts between rdflib graphs and frames of triples. rdflib is imported only when a graph is used."""

import sys
from collections.abc import Callable, Iterator
from functools import cache
from itertools import islice
from typing import TYPE_CHECKING, Any

import polars as pl
import pyoxigraph as ox

from sorites.errors import UsageError
from sorites.formats.io.notes import ReadNotes, Reject
from sorites.formats.io.options import ReadOptions
from sorites.formats.rdf.iris import BadTerm, blank_term, iri_term, literal_term, unescaped
from sorites.formats.rdf.lines import SCHEMA, UNION_OF_GRAPHS

if TYPE_CHECKING:
    import rdflib


def is_graph(source: object) -> bool:
    return "rdflib" in sys.modules and isinstance(source, sys.modules["rdflib"].Graph)


def graph_frames(
    graph: "rdflib.Graph", name: str, options: ReadOptions, notes: ReadNotes, reject: Callable[[Reject], None]
) -> Iterator[pl.DataFrame]:
    rows = _triples(graph, notes)
    while batch := list(islice(rows, 50_000)):
        triples = []
        for row in batch:
            try:
                subject, predicate, object_ = (_term(node, options) for node in row)
                if subject[0] == '"' or predicate[0] != "<":
                    raise BadTerm("A subject cannot be a literal, and a predicate must be an IRI.")
                triples.append((subject, predicate, object_))
            except BadTerm as error:
                reject(Reject(name, None, str(error), " ".join(map(repr, row))))
        yield pl.DataFrame(triples, schema=SCHEMA, orient="row")


def to_rdflib(triples: pl.DataFrame) -> "rdflib.Graph":
    """Literals keep their lexical forms, which rdflib would otherwise normalise."""
    try:
        import rdflib
    except ImportError:
        raise UsageError("This needs rdflib: pip install rdflib.") from None

    graph, node = rdflib.Graph(), cache(_node)
    for subject, predicate, object_ in triples.iter_rows():
        graph.add((node(subject), node(predicate), node(object_)))
    return graph


def _triples(graph: "rdflib.Graph", notes: ReadNotes) -> Iterator[tuple[Any, ...]]:
    import rdflib

    if not isinstance(graph, rdflib.ConjunctiveGraph | rdflib.Dataset):
        yield from graph
        return
    for *triple, context in graph.quads((None, None, None, None)):
        if getattr(context, "identifier", context) not in (None, rdflib.graph.DATASET_DEFAULT_GRAPH_ID):
            notes.say(UNION_OF_GRAPHS)
        yield tuple(triple)


def _term(node: object, options: ReadOptions) -> str:
    rdflib = sys.modules["rdflib"]
    if isinstance(node, rdflib.URIRef):
        return iri_term(str(node), options)
    if isinstance(node, rdflib.BNode):
        return blank_term(str(node))
    if isinstance(node, rdflib.Literal):
        return literal_term(str(node), node.language, None if node.datatype is None else str(node.datatype), options)
    raise BadTerm(f"A {type(node).__name__} is not an RDF term.")


def _node(term: str) -> "rdflib.term.Identifier":
    import rdflib

    if term[0] == "<":
        return rdflib.URIRef(unescaped(term[1:-1]))
    if term[0] == "_":
        return rdflib.BNode(term[2:])
    [quad] = ox.parse(f"<a:> <a:> {term} .", ox.RdfFormat.N_TRIPLES, lenient=True)
    value = quad.object
    assert isinstance(value, ox.Literal)
    if not term.endswith(">"):
        return rdflib.Literal(value.value, lang=value.language)
    literal = rdflib.Literal(value.value, datatype=value.datatype.value, normalize=False)
    if str(literal) != value.value:
        # rdflib trims the spaces of xsd:token and xsd:normalizedString even when told not to normalise.
        literal = rdflib.Literal(value.value)
        literal._datatype = rdflib.URIRef(value.datatype.value)
    return literal
