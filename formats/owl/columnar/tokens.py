"""Cuts a block into tokens, and finds what each distinct token is."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sorites.formats.io.numbering import Numbering
from sorites.formats.owl.columnar.constructs import CLOSING, IRI, KIND, LITERAL, OTHER
from sorites.formats.owl.terms import xsd
from sorites.formats.rdf import terms
from sorites.formats.rdf.terms import rdf

Numbers = NDArray[np.uint32]

# It skips only spaces and tabs. Where the parser would cut a line elsewhere, some token here is of no known kind.
_TOKEN = r'"(?:[^"\\]|\\.)*"[^ \t()]*|[^ \t()]+\(?|[()]'
_PREFIXED = r"\A(?:[A-Za-z][A-Za-z0-9_.\-]*)?:[A-Za-z0-9_.:/#%\-]*\z"
# Functional syntax has only these two escapes, and the canonical form has them too.
_QUOTED = r'\A"(?:[^"\\]|\\["\\])*"[^"]*\z'
_PUNCTUATION = {f"{name}(": kind for name, kind in KIND.items()} | {")": CLOSING}


class Tokens(NamedTuple):
    """The tokens of a block in order, and the number of them in each line. A line of comment has none."""

    texts: pl.Series
    counts: Numbers


def tokens_of(block: str) -> Tokens | None:
    """None if the block is not all UTF-8."""
    try:
        lines = pl.Series([block.encode()]).cast(pl.String).str.split("\n").explode()
    except UnicodeEncodeError:
        return None
    wanted = (~lines.str.starts_with("#") & (lines != "")).arg_true()
    found = lines.gather(wanted).str.extract_all(_TOKEN)
    counts = np.zeros(len(lines), np.uint32)
    counts[wanted.to_numpy()] = found.list.len().to_numpy()
    return Tokens(found.explode().drop_nulls(), counts)


class Vocabulary:
    """By the number of a token: its kind, its term if it has one, and whether `repr` only puts quotes around that."""

    def __init__(self, prefixes: Mapping[str, str]) -> None:
        self._prefixes = dict(prefixes)
        self._numbering = Numbering()
        self.kinds = np.zeros(0, np.uint8)
        self.terms = pl.Series(dtype=pl.String)
        self.plain = np.zeros(0, bool)

    def numbers(self, tokens: pl.Series) -> Numbers:
        numbers, new = self._numbering.add(tokens)
        texts = tokens.gather(new)
        quoted = texts.str.starts_with('"').to_numpy()
        found = pl.concat([self._iris(texts.filter(~quoted)), self._literals(texts.filter(quoted))])
        found = found.gather(quoted.argsort(kind="stable").argsort())
        kinds = texts.replace_strict(_PUNCTUATION, default=OTHER, return_dtype=pl.UInt8).to_numpy()
        kinds = np.where(found.is_null().to_numpy(), kinds, np.where(quoted, LITERAL, IRI)).astype(np.uint8)
        self.kinds = np.concatenate([self.kinds, kinds])
        self.terms = pl.concat([self.terms, found], rechunk=True)
        self.plain = np.concatenate([self.plain, ~found.str.contains(r"[^ -~]|['\\]").fill_null(False).to_numpy()])
        return numbers

    def _iris(self, texts: pl.Series) -> pl.Series:
        """Null for all that is not a valid IRI as it stands."""
        prefix, local = texts.str.splitn(":", 2).struct.unnest()
        namespace = prefix.replace_strict(self._prefixes, default=None, return_dtype=pl.String)
        expanded = pl.when(texts.str.contains(_PREFIXED)).then(pl.format("<{}{}>", namespace, local))
        return _matching(pl.select(expanded.otherwise(texts)).to_series(), terms.IRI)

    def _literals(self, texts: pl.Series) -> pl.Series:
        """Null for all that is not a valid literal, or that takes more than its suffix to make canonical."""
        suffixes = texts.str.split('"').list.last()
        distinct = suffixes.unique()
        datatypes = self._iris(distinct.str.strip_prefix("^^"))
        canonical = (
            pl.when(~distinct.str.starts_with("^^"))
            .then(pl.when(distinct.str.contains(r"\A(?:@[A-Za-z0-9\-]+)?\z")).then(distinct.str.to_lowercase()))
            .when(datatypes == xsd("string"))
            .then(pl.lit(""))
            .when(datatypes != rdf("PlainLiteral"))
            .then("^^" + datatypes)
        )
        endings = suffixes.replace_strict(distinct, pl.select(canonical).to_series(), return_dtype=pl.String)
        written = pl.when(texts.str.contains(_QUOTED)).then(texts.str.strip_suffix(suffixes) + endings)
        return _matching(pl.select(written).to_series(), terms.LITERAL)


def _matching(texts: pl.Series, pattern: str) -> pl.Series:
    return pl.select(pl.when(texts.str.contains(rf"\A{pattern}\z")).then(texts)).to_series()
