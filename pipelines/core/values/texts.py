"""Columns of strings, and the string functions on them. A null marks a row that is left to `rules.builtins`."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import polars as pl

from sorites.pipelines.core.values.numbers import Numbers, where
from sorites.rules.builtins.regular_expressions import translated, translated_replacement
from sorites.rules.builtins.strings import LONGEST
from sorites.rules.datatypes.values import UNESCAPED

_UNESCAPED = {escape: character for escape, character in UNESCAPED.items() if len(escape) == 2}
_ESCAPED = {character: escape for escape, character in _UNESCAPED.items()}
# Python and Polars may know different versions of Unicode. These letters have the same cases in all.
_OTHER_CASES = r"[^\x00-\x{17F}\x{386}-\x{3A1}\x{3A4}-\x{3CE}\x{400}-\x{45F}\x{2000}-\x{206F}\x{3000}-\x{9FFF}]"
_PERCENT_ENCODED = {
    chr(code): f"%{code:02X}" for code in range(128) if not chr(code).isalnum() and chr(code) not in "-._~"
}


def are_iris(terms: pl.Series) -> pl.Series:
    return terms.str.starts_with("<") & ~terms.str.starts_with("<<")


class Texts(NamedTuple):
    """`tag` is a language tag with its @, or empty."""

    text: pl.Series
    tag: pl.Series

    @staticmethod
    def untagged(text: pl.Series) -> Texts:
        return Texts(text, pl.repeat("", len(text), eager=True))

    @staticmethod
    def of(terms: pl.Series) -> Texts:
        text, tag = Texts.untagged(where(terms.str.ends_with('"'), terms).str.strip_prefix('"').str.strip_suffix('"'))
        if (terms.str.starts_with('"') & ~terms.str.ends_with('"') & ~terms.str.ends_with(">")).any():
            tag = terms.str.extract(r'"(@[a-z0-9-]+)$').fill_null("")
            text = text.fill_null(where(tag != "", terms).str.strip_prefix('"').str.strip_suffix('"' + tag))
        return Texts(_unescaped(text), tag)

    @staticmethod
    def spelling(terms: pl.Series) -> Texts:
        """What STR gives."""
        text = where(are_iris(terms), terms).str.strip_prefix("<").str.strip_suffix(">")
        if (literals := terms.str.starts_with('"')).any():
            lexical = where(literals, terms).str.replace(r'"[^"]*$', "").str.strip_prefix('"')
            text = text.fill_null(_unescaped(lexical))
        return Texts.untagged(text)

    def terms(self) -> pl.Series:
        text = self.text.str.replace_many(_ESCAPED) if self.text.str.contains(r'[\x00-\x1f"\\]').any() else self.text
        return pl.select(pl.concat_str(pl.lit('"'), text, pl.lit('"'), self.tag)).to_series()

    def plain(self) -> pl.Series:
        """The texts that have no tag."""
        return where(self.tag == "", self.text)

    def part_of(self, whole: Texts) -> pl.Series:
        """The texts that may be looked for in `whole`."""
        return where((self.tag == "") | (self.tag == whole.tag), self.text)

    def cased(self, change: Callable[[pl.Series], pl.Series]) -> Texts:
        return Texts(change(where(~self.text.str.contains(_OTHER_CASES), self.text)), self.tag)

    def substring(self, start: Numbers, count: Numbers | None = None) -> Texts:
        first, text = _natural(start), self.text
        first = where(first > 0, first)
        if count is None:
            return Texts(text.str.slice(pl.lit(first - 1)), self.tag)
        length = _natural(count)
        return Texts(where(length.is_not_null(), text).str.slice(pl.lit(first - 1), pl.lit(length)), self.tag)

    def side(self, part: Texts, after: bool) -> Texts:
        wanted = part.part_of(self)
        sides = self.text.str.splitn(pl.lit(where(wanted != "", wanted)), 2).struct.unnest()
        is_found = sides.to_series(1).is_not_null()
        text = where(sides.to_series(0).is_not_null(), where(is_found, sides.to_series(int(after)), ""))
        return Texts(text, where(is_found, self.tag, ""))

    def encoded_for_uri(self) -> Texts:
        size = self.text.str.len_bytes()
        ascii_only = where((size == self.text.str.len_chars()) & (size <= LONGEST // 3), self.text)
        return Texts.untagged(ascii_only.str.replace_many(_PERCENT_ENCODED))

    def digest(self, algorithm: str) -> Texts:
        # Polars has no cryptographic hashes.
        contents = self.plain().cast(pl.Binary).to_list()
        digests = [c if c is None else hashlib.new(algorithm, c, usedforsecurity=False).hexdigest() for c in contents]
        return Texts.untagged(pl.Series(digests, dtype=pl.String))


def concatenation(first: Texts, *others: Texts) -> Texts:
    is_short = sum((part.text.str.len_bytes().cast(pl.Int64) for part in others), first.text.str.len_bytes()) <= LONGEST
    text = pl.select(pl.concat_str(where(is_short, first.text), *(part.text for part in others))).to_series()
    return Texts(text, reduce(lambda tag, part: where(tag == part.tag, tag, ""), others, first.tag))


def matching(text: pl.Series, *settings: str) -> pl.Series:
    return text.str.contains(translated(*settings))


def replaced(text: pl.Series, *settings: str) -> pl.Series:
    pattern, replacement = translated_replacement(*settings)
    # No result can then be longer than the limit.
    return where(text.str.len_bytes() <= LONGEST // (len(replacement) + 1), text).str.replace_all(pattern, replacement)


def _unescaped(text: pl.Series) -> pl.Series:
    """Control characters other than those with short escapes are rare, and are left out."""
    if not text.str.contains("\\", literal=True).any():
        return text
    return where(~text.str.contains("\\u", literal=True), text).str.replace_many(_UNESCAPED)


def _natural(numbers: Numbers) -> pl.Series:
    whole = numbers.floor().units
    return where(numbers.integral & whole.is_between(0, 2**30), whole).cast(pl.Int64)
