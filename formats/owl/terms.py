"""Builds the canonical text of the IRIs, literals and anonymous individuals that the OWL readers meet."""

import re

import pyoxigraph as ox

from sorites.formats.io.options import ReadOptions
from sorites.formats.rdf.iris import BadTerm, iri_term, shortened
from sorites.formats.rdf.terms import NAMESPACES, rdf, rdfs

PREFIXES = {**NAMESPACES, "xml": "http://www.w3.org/XML/1998/namespace"}
BUILT_IN = tuple(f"<{namespace}" for namespace in PREFIXES.values())


class Malformed(Exception):
    """A fault in an ontology. The reader that catches it knows the file and the line."""


xsd = f"<{PREFIXES['xsd']}{{}}>".format
swrl = "<http://www.w3.org/2003/11/swrl#{}>".format


TYPE, LABEL = rdf("type"), rdfs("label")
TRUE = f'"true"^^{xsd("boolean")}'
# Their text may end in a language tag.
_PLAIN_LITERALS = rdf("PlainLiteral"), rdf("langString")


def iri(text: str, options: ReadOptions) -> str:
    try:
        return iri_term(text, options)
    except BadTerm as error:
        raise Malformed(str(error)) from None


def expand(name: str, prefixes: dict[str, str]) -> str:
    prefix, _, local = name.partition(":")
    if prefix not in prefixes:
        raise Malformed(f"the prefix of {shortened(name)} is not declared")
    return prefixes[prefix] + local


def literal(text: str, language: str | None = None, datatype: str | None = None) -> str:
    """A literal's term. `datatype` is a term too."""
    if datatype in _PLAIN_LITERALS:
        datatype = None
        if not language and (tagged := re.fullmatch(r"(.*)@([A-Za-z0-9-]*)", text, re.DOTALL)):
            text, language = tagged.groups()
    try:
        if language:
            return str(ox.Literal(text, language=language))
        return str(ox.Literal(text, datatype=ox.NamedNode(datatype[1:-1]) if datatype else None))
    except ValueError as error:
        raise Malformed(f'the literal "{shortened(text)}" is not valid: {error}') from None


def anonymous_individual(label: str) -> str:
    """Node ids may hold characters that blank node labels may not, and must not meet the labels that we make."""
    return "_:i" + label.removeprefix("_:").encode().hex()
