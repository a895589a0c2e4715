"""Reads JSON-LD through pyoxigraph, which is given no way to fetch a remote context."""

from collections.abc import Callable, Iterator
from itertools import compress, islice

import polars as pl
import pyoxigraph as ox

from sorites.errors import InputError
from sorites.formats.io.notes import ReadNotes, Reject
from sorites.formats.io.options import ReadOptions
from sorites.formats.rdf.blank_nodes import AnonymousNodes
from sorites.formats.rdf.graphs import quad_frame
from sorites.formats.rdf.iris import BadTerm, is_absolute, shortened
from sorites.formats.rdf.jsonld_contexts import Document
from sorites.formats.rdf.lines import split_canonical
from sorites.formats.rdf.quads import BATCH_QUADS, checked_quad
from sorites.formats.rdf.statements import TOKEN_TOO_LONG, cause_of
from sorites.formats.rdf.terms import CANONICAL_LINE


def read_jsonld(
    text: Iterator[bytes], name: str, options: ReadOptions, notes: ReadNotes, reject: Callable[[Reject], None]
) -> Iterator[pl.DataFrame]:
    """The file is held whole: a @context may come after the keys that it defines."""
    document = Document(text, name, options)
    if not document.content.strip():
        return
    unmapped: set[str] = set()
    # A strict parser drops triples with a relative or invalid IRI without a word, as the standard tells it to.
    frames = list(_frames(document, True, options, reject, unmapped))
    if unmapped:
        keys = ", ".join(f'"{shortened(key)}"' for key in sorted(unmapped)[:5]) + ", ..." * (len(unmapped) > 5)
        notes.say(f"{name}: keys that the @context does not map to an IRI give no triples: {keys}.")
        if not options.lenient:
            # Only a strict parser also leaves out what is nested under such keys.
            frames = list(_frames(document, False, options, reject, unmapped))
    yield from map(AnonymousNodes().numbered, map(document.with_json_literals_restored, frames))


def _frames(
    document: Document,
    lenient: bool,
    options: ReadOptions,
    reject: Callable[[Reject], None],
    unmapped: set[str],
) -> Iterator[pl.DataFrame]:
    parser = ox.parse(document.content, ox.RdfFormat.JSON_LD, base_iri=options.base, lenient=lenient)
    while quads := _next_batch(parser, document):
        lines = pl.Series([f"{quad} ." for quad in quads])
        canonical = lines.str.contains(CANONICAL_LINE)
        yield split_canonical(lines.filter(canonical))
        triples = []
        for quad in compress(quads, ~canonical):
            if not is_absolute(key := quad.predicate.value):
                unmapped.add(key)
                continue
            try:
                triples.append(checked_quad(quad, options))
            except BadTerm as error:
                reject(Reject(document.name, None, str(error), f"{quad} ."))
        yield quad_frame(triples)


def _next_batch(parser: ox.QuadParser, document: Document) -> list[ox.Quad]:
    try:
        return list(islice(parser, BATCH_QUADS))
    except SyntaxError as error:
        if "LoadDocumentCallback" in error.msg and (missing := document.missing_context(error.msg)):
            raise missing from None
        raise InputError(cause_of(error), document.name, error.lineno) from None
    except MemoryError:
        raise InputError(TOKEN_TOO_LONG, document.name) from None
