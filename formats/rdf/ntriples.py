"""Reads N-Triples and N-Quads. Canonical lines are split with Polars, and only the others go to a parser."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from typing import NamedTuple

import polars as pl

from sorites.formats.io.notes import ReadNotes, Reject
from sorites.formats.io.options import ReadOptions
from sorites.formats.io.streams import in_parallel
from sorites.formats.io.text import LineTooLong, line_blocks, with_line_feeds
from sorites.formats.rdf.blank_nodes import scoped
from sorites.formats.rdf.lines import SCHEMA, UNION_OF_GRAPHS, BadLine, decode_lines, split_canonical
from sorites.formats.rdf.terms import CANONICAL_QUAD_LINE, CANONICAL_TERM

_FEW_LINES = 200


class ParsedLines(NamedTuple):
    triples: pl.DataFrame
    bad: list[BadLine]
    named_graphs: bool


def parse_lines(lines: pl.Series, options: ReadOptions, scope: str = "", quads: bool = False) -> ParsedLines:
    """Parse lines that have no line ends. When `options` say to fail, only the first bad line is reported."""
    triples = split_canonical(lines)
    canonical = _canonical(lines, triples)
    if canonical.all():
        return ParsedLines(scoped(triples, scope), [], False)
    frames = [triples.filter(canonical)]
    others = (~canonical).arg_true()
    named_graphs = False
    if quads:
        rest = lines.gather(others)
        in_graph = rest.str.contains(CANONICAL_QUAD_LINE)
        frames.append(split_canonical(rest.filter(in_graph).str.replace(r" [^ ]+ \.\z", " .")))
        others, named_graphs = others.filter(~in_graph), in_graph.any()
    bad: list[BadLine] = []
    for parsed in _parse_others(others, lines.gather(others), options, quads):
        frames.append(parsed.triples)
        bad += parsed.bad
        named_graphs |= parsed.named_graphs
        if bad and options.on_error == "fail":
            break
    return ParsedLines(scoped(pl.concat(frames), scope), bad, named_graphs)


def _canonical(lines: pl.Series, triples: pl.DataFrame) -> pl.Series:
    """Which lines are canonical. Terms repeat, so the regular expressions run on the distinct terms only."""
    canonical = lines.str.ends_with(" .") & triples["object"].is_not_null()
    for terms in triples:
        distinct = terms.unique()
        if not (valid := distinct.str.contains(CANONICAL_TERM[terms.name])).all():
            canonical &= ~terms.is_in(distinct.filter(~valid).implode()).fill_null(True)
    return canonical


def _parse_others(positions: pl.Series, lines: pl.Series, options: ReadOptions, quads: bool) -> Iterator[ParsedLines]:
    """Parse all lines in one call. If one is bad, parse smaller and smaller groups to find it."""
    from sorites.formats.rdf.quads import whole_lines

    if len(lines) <= _FEW_LINES:
        yield _parse_each(positions, lines, options, quads)
    elif (parsed := whole_lines(lines, quads)) is not None:
        yield ParsedLines(parsed[0], [], parsed[1])
    else:
        size = max(len(lines) // 8, _FEW_LINES)
        for start in range(0, len(lines), size):
            yield from _parse_others(positions.slice(start, size), lines.slice(start, size), options, quads)


def _parse_each(positions: pl.Series, lines: pl.Series, options: ReadOptions, quads: bool) -> ParsedLines:
    import pyoxigraph as ox

    from sorites.formats.rdf.iris import BadTerm
    from sorites.formats.rdf.statements import parse_statement

    syntax = ox.RdfFormat.N_QUADS if quads else ox.RdfFormat.N_TRIPLES
    triples, bad, named_graphs = [], [], False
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
                triples.append(statement[0])
                named_graphs |= statement[1]
    return ParsedLines(pl.DataFrame(triples, schema=SCHEMA, orient="row"), bad, named_graphs)


def read_lines(
    text: Iterator[bytes],
    name: str,
    quads: bool,
    options: ReadOptions,
    notes: ReadNotes,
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
                if parsed.named_graphs:
                    notes.say(UNION_OF_GRAPHS)
                first_line += count
                yield parsed.triples
    except LineTooLong as error:
        raise error.located(name, first_line) from None
    return first_line - 1
