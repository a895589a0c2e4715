"""Reads RDF/XML.

A large file is cut between the children of its root, and the blocks are read as columns on all cores. The parser reads
the start, the end, and each block that has a rare form or an error.
"""

from collections.abc import Callable, Iterator
from contextlib import closing
from typing import NamedTuple

from sorites.formats.io.notes import ReadNotes, Reject
from sorites.formats.io.options import ReadOptions
from sorites.formats.io.streams import in_parallel, peek
from sorites.formats.io.text import count_lines
from sorites.formats.rdf.encoded import Encoded
from sorites.formats.rdf.rdfxml_columns import Nodes, read_nodes
from sorites.formats.rdf.rdfxml_parser import Parser
from sorites.formats.rdf.xml_blocks import child_blocks
from sorites.formats.rdf.xml_events import feed


class _Attempt(NamedTuple):
    block: bytes
    lines: int
    nodes: Nodes | None


def read_rdfxml(
    text: Iterator[bytes], name: str, options: ReadOptions, notes: ReadNotes, reject: Callable[[Reject], None]
) -> Iterator[Encoded]:
    head, text = peek(text, 1024)
    if len(head) < 1024 and not head.strip():
        return
    parser, batches, is_idle = Parser(name, options, notes, reject), list[Encoded](), False

    def attempt(block: bytes) -> _Attempt:
        return _Attempt(block, count_lines(block), parser.root and read_nodes(block, parser.root))

    def left_to_parse(attempts: Iterator[_Attempt]) -> Iterator[bytes]:
        for block, lines, nodes in attempts:
            # A cut may lie within a comment or a text. Only the parser can tell that it does not.
            if nodes and is_idle and (triples := parser.adopt(nodes)) is not None:
                batches.append(triples)
                # The parser goes on counting lines.
                block = b"\n" * lines
            yield block

    with closing(in_parallel(attempt, child_blocks(text))) as attempts:
        for is_idle in feed(parser.expat, left_to_parse(attempts), name, parser.declarations):  # noqa: B007
            yield from (*batches, Encoded.of(parser.take_triples()))
            batches.clear()
