"""Writes a graph as RDF/XML, in an order that depends only on the graph, so that two files can be compared by diff."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import cache

from sorites.errors import OutputError
from sorites.formats.rdf.descriptions import FIRST, NIL, REST, Descriptions, literal_parts
from sorites.formats.rdf.iris import shortened
from sorites.formats.rdf.prefixes import Prefixes
from sorites.formats.rdf.terms import ITS, owl, rdf
from sorites.formats.rdf.triple_terms import blank_nodes_in, is_triple_term, parts_of

_TYPE, _SOURCE = rdf("type"), owl("annotatedSource")
# The types that name an element, in the order of the document.
_KINDS = [
    *map(owl, ("Ontology", "AnnotationProperty", "ObjectProperty", "DatatypeProperty", "Class", "NamedIndividual")),
    *map(owl, ("Restriction", "Axiom", "Annotation", "AllDisjointClasses", "AllDifferent")),
]
_SYNTAX_NAMES = "RDF ID about bagID parseType resource nodeID datatype Description li aboutEach aboutEachPrefix"
_RESERVED = set(map(rdf, _SYNTAX_NAMES.split()))
_NAME_START = r"A-Za-z_\xc0-\xd6\xd8-\xf6\xf8-\u02ff\u0370-\u037d\u037f-\u1fff\u3001-\ud7ff"
_START = re.compile(f"[{_NAME_START}]")
_NAME_CHARACTERS = re.compile(rf"[{_NAME_START}0-9.\xb7\u0300-\u036f-]*")
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\r": "&#13;"})
_INDENT = "  "
# A blank node that would lie deeper gets a label and an element of its own.
_DEEPEST = 40
_INSTEAD = "Write .ttl or .nt instead."


def rdfxml_text(graph: Descriptions, prefixes: Prefixes) -> Iterator[str]:
    document = _Document(graph, prefixes)
    elements = document.elements()
    names = {name: iri for name, iri in document.namespaces().items() if not _is_xml_s_own(name, iri)}
    declared = "".join(f'\n    xmlns{name and ":"}{name}="{_escaped(iri)}"' for name, iri in names.items())
    yield f'<?xml version="1.0" encoding="UTF-8"?>\n<rdf:RDF{declared}{document.versions()}>\n'
    yield from (f"\n{element}" for element in elements)
    yield "\n</rdf:RDF>\n"


class _Document:
    """A blank node that one triple refers to stands inside that triple's element."""

    def __init__(self, graph: Descriptions, prefixes: Prefixes) -> None:
        self._graph, self._prefixes = graph, prefixes
        self._uses = Counter(value for pairs in graph.values() for _, value in pairs if value[0] == "_")
        self._labelled = {node for node, count in self._uses.items() if count > 1}
        quoted = {value for pairs in graph.values() for _, value in pairs if is_triple_term(value)}
        self._labelled.update(*map(blank_nodes_in, quoted))
        self._has_triple_terms, self._its = bool(quoted), ""
        self._label_the_unreached()
        self._labels = graph.stable_labels(self._labelled)
        self._made_up: dict[str, str] = {}
        self._tag = cache(self._qualified_name)
        # In order, so that the prefixes that are made up do not depend on the order of the triples.
        predicates = {predicate for pairs in graph.values() for predicate, _ in pairs}
        for predicate in sorted(predicates.union(*map(_predicates_in, quoted))):
            self._tag(predicate)

    def versions(self) -> str:
        """The attributes that announce RDF 1.2, if the elements have needed it."""
        rdf_12 = '\n    rdf:version="1.2"' if self._has_triple_terms or self._its else ""
        return rdf_12 + (self._its and f' {self._its}:version="2.0"')

    def namespaces(self) -> dict[str, str]:
        return self._prefixes.declarations() | {name: iri for iri, name in self._made_up.items()}

    def elements(self) -> list[str]:
        """By kind and IRI. The annotations of an axiom follow the subject of that axiom."""
        keyed = []
        for subject, description in self._graph.items():
            if subject[0] == "<" or subject in self._labelled or subject not in self._uses:
                sources = [value for predicate, value in description if predicate == _SOURCE and value[0] == "<"]
                owner = subject if subject[0] == "<" else min(sources, default="")
                place = (self._kind(owner), owner[:-1]) if owner else (len(_KINDS) + 1, "")
                keyed.append((place, owner != subject, self._element(subject, _INDENT)))
        return [element for *_, element in sorted(keyed)]

    def _label_the_unreached(self) -> None:
        """Those that lie too deep, or on a cycle that nothing else leads to."""
        unreached = {node for node in self._uses if node in self._graph} - self._labelled
        on_cycles: Iterator[str] = iter(sorted(unreached))
        stack = [(subject, 0) for subject in self._graph if subject not in unreached]
        while unreached:
            if not stack:
                node = next(node for node in on_cycles if node in unreached)
                unreached.remove(node)
                self._labelled.add(node)
                stack.append((node, 0))
            subject, depth = stack.pop()
            for predicate, value in self._graph[subject]:
                if value not in unreached:
                    continue
                cells = self._collection(predicate, value)
                unreached.difference_update(cells)
                for node in unreached.intersection(cells.values()) if cells else [value]:
                    unreached.remove(node)
                    if depth == _DEEPEST:
                        self._labelled.add(node)
                    stack.append((node, (depth + 1) % (_DEEPEST + 1)))

    def _kind(self, subject: str) -> int:
        types = (value for predicate, value in self._graph[subject] if predicate == _TYPE and value in _KINDS)
        return min(map(_KINDS.index, types), default=len(_KINDS))

    def _element(self, subject: str, indent: str) -> str:
        kind = self._kind(subject)
        named_by = (_TYPE, _KINDS[kind]) if kind < len(_KINDS) else None
        tag, inner = self._tag(named_by[1]) if named_by else "rdf:Description", indent + _INDENT
        lines = sorted(
            (pair[0] != _TYPE, self._property(*pair, inner)) for pair in self._graph[subject] if pair != named_by
        )
        start = f"{indent}<{tag}{self._reference(subject, 'about')}"
        return f"{start}>\n{''.join(line for _, line in lines)}{indent}</{tag}>\n" if lines else f"{start}/>\n"

    def _property(self, predicate: str, value: str, indent: str) -> str:
        tag, inner = self._tag(predicate), indent + _INDENT
        if value[0] == '"':
            text, suffix = literal_parts(value)
            kind = self._language(*suffix[1:].split("--")) if suffix[:1] == "@" else ""
            kind = f' rdf:datatype="{_escaped(suffix[3:-1])}"' if suffix[:1] == "^" else kind
            return f"{indent}<{tag}{kind}>{_escaped(text)}</{tag}>\n"
        if is_triple_term(value):
            subject, *said = parts_of(value)
            start = f"{inner}<rdf:Description{self._reference(subject, 'about')}>\n"
            triple = f"{start}{self._property(said[0], said[1], inner + _INDENT)}{inner}</rdf:Description>\n"
            return f'{indent}<{tag} rdf:parseType="Triple">\n{triple}{indent}</{tag}>\n'
        if reference := self._reference(value, "resource"):
            return f"{indent}<{tag}{reference}/>\n"
        if cells := self._collection(predicate, value):
            items = "".join(self._member(member, inner) for member in cells.values())
            return f'{indent}<{tag} rdf:parseType="Collection">\n{items}{indent}</{tag}>\n'
        return f"{indent}<{tag}>\n{self._element(value, inner)}{indent}</{tag}>\n"

    def _language(self, language: str, direction: str = "") -> str:
        if direction and not self._its:
            if "its" not in self._prefixes.namespaces:
                self._made_up.setdefault(ITS, "its")
            self._its = self._prefixes.for_namespace(ITS) or self._make_up(ITS)
        return f' xml:lang="{language}"' + (direction and f' {self._its}:dir="{direction}"')

    def _member(self, term: str, indent: str) -> str:
        reference = self._reference(term, "about")
        return f"{indent}<rdf:Description{reference}/>\n" if reference else self._element(term, indent)

    def _collection(self, predicate: str, cell: str) -> dict[str, str]:
        """The member in each cell of a whole list, if RDF/XML's short form can hold it. That has only nodes."""
        members = {}
        while cell != NIL and predicate != REST:
            pairs = dict(self._graph[cell])
            is_plain = len(self._graph[cell]) == 2 and pairs.keys() == {FIRST, REST}
            if not is_plain or pairs[FIRST].startswith(('"', "<<")) or cell[0] == "<" or cell in self._labelled:
                return {}
            members[cell] = pairs[FIRST]
            cell = pairs[REST]
        return members

    def _reference(self, term: str, attribute: str) -> str:
        if term[0] == "<":
            return f' rdf:{attribute}="{_escaped(term[1:-1])}"'
        return f' rdf:nodeID="{self._labels[term]}"' if term in self._labels else ""

    def _qualified_name(self, term: str) -> str:
        iri = term[1:-1]
        ending = _NAME_CHARACTERS.match(iri[::-1])
        start = _START.search(iri, len(iri) - ending.end()) if ending else None
        if not start or term in _RESERVED:
            cause = "RDF/XML keeps it for its own syntax" if start else "its IRI does not end in an XML name"
            raise OutputError(f"RDF/XML cannot have the predicate {term}, because {cause}. {_INSTEAD}")
        namespace, local = iri[: start.start()], iri[start.start() :]
        if (name := self._prefixes.for_namespace(namespace)) is None or _is_xml_s_own(name, namespace):
            name = self._make_up(namespace)
        return f"{name}:{local}" if name else local

    def _make_up(self, namespace: str) -> str:
        number = len(self._made_up)
        while namespace not in self._made_up:
            number += 1
            if (name := f"ns{number}") not in self._prefixes.namespaces and name not in self._made_up.values():
                self._made_up[namespace] = name
        return self._made_up[namespace]


def _predicates_in(term: str) -> Iterator[str]:
    while is_triple_term(term):
        _, predicate, term = parts_of(term)
        yield predicate


def _is_xml_s_own(name: str, namespace: str) -> bool:
    return name.lower().startswith("xml") or namespace == "http://www.w3.org/XML/1998/namespace"


def _escaped(text: str) -> str:
    if found := _NOT_XML.search(text):
        raise OutputError(f"XML cannot have the character U+{ord(found[0]):04X} of {shortened(text)!r}. {_INSTEAD}")
    return text.translate(_ESCAPES)
