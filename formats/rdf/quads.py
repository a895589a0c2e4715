"""Converts the quads that pyoxigraph parses to frames of canonical triples."""

from collections.abc import Iterable

import polars as pl
import pyoxigraph as ox

from sorites.formats.io.notes import ReadNotes
from sorites.formats.io.options import ReadOptions
from sorites.formats.rdf.iris import BadTerm, blank_term, iri_term, literal_term
from sorites.formats.rdf.lines import UNION_OF_GRAPHS, decode_lines, split_canonical
from sorites.formats.rdf.statements import RDF_12
from sorites.formats.rdf.terms import Triple

BATCH_QUADS = 20_000

_WITH_GRAPH = r'\A(?:".*"[^ "]*|[^" ][^ ]*) [^ "]+\z'
_RDF_12_TERM = r"\A<<|--(?:ltr|rtl)\z"


def whole_lines(lines: pl.Series, quads: bool) -> tuple[pl.DataFrame, bool] | None:
    """Lines of N-Triples or N-Quads and whether any names a graph, or None if any needs a closer look."""
    if lines.str.contains("<<(", literal=True).any():
        return None
    try:
        return _as_frame(
            ox.parse(lines.str.join("\n").item(), ox.RdfFormat.N_QUADS if quads else ox.RdfFormat.N_TRIPLES)
        )
    except (SyntaxError, MemoryError, BadTerm):
        return None


def strict_triples(quads: Iterable[ox.Quad], notes: ReadNotes) -> pl.DataFrame:
    """Quads from a strict parser. Raises BadTerm."""
    triples, named_graphs = _as_frame(quads)
    if named_graphs:
        notes.say(UNION_OF_GRAPHS)
    return triples


def _as_frame(quads: Iterable[ox.Quad]) -> tuple[pl.DataFrame, bool]:
    """The triples, and whether any is in a named graph.

    One text for all quads is faster than a string for each term.
    """
    lines, _ = decode_lines(ox.serialize(quads, format=ox.RdfFormat.N_QUADS) or b"")
    triples = split_canonical(lines)
    objects = triples["object"]
    if (in_graph := objects.str.contains(_WITH_GRAPH)).any():
        objects = objects.str.replace(r" [^ ]+\z", "").zip_with(in_graph, objects)
    if (objects.str.contains(_RDF_12_TERM) & ~objects.str.starts_with("_")).any():
        raise BadTerm(RDF_12)
    return triples.with_columns(objects), in_graph.any()


def checked_triple(quad: ox.Quad, options: ReadOptions, notes: ReadNotes) -> Triple:
    """A quad from a lenient parser, which checks next to nothing. Raises BadTerm."""
    if not isinstance(quad.graph_name, ox.DefaultGraph):
        notes.say(UNION_OF_GRAPHS)
    return _checked(quad.subject, options), _checked(quad.predicate, options), _checked(quad.object, options)


def _checked(term: ox.NamedNode | ox.BlankNode | ox.Literal | ox.Triple, options: ReadOptions) -> str:
    if isinstance(term, ox.NamedNode):
        return iri_term(term.value, options)
    if isinstance(term, ox.BlankNode):
        return blank_term(term.value)
    if isinstance(term, ox.Triple) or term.direction is not None:
        raise BadTerm(RDF_12)
    return literal_term(term.value, term.language, term.datatype.value, options)
