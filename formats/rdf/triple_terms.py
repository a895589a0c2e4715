"""The terms that RDF 1.2 adds: triple terms, and literals with a text direction.

The canonical text of a triple term is `<<( s p o )>>`. It starts with `<`, but no IRI starts with `<<`.
"""

import re
from collections.abc import Callable

import polars as pl

from sorites.formats.rdf.terms import BLANK, IRI, LITERAL, Triple

START = "<<"
DIRECTIONS = "ltr", "rtl"
# Of those that are not nested. It is kept out of `terms.CANONICAL_TERM`, which every term has to pass through.
CANONICAL_TRIPLE_TERM = rf"\A<<\( (?:{IRI}|{BLANK}) {IRI} (?:{IRI}|{BLANK}|{LITERAL}) \)>>\z"
# A blank node, or a triple term that may have one. It runs in Rust and in Java.
WITH_BLANK_NODE = "^_:|^<<.* _:"

_PARTS = re.compile(r"<<\( (<[^<>]*>|_:\S+) (<[^<>]*>) (.*) \)>>")
# An IRI or a text may have what looks like a label, so those are matched too.
_TOKEN = re.compile(r'(_:[^ ]+)|<[^<>]*>|".*')


def triple_term(subject: str, predicate: str, object_: str) -> str:
    return f"<<( {subject} {predicate} {object_} )>>"


def is_triple_term(term: str) -> bool:
    return term.startswith(START)


def parts_of(term: str) -> Triple:
    found = _PARTS.fullmatch(term)
    assert found is not None
    return found[1], found[2], found[3]


def blank_nodes_in(term: str) -> list[str]:
    return list(filter(None, _TOKEN.findall(term)))


def relabelled(term: str, new: Callable[[str], str]) -> str:
    """The term with each blank node replaced, at any depth."""
    return _TOKEN.sub(lambda token: new(token[1]) if token[1] else token[0], term)


def with_blank_nodes(terms: pl.Series) -> pl.Series:
    """The positions of the triple terms that may have a blank node."""
    positions = terms.str.starts_with(START).arg_true()
    return positions.filter(terms.gather(positions).str.contains(" _:", literal=True)) if len(positions) else positions


def need_rdf_12(terms: pl.Series) -> pl.Series:
    """Which terms RDF 1.1 does not have."""
    directed = terms.str.ends_with("--ltr") | terms.str.ends_with("--rtl")
    return terms.str.starts_with(START) | (directed & terms.str.starts_with('"'))
