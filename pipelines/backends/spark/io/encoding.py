"""The one pass that turns the readers' rows into hashed triples, distinct terms and diagnostics."""

import math
from collections.abc import Collection

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sorites.dictionary.spark import SMALL_BYTES, SparkDictionary
from sorites.formats.rdf.terms import COLUMNS
from sorites.pipelines.backends.spark.io.rows import RowKind
from sorites.pipelines.backends.spark.platform.work import WorkFolder, work_writer_for

# Each row is repeated for what it has to give. Slots 0 to 2 are its terms.
_TRIPLE, _DIAGNOSTIC = 3, 4
# A line of about 150 bytes gives a triple and, as a rule, less than one new term.
_TEXT_BYTES_PER_ROW = 75


def encode_rows(
    rows: DataFrame, constants: Collection[str], dictionary: SparkDictionary, work: WorkFolder, text_bytes: float
) -> dict[RowKind, DataFrame]:
    """The parts that have any rows, each without duplicates and spread over the cores by a single shuffle.

    Triples have the columns `c0`, `c1`, `c2`, terms `id` and `term`, and diagnostics `input`, `line` and `payload`.
    """
    # Even with no constants: without this union, Spark leaves out the shuffle when the rows come from a single task.
    extra = work.upload(pa.table({"term": pa.array(sorted(constants), pa.string())}))
    extra = extra.withColumn("part", F.lit(RowKind.TERMS.value))
    pieces = _pieces(rows, dictionary).unionByName(extra, allowMissingColumns=True)
    if text_bytes <= SMALL_BYTES:
        pieces = pieces.coalesce(1)
    elif math.isfinite(text_bytes):
        pieces = work.shuffles.for_grouping(pieces, pieces.columns, text_bytes / _TEXT_BYTES_PER_ROW)
    term_id = F.when(F.col("part") == RowKind.TERMS.value, dictionary.hashed(F.col("term")))
    pieces = pieces.distinct().withColumn("id", term_id)

    folder = work.new_place()
    work_writer_for(pieces, folder).partitionBy("part").parquet(folder.uri)
    found = {entry.place.name for entry in folder.system.children(folder)}
    parts: dict[RowKind, DataFrame] = {}
    for part in (part for part in RowKind if f"part={part.value}" in found):
        place = folder / f"part={part.value}"
        if part is RowKind.TRIPLES:
            parts[part] = work.read(place, "c0 long, c1 long, c2 long", distinct=True)
        elif part is RowKind.TERMS:
            parts[part] = work.read(place, "id long, term string")
        else:
            diagnostics = work.read(place, "c0 long, c1 long, term string").toDF("input", "line", "payload")
            parts[part] = diagnostics.withColumn("input", F.col("input").cast("int"))
    return parts


def _pieces(rows: DataFrame, dictionary: SparkDictionary) -> DataFrame:
    def slots(*numbers: int) -> Column:
        return F.array(*map(F.lit, numbers))

    has_triple, has_diagnostic = F.col("subject").isNotNull(), F.col("part").isNotNull()
    wanted = (
        F.when(has_triple & has_diagnostic, slots(0, 1, 2, _TRIPLE, _DIAGNOSTIC))
        .when(has_triple, slots(0, 1, 2, _TRIPLE))
        .when(has_diagnostic, slots(_DIAGNOSTIC))
    )
    slot = F.col("slot")
    ids = [F.when(slot == _TRIPLE, dictionary.hashed(F.col(name))) for name in COLUMNS]
    # A scan's own `line` means nothing later, and would keep equal notes and unparsed lines apart.
    line = F.when(F.col("part").isin(RowKind.REJECT.value, RowKind.ERROR.value), F.col("line")).otherwise(0)
    return rows.withColumn("slot", F.explode(wanted)).select(
        F.when(slot < _TRIPLE, RowKind.TERMS.value)
        .when(slot == _TRIPLE, RowKind.TRIPLES.value)
        .otherwise(F.col("part"))
        .alias("part"),
        ids[0].when(slot == _DIAGNOSTIC, F.col("input").cast("long")).alias("c0"),
        ids[1].when(slot == _DIAGNOSTIC, line).alias("c1"),
        ids[2].alias("c2"),
        F.when(slot == 0, F.col("subject"))
        .when(slot == 1, F.col("predicate"))
        .when(slot == 2, F.col("object"))
        .when(slot == _DIAGNOSTIC, F.col("payload"))
        .alias("term"),
    )
