"""Converts the quads that pyoxigraph parses to frames of canonical triples."""

from collections.abc import Iterable

import polars as pl
import pyoxigraph as ox

from sorites.formats.io.limits import MAX_TRIPLE_NESTING
from sorites.formats.io.options import ReadOptions
from sorites.formats.rdf.graphs import GRAPH, Quad
from sorites.formats.rdf.iris import blank_term, iri_term, literal_term
from sorites.formats.rdf.lines import decode_lines, split_canonical
from sorites.formats.rdf.triple_terms import triple_term

BATCH_QUADS = 20_000

_WITH_GRAPH = r'\A(?:".*"[^ "]*|[^" ][^ ]*|<<.*>>) [<_][^ "]+\z'


def whole_lines(lines: pl.Series, quads: bool) -> pl.DataFrame | None:
    """Lines of N-Triples or N-Quads, or None if any needs a closer look."""
    if (lines.str.count_matches("<<(", literal=True) > MAX_TRIPLE_NESTING).any():
        return None
    try:
        return strict_frame(
            ox.parse(lines.str.join("\n").item(), ox.RdfFormat.N_QUADS if quads else ox.RdfFormat.N_TRIPLES)
        )
    except (SyntaxError, MemoryError):
        return None


def strict_frame(quads: Iterable[ox.Quad]) -> pl.DataFrame:
    """Quads from a strict parser. One text for all of them is faster than a string for each term."""
    lines, _ = decode_lines(ox.serialize(quads, format=ox.RdfFormat.N_QUADS) or b"")
    frame = split_canonical(lines)
    objects = frame["object"]
    if (in_graph := objects.str.contains(_WITH_GRAPH)).any():
        frame = frame.with_columns(pl.when(in_graph).then(objects.str.extract(r" ([^ ]+)\z")).alias(GRAPH))
        objects = objects.str.replace(r" [^ ]+\z", "").zip_with(in_graph, objects)
    return frame.with_columns(objects)


def checked_quad(quad: ox.Quad, options: ReadOptions) -> Quad:
    """A quad from a lenient parser, which checks next to nothing. Raises BadTerm."""
    subject, predicate, object_ = (_checked(term, options) for term in (quad.subject, quad.predicate, quad.object))
    if isinstance(graph := quad.graph_name, ox.DefaultGraph):
        return subject, predicate, object_, None
    return subject, predicate, object_, _checked(graph, options) if options.graphs else str(graph)


def _checked(term: ox.NamedNode | ox.BlankNode | ox.Literal | ox.Triple, options: ReadOptions) -> str:
    if isinstance(term, ox.NamedNode):
        return iri_term(term.value, options)
    if isinstance(term, ox.BlankNode):
        return blank_term(term.value)
    if isinstance(term, ox.Triple):
        return triple_term(*(_checked(part, options) for part in (term.subject, term.predicate, term.object)))
    return literal_term(term.value, term.language, term.datatype.value, options, str(term.direction or ""))
