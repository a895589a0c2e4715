"""Scans Turtle just enough to refuse text that would crash the parser, and to cut a text into statements."""

from collections.abc import Iterator
from typing import NamedTuple

from sorites.backports import re
from sorites.errors import InputError
from sorites.formats.io.limits import (
    MAX_LINE_BYTES,
    MAX_NESTING,
    MAX_TOKEN_BYTES,
    MAX_TRIPLE_NESTING,
    too_deep,
    too_long,
    triples_too_deep,
)
from sorites.formats.io.text import LineTooLong, check_utf8, count_lines
from sorites.formats.rdf.statements import TOKEN_TOO_LONG

_LONG = rb"%(q)s{3}(?:[^%(q)s\\]++|\\.|%(q)s(?!%(q)s{2}))*+%(q)s{3}"
_SHORT = rb"%(q)s(?!%(q)s{2})(?:[^%(q)s\\\r\n]++|\\[^\r\n])*+%(q)s"
# A text that is not closed takes the rest of its line, but for a final dot.
_UNCLOSED = rb"%(q)s(?!%(q)s{2})[^\r\n]*?(?=\.?[ \t]*+[\r\n])"
_STRING = b"|".join(form % {b"q": quote} for form in (_LONG, _SHORT, _UNCLOSED) for quote in (b'"', b"'"))
_OPAQUE = rb"<(?!<)(?:[^<>\r\n]*+>)?|%s|#[^\r\n]*+|\\." % _STRING

# Each match ends in a mark. A long text that the block does not close is one mark, up to the end of the block.
_TO_BRACKET = re.compile(rb"(?s)(?:[^<>\"'#\\()\[\]]++|>(?!>)|%s)*+([()\[\]]|<<|>>|.*)" % _OPAQUE)
# The braces of an annotation, `{|` and `|}`, are not those of a graph.
_TO_END = re.compile(rb"(?s)(?:[^<\"'#\\.{}]++|%s|<<|\{\||(?<=\|)\}|\.(?![\s#<{}]))*+([.{}]|.*)" % _OPAQUE)
_TO_OPEN_IRI = re.compile(rb"(?s)(?:[^<\"'#\\]++|<<|(?!<[^<>\r\n]*+[<\r\n])(?:%s))*+<" % _OPAQUE)
_SPACE = re.compile(rb"(?:\s++|#[^\r\n]*+|\xef\xbb\xbf)*+")


class _Depth(NamedTuple):
    brackets: int
    triples: int


def guarded(blocks: Iterator[bytes], name: str, line: int) -> Iterator[bytes]:
    """The same blocks of lines, once they are known to be UTF-8 that will not exhaust the parser's stack or memory."""
    depth, open_text = _Depth(0, 0), b""
    try:
        for block in blocks:
            check_utf8(block, name, line)
            if (
                open_text
                or depth.triples
                or any(mark in block for mark in (b"(", b")", b"[", b"]", b"<<", b'"""', b"'''"))
            ):
                scanned = open_text + block
                depth, end, fault = _scan(scanned, depth)
                if fault:
                    raise InputError(fault, name, line - count_lines(open_text) + count_lines(scanned[:end]))
                open_text = scanned[end:]
            yield block
            line += count_lines(block)
    except LineTooLong as error:
        raise error.located(name, line) from None


def fault_in(statement: bytes) -> str | None:
    """Why a statement must not go to the parser, if it must not."""
    return _scan(statement, _Depth(0, 0))[2] if b"<<" in statement or len(statement) > MAX_NESTING else None


def has_open_iri(statement: bytes) -> bool:
    """A lenient parser would take all up to the next `>` for that IRI."""
    return _TO_OPEN_IRI.match(statement) is not None


def _scan(text: bytes, depth: _Depth) -> tuple[_Depth, int, str | None]:
    """The depth at which the scan stopped, the position, and the fault that stopped it."""
    brackets, triples = depth
    for found in _TO_BRACKET.finditer(text):
        mark = found[1]
        if mark in (b"(", b"["):
            if (brackets := brackets + 1) > MAX_NESTING:
                return depth, found.start(1), too_deep()
        elif mark in (b")", b"]"):
            brackets -= 1
        elif mark == b"<<":
            if (triples := triples + 1) > MAX_TRIPLE_NESTING:
                return depth, found.start(1), triples_too_deep()
        elif mark == b">>":
            triples = max(triples - 1, 0)
        else:
            return _Depth(brackets, triples), found.start(1), TOKEN_TOO_LONG if len(mark) > MAX_TOKEN_BYTES else None
    raise AssertionError("The pattern matches at the end of any text.")


def statements(blocks: Iterator[bytes], name: str, line: int) -> Iterator[tuple[int, bytes, bytes]]:
    """The first line of each statement, its text, and the `.`, `{` or `}` that ends it, if any does."""
    rest = b""
    try:
        for block in blocks:
            rest += block
            for found in _TO_END.finditer(rest):
                if found[1] not in (b".", b"{", b"}"):
                    rest = found[0]
                    break
                yield *_trimmed(found[0][:-1], line), found[1]
                line += count_lines(found[0])
            if len(rest) > MAX_LINE_BYTES:
                raise InputError(too_long("statement"), name, _trimmed(rest, line)[0])
    except LineTooLong as error:
        raise error.located(name, line + count_lines(rest)) from None
    line, rest = _trimmed(rest, line)
    if rest:
        yield line, rest.rstrip(), b""


def _trimmed(statement: bytes, line: int) -> tuple[int, bytes]:
    space = _SPACE.match(statement)
    assert space is not None
    return line + count_lines(space[0]), statement[space.end() :]
