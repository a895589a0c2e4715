"""Converts between rdflib graphs and frames of triples. rdflib is imported only when a graph is used."""

import json
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import islice
from typing import TYPE_CHECKING, Any, cast

import polars as pl

from sorites.errors import OutputError, UsageError
from sorites.formats.io.notes import Reject
from sorites.formats.io.options import ReadOptions
from sorites.formats.rdf.graphs import GRAPH, quad_frame
from sorites.formats.rdf.iris import BadTerm, blank_term, iri_term, literal_term, shortened, unescaped
from sorites.formats.rdf.triple_terms import need_rdf_12

if TYPE_CHECKING:
    import rdflib

# A label as `blank_nodes.scoped` leaves it.
_SCOPED = re.compile(r"_:f([0-9]{1,9})_(.+)")


def is_graph(source: object) -> bool:
    return "rdflib" in sys.modules and isinstance(source, sys.modules["rdflib"].Graph)


def is_node(value: object) -> bool:
    return "rdflib" in sys.modules and isinstance(value, sys.modules["rdflib"].term.Node)


def graph_frames(
    graph: "rdflib.Graph", name: str, options: ReadOptions, reject: Callable[[Reject], None]
) -> Iterator[pl.DataFrame]:
    rows = _quads(graph)
    while batch := list(islice(rows, 50_000)):
        triples = []
        for *row, context in batch:
            try:
                subject, predicate, object_ = (term_of(node, options) for node in row)
                if subject[0] == '"' or predicate[0] != "<":
                    raise BadTerm("A subject cannot be a literal, and a predicate must be an IRI.")
                in_graph = None if context is None else term_of(context, options) if options.graphs else str(context)
                triples.append((subject, predicate, object_, in_graph))
            except BadTerm as error:
                reject(Reject(name, None, str(error), " ".join(map(repr, row))))
        yield quad_frame(triples)


def to_rdflib(triples: pl.DataFrame, inputs: Sequence[Any] = (), options: ReadOptions | None = None) -> "rdflib.Graph":
    """Literals keep their lexical forms, which rdflib would otherwise normalise.

    The literals and blank nodes of the graphs among `inputs` come back as those graphs have them. Quads give a
    Dataset.
    """
    try:
        import rdflib
    except ImportError:
        raise UsageError("This needs rdflib: pip install rdflib.") from None

    if len(newer := triples["object"].filter(need_rdf_12(triples["object"]))):
        cause = f"rdflib has no triple terms and no text directions, and the result has {shortened(newer[0])}."
        raise OutputError(f"{cause} Use to_polars, or write a file.")
    stated = dict.fromkeys(row[:3] for graph in filter(is_graph, inputs) for row in _quads(graph))
    # To rdflib, "a" and "a"^^xsd:string are two literals.
    spellings: dict[str, list[rdflib.term.Identifier]] = defaultdict(list)
    for literal in dict.fromkeys(row[2] for row in stated if isinstance(row[2], rdflib.Literal)):
        with suppress(BadTerm):
            spellings[term_of(literal, options or ReadOptions())].append(literal)
    blanks = blank_nodes(inputs, pl.concat(triples.get_columns()).drop_nulls())
    node = cache(lambda term: blanks[term] if term[0] == "_" else _node(term))
    result = rdflib.Dataset() if GRAPH in triples else rdflib.Graph()
    for subject, predicate, object_, *graph in triples.iter_rows():
        rows = [(node(subject), node(predicate), value) for value in spellings.get(object_) or [node(object_)]]
        for row in rows if len(rows) == 1 else [row for row in rows if row in stated] or rows[:1]:
            result.add(cast(Any, (*row, *map(node, filter(None, graph)))))
    return result


def blank_nodes(inputs: Sequence[Any], terms: pl.Series) -> dict[str, "rdflib.BNode"]:
    """A node of its own for each blank node among `terms`. One that a graph among `inputs` gave is that graph's."""
    import rdflib

    blanks = terms.filter(terms.str.starts_with("_:")).unique(maintain_order=True).to_list()
    # For the number of each document, its labels and the terms that they became. An only document has no number.
    documents: dict[int, dict[str, str]] = defaultdict(dict, {-1: dict(zip(blanks, blanks, strict=True))})
    for term in blanks if len(inputs) > 1 else ():
        if found := _SCOPED.fullmatch(term):
            documents[int(found[1])][f"_:{found[2]}"] = term
    terms_of: dict[rdflib.BNode, str] = {}
    # Graphs are numbered after files, so of the documents that share the most labels with one, it is the last.
    for graph in filter(is_graph, reversed(inputs)):
        given = {node for row in _quads(graph) for node in row if isinstance(node, rdflib.BNode)}
        labels = {blank_term(str(node)): node for node in given}
        shared = {number: labels.keys() & document.keys() for number, document in documents.items()}
        best = max(shared, key=lambda number: (len(shared[number]), number), default=None)
        if best is not None and shared[best]:
            document = documents.pop(best)
            terms_of |= {labels[label]: document[label] for label in shared[best]}
    nodes = {term: node for node, term in terms_of.items()}
    for term in blanks:
        if term not in nodes:
            nodes[term] = rdflib.BNode() if (node := rdflib.BNode(term[2:])) in terms_of else node
    return nodes


def _quads(graph: "rdflib.Graph") -> Iterator[tuple[Any, ...]]:
    import rdflib

    if not isinstance(graph, rdflib.ConjunctiveGraph | rdflib.Dataset):
        yield from ((*triple, None) for triple in graph)
        return
    for *triple, context in graph.quads((None, None, None, None)):
        name = getattr(context, "identifier", context)
        yield *triple, None if name == rdflib.graph.DATASET_DEFAULT_GRAPH_ID else name


def term_of(node: object, options: ReadOptions) -> str:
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
    # The escapes of a canonical literal are those of JSON.
    text, end = json.JSONDecoder().raw_decode(term)
    if not term.endswith(">"):
        return rdflib.Literal(text, lang=term[end + 1 :] or None)
    datatype = rdflib.URIRef(unescaped(term[end + 3 : -1]))
    literal = rdflib.Literal(text, datatype=datatype, normalize=False)
    if str(literal) != text:
        # rdflib trims the spaces of xsd:token and xsd:normalizedString even when told not to normalise.
        literal = rdflib.Literal(text)
        literal._datatype = datatype
    return literal
