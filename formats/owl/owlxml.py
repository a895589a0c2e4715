"""Parses OWL/XML from Expat's events, with a stack of open elements."""

from collections.abc import Iterator
from typing import IO, NamedTuple, NoReturn
from urllib.parse import urljoin
from xml.parsers import expat

from sorites.errors import InputError
from sorites.formats.owl.axioms import Header, build
from sorites.formats.owl.expressions import ENTITIES
from sorites.formats.owl.grammar import SIGNATURES, Node
from sorites.formats.owl.graph import Graph
from sorites.formats.owl.terms import PREFIXES, Malformed, anonymous_individual, expand, literal
from sorites.formats.rdf.iris import shortened
from sorites.formats.rdf.terms import Triple

_BASE, _LANGUAGE = f"{PREFIXES['xml']} base", f"{PREFIXES['xml']} lang"
_TEXT_ELEMENTS = {"IRI", "AbbreviatedIRI", "Literal", "Import"}
_LEAVES = {*_TEXT_ELEMENTS, *ENTITIES, "Prefix", "AnonymousIndividual", "Variable"}
_ELEMENTS = {*SIGNATURES, *_LEAVES, "FacetRestriction"}


class _Open(NamedTuple):
    name: str
    line: int
    base: str
    attributes: dict[str, str]
    arguments: list[Node]


def read_owlxml(stream: IO[bytes], name: str, graph: Graph) -> Iterator[Triple]:
    parser = _Parser(graph)
    try:
        while chunk := stream.read(1 << 16):
            parser.xml.Parse(chunk, False)
            yield from graph.take()
        parser.xml.Parse(b"", True)
    except expat.ExpatError as error:
        fault = expat.ErrorString(error.code)
        if fault == expat.errors.XML_ERROR_INVALID_TOKEN:
            fault = "this character is not allowed here, or is not UTF-8"
        cause = f"the XML is not well formed: {fault}"
        raise InputError(cause, name, error.lineno, error.offset + 1) from None
    except Malformed as error:
        raise InputError(str(error), name, parser.line) from None
    yield from graph.take()


class _Parser:
    def __init__(self, graph: Graph) -> None:
        self.line = 1
        self._graph = graph
        self._header = Header(graph)
        self._prefixes = dict(PREFIXES)
        self._open: list[_Open] = []
        self._text: list[str] = []
        # The bytes are UTF-8 by now, whatever the XML declaration says.
        self.xml = expat.ParserCreate("utf-8", namespace_separator=" ")
        self.xml.buffer_text = True
        self.xml.StartElementHandler = self._start
        self.xml.EndElementHandler = self._end
        self.xml.CharacterDataHandler = self._text.append
        self.xml.ExternalEntityRefHandler = self._refuse_entity
        self.xml.SkippedEntityHandler = self._refuse_entity

    def _refuse_entity(self, *_: object) -> NoReturn:
        self.line = self.xml.CurrentLineNumber
        raise Malformed("an XML entity is defined outside this file, and other files are never read for one")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.line = self.xml.CurrentLineNumber
        name = tag.rpartition(" ")[2]
        self._expect_no_text()
        if not self._open:
            if name != "Ontology":
                raise Malformed(f"the root element of OWL/XML is Ontology, not {name}")
            base = attributes.get("ontologyIRI", "")
            for key in ("ontologyIRI", "versionIRI") if base else ():
                if attributes.get(key):
                    self._header.add(
                        Node("iri", self._resolve(attributes[key], attributes.get(_BASE, ""), logical=False))
                    )
        elif name not in _ELEMENTS:
            raise Malformed(f"{name} is not an element of OWL/XML")
        elif self._open[-1].name in _LEAVES:
            raise Malformed(f"{self._open[-1].name} cannot hold the element {name}")
        else:
            base = self._open[-1].base
        if _BASE in attributes:
            base = _join(attributes[_BASE], base)
        self._open.append(_Open(name, self.line, base, attributes, []))

    def _end(self, tag: str) -> None:
        element = self._open.pop()
        self.line = element.line
        if element.name in _TEXT_ELEMENTS:
            nodes = [self._from_text(element, "".join(self._text))]
            self._text.clear()
        else:
            self._expect_no_text()
            nodes = self._from_element(element)
        if len(self._open) > 1:
            self._open[-1].arguments.extend(nodes)
        else:
            for node in nodes:
                self._header.add(node)

    def _expect_no_text(self) -> None:
        if text := "".join(self._text).strip():
            raise Malformed(f"the text {shortened(text)!r} stands where OWL/XML takes only elements")
        self._text.clear()

    def _from_text(self, element: _Open, text: str) -> Node:
        if element.name == "Literal":
            datatype = element.attributes.get("datatypeIRI")
            datatype = datatype and self._resolve(datatype, element.base)
            return Node("literal", literal(text, element.attributes.get(_LANGUAGE), datatype))
        if element.name == "AbbreviatedIRI":
            return Node("iri", self._graph.iri(self._expand(text), logical=False))
        return Node("import" if element.name == "Import" else "iri", self._resolve(text, element.base, logical=False))

    def _from_element(self, element: _Open) -> list[Node]:
        name, arguments = element.name, element.arguments
        if name in ENTITIES:
            return [Node(ENTITIES[name], self._entity(element))]
        if name == "Ontology":
            self._header.subject()
            return []
        if name == "Prefix":
            self._prefixes[_attribute(element, "name")] = _join(_attribute(element, "IRI"), element.base)
            return []
        if name == "AnonymousIndividual":
            return [Node("anonymous", anonymous_individual(_attribute(element, "nodeID")))]
        if name == "FacetRestriction":
            return [Node("iri", self._resolve(_attribute(element, "facet"), element.base)), *arguments]
        if name in ("Variable", "BuiltInAtom"):
            arguments.insert(0, Node("iri", self._entity(element)))
        elif name.endswith("Cardinality"):
            count = _attribute(element, "cardinality").strip()
            if not (count.isascii() and count.isdigit()):
                raise Malformed(f"the cardinality {shortened(count)!r} is not a non-negative integer")
            arguments.insert(0, Node("number", count))
        return [build(self._graph, name, arguments)]

    def _entity(self, element: _Open) -> str:
        if "abbreviatedIRI" in element.attributes:
            return self._graph.iri(self._expand(element.attributes["abbreviatedIRI"]))
        return self._resolve(_attribute(element, "IRI"), element.base)

    def _resolve(self, reference: str, base: str, logical: bool = True) -> str:
        return self._graph.iri(_join(reference.strip(), base), logical)

    def _expand(self, name: str) -> str:
        name = name.strip()
        return expand(name if ":" in name else f":{name}", self._prefixes)


def _attribute(element: _Open, name: str) -> str:
    if name not in element.attributes:
        raise Malformed(f"{element.name} lacks its attribute {name}")
    return element.attributes[name]


def _join(reference: str, base: str) -> str:
    if ":" in reference.partition("#")[0].partition("/")[0]:
        return reference
    # Protégé writes the base http://example.org/o# with the reference A, and means them to be joined as text.
    if base.endswith("#") and "/" not in reference:
        return base + reference.removeprefix("#")
    path, mark, fragment = reference.partition("#")
    return (urljoin(base, path) if path else base.partition("#")[0]) + mark + fragment
