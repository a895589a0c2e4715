"""Splits lines of N-Triples into columns of terms.

The readers of several syntaxes pass their triples through this form.
"""

import re
from collections import Counter
from typing import NamedTuple

import polars as pl

from sorites.formats.io.text import not_utf8
from sorites.formats.rdf.terms import COLUMNS

SCHEMA = dict.fromkeys(COLUMNS, pl.String)

_SAMPLE_LINES = 32
# Each layout costs a pass over the lines that are left.
_MAX_LAYOUTS = 4
_LINE_START = re.compile(r"([ \t]*)[<_][^ \t]*([ \t]+)<[^ \t]*([ \t]+)")


class BadLine(NamedTuple):
    """`position` counts from 0 among the lines that were parsed together."""

    position: int
    cause: str
    text: str


class Layout(NamedTuple):
    """What stands after the terms of a line. A program that writes a file keeps to one layout, or to a few.

    A padded line may have more white space anywhere around its terms, as when they are aligned in columns.
    """

    after_subject: str
    after_predicate: str
    ending: str
    padded: bool

    def cut(self, lines: pl.Series) -> tuple[pl.Series, pl.Series, pl.Series]:
        """Three pieces of each line, unchecked. If each is a term, they are the line's triple. Some may be null."""
        if self.after_subject == self.after_predicate and not self.padded:
            subjects, predicates, rest = lines.str.splitn(self.after_subject, 3).struct.unnest()
        else:
            subjects, rest = self._trimmed(lines).str.splitn(self.after_subject, 2).struct.unnest()
            predicates, rest = self._trimmed(rest).str.splitn(self.after_predicate, 2).struct.unnest()
        # The ending comes off last, because taking it off copies the text.
        if not (ended := rest.str.ends_with(self.ending)).all():
            rest = rest.set(~ended, None)
        objects = self._trimmed(rest.str.head(-len(self.ending)))
        return subjects.alias("subject"), predicates.alias("predicate"), objects.alias("object")

    def _trimmed(self, text: pl.Series) -> pl.Series:
        return text.str.strip_chars(" \t") if self.padded else text


def common_layouts(lines: pl.Series) -> list[Layout]:
    """The layouts in a sample of the lines, the most common first. A poor sample costs only time."""
    sample = lines.sample(min(len(lines), _SAMPLE_LINES), seed=0)
    found = Counter(filter(None, map(_layout_of, sample)))
    return [layout for layout, _ in found.most_common(_MAX_LAYOUTS)]


def _layout_of(line: str) -> Layout | None:
    start = _LINE_START.match(line)
    statement = line.rstrip(" \t")
    if start is None or not statement.endswith("."):
        return None
    indent, first, second = start.groups()
    ending = line[len(statement[:-1].rstrip(" \t")) :]
    if not indent and len(first) == len(second) == 1 and ending in (" .", "\t.", "."):
        return Layout(first, second, ending, padded=False)
    return Layout(first[0], second[0], ".", padded=True)


def split_canonical(lines: pl.Series) -> pl.DataFrame:
    return lines.str.head(-2).str.splitn(" ", 3).struct.rename_fields(COLUMNS).struct.unnest()


def decode_lines(block: bytes) -> tuple[pl.Series, list[BadLine]]:
    """The lines of a block in which each ends in LF. Those that are not UTF-8 are bad, and empty in the series."""
    # Polars treats a block that starts with a gzip or zstd signature as compressed.
    if block.startswith((b"<", b"_", b"#")):
        try:
            return pl.read_lines(block).to_series(), []
        except pl.exceptions.ComputeError:
            pass
    lines, bad = [], []
    for position, line in enumerate(block.splitlines()):
        try:
            lines.append(line.decode())
        except UnicodeDecodeError as error:
            lines.append("")
            bad.append(BadLine(position, not_utf8(error), line.decode(errors="surrogateescape")))
    return pl.Series(lines, dtype=pl.String), bad
