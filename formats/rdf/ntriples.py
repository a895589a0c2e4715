"""Reads N-Triples and N-Quads.

Each line is cut at its white space, unchecked, and each distinct piece is checked and made canonical once. Only the
lines whose pieces are not the terms of a statement go to a parser, which also says what is wrong with a bad line.
"""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sorites.formats.io.notes import Reject
from sorites.formats.io.options import ReadOptions
from sorites.formats.io.slices import distinct_slices
from sorites.formats.io.streams import in_parallel
from sorites.formats.io.text import LineTooLong, line_blocks, with_line_feeds
from sorites.formats.rdf.encoded import Encoded
from sorites.formats.rdf.graphs import DEFAULT_GRAPH, quad_frame, together
from sorites.formats.rdf.lines import BadLine, decode_lines
from sorites.formats.rdf.spellings import canonical_terms

_FEW_LINES = 200
_SAMPLE_BYTES, _SPACES_IN_PROSE = 1 << 14, 0.04
_SPACE, _LF, _CR = b" \n\r"
# What follows a term in nearly all files. Any other ending takes the regular expression.
_USUAL_ENDINGS = " ", "\t", " .\n", "\t.\n", " .\r\n", "\t.\r\n"
_ENDING = r"\.[ \t]*(?:#.*)?\r?\n\z"


class ParsedLines(NamedTuple):
    lines: int
    batches: list[Encoded]
    bad: list[BadLine]


def read_lines(
    text: Iterator[bytes],
    name: str,
    quads: bool,
    options: ReadOptions,
    reject: Callable[[Reject], None],
) -> Generator[Encoded, None, int]:
    """The triples in batches. It returns the number of lines, from which a later split of the file counts on."""
    first_line = 1
    try:
        # One thread unpacks, others parse, and this one is left to encode.
        with closing(in_parallel(partial(parse_lines, options=options, quads=quads), line_blocks(text))) as results:
            for parsed in results:
                for position, cause, line in sorted(parsed.bad):
                    reject(Reject(name, first_line + position, cause, line))
                first_line += parsed.lines
                yield from parsed.batches
    except LineTooLong as error:
        raise error.located(name, first_line) from None
    return first_line - 1


def parse_lines(block: bytes, options: ReadOptions, quads: bool) -> ParsedLines:
    """Parse a block of whole lines. When `options` say to fail, not all bad lines are reported."""
    offsets = _offsets(block, quads)
    if offsets is None:
        return parse_lines(b"".join(with_line_feeds(iter([block]))), options, quads)
    if (slices := distinct_slices(block, offsets)) is None:
        lines, undecodable = decode_lines(block)
        parsed = parse_lines((lines + "\n").str.join().item().encode(), options, quads)
        return parsed._replace(bad=undecodable + parsed.bad)
    triples, taken = _statements(*slices, quads)
    if taken.all():
        return ParsedLines(len(taken), [triples], [])
    frames, bad = [], []
    others = pl.Series(np.flatnonzero(~taken))
    for frame, found in _parse_others(others, decode_lines(block)[0].gather(others), options, quads):
        frames.append(frame)
        bad += found
        if bad and options.on_error == "fail":
            break
    return ParsedLines(len(taken), [triples, Encoded.of(together(frames))], bad)


def _offsets(block: bytes, quads: bool) -> NDArray[np.int32] | None:
    """Where each line's subject, predicate, object and graph would start. A piece takes in what follows its term.

    A piece that a line lacks is empty. It is None if a line ends in CR alone.
    """
    text = np.frombuffer(block, np.uint8)
    starts = _word_starts(text)
    before, first = text.take(starts - 1), text.take(starts, mode="clip")
    if block.endswith(b"\r") or ((before == _CR) & (first != _LF)).any():
        return None
    if (within_space := (first <= _SPACE) & (before != _LF)).any():
        starts, before, first = starts[~within_space], before[~within_space], first[~within_space]
    # Now a word or a line begins at each start, and the last is the end of the block.
    lines = np.flatnonzero(before == _LF)
    line, next_line = lines[:-1], lines[1:]
    subject = line + (first.take(line) <= _SPACE)
    pieces = [line, np.minimum(subject + 1, next_line), np.minimum(subject + 2, next_line)]
    if quads:
        last = next_line - 1 - (first.take(next_line - 1) == ord("."))
        is_graph = ((first == ord("<")) | (first == ord("_"))).take(last) & (last > pieces[2])
        pieces.append(np.where(is_graph, last, next_line))
    offsets = np.full(len(pieces) * len(line) + 1, len(block), np.int32)
    for position, piece in enumerate(pieces):
        offsets[position : -1 : len(pieces)] = starts.take(piece)
    return offsets


def _word_starts(text: NDArray[np.uint8]) -> NDArray[np.intp]:
    """Where a line or a term may begin, and the end of the text."""
    after_space = np.empty(len(text) + 1, bool)
    after_space[0] = True
    np.less_equal(text, _SPACE, out=after_space[1:])
    # In prose it pays to leave out the words that begin with a small or non-ASCII letter, as no term does.
    if after_space[:_SAMPLE_BYTES].mean() > _SPACES_IN_PROSE:
        after_space[1:-1] &= (text[1:] < ord("a")) | (text[:-1] <= _CR)
    return np.flatnonzero(after_space)


def _statements(pieces: pl.Series, positions: NDArray[np.intp], quads: bool) -> tuple[Encoded, NDArray[np.bool_]]:
    """The statements of the lines that need no parser, and which lines those are."""
    terms = _terms(pieces)
    is_term = terms.is_not_null().to_numpy()
    is_iri, is_blank = (terms.str.starts_with(mark).fill_null(False).to_numpy() for mark in "<_")
    is_node = is_iri | is_blank
    columns = list(np.ascontiguousarray(positions.reshape(-1, 3 + quads).T))
    taken = is_node.take(columns[0]) & is_iri.take(columns[1]) & is_term.take(columns[2])
    if quads:
        is_empty = (pieces == "").to_numpy()
        taken &= (is_node | is_empty).take(columns[3])
        if (taken & is_node.take(columns[3])).any():
            terms = terms.scatter(np.flatnonzero(is_empty), DEFAULT_GRAPH) if is_empty.any() else terms
        else:
            del columns[3]
    if taken.all() and not terms.has_nulls():
        return Encoded(terms, columns), taken
    return Encoded.among(terms, [column[taken] for column in columns]), taken


def _terms(pieces: pl.Series) -> pl.Series:
    """The term of each piece, or null. The piece that ends a line must have the dot."""
    piece = pl.first()
    ending = pl.sum_horizontal(piece.str.ends_with(usual) * len(usual) for usual in _USUAL_ENDINGS)
    # Unlike `strip_suffix`, this copies no text. A piece with no usual ending becomes empty.
    terms = canonical_terms(pieces.to_frame().select(piece.str.head(-ending.cast(pl.Int64))).to_series())
    if terms.has_nulls():
        rest = terms.is_null().arg_true()
        terms.scatter(rest, canonical_terms(pieces.gather(rest).str.replace(_ENDING, "").str.strip_chars(" \t")))
    return terms


def _parse_others(
    positions: pl.Series, lines: pl.Series, options: ReadOptions, quads: bool
) -> Iterator[tuple[pl.DataFrame, list[BadLine]]]:
    """Parse all lines in one call. If one is bad, parse smaller and smaller groups to find it."""
    from sorites.formats.rdf.quads import whole_lines

    if len(lines) <= _FEW_LINES:
        yield _parse_each(positions, lines, options, quads)
    elif (parsed := whole_lines(lines, quads)) is not None:
        yield parsed, []
    else:
        size = max(len(lines) // 8, _FEW_LINES)
        for start in range(0, len(lines), size):
            yield from _parse_others(positions.slice(start, size), lines.slice(start, size), options, quads)


def _parse_each(
    positions: pl.Series, lines: pl.Series, options: ReadOptions, quads: bool
) -> tuple[pl.DataFrame, list[BadLine]]:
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
    return quad_frame(triples), bad
