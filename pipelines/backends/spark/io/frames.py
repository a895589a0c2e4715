"""Reads sources that are not files. A Spark DataFrame stays on the executors, and other objects are uploaded."""

from dataclasses import dataclass
from functools import partial, reduce
from operator import and_
from typing import Any

import polars as pl
import pyarrow.parquet as pq
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import NullType, StringType

from sorites.errors import InputError
from sorites.formats.io.notes import Reject
from sorites.formats.io.options import ReadOptions
from sorites.formats.io.text import not_utf8
from sorites.formats.rdf.blank_nodes import scoped
from sorites.formats.rdf.lines import SCHEMA, UNION_OF_GRAPHS
from sorites.formats.rdf.terms import CANONICAL_TERM, COLUMNS, column_names
from sorites.formats.sources import Document, read_document
from sorites.formats.tabular.triples import canonical_triples, triple_columns
from sorites.pipelines.backends.spark.io import lines
from sorites.pipelines.backends.spark.io.patterns import matches
from sorites.pipelines.backends.spark.io.rows import ARROW_ROW_SCHEMA, ROW_SCHEMA, RowKind, rows_read_by
from sorites.pipelines.backends.spark.io.unparsed import Parsed
from sorites.pipelines.backends.spark.platform.work import WorkFolder

_NAME = "<DataFrame>"
_NULL = "-"


def upload_object(number: int, source: Any, scope: str, options: ReadOptions, work: WorkFolder) -> DataFrame:
    """Rows for a Polars, Arrow or pandas table or an rdflib graph, which is on the driver already."""
    with work.new_file(".parquet") as (local, place), pq.ParquetWriter(local, ARROW_ROW_SCHEMA) as writer:
        for batch in rows_read_by(number, partial(read_document, Document(source, scope), options)):
            writer.write_batch(batch)
    return work.read(place, ROW_SCHEMA)


def scan_frame(number: int, frame: DataFrame, scope: str) -> DataFrame:
    """Rows as `lines.scan_lines` gives them. A partition stands for a split, and a row for a line."""
    names, graph = triple_columns(frame.columns, _NAME)
    positions = [frame.columns.index(name) for name in names]
    for field in (frame.schema[position] for position in positions):
        if not isinstance(field.dataType, StringType | NullType):
            raise InputError(
                f"The column {field.name} holds {field.dataType.simpleString()}, not terms as text.", _NAME
            )
    # By position, because Spark would read dots and backticks in a name.
    in_graph = F.lit(False) if graph is None else F.col(f"c{frame.columns.index(graph)}").isNotNull()
    # Through binary, because a column's collation might take "a" and "A" for one term.
    terms = [F.col(f"c{position}").cast("string").cast("binary").cast("string") for position in positions]
    checks = [matches(term, CANONICAL_TERM[role]) for term, role in zip(terms, COLUMNS, strict=True)]
    frame = frame.toDF(*column_names(len(frame.columns)))
    frame = frame.withColumn("canonical", F.coalesce(reduce(and_, checks), F.lit(False)))

    canonical = F.col("canonical")
    fields = [*(F.coalesce(F.hex(term), F.lit(_NULL)) for term in terms), in_graph.cast("string")]
    scoped_terms = [F.when(canonical, lines.scoped(term, F.lit(scope))) for term in terms]
    return frame.select(
        *(term.alias(role) for term, role in zip(scoped_terms, COLUMNS, strict=True)),
        F.lit(number).alias("input"),
        F.monotonically_increasing_id().alias("line"),
        F.when(~canonical, RowKind.UNPARSED.value).when(in_graph, RowKind.NOTE.value).alias("part"),
        F.when(~canonical, F.concat_ws(" ", *fields)).when(in_graph, UNION_OF_GRAPHS).alias("payload"),
        F.spark_partition_id().cast("long").alias("split"),
    )


@dataclass(frozen=True)
class RowParser:
    scope: str
    options: ReadOptions

    def __call__(self, payloads: pl.Series, numbers: list[int]) -> Parsed:
        rows, row_numbers, rejects = [], [], []
        for payload, number in zip(payloads, numbers, strict=True):
            fields = [None if field == _NULL else bytes.fromhex(field) for field in payload.split(" ")[:3]]
            try:
                rows.append([None if field is None else field.decode() for field in fields])
                row_numbers.append(number)
            except UnicodeDecodeError as error:
                text = b"\t".join(field or b"" for field in fields).decode(errors="surrogateescape")
                rejects.append(Reject(_NAME, number, not_utf8(error), text))

        def reject(row: Reject) -> None:
            rejects.append(row._replace(line=row_numbers[row.line or 0]))

        triples = canonical_triples(pl.DataFrame(rows, SCHEMA, orient="row"), _NAME, 0, self.options, reject)
        notes = [UNION_OF_GRAPHS] if payloads.str.ends_with("true").any() else []
        return Parsed(scoped(triples, self.scope), notes, rejects, [])
