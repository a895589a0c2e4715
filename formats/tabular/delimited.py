"""Reads the rows of a CSV or TSV file. Polars splits regular blocks, and only the others are read in Python."""

from collections.abc import Iterator
from itertools import chain

import polars as pl

from sorites.errors import InputError
from sorites.formats.io.limits import MAX_LINE_BYTES
from sorites.formats.io.text import LineTooLong, line_blocks, not_utf8
from sorites.formats.rdf.terms import column_names
from sorites.formats.tabular.dialects import SEPARATORS, BadQuotes, Dialect, split_row, without_padding

# Trimmed cells, and the line on which each row starts.
Rows = tuple[list[pl.Series], pl.Series]


class DelimitedFile:
    def __init__(self, name: str, relation: str, arity: int, dialect: Dialect) -> None:
        self._name = name
        self._relation = relation
        self._arity = arity
        self._separator = dialect.separator
        self._skipped = dialect.skipped
        self._line = 1

    def rows(self, text: Iterator[bytes]) -> Iterator[Rows]:
        blocks = line_blocks(text)
        try:
            for block in chain(self._after_header(blocks), blocks):
                yield self._regular(block) or self._irregular(block, blocks)
        except LineTooLong as error:
            raise error.located(self._name, self._line) from None

    def _after_header(self, blocks: Iterator[bytes]) -> list[bytes]:
        rest = next(blocks, b"").split(b"\n", self._skipped)[-1]
        self._line += self._skipped
        return [rest] if rest else []

    def _regular(self, block: bytes) -> Rows | None:
        """The rows of a block in which each line is one, with the right number of cells and none of them empty."""
        count, has_quotes = block.count(b"\n"), b'"' in block
        # A first line of our own keeps Polars from taking the block for compressed data, or stripping a mark off it.
        names = column_names(self._arity)
        content = self._separator.join(names).encode() + b"\n" + block
        try:
            if has_quotes:
                mark = f"\\x{ord(self._separator):02X}"
                cell = rf'(?:"(?:[^"]|"")*"|[^"{mark}]*)'
                if not pl.read_lines(content).to_series().str.contains(rf"\A{cell}(?:{mark}{cell})*\z").all():
                    return None
            elif block.count(self._separator.encode()) != count * (self._arity - 1):
                return None
            cells = pl.read_csv(content, separator=self._separator, schema=dict.fromkeys(names, pl.String))
        except pl.exceptions.PolarsError:
            return None
        cells = cells.select(pl.all().str.strip_chars())
        if len(cells) != count or any(column.has_nulls() or (column == "").any() for column in cells):
            return None
        self._line += count
        return cells.get_columns(), pl.int_range(self._line - count, self._line, eager=True)

    def _irregular(self, block: bytes, more: Iterator[bytes]) -> Rows:
        text, start = self._decoded(block, 0), 0
        rows, lines = [], []
        while start < len(text):
            try:
                cells, end = split_row(text, start, self._separator)
            except BadQuotes as fault:
                if fault.is_open and len(text) - start < MAX_LINE_BYTES and (block := next(more, b"")):
                    text, start = text[start:] + self._decoded(block, text.count("\n", start)), 0
                    continue
                cause = "A quote is never closed." if fault.is_open else "Text follows the closing quote of a cell."
                raise self._error(f'{cause} Within quotes, a quote is written twice: "5"" disk".') from None
            if any(cells):
                rows.append(self._checked(without_padding(cells, self._arity)))
                lines.append(self._line)
            self._line += text.count("\n", start, end)
            start = end
        columns = [pl.Series([row[position] for row in rows], dtype=pl.String) for position in range(self._arity)]
        return columns, pl.Series(lines, dtype=pl.Int64)

    def _checked(self, cells: list[str]) -> list[str]:
        if len(cells) != self._arity:
            by = SEPARATORS.get(self._separator, repr(self._separator))
            found = "1 cell" if len(cells) == 1 else f"{len(cells)} cells"
            advice = "titles and notes" if len(cells) < self._arity else f"other columns, and quote cells with {by}"
            raise self._error(
                f"Split at {by}, the row has {found}, but {self._relation} takes {self._arity}. Remove any {advice}."
            )
        if "" in cells:
            advice = 'Fill it in, or remove the row if it is a title or a note. The empty string is written """""".'
            raise self._error(f"Cell {cells.index('') + 1} is empty. {advice}")
        return cells

    def _decoded(self, block: bytes, lines_ahead: int) -> str:
        try:
            return block.decode()
        except UnicodeDecodeError as error:
            line = self._line + lines_ahead + block.count(b"\n", 0, error.start)
            raise InputError(not_utf8(error), self._name, line) from None

    def _error(self, cause: str) -> InputError:
        return InputError(cause, self._name, self._line)
