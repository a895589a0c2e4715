"""Converts the cells of a table to terms, so that 42 becomes an xsd:integer. `plain_values.py` is the way back."""

import re

import polars as pl

from sorites.formats.io.options import ReadOptions
from sorites.formats.rdf.terms import CANONICAL_TERM, XSD

# No plus sign and no leading zero: such cells are telephone numbers and postcodes.
_WHOLE = r"(?:0|[1-9][0-9]*)"
INTEGER = r"0|-?[1-9][0-9]*"
DECIMAL = rf"-?{_WHOLE}\.[0-9]+"
DOUBLE = rf"-?{_WHOLE}(?:\.[0-9]+)?[eE][+-]?[0-9]+"
DECIMAL_COMMA = rf"\A(-?{_WHOLE}),([0-9]+(?:[eE][+-]?[0-9]+)?)\z"
# Text that is meant as N-Triples, so that a fault in it is an error.
TERM_LIKE = r'(?s:<[A-Za-z][A-Za-z0-9+.-]*:.*>|<<\(.*\)>>|_:\S+|".*"(?:@[A-Za-z][A-Za-z0-9-]*|\^\^\S+)?)'
NOT_TEXT = rf"\A(?:{INTEGER}|{DECIMAL}|{DOUBLE}|(?i-u:true|false)|{TERM_LIKE})\z"

ESCAPES = {
    **{chr(code): f"\\u{code:04X}" for code in (*range(0x20), 0x7F, 0xFFFE, 0xFFFF)},
    **{"\b": "\\b", "\t": "\\t", "\n": "\\n", "\f": "\\f", "\r": "\\r", '"': '\\"', "\\": "\\\\"},
}


class BadCell(Exception):
    """`row` counts from 0 in the column at hand."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(row, cause)
        self.row = row
        self.cause = cause


def literals(lexical: pl.Series, datatype: str) -> pl.Series:
    return '"' + lexical + f'"^^<{XSD}{datatype}>'


def as_terms(column: pl.Series) -> pl.Series:
    """A column from `from_text` or `from_typed` as terms throughout."""
    return column if column.dtype == pl.String else literals(column.cast(pl.String), "integer")


def from_text(cells: pl.Series, options: ReadOptions) -> pl.Series:
    """Cells that have no type, as terms. A column of nothing but integers stays Int64, which encodes faster."""
    integers = cells.cast(pl.Int64, strict=False)
    if not integers.has_nulls() and integers.cast(pl.String).equals(cells):
        return integers
    terms = _from_strings(cells, options)
    for pattern, datatype in (INTEGER, "integer"), (DECIMAL, "decimal"), (DOUBLE, "double"):
        rows = cells.str.contains(rf"\A(?:{pattern})\z").arg_true()
        terms.scatter(rows, literals(cells.gather(rows), datatype))
    rows = cells.str.contains(r"\A(?i-u:true|false)\z").arg_true()
    return terms.scatter(rows, literals(cells.gather(rows).str.to_lowercase(), "boolean"))


def from_typed(column: pl.Series, options: ReadOptions) -> pl.Series:
    """A column of Parquet or of a frame, as `from_text` gives it."""
    if column.has_nulls():
        raise BadCell(column.is_null().arg_true()[0], "The value is null. Fill it in, or drop the row.")
    kind = column.dtype
    if column.is_empty() or isinstance(kind, pl.String | pl.Categorical | pl.Enum):
        return _from_strings(column.cast(pl.String) if len(column) else pl.Series(dtype=pl.String), options)
    if kind.is_integer():
        small = column.cast(pl.Int64, strict=False)
        return as_terms(column) if small.has_nulls() else small
    if kind.is_float():
        return literals(_scientific(column), "double")
    if kind.is_decimal():
        text = _without_trailing_zeros(column.cast(pl.String))
        return literals(text, "decimal").zip_with(text.str.contains(".", literal=True), literals(text, "integer"))
    if isinstance(kind, pl.Boolean):
        return literals(column.cast(pl.String), "boolean")
    if isinstance(kind, pl.Date):
        return literals(column.dt.to_string("%Y-%m-%d").str.strip_prefix("+"), "date")
    if isinstance(kind, pl.Time):
        return literals(_without_trailing_zeros(column.dt.to_string("%H:%M:%S%.f")), "time")
    if isinstance(kind, pl.Datetime):
        moments = column.dt.convert_time_zone("UTC") if kind.time_zone else column
        text = _without_trailing_zeros(moments.dt.to_string("%Y-%m-%dT%H:%M:%S%.f")).str.strip_prefix("+")
        return literals(text + ("Z" if kind.time_zone else ""), "dateTime")
    raise BadCell(0, f"Its type, {kind}, has no RDF counterpart. Cast it to text, a number, a Boolean or a date.")


def _from_strings(cells: pl.Series, options: ReadOptions) -> pl.Series:
    terms = '"' + cells.str.replace_many(ESCAPES) + '"'
    rows = cells.str.contains(rf"\A{TERM_LIKE}\z").arg_true()
    written = cells.gather(rows)
    odd = (~written.str.contains(CANONICAL_TERM["object"])).arg_true()
    parsed = [_parsed(text, row, options) for text, row in zip(written.gather(odd), rows.gather(odd), strict=True)]
    return terms.scatter(rows, written.scatter(odd, pl.Series(parsed, dtype=pl.String)))


def _parsed(text: str, row: int, options: ReadOptions) -> str:
    import pyoxigraph as ox

    from sorites.formats.rdf.iris import BadTerm, shortened
    from sorites.formats.rdf.statements import parse_statement

    try:
        # As the object of a quad, so that a comment or a dot in the text cannot end the statement early.
        statement = parse_statement(f"_:s <a:p> {text} <a:g> .", options, ox.RdfFormat.N_QUADS)
        if statement is None or not statement[3]:
            raise BadTerm("It is more than one term.")
    except BadTerm as error:
        # Speech, such as "Yes," she said, "do", only looks like a literal.
        if re.fullmatch(r'".*"', text, re.DOTALL):
            return '"' + text.translate(str.maketrans(ESCAPES)) + '"'
        raise BadCell(row, f"{shortened(text)} is not a valid N-Triples term. {error}") from None
    return statement[2]


def _without_trailing_zeros(text: pl.Series) -> pl.Series:
    return text.str.replace(r"(?:\.0*|(\.[0-9]*[1-9])0*)\z", "${1}")


def _scientific(numbers: pl.Series) -> pl.Series:
    """The canonical form of xsd:double, which BIND gives too, from the shortest digits that tell a number apart."""
    pattern = r"\A(?<sign>-?)(?<whole>[0-9]+)\.?(?<fraction>[0-9]*)(?:e\+?(?<power>-?[0-9]+))?\z"
    parts = numbers.cast(pl.String).str.extract_groups(pattern).struct.unnest()
    digits = (pl.col("whole") + pl.col("fraction")).str.strip_chars_start("0")
    shift = digits.str.len_bytes().cast(pl.Int64) - pl.col("fraction").str.len_bytes() - 1
    power = pl.when(digits == "").then(0).otherwise(pl.col("power").cast(pl.Int64).fill_null(0) + shift)
    padded = digits.str.strip_chars_end("0").str.pad_end(2, "0")
    finite = parts.select(pl.format("{}{}.{}E{}", "sign", padded.str.head(1), padded.str.slice(1), power)).to_series()
    return finite.fill_null(numbers.cast(pl.String).str.replace("inf", "INF"))
