"""Reads whole node elements of RDF/XML with operations on columns. It gives the parser's triples, labels included.

It takes the forms that programs write. Others, such as `rdf:li` and properties as attributes, raise `NeedsParser`.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sorites.formats.io.numbering import distinct_texts
from sorites.formats.rdf import rdfxml_names as names
from sorites.formats.rdf.encoded import Encoded
from sorites.formats.rdf.iris import BadTerm, IriOptions, iri_term, literal_term
from sorites.formats.rdf.terms import CANONICAL_TERM, RDF
from sorites.formats.rdf.xml_columns import Elements, NeedsParser, Numbers, elements_of, require, resolved
from sorites.formats.rdf.xml_events import XML

Mask = NDArray[np.bool_]

_NONE, _ABOUT, _ID, _NODE_ID, _RESOURCE, _DATATYPE, _PARSE_TYPE, _LANGUAGE = range(8)
_ATTRIBUTES = {
    (RDF, "about"): _ABOUT,
    (RDF, "ID"): _ID,
    (RDF, "nodeID"): _NODE_ID,
    (RDF, "resource"): _RESOURCE,
    (RDF, "datatype"): _DATATYPE,
    (RDF, "parseType"): _PARSE_TYPE,
    (XML, "lang"): _LANGUAGE,
}
_LABEL = r"\A[A-Za-z](?:[A-Za-z0-9_.\-]*[A-Za-z0-9_\-])?\z"
# Of the characters that XML allows, those that a canonical literal escapes.
_ESCAPED = '"\\\n\t\x7f'


class Root(NamedTuple):
    """What the children of rdf:RDF inherit. The `entities` are plain text."""

    namespaces: Mapping[str, str]
    entities: Mapping[str, str]
    options: IriOptions
    language: str


class Nodes(NamedTuple):
    """The first `anonymous` terms of the triples are blank nodes yet to be labelled. `ids` are those from rdf:ID."""

    triples: Encoded
    anonymous: int
    ids: list[str]

    def labelled(self, first: int) -> Encoded:
        labels = "_:anon" + pl.int_range(first, first + self.anonymous, eager=True).cast(pl.String)
        return Encoded(pl.concat([labels, self.triples.terms.slice(self.anonymous)]), self.triples.columns)


def read_nodes(block: bytes, root: Root) -> Nodes | None:
    try:
        return _Mapping(elements_of(block), root).nodes()
    except (NeedsParser, BadTerm):
        return None


class _Mapping:
    """Its arrays have an entry for each element. Terms are positions in the concatenation of `_terms`."""

    def __init__(self, elements: Elements, root: Root) -> None:
        self._elements, self._root = elements, root
        self._terms: list[pl.Series] = []
        self._names = [iri_term("".join(self._expanded(form.name)), root.options) for form in elements.forms]
        self._attribute = np.array([self._role(form.attribute) for form in elements.forms], np.int8).take(elements.form)
        self._is_collection, self._is_resource = (
            self._has(_PARSE_TYPE) & (elements.values == kind).to_numpy().take(elements.value)
            for kind in ("Collection", "Resource")
        )
        # Nodes and properties alternate by level, but a property that is a resource stands for both.
        levels = np.where(self._is_resource, 2, 1)
        left = np.bincount(elements.end, levels, len(levels) + 1)[:-1].astype(np.intp)
        self._is_node = ((levels - left).cumsum() - levels) % 2 == 0

    def nodes(self) -> Nodes:
        elements, is_node, is_resource = self._elements, self._is_node, self._is_resource
        parent, count = elements.parent, len(is_node)
        children = np.bincount(parent + 1, minlength=count + 1)[1:]
        is_literal = ~is_node & (children == 0) & self._has(_NONE, _DATATYPE, _LANGUAGE)
        is_member = (parent >= 0) & self._is_collection.take(parent)
        self._check(children, is_literal)

        # The parser labels a node, and then the cell of the list that holds it.
        is_anonymous = (is_node & self._has(_NONE)) | is_resource
        labels = (is_anonymous.astype(np.intp) + is_member).cumsum()
        value, cell = labels - 1 - is_member, labels - 1
        anonymous = int(labels[-1])
        self._add(pl.repeat("", anonymous, eager=True))
        name = self._add(pl.Series(self._names)) + elements.form
        type_, first, rest, nil = self._add(pl.Series([names.TYPE, names.FIRST, names.REST, names.NIL])) + np.arange(4)
        self._fill(value, self._has(_ABOUT, _RESOURCE), self._iris)
        self._fill(value, self._has(_NODE_ID), _blank_nodes)
        ids = self._fill(value, self._has(_ID), lambda labels: self._iris("#" + _checked(labels)))
        require(ids.n_unique() == np.count_nonzero(self._has(_ID)))
        value[is_literal] = self._literals(np.flatnonzero(is_literal))

        properties = np.flatnonzero(~is_node)
        holds_nodes = (children > 0) & ~is_resource
        as_object = np.where(is_member, cell, value)
        objects = np.where(holds_nodes, np.roll(as_object, -1), np.where(self._is_collection, nil, value))
        typed = np.flatnonzero(is_node & ~self._is_named({names.DESCRIPTION}))
        members = np.flatnonzero(is_member)
        successor = elements.end.take(members)
        is_last = successor == elements.end.take(parent.take(members))
        parts = [
            (value.take(parent.take(properties)), name.take(properties), objects.take(properties)),
            (value.take(typed), np.full(len(typed), type_), name.take(typed)),
            (cell.take(members), np.full(len(members), first), value.take(members)),
            (
                cell.take(members),
                np.full(len(members), rest),
                np.where(is_last, nil, cell.take(successor, mode="clip")),
            ),
        ]
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        # A description that says nothing uses up a label too, and no triple has it.
        require(~(is_anonymous & (parent < 0) & (children == 0) & self._is_named({names.DESCRIPTION})))
        return Nodes(Encoded.among(pl.concat(self._terms), columns), anonymous, ids.to_list())

    def _check(self, children: Numbers, is_literal: Mask) -> None:
        """Each element must be one that the grammar allows in its place."""
        elements = self._elements
        as_node = self._has(_NONE, _ABOUT, _ID, _NODE_ID) & ~self._is_named(names.NOT_NODES)
        as_property = is_literal | self._is_collection | self._is_resource
        as_property |= (self._has(_RESOURCE, _NODE_ID) & (children == 0)) | (self._has(_NONE) & (children == 1))
        require(np.where(self._is_node, as_node, as_property & ~self._is_named({*names.NOT_PROPERTIES, names.LI})))
        require(elements.text[is_literal] >= 0)
        stray = elements.text[~is_literal & (elements.text >= 0)]
        require(elements.texts.gather(_distinct(stray)[0]).str.contains(r"\A[ \t\r\n]*\z").all())

    def _literals(self, at: Numbers) -> Numbers:
        elements, root = self._elements, self._root
        written, which = _distinct(elements.value.take(at) * 8 + self._attribute.take(at))
        values = self._values(elements.values.gather(written // 8))
        suffixes, suffix = distinct_texts(pl.Series(list(map(self._suffix, written % 8, values)), dtype=pl.String))
        pairs, positions = _distinct(elements.text.take(at) * len(suffixes) + suffix.take(which))
        texts = elements.texts.gather(pairs // max(len(suffixes), 1))
        texts = resolved(
            texts, root.entities, lambda text: literal_term(text, None, None, root.options)[1:-1], _ESCAPED
        )
        parts = pl.lit('"'), texts, pl.lit('"'), suffixes.gather(pairs % max(len(suffixes), 1))
        return self._add(pl.select(pl.concat_str(parts)).to_series().head(len(pairs))) + positions

    def _suffix(self, attribute: int, value: str) -> str:
        language = {_NONE: self._root.language, _LANGUAGE: value}.get(attribute)
        return literal_term("", language, value if attribute == _DATATYPE else None, self._root.options)[2:]

    def _fill(self, terms: Numbers, where: Mask, convert: Callable[[pl.Series], pl.Series]) -> pl.Series:
        """Gives some elements the terms that their attributes name, and returns those terms."""
        distinct, positions = _distinct(self._elements.value[where])
        converted = convert(self._values(self._elements.values.gather(distinct)))
        terms[where] = self._add(converted) + positions
        return converted

    def _values(self, written: pl.Series) -> pl.Series:
        # XML turns these into spaces.
        require(not written.str.contains(r"[\t\r\n]").any())
        return resolved(written, self._root.entities, str, "")

    def _iris(self, references: pl.Series) -> pl.Series:
        terms = "<" + references + ">"
        if (odd := (~terms.str.contains(CANONICAL_TERM["predicate"])).arg_true()).is_empty():
            return terms
        return terms.scatter(odd, [iri_term(reference, self._root.options) for reference in references.gather(odd)])

    def _add(self, terms: pl.Series) -> int:
        self._terms.append(terms)
        return sum(map(len, self._terms[:-1]))

    def _has(self, *attributes: int) -> Mask:
        return np.isin(np.arange(_LANGUAGE + 1), attributes).take(self._attribute)

    def _is_named(self, terms: set[str]) -> Mask:
        return np.array([name in terms for name in self._names]).take(self._elements.form)

    def _role(self, attribute: str) -> int:
        if not attribute:
            return _NONE
        require(attribute == "xml:lang" or (":" in attribute and not attribute.lower().startswith("xml")))
        if (role := _ATTRIBUTES.get(self._expanded(attribute))) is None:
            raise NeedsParser
        return role

    def _expanded(self, name: str) -> tuple[str, str]:
        prefix, _, local = name.rpartition(":")
        if not (namespace := XML if prefix == "xml" else self._root.namespaces.get(prefix)):
            raise NeedsParser
        return namespace, local


def _checked(labels: pl.Series) -> pl.Series:
    require(labels.str.contains(_LABEL).all())
    return labels


def _blank_nodes(labels: pl.Series) -> pl.Series:
    require(not labels.str.starts_with("anon").any())
    return "_:" + _checked(labels)


def _distinct(numbers: Numbers) -> Sequence[Numbers]:
    return np.unique(numbers, return_inverse=True)
