"""Sets up an Expat parser that never loads an external entity, and reports faults with their line and column."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from pyexpat import ErrorString, ExpatError, ParserCreate, XMLParserType, errors

from sorites.errors import InputError
from sorites.formats.io.limits import (
    MAX_ENTITIES,
    MAX_INHERITED_CHARACTERS,
    MAX_LINE_BYTES,
    too_long,
    too_long_to_inherit,
)
from sorites.formats.io.streams import peek
from sorites.formats.io.text import NAME_THE_ENCODING, count_lines
from sorites.formats.rdf.iris import shortened

# It stands between the namespace, the local name and the prefix of a name. XML itself cannot hold this character.
SEPARATOR = "\x01"

XML = "http://www.w3.org/XML/1998/namespace"

# `feed` takes in this much before it parses any, to find the XML declaration.
PROLOG_BYTES = 1024

# Python 3.10 has no name for this error of Expat's.
_AMPLIFICATION_LIMIT_BREACH = 43
_CAUSES = {
    ErrorString(_AMPLIFICATION_LIMIT_BREACH): "Entities expand to more than the limit of 100 times the text.",
    errors.XML_ERROR_NO_MEMORY: "A tag does not fit in memory once its entities are expanded.",
    errors.XML_ERROR_NO_ELEMENTS: "The XML ends before its root element does. Is the file cut off?",
}
_REFERENCE = re.compile(r"&([^\s&;#]{1,100});")
_REFERENCES_KEPT_PER_ENTITY = 16
# It means the same in a text as in an attribute, and is too short for the limit on expansion.
_PLAIN_ENTITY = re.compile(r"[^<>&\t\r\n]{0,256}")
_DECLARATION = re.compile(rb"(?:\s*<\?xml\s[^>]*\?>)?")
# Expat reads no external DTD. Unless the file stands alone, it takes an entity that it does not know for empty text.
_STANDALONE = b'<?xml version="1.0" standalone="yes"?>'


def split_name(name: str) -> tuple[str, str, str]:
    """The namespace, the local name and the prefix. A missing part is empty."""
    parts = name.split(SEPARATOR)
    return ("", name, "") if len(parts) == 1 else (parts[0], parts[1], "".join(parts[2:]))


def xml_parser(name: str) -> XMLParserType:
    """Expat itself stops entities that expand to more than 8 MiB and to more than 100 times the text."""
    parser = ParserCreate("utf-8", SEPARATOR)
    parser.namespace_prefixes = parser.buffer_text = True

    def refuse(cause: str) -> int:
        raise InputError(cause, name, parser.CurrentLineNumber)

    parser.ExternalEntityRefHandler = lambda _context, _base, system, _public: refuse(
        f"The text refers to the external entity {shortened(system or '')}. Sorites reads none: put it in the file."
    )
    return parser


def checked_base(base: str, name: str, line: int) -> str:
    """A relative xml:base grows with each level of nesting."""
    if len(base) > MAX_INHERITED_CHARACTERS:
        raise InputError(too_long_to_inherit("xml:base"), name, line)
    return base


class XmlText:
    """Gathers the pieces in which a text arrives, up to the limit on its length."""

    def __init__(self, parser: XMLParserType, name: str) -> None:
        self._parser, self._name = parser, name
        self._pieces: list[str] = []
        self._bytes = 0

    def add(self, piece: str) -> None:
        self._pieces.append(piece)
        self._bytes += len(piece) if piece.isascii() else len(piece.encode())
        if self._bytes > MAX_LINE_BYTES:
            raise InputError(too_long("text"), self._name, self._parser.CurrentLineNumber)

    def take(self) -> str:
        text = "".join(self._pieces)
        self._pieces, self._bytes = [], 0
        return text


class Declarations:
    """Keeps a DTD within the limits, and finds the name of an undeclared entity, which Expat does not tell."""

    def __init__(self, parser: XMLParserType, name: str) -> None:
        self._parser, self._name, self._count = parser, name, 0
        self._declared = {"amp", "lt", "gt", "quot", "apos"}
        self._nested: list[str] = []
        self._defaults = Counter[str]()
        self.plain_entities: dict[str, str] = {}
        parser.EntityDeclHandler = self._declare
        parser.AttlistDeclHandler = self._declare_attribute

    @property
    def has_attribute_lists(self) -> bool:
        return len(self._defaults) > 0

    def _declare_attribute(self, element: str, attribute: str, _type: str, default: str | None, _: bool) -> None:
        self._defaults[element] += 0 if default is None else len(attribute + default)
        if self._defaults[element] > MAX_INHERITED_CHARACTERS:
            cause = too_long_to_inherit(f"list of default attributes of {shortened(element)}")
            raise InputError(cause, self._name, self._parser.CurrentLineNumber)

    def _declare(self, entity: str, is_parameter: bool, value: str | None, *_: object) -> None:
        self._count += 1
        if self._count > MAX_ENTITIES:
            cause = f"The file declares more than the limit of {MAX_ENTITIES:,} entities."
            raise InputError(cause, self._name, self._parser.CurrentLineNumber)
        if not is_parameter:
            self._declared.add(entity)
            if value is not None and _PLAIN_ENTITY.fullmatch(value):
                self.plain_entities.setdefault(entity, value)
            self._nested += (
                found[1] for found in islice(_REFERENCE.finditer(value or ""), _REFERENCES_KEPT_PER_ENTITY)
            )

    def undeclared(self, rest: bytes) -> str:
        """The cause of the error, given the text from the tag or the reference at which it lies."""
        here = rest.lstrip(b"<").partition(b"<")[0].decode(errors="replace")
        used = chain((found[1] for found in _REFERENCE.finditer(here)), self._nested)
        entity = next((f"The entity &{each};" for each in used if each not in self._declared), "An entity")
        return f"{entity} is not declared in the file, and Sorites reads no external DTD."


def feed(
    parser: XMLParserType, text: Iterator[bytes], name: str, declarations: Declarations | None = None
) -> Iterator[bool]:
    """Pass the text to the parser's handlers. After each chunk it pauses, and says whether no token is left open."""
    _, text = peek(text, PROLOG_BYTES)
    first = _DECLARATION.sub(lambda old: _STANDALONE + b"\n" * count_lines(old[0]), next(text), count=1)
    fed, chunk, declarations = 0, b"", declarations or Declarations(parser, name)
    try:
        for chunk in chain([first], text):
            parser.Parse(chunk)
            fed += len(chunk)
            # The index is a C long, which has 32 bits on Windows.
            if (waiting := (fed - max(parser.CurrentByteIndex, 0)) % (1 << 32)) > MAX_LINE_BYTES:
                raise InputError(too_long("tag"), name, parser.CurrentLineNumber)
            yield not waiting
        parser.Parse(b"", True)
        yield False
    except ExpatError as error:
        problem = ErrorString(error.code)
        cause = _CAUSES.get(problem, f"The XML is not well-formed: {problem.removeprefix('not well-formed ')}.")
        if problem == errors.XML_ERROR_UNDEFINED_ENTITY:
            start = (parser.ErrorByteIndex - fed) % (1 << 32)
            cause = declarations.undeclared(chunk[start:] if start < len(chunk) else chunk)
        if problem == errors.XML_ERROR_INVALID_TOKEN and "\ufffd" in chunk.decode(errors="replace")[3:-3]:
            cause = f"The XML is not well-formed, and has bytes that are not UTF-8. {NAME_THE_ENCODING}"
        raise InputError(cause, name, error.lineno) from None
