r"""Checks terms as N-Triples spells them, and puts them into canonical form: `"\u00E9"@FR` becomes `"é"@fr`."""

import json

import polars as pl

from sorites.formats.rdf.terms import CANONICAL_TERM, XSD

_CANONICAL = CANONICAL_TERM["object"]
_HEX = "[0-9A-Fa-f]"
# A `\u` that is not half of a surrogate pair. JSON reads it as N-Triples does.
_CHARACTER = rf"\\u(?:[0-9A-CEFa-cef]{_HEX}|[Dd][0-7]){_HEX}{{2}}"


def _one_term(in_iri: str, in_text: str) -> str:
    """A pattern for exactly one IRI or literal, which need not be valid."""
    iri = rf"<(?:{in_iri})*>"
    return rf'\A(?:{iri}|"(?:{in_text})*"(?:@[A-Za-z0-9\-]+|\^\^{iri})?)\z'


_ONE_TERM = _one_term(r'[^<>"\x00-\x20]', r'[^"\\]|\\.')
_WITH_JSON_ESCAPES = _one_term(rf'[^<>"\\\x00-\x20]|{_CHARACTER}', rf'[^"\\\x00-\x1F]|\\[tbnrf"\\]|{_CHARACTER}')

# Turns a term into the inside of a JSON string. Its quotes, and the escapes of the canonical form, survive decoding.
_INTO_JSON = {'"': r"\""} | {
    written: json.dumps(escape)[1:-1]
    for character in '\t\b\n\r\f"\\'
    for escape in [json.dumps(character)[1:-1]]
    for written in (escape, rf"\u{ord(character):04X}", rf"\u{ord(character):04x}")
}


def canonical_terms(spellings: pl.Series) -> pl.Series:
    """Null stands for what is no term, or one that only the parser of whole statements can judge."""
    odd = (~spellings.str.contains(_CANONICAL)).arg_true()
    if odd.is_empty():
        return spellings
    written = spellings.gather(odd)
    terms = _unescaped(written)
    if terms.has_nulls():
        rest = (terms.is_null() & written.str.contains(_ONE_TERM)).arg_true()
        if not rest.is_empty():
            terms.scatter(rest, _parsed(written.gather(rest)))
    return spellings.clone().scatter(odd, terms)


def _unescaped(spellings: pl.Series) -> pl.Series:
    r"""Resolves `\u` and drops `xsd:string`, several times as fast as the parser. Null where that is not enough."""
    terms = _where(spellings, _WITH_JSON_ESCAPES).str.strip_suffix(f"^^<{XSD}string>")
    as_json = pl.select(pl.format('"{}"', terms.str.replace_many(_INTO_JSON, leftmost=True))).to_series()
    return _where(as_json.str.json_decode(pl.String), _CANONICAL)


def _where(terms: pl.Series, pattern: str) -> pl.Series:
    return pl.select(pl.when(terms.str.contains(pattern)).then(terms)).to_series()


def _parsed(spellings: pl.Series) -> pl.Series | None:
    """None if any is bad. Its message and the effect of `--base` and `--lenient` are left to the parser of lines."""
    from sorites.formats.rdf.quads import whole_lines

    parsed = whole_lines("<a:> <a:> " + spellings + " .", quads=False)
    return None if parsed is None else parsed["object"]
