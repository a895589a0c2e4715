"""Reads Turtle and TriG through pyoxigraph."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from uuid import uuid4

import polars as pl
import pyoxigraph as ox

from sorites.errors import InputError
from sorites.formats.io.notes import ReadNotes, Reject
from sorites.formats.io.options import ReadOptions
from sorites.formats.io.streams import as_stream
from sorites.formats.io.text import count_lines, not_utf8
from sorites.formats.rdf.blank_nodes import AnonymousNodes
from sorites.formats.rdf.graphs import UNION_OF_GRAPHS, Quad, quad_frame
from sorites.formats.rdf.iris import BASE_HINT, LENIENT_HINT, BadTerm, escaped
from sorites.formats.rdf.quads import BATCH_QUADS, checked_quad, strict_frame
from sorites.formats.rdf.statements import TOKEN_TOO_LONG, cause_of
from sorites.formats.rdf.turtle_lexer import fault_in, guarded, has_open_iri, statements

_BATCH_STATEMENTS = 1_000
# Each `[]` is another node, so such a graph gets a label like those that the parser makes up.
_NO_NAME = re.compile(rb"\[\s*\]\s*\Z")


def read_turtle(
    text: Iterator[bytes],
    name: str,
    graphs: bool,
    options: ReadOptions,
    notes: ReadNotes,
    reject: Callable[[Reject], None],
) -> Iterator[pl.DataFrame]:
    if options.lenient or options.on_error == "skip":
        frames = _StatementReader(name, graphs, options, notes, reject).read(text)
    else:
        frames = _read_whole(text, name, graphs, options)
    return map(AnonymousNodes().numbered, frames)


def _read_whole(text: Iterator[bytes], name: str, graphs: bool, options: ReadOptions) -> Iterator[pl.DataFrame]:
    syntax = ox.RdfFormat.TRIG if graphs else ox.RdfFormat.TURTLE
    parser = ox.parse(as_stream(guarded(text, name)), syntax, base_iri=options.base)
    try:
        while len(triples := strict_frame(islice(parser, BATCH_QUADS))):
            yield triples
    except SyntaxError as error:
        raise Reject(name, error.lineno or 1, _with_hint(cause_of(error)), "").error() from None
    except MemoryError:
        raise InputError(TOKEN_TOO_LONG, name) from None


def _with_hint(cause: str) -> str:
    if "No scheme found" in cause:
        return f"An IRI is relative. {BASE_HINT}"
    about_iri = any(words in cause for words in ("Invalid IRI", "Invalid character", "Invalid host", "Invalid port"))
    return f"{cause} {LENIENT_HINT}" if about_iri else cause


class _StatementReader:
    """Parses statements apart from each other, so that a bad one costs only itself and can be kept whole.

    After an error the parser's own recovery drops text without saying how much.
    """

    def __init__(
        self, name: str, graphs: bool, options: ReadOptions, notes: ReadNotes, reject: Callable[[Reject], None]
    ) -> None:
        self._name, self._graphs, self._options, self._notes, self._reject = name, graphs, options, notes, reject
        self._directives = f"@base <{options.base}> .".encode() if options.base else b""

    def read(self, text: Iterator[bytes]) -> Iterator[pl.DataFrame]:
        pieces = self._standing_alone(statements(text, self._name))
        while batch := list(islice(pieces, _BATCH_STATEMENTS)):
            triples = self._parse_together([statement for _, statement in batch])
            if triples is None:
                rows = [triple for line, statement in batch for triple in self._parse_alone(line, statement)]
                triples = quad_frame(rows)
            yield triples

    def _standing_alone(self, pieces: Iterator[tuple[int, bytes, bytes]]) -> Iterator[tuple[int, bytes]]:
        """Each statement as a text of its own: in braces if it is in a graph. The graph's name is checked alone."""
        opened, name = None, b""
        for line, statement, end in pieces:
            if self._graphs and end == b"{" and opened is None:
                opened = line
                if self._options.graphs:
                    name = _NO_NAME.sub(lambda _: f"_:a{uuid4().hex[1:]} ".encode(), statement)
                elif statement.strip():
                    self._notes.say(UNION_OF_GRAPHS)
                yield line, statement + b"{}"
            elif end == b"}" and opened is not None:
                opened = None
                if statement:
                    yield line, b"%s{%s}" % (name, statement)
            elif opened is not None:
                yield line, b"%s{%s}" % (name, statement + end)
            else:
                yield line, statement + end
        if opened is not None:
            yield opened, b"{"

    def _parse_together(self, batch: list[bytes]) -> pl.DataFrame | None:
        if any(map(fault_in, batch)):
            return None
        parser = self._parser(b"\n".join(batch), lenient=False)
        try:
            triples = strict_frame(parser)
        except (SyntaxError, MemoryError):
            return None
        self._keep_directives(parser)
        return triples

    def _parse_alone(self, line: int, statement: bytes) -> list[Quad]:
        try:
            statement.decode()
            if fault := fault_in(statement):
                raise BadTerm(fault)
            if has_open_iri(statement):
                raise BadTerm("An IRI has no closing >.")
            parser = self._parser(statement, self._options.lenient)
            try:
                return [checked_quad(quad, self._options) for quad in list(parser)]
            finally:
                self._keep_directives(parser)
        except UnicodeDecodeError as error:
            cause, line = not_utf8(error), line + count_lines(statement[: error.start])
        except SyntaxError as error:
            cause, line = _with_hint(cause_of(error)), line + min((error.lineno or 1) - 1, count_lines(statement))
        except BadTerm as error:
            cause = str(error)
        except MemoryError:
            cause = TOKEN_TOO_LONG
        self._reject(Reject(self._name, line, cause, statement.decode(errors="surrogateescape")))
        return []

    def _parser(self, text: bytes, lenient: bool) -> ox.QuadParser:
        syntax = ox.RdfFormat.TRIG if self._graphs else ox.RdfFormat.TURTLE
        return ox.parse(self._directives + b" " + text + b"\n", syntax, lenient=lenient)

    def _keep_directives(self, parser: ox.QuadParser) -> None:
        directives = [f"@prefix {prefix}: <{escaped(iri)}> ." for prefix, iri in parser.prefixes.items()]
        if parser.base_iri is not None:
            directives.append(f"@base <{escaped(parser.base_iri)}> .")
        self._directives = " ".join(directives).encode()
