"""Reads N-Triples and N-Quads.

Polars cuts each line into three pieces, and each distinct piece is checked and made canonical once. Only the lines
whose pieces are not three valid terms go to a parser, which also says what is wrong with a bad line.
"""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from typing import NamedTuple

import polars as pl

from sorites.formats.io.notes import Reject
from sorites.formats.io.options import ReadOptions
from sorites.formats.io.streams import in_parallel
from sorites.formats.io.text import LineTooLong, line_blocks, with_line_feeds
from sorites.formats.rdf.graphs import GRAPH, quad_frame, together
from sorites.formats.rdf.lines import BadLine, Layout, common_layouts, decode_lines
from sorites.formats.rdf.spellings import canonical_terms
from sorites.formats.rdf.terms import BLANK, IRI

_FEW_LINES = 200
_GRAPH_NAME = rf"[ \t]+(?:{IRI}|{BLANK})\z"


class ParsedLines(NamedTuple):
    triples: pl.DataFrame
    bad: list[BadLine]


def parse_lines(lines: pl.Series, options: ReadOptions, quads: bool = False) -> ParsedLines:
    """Parse lines that have no line ends. When `options` say to fail, only the first bad line is reported."""
    frames = []
    positions = pl.int_range(len(lines), eager=True)
    for layout in common_layouts(lines):
        triples, taken = _read_as(layout, lines, quads)
        frames.append(triples)
        if taken.all():
            return ParsedLines(together(frames), [])
        positions, lines = positions.filter(~taken), lines.filter(~taken)
    bad: list[BadLine] = []
    for parsed in _parse_others(positions, lines, options, quads):
        frames.append(parsed.triples)
        bad += parsed.bad
        if bad and options.on_error == "fail":
            break
    return ParsedLines(together(frames), bad)


def _read_as(layout: Layout, lines: pl.Series, quads: bool) -> tuple[pl.DataFrame, pl.Series]:
    """The triples of the lines that need no parser in this layout, and which lines those are."""
    *start, rest = layout.cut(lines)
    without_graph = rest.str.replace(_GRAPH_NAME, "") if quads else rest
    subjects, predicates, objects = map(canonical_terms, [*start, without_graph])
    triples = pl.DataFrame([subjects, predicates, objects])
    taken = subjects.is_not_null() & predicates.is_not_null() & objects.is_not_null()
    if quads and (in_graph := without_graph.str.len_bytes() < rest.str.len_bytes()).any():
        graphs = pl.lit(rest).str.strip_prefix(pl.lit(without_graph)).str.strip_chars_start(" \t")
        triples = triples.with_columns(pl.when(in_graph).then(graphs).alias(GRAPH))
    return triples if taken.all() else triples.filter(taken), taken


def _parse_others(positions: pl.Series, lines: pl.Series, options: ReadOptions, quads: bool) -> Iterator[ParsedLines]:
    """Parse all lines in one call. If one is bad, parse smaller and smaller groups to find it."""
    from sorites.formats.rdf.quads import whole_lines

    if len(lines) <= _FEW_LINES:
        yield _parse_each(positions, lines, options, quads)
    elif (parsed := whole_lines(lines, quads)) is not None:
        yield ParsedLines(parsed, [])
    else:
        size = max(len(lines) // 8, _FEW_LINES)
        for start in range(0, len(lines), size):
            yield from _parse_others(positions.slice(start, size), lines.slice(start, size), options, quads)


def _parse_each(positions: pl.Series, lines: pl.Series, options: ReadOptions, quads: bool) -> ParsedLines:
    import pyoxigraph as ox

    from sorites.formats.rdf.iris import BadTerm
    from sorites.formats.rdf.statements import parse_statement

    syntax = ox.RdfFormat.N_QUADS if quads else ox.RdfFormat.N_TRIPLES
    triples, bad = [], []
    for position, line in zip(positions.to_list(), lines.to_list(), strict=True):
        try:
            # Files that were joined with `cat` have byte-order marks within.
            statement = parse_statement(line.removeprefix("\ufeff"), options, syntax)
        except BadTerm as error:
            bad.append(BadLine(position, str(error), line))
            if options.on_error == "fail":
                break
        else:
            if statement is not None:
                triples.append(statement)
    return ParsedLines(quad_frame(triples), bad)


def read_lines(
    text: Iterator[bytes],
    name: str,
    quads: bool,
    options: ReadOptions,
    reject: Callable[[Reject], None],
) -> Generator[pl.DataFrame, None, int]:
    """The triples in batches. It returns the number of lines, from which a later split of the file counts on."""

    def parse(block: bytes) -> tuple[int, list[BadLine], ParsedLines]:
        lines, undecodable = decode_lines(block)
        return len(lines), undecodable, parse_lines(lines, options, quads=quads)

    first_line = 1
    try:
        # One thread unpacks, others parse, and this one is left to encode.
        with closing(in_parallel(parse, line_blocks(with_line_feeds(text)))) as results:
            for count, undecodable, parsed in results:
                for position, cause, line in sorted(undecodable + parsed.bad):
                    reject(Reject(name, first_line + position, cause, line))
                first_line += count
                yield parsed.triples
    except LineTooLong as error:
        raise error.located(name, first_line) from None
    return first_line - 1
