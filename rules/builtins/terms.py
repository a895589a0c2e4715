"""SPARQL's functions that take terms apart and make new ones, and SKOLEM."""

import hashlib
import re

from sorites.rules.builtins.strings import plain_text
from sorites.rules.datatypes.values import DIR_LANG_STRING, LANG_STRING, XSD_STRING, parts_of, quoted, tagged_type
from sorites.rules.program import kind_test

_LANGUAGE = re.compile(r"[A-Za-z]{1,8}(-[A-Za-z0-9]{1,8})*")


def as_string(term: str) -> str | None:
    if kind_test(term) == "isIRI":
        return quoted(term[1:-1])
    return term[: term.rindex('"') + 1] if term.startswith('"') else None


def language(term: str) -> str | None:
    if not term.startswith('"'):
        return None
    suffix = term.rpartition('"')[2]
    return f'"{suffix[1:].partition("--")[0]}"' if suffix.startswith("@") else '""'


def datatype(term: str) -> str | None:
    if not term.startswith('"'):
        return None
    suffix = term.rpartition('"')[2]
    return tagged_type(suffix) if suffix.startswith("@") else suffix[2:] or XSD_STRING


def iri(term: str, base: str = '""') -> str | None:
    """A relative IRI is a type error, unless there is a `base`, as a SPARQL query may have."""
    import pyoxigraph as ox

    if (text := plain_text(term)) is None:
        return term if kind_test(term) == "isIRI" else None
    try:
        if base == '""' or re.search(r'[\x00-\x20<>"\\]', text):
            return str(ox.NamedNode(text))
        return str(next(ox.parse(f"<{text}> a 0 .", ox.RdfFormat.TURTLE, base_iri=parts_of(base)[0])).subject)
    except (ValueError, SyntaxError):
        return None


def with_datatype(term: str, name: str) -> str | None:
    if not term.endswith('"') or kind_test(name) != "isIRI" or name in (LANG_STRING, DIR_LANG_STRING):
        return None
    return term if name == XSD_STRING else f"{term}^^{name}"


def with_language(term: str, tag_term: str) -> str | None:
    import pyoxigraph as ox

    tag = plain_text(tag_term)
    if not term.endswith('"') or not tag or not _LANGUAGE.fullmatch(tag):
        return None
    try:
        return f"{term}@{ox.Literal('', language=tag).language}"
    except ValueError:
        return None


def skolem(*terms: str) -> str:
    """The labels are in users' stores and outputs, so this formula cannot change."""
    return "_:skolem" + hashlib.blake2b("\n".join(terms).encode(), digest_size=16).hexdigest()
