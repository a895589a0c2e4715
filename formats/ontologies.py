"""The syntaxes of OWL that are not RDF, recognised by content and read as triples."""

import re
from collections.abc import Iterator
from typing import IO

from sorites.formats.io.options import ReadOptions
from sorites.formats.owl.terms import Triple

_FUNCTIONAL = re.compile(r"(?:\s++|#[^\r\n]*+)*+(?:Prefix|Ontology)\s*\(")
_OBO = re.compile(
    r"(?:\s++|![^\r\n]*+)*+(?:\[(?:Term|Typedef|Instance)\][ \t]*(?:[\r\n!]|$)"
    r"|(?:format-version|data-version|ontology|date|saved-by|auto-generated-by|default-namespace|subsetdef|remark"
    r"|import|idspace|synonymtypedef):(?:[ \t]|\d))"
)
_XML_ROOT = re.compile(
    r"(?:\s++|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*)?>)*+<(?:[\w.-]+:)?Ontology(?=[\s/>])([^>]*)",
    re.DOTALL,
)


def sniff(head: bytes) -> str | None:
    """The syntax of a file that starts with these bytes: functional, owlxml, obo, or None for any other."""
    text = head.decode("utf-8-sig", errors="replace")
    if _FUNCTIONAL.match(text):
        return "functional"
    if _OBO.match(text):
        return "obo"
    root = _XML_ROOT.match(text)
    # RDF/XML may leave out rdf:RDF, and so have owl:Ontology as its root.
    return "owlxml" if root and not re.search(r":(?:about|ID)\s*=", root[1]) else None


def read_ontology(stream: IO[bytes], syntax: str, name: str, options: ReadOptions) -> Iterator[Triple]:
    """The triples of a UTF-8 file, by the W3C mapping."""
    from sorites.formats.owl.axioms import Header
    from sorites.formats.owl.functional import read_functional
    from sorites.formats.owl.graph import Graph
    from sorites.formats.owl.lines import numbered_lines
    from sorites.formats.owl.obo.reader import read_obo
    from sorites.formats.owl.owlxml import read_owlxml

    graph = Graph(options)
    if syntax == "functional":
        return read_functional(numbered_lines(stream, name), name, graph, Header(graph))
    return {"owlxml": read_owlxml, "obo": read_obo}[syntax](stream, name, graph)
