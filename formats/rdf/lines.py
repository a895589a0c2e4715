"""Splits lines of N-Triples into columns of terms.

The readers of several syntaxes pass their triples through this form.
"""

from typing import NamedTuple

import polars as pl

from sorites.formats.io.text import not_utf8
from sorites.formats.rdf.terms import COLUMNS

SCHEMA = dict.fromkeys(COLUMNS, pl.String)


class BadLine(NamedTuple):
    """`position` counts from 0 among the lines that were parsed together."""

    position: int
    cause: str
    text: str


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
