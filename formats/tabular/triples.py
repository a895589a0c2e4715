"""Reads triples from a table of terms: a Parquet file, or a Polars, Arrow or pandas frame."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, BinaryIO

import polars as pl
import pyoxigraph as ox

from sorites.errors import InputError
from sorites.formats.io.notes import ReadNotes, Reject
from sorites.formats.io.options import ReadOptions
from sorites.formats.rdf.iris import BadTerm, shortened
from sorites.formats.rdf.lines import SCHEMA, UNION_OF_GRAPHS
from sorites.formats.rdf.statements import parse_statement
from sorites.formats.rdf.terms import CANONICAL_TERM, COLUMNS, Triple

_BATCH_ROWS = 1 << 16
_ONE_TERM = re.compile(r'<[^<>\r\n]*>|_:[^\s<>"#]*[^\s<>"#.]|"(?:[^"\\\r\n]++|\\.)*+"(?:@[\w-]+|\^\^<[^<>\r\n]*>)?')


def triple_columns(names: Sequence[str], name: str) -> tuple[list[str], str | None]:
    """The names of the subject, predicate and object columns, and that of the graph column if there is one."""
    by_lower_case = {column.lower(): column for column in names}
    for *wanted, graph in ((*COLUMNS, "graph"), ("s", "p", "o", "g")):
        if all(column in by_lower_case for column in wanted):
            return [by_lower_case[column] for column in wanted], by_lower_case.get(graph)
    # Columns go by position only if no name says otherwise.
    if len(names) == 3 and all(
        column.lower() not in {*COLUMNS, *"spo"} - {role, role[0]} for column, role in zip(names, COLUMNS, strict=True)
    ):
        return list(names), None
    found = shortened(", ".join(names)) or "none"
    raise InputError(f"A table of triples needs the columns subject, predicate and object. It has: {found}.", name)


def canonical_triples(
    terms: pl.DataFrame, name: str, first_row: int, options: ReadOptions, reject: Callable[[Reject], None]
) -> pl.DataFrame:
    """Three columns of N-Triples terms, checked and made canonical. Each bad row goes to `reject`."""
    terms = pl.DataFrame([_as_text(column, name).alias(role) for column, role in zip(terms, COLUMNS, strict=True)])
    subjects, predicates, objects = (terms[role].str.contains(CANONICAL_TERM[role]) for role in COLUMNS)
    canonical = (subjects & predicates & objects).fill_null(False)
    if canonical.all():
        return terms
    triples = []
    for position, row in zip((~canonical).arg_true(), terms.filter(~canonical).iter_rows(), strict=True):
        try:
            triples.append(_parse_row(row, options))
        except BadTerm as error:
            reject(Reject(name, first_row + position, str(error), "\t".join(term or "" for term in row)))
    return pl.concat([terms.filter(canonical), pl.DataFrame(triples, schema=SCHEMA, orient="row")])


def read_frame(
    source: Any, name: str, options: ReadOptions, notes: ReadNotes, reject: Callable[[Reject], None]
) -> Iterator[pl.DataFrame]:
    frame = _as_polars(source)
    triple_columns(frame.columns, name)
    return _read_batches(frame.iter_slices(_BATCH_ROWS), name, options, notes, reject)


def read_parquet(
    stream: BinaryIO, name: str, options: ReadOptions, notes: ReadNotes, reject: Callable[[Reject], None]
) -> Iterator[pl.DataFrame]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(stream)
        columns, graph = triple_columns(file.schema_arrow.names, name)
        batches = file.iter_batches(_BATCH_ROWS, columns=[*columns, graph] if graph else columns)
        yield from _read_batches(map(pl.DataFrame, batches), name, options, notes, reject)
    except (pa.ArrowException, pl.exceptions.PolarsError) as error:
        raise InputError(f"The Parquet file is damaged or cut off: {shortened(str(error))}", name) from None


def is_frame(source: object) -> bool:
    kind = type(source)
    return kind is pl.LazyFrame or hasattr(kind, "__arrow_c_stream__") or hasattr(kind, "toPandas")


def _as_polars(source: Any) -> pl.DataFrame:
    if isinstance(source, pl.LazyFrame):
        return source.collect()
    if hasattr(type(source), "toPandas"):
        source = source.toArrow() if hasattr(type(source), "toArrow") else source.toPandas()
    return pl.DataFrame(source)


def _read_batches(
    batches: Iterator[pl.DataFrame], name: str, options: ReadOptions, notes: ReadNotes, reject: Callable[[Reject], None]
) -> Iterator[pl.DataFrame]:
    row = 1
    for batch in batches:
        columns, graph = triple_columns(batch.columns, name)
        if graph is not None and batch[graph].null_count() < len(batch):
            notes.say(UNION_OF_GRAPHS)
        yield canonical_triples(pl.DataFrame(list(map(batch.get_column, columns))), name, row, options, reject)
        row += len(batch)


def _as_text(column: pl.Series, name: str) -> pl.Series:
    if column.dtype not in (pl.String, pl.Categorical, pl.Enum, pl.Null):
        raise InputError(f"The column {shortened(column.name)} holds {column.dtype}, not terms as text.", name)
    return column.cast(pl.String)


def _parse_row(row: tuple[str | None, ...], options: ReadOptions) -> Triple:
    terms = []
    for role, term in zip(COLUMNS, row, strict=True):
        if term is None:
            raise BadTerm(f"The {role} is null.")
        if not _ONE_TERM.fullmatch(term := term.strip()):
            forms = '<http://example.org/a>, _:b1 or "text"'
            raise BadTerm(f"The {role} {shortened(term)!r} is not an N-Triples term such as {forms}.")
        terms.append(term)
    statement = parse_statement(" ".join([*terms, "."]), options, ox.RdfFormat.N_TRIPLES)
    assert statement is not None
    return statement[0]
