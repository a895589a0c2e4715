"""Parses OWL 2 functional syntax. It keeps a stack of open constructs, so deep nesting needs no recursion."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sorites.backports import re
from sorites.errors import InputError
from sorites.formats.io.limits import MAX_LINE_BYTES, MAX_NESTING, too_deep, too_long
from sorites.formats.owl.axioms import Header, build
from sorites.formats.owl.grammar import SIGNATURES, Node
from sorites.formats.owl.graph import Graph
from sorites.formats.owl.terms import PREFIXES, Malformed, anonymous_individual, expand, literal
from sorites.formats.rdf.iris import shortened
from sorites.formats.rdf.terms import Triple

_STRING_BODY = r'[^"\\]*+(?:\\.[^"\\]*+)*+'
_NAME = r'[^\s()<>"=#](?:[^\s()<>"=\\]++|\\.)*+'
_LITERAL = rf'"({_STRING_BODY})"(?:\s*@([\w-]+)|\s*\^\^\s*(<[^<>\n]*>|{_NAME}))?'
# A string that its line does not close matches as a lone quote.
_TOKEN = re.compile(rf"[()]|{_NAME}|<[^<>\n]*>|{_LITERAL}|#[^\n]*|\S", re.DOTALL)
_CLOSING_QUOTE = re.compile(rf'{_STRING_BODY}"', re.DOTALL)
_REMEMBERED = 200_000


class _Open(NamedTuple):
    name: str
    line: int
    arguments: list[Node]


def read_functional(lines: Iterable[tuple[int, str]], name: str, graph: Graph, header: Header) -> Iterator[Triple]:
    parser = Parser(name, graph, header)
    for number, text in lines:
        parser.feed(number, text)
        yield from graph.take()
    parser.finish()


class Parser:
    def __init__(self, name: str, graph: Graph, header: Header) -> None:
        self.line = 1
        self.prefixes = dict(PREFIXES)
        self._name = name
        self._graph = graph
        self._header = header
        self._leaves: dict[str, Node] = {}
        self._open: list[_Open] = []
        self._keyword = ""
        self._prefix: list[str] | None = None
        self._complete = False
        # The lines so far of a string that is not yet closed.
        self._string: list[str] = []
        self._string_bytes = 0

    @property
    def is_between_axioms(self) -> bool:
        """Whether a whole axiom could be left out here, or read elsewhere, with no effect on what follows."""
        pending = self._keyword or self._string or self._complete
        return len(self._open) == 1 and not pending and self._header.is_written

    def feed(self, number: int, text: str) -> None:
        """Parse the next line."""
        try:
            if self._string:
                self._continue_string(text)
                if not _CLOSING_QUOTE.match(text):
                    return
                text, self._string, self._string_bytes = "".join(self._string), [], 0
            self.line = number
            if unclosed := self._parse(text):
                self._continue_string(unclosed)
        except Malformed as error:
            raise InputError(str(error), self._name, self.line) from None

    def finish(self) -> None:
        if self._string:
            raise InputError("a string starts here and is never closed", self._name, self.line)
        if self._open:
            name, line, _ = self._open[-1]
            raise InputError(f"the file ends before the ) of this {name or 'list'}", self._name, line)
        if self._keyword or self._prefix is not None or not self._complete:
            raise InputError("the file ends without a complete Ontology(...)", self._name, self.line)

    def _continue_string(self, text: str) -> None:
        self._string.append(text)
        self._string_bytes += len(text.encode())
        if self._string_bytes > MAX_LINE_BYTES:
            raise Malformed(too_long("string"))

    def _parse(self, text: str) -> str:
        """If the text ends inside a string, return the part from that string on."""
        for match in _TOKEN.finditer(text):
            token = match[0]
            if token[0] == "#":
                continue
            if self._prefix is not None:
                self._continue_prefix(self._prefix, token)
            elif token == "(":
                self._begin()
            elif self._keyword:
                raise Malformed(f"expected ( after {self._keyword}")
            elif token == ")":
                self._end()
            elif token in SIGNATURES or token in ("Prefix", "Ontology"):
                self._keyword = token
            elif token == '"':
                return text[match.start() :]
            else:
                self._add(self._leaves.get(token) or self._leaf(match))
        return ""

    def _begin(self) -> None:
        name, self._keyword = self._keyword, ""
        if (name in ("Prefix", "Ontology")) == bool(self._open):
            raise Malformed(f"{name or '('} must stand {'outside' if self._open else 'inside'} Ontology(...)")
        if not name and self._open[-1].name != "HasKey":
            raise Malformed("this ( follows no name of an OWL 2 construct")
        if len(self._open) > MAX_NESTING:
            raise Malformed(too_deep())
        if name == "Prefix":
            self._prefix = []
        else:
            self._open.append(_Open(name, self.line, []))

    def _end(self) -> None:
        if not self._open:
            raise Malformed("this ) closes nothing")
        name, line, arguments = self._open.pop()
        if not self._open:
            self._header.subject()
            self._complete = True
            return
        current, self.line = self.line, line
        self._add(build(self._graph, name, arguments) if name else self._keys(arguments))
        self.line = current

    def _keys(self, properties: list[Node]) -> Node:
        if any(key.sort not in ("iri", "role") for key in properties):
            raise Malformed("the lists of HasKey take properties")
        sort = "data" if any(argument.sort == "keys" for argument in self._open[-1].arguments) else "role"
        for key in properties:
            self._graph.declare(key.term, sort)
        return Node("keys", "", properties)

    def _add(self, node: Node) -> None:
        if len(self._open) > 1:
            self._open[-1].arguments.append(node)
        elif self._open:
            self._header.add(node)
        else:
            raise Malformed("expected Prefix(...) or Ontology(...)")

    def _continue_prefix(self, tokens: list[str], token: str) -> None:
        tokens.append(token)
        if len(tokens) == 4:
            declared = re.fullmatch(r"(\S*): = <(.*)> \)", " ".join(tokens))
            if not declared:
                raise Malformed("a prefix is declared as Prefix(name:=<IRI>)")
            self.prefixes[declared[1]] = declared[2]
            self._prefix = None
            self._leaves.clear()

    def _leaf(self, match: re.Match[str]) -> Node:
        token = match[0]
        text, language, datatype = match.groups()
        if text is not None:
            if "\\" in text:
                text = "\\".join([part.replace('\\"', '"') for part in text.split("\\\\")])
            return Node("literal", literal(text, language, datatype and self._iri(datatype)))
        if token.isascii() and token.isdigit():
            return Node("number", token)
        if token.startswith("_:"):
            return Node("anonymous", anonymous_individual(token))
        if len(self._leaves) > _REMEMBERED:
            self._leaves.clear()
        if self._open and self._open[-1].name in ("Ontology", "Annotation", "AnnotationAssertion"):
            return Node("iri", self._iri(token, logical=False))
        node = self._leaves[token] = Node("iri", self._iri(token))
        return node

    def _iri(self, token: str, logical: bool = True) -> str:
        if token[0] == "<" and token[-1] == ">":
            return self._graph.iri(token[1:-1], logical)
        if ":" not in token:
            raise Malformed(f"{shortened(token)!r} is neither an OWL 2 construct nor an IRI")
        return self._graph.iri(expand(token.replace("\\", ""), self.prefixes), logical)
