"""Reads Turtle and TriG that may have bad statements, for `--on-error skip` and `--lenient`."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from uuid import uuid4

import polars as pl
import pyoxigraph as ox

from sorites.formats.io.notes import ReadNotes, Reject
from sorites.formats.io.options import ReadOptions
from sorites.formats.io.text import count_lines, not_utf8
from sorites.formats.rdf.graphs import UNION_OF_GRAPHS, Quad, quad_frame
from sorites.formats.rdf.iris import BadTerm
from sorites.formats.rdf.quads import checked_quad, strict_frame
from sorites.formats.rdf.statements import TOKEN_TOO_LONG
from sorites.formats.rdf.turtle_lexer import fault_in, has_open_iri, statements
from sorites.formats.rdf.turtle_parser import Directives, hinted_cause

_BATCH_STATEMENTS = 1_000
# Each `[]` is another node, so such a graph gets a label like those that the parser makes up.
_NO_NAME = re.compile(rb"\[\s*\]\s*\Z")


class StatementReader:
    """Parses statements apart from each other, so that a bad one costs only itself and can be kept whole.

    After an error the parser's own recovery drops text without saying how much.
    """

    def __init__(
        self,
        name: str,
        graphs: bool,
        directives: Directives,
        options: ReadOptions,
        notes: ReadNotes,
        reject: Callable[[Reject], None],
    ) -> None:
        self._name, self._graphs, self._options, self._notes, self._reject = name, graphs, options, notes, reject
        self._directives = directives.text()

    def read(self, blocks: Iterator[bytes], first_line: int) -> Iterator[pl.DataFrame]:
        pieces = self._standing_alone(statements(blocks, self._name, first_line))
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
        self._directives = Directives.of(parser).text()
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
                self._directives = Directives.of(parser).text()
        except UnicodeDecodeError as error:
            cause, line = not_utf8(error), line + count_lines(statement[: error.start])
        except SyntaxError as error:
            cause, line = hinted_cause(error), line + min((error.lineno or 1) - 1, count_lines(statement))
        except BadTerm as error:
            cause = str(error)
        except MemoryError:
            cause = TOKEN_TOO_LONG
        self._reject(Reject(self._name, line, cause, statement.decode(errors="surrogateescape")))
        return []

    def _parser(self, text: bytes, lenient: bool) -> ox.QuadParser:
        syntax = ox.RdfFormat.TRIG if self._graphs else ox.RdfFormat.TURTLE
        return ox.parse(self._directives + text + b"\n", syntax, lenient=lenient)
