"""Reads the sources that a user names, in this process: local paths, tables in memory, and rdflib graphs."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import polars as pl

from sorites.errors import UsageError
from sorites.formats.io.files import STANDARD_STREAM, document_of, list_files, local_path, read_errors
from sorites.formats.io.notes import ReadNotes, Reject
from sorites.formats.io.options import ReadOptions
from sorites.formats.io.rejects import as_options_say
from sorites.formats.rdf.blank_nodes import scoped, scopes
from sorites.formats.reading import read_stream


class Document(NamedTuple):
    """`source` is the path of one file or store, or an object in memory."""

    source: Any
    scope: str


def paths_among(sources: Sequence[Any]) -> list[str]:
    return [local_path(source) for source in sources if isinstance(source, str | os.PathLike)]


def documents(sources: Sequence[Any], is_store: Callable[[str], bool], as_one: bool = False) -> list[Document]:
    files = list_files(paths_among(sources), is_store)
    objects = [source for source in sources if not isinstance(source, str | os.PathLike)]
    prefixes = scopes([*map(document_of, files), *range(len(objects))], as_one)
    return list(map(Document, [*files, *objects], prefixes))


def read_document(
    document: Document, options: ReadOptions, notes: ReadNotes, keep: Callable[[Reject], None]
) -> Iterator[pl.DataFrame]:
    source, scope = document
    if not isinstance(source, str):
        for triples in _read_object(source, options, notes, as_options_say(options, notes, keep)):
            yield scoped(triples, scope)
    elif source == STANDARD_STREAM:
        # Unbuffered: Python aborts if it ends while a thread waits inside the buffer of standard input.
        stream = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
        yield from read_stream(stream, "<stdin>", scope, options, notes, keep)
    else:
        with read_errors(source), open(source, "rb", buffering=0) as stream:
            yield from read_stream(stream, source, scope, options, notes, keep)


def _read_object(
    source: Any, options: ReadOptions, notes: ReadNotes, reject: Callable[[Reject], None]
) -> Iterator[pl.DataFrame]:
    from sorites.formats.rdf.rdflib_graphs import graph_frames, is_graph
    from sorites.formats.tabular.triples import is_frame, read_frame

    name = f"<{type(source).__name__}>"
    if is_graph(source):
        return graph_frames(source, name, options, notes, reject)
    if is_frame(source):
        return read_frame(source, name, options, notes, reject)
    raise UsageError(f"A source is a path, an rdflib Graph or a table of terms, not {type(source).__name__}.")
