"""Reads whole statements of Turtle with operations on columns, and converts each distinct token once.

It takes the statements that are made of terms, `;` and `,`. Those with brackets of any kind are left to the parser.
"""

from string import ascii_letters, digits
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sorites.formats.io.slices import distinct_slices
from sorites.formats.rdf.encoded import Encoded, Positions
from sorites.formats.rdf.spellings import canonical_terms
from sorites.formats.rdf.terms import XSD, rdf
from sorites.formats.rdf.turtle_parser import Directives, parse_whole

_IRI = r"<[^<>\x00-\x20]*>"
_LETTER = r"""(?:[^\x00-\x20<>"'#;,.()\[\]{}\\^@|~]|\\[^\r\n])"""
# A name, a number or a keyword.
_WORD = rf"(?:\.[0-9]|{_LETTER})(?:\.*{_LETTER})*"
_SUFFIX = rf"(?:@[A-Za-z0-9\-]+|\^\^(?:{_IRI}|{_WORD}))?"
# A text that is not closed takes the rest of the block, which then does not end in a dot.
_TEXT = "|".join(
    rf"{q}{{3}}(?:{q}{{0,2}}(?:[^{q}\\]|\\.))*{q}{{3}}{_SUFFIX}|{q}{{3}}.*"
    rf"|{q}(?:[^{q}\\\r\n]|\\[^\r\n])*{q}{_SUFFIX}|{q}.*"
    for q in "\"'"
)
# With the white space before them, the tokens cover the text without a gap.
_TOKEN = rf"(?s)[ \t\r\n]*(?:{_IRI}|{_TEXT}|{_WORD}|#[^\r\n]*|[^ \t\r\n])"

_TERM, _DOT, _SEMICOLON, _COMMA, _COMMENT, _BRACKET, _DIRECTIVE = range(7)
_MARKS = {".": _DOT, ";": _SEMICOLON, ",": _COMMA, "@": _DIRECTIVE} | dict.fromkeys("<>()[]{}^|~", _BRACKET)
_KEYWORD = r"(?i)\A(?:prefix|base|version)\z"

_NAME = r"(?:[A-Za-z][A-Za-z0-9_\-]*)?:(?:[A-Za-z0-9_](?:[A-Za-z0-9_.\-]*[A-Za-z0-9_\-])?)?"
_NAME_CHARACTERS = f"{ascii_letters}{digits}_.-:"
_UNQUOTED = {"integer": r"[+-]?[0-9]+", "decimal": r"[+-]?[0-9]*\.[0-9]+", "boolean": "true|false"}


class Statements(NamedTuple):
    """`others` is the text of the statements that are not among the `triples`."""

    triples: Encoded
    others: bytes


def read_statements(block: bytes, directives: Directives) -> Statements | None:
    """It is None if the block has a directive or an error, or does not end where a statement does."""
    if (offsets := _offsets(block)) is None or (slices := distinct_slices(block, offsets)) is None:
        return None
    spellings, positions = slices
    tokens = spellings.str.strip_chars_start(" \t\r\n")
    kinds = _kinds(tokens).take(positions)
    if (is_code := kinds != _COMMENT).any() and (kinds[is_code][-1] != _DOT or (kinds == _DIRECTIVE).any()):
        return None
    others = b""
    if (brackets := np.flatnonzero(kinds == _BRACKET)).size:
        bounds = np.concatenate([[0], np.flatnonzero(kinds == _DOT) + 1])
        has_bracket = np.diff(brackets.searchsorted(bounds)) > 0
        spans = offsets.take(bounds[:-1][has_bracket]).tolist(), offsets.take(bounds[1:][has_bracket]).tolist()
        others = b"\n".join(block[start:end] for start, end in zip(*spans, strict=True))
        is_code[: bounds[-1]] &= ~has_bracket.repeat(np.diff(bounds))
    if (columns := _triples(kinds[is_code], positions[is_code])) is None:
        return None
    triples = _converted(Encoded.among(tokens, columns), directives)
    return None if triples is None else Statements(triples, others)


def _offsets(block: bytes) -> NDArray[np.int64] | None:
    try:
        text = pl.Series([block]).cast(pl.String)
    except pl.exceptions.ComputeError:
        return None
    lengths = text.str.extract_all(_TOKEN).explode().drop_nulls().str.len_bytes().to_numpy()
    return np.concatenate([[0], lengths.cumsum(dtype=np.int64)]) if len(lengths) else None


def _kinds(tokens: pl.Series) -> NDArray[np.uint8]:
    token = pl.first()
    kind = pl.when(token.str.starts_with("#")).then(_COMMENT).when(token.str.contains(_KEYWORD)).then(_DIRECTIVE)
    kinds = tokens.to_frame().select(kind.otherwise(token.replace_strict(_MARKS, default=_TERM)))
    return kinds.to_series().cast(pl.UInt8).to_numpy()


def _triples(kinds: NDArray[np.uint8], tokens: Positions) -> list[Positions] | None:
    """The tokens of each triple. What comes before a token tells its role, and one that can have none is an error."""

    def after(mask: NDArray[np.bool_], at_start: bool = False) -> NDArray[np.bool_]:
        return np.concatenate([[at_start], mask])[:-1]

    term, dot, semicolon, comma = (kinds == kind for kind in (_TERM, _DOT, _SEMICOLON, _COMMA))
    subject = term & after(dot, at_start=True)
    predicate = term & after(subject | semicolon)
    object_ = term & after(predicate | comma)
    separator = (~term & after(object_)) | ((dot | semicolon) & after(semicolon))
    if not (subject | predicate | object_ | separator).all():
        return None
    objects = np.flatnonzero(object_)
    latest = (tokens[role].take(role.cumsum(dtype=np.int32).take(objects) - 1) for role in (subject, predicate))
    return [*latest, tokens.take(objects)]


def _converted(written: Encoded, directives: Directives) -> Encoded | None:
    """The triples with canonical terms in the place of tokens, or None if a token is not valid where it stands."""
    tokens, (subjects, predicates, objects) = written.terms, written.columns
    terms = canonical_terms(_as_ntriples(tokens, directives))
    if terms.has_nulls():
        rest = terms.is_null().arg_true()
        parsed = parse_whole(("<a:> <a:> " + tokens.gather(rest) + " .\n").str.join().item().encode(), directives)
        if parsed is None or sum(map(len, parsed.frames)) != len(rest):
            return None
        terms.scatter(rest, pl.concat(frame["object"] for frame in parsed.frames))
    is_iri, is_literal = (terms.str.starts_with(mark).to_numpy() for mark in '<"')
    is_a = (tokens == "a").to_numpy()
    fits = is_iri.take(predicates).all() and not (is_literal | is_a).take(subjects).any()
    return Encoded(terms, written.columns) if fits and not is_a.take(objects).any() else None


def _as_ntriples(tokens: pl.Series, directives: Directives) -> pl.Series:
    """The common forms of terms as N-Triples would spell them. Any other becomes null or stays no term."""

    def expanded(names: pl.Series) -> pl.Series:
        prefix, local = names.str.splitn(":", 2).struct.unnest()
        return "<" + prefix.replace_strict(directives.prefixes, default=None, return_dtype=pl.String) + local + ">"

    def where(pattern: str) -> tuple[pl.Series, pl.Series]:
        positions = tokens.str.contains(pattern).arg_true()
        return positions, tokens.gather(positions)

    spellings = tokens.clone().scatter((tokens == "a").arg_true(), rdf("type"))
    at, names = where(rf"\A{_NAME}\z")
    spellings.scatter(at, expanded(names))
    at, literals = where(rf'"\^\^{_NAME}\z')
    text = literals.str.strip_chars_end(_NAME_CHARACTERS)
    spellings.scatter(at, text + expanded(literals.str.strip_prefix(text)))
    for datatype, pattern in _UNQUOTED.items():
        at, values = where(rf"\A(?:{pattern})\z")
        spellings.scatter(at, '"' + values + f'"^^<{XSD}{datatype}>')
    return spellings
