"""Reads N-Triples and N-Quads in splits. The JVM takes the canonical lines apart, and leaves the others to Python."""

from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import quote

import polars as pl
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sorites.errors import InputError
from sorites.formats.io.limits import MAX_LINE_BYTES, too_long
from sorites.formats.io.notes import Reject
from sorites.formats.io.options import ReadOptions
from sorites.formats.rdf.lines import UNION_OF_GRAPHS, decode_lines
from sorites.formats.rdf.ntriples import parse_lines
from sorites.formats.rdf.terms import CANONICAL_LINE, CANONICAL_QUAD_LINE, COLUMNS
from sorites.pipelines.backends.spark.io.inputs import InputFile
from sorites.pipelines.backends.spark.io.patterns import matches
from sorites.pipelines.backends.spark.io.rows import RowKind
from sorites.pipelines.backends.spark.io.unparsed import Parsed
from sorites.pipelines.backends.spark.platform.work import WorkFolder


def scan_lines(files: Sequence[InputFile], work: WorkFolder) -> DataFrame:
    """Rows for files of one syntax on one file system. `line` only orders the lines of a `split`."""
    lines = read_text(files, work, {})
    text = F.col("value")
    # The number of bytes after the object, in a canonical line.
    ending = F.when(F.octet_length(text) > MAX_LINE_BYTES, None).when(matches(text, CANONICAL_LINE), len(" ."))
    if files[0].line_syntax == "nquads":
        ending = ending.when(matches(text, CANONICAL_QUAD_LINE), F.octet_length(F.substring_index(text, " ", -2)) + 1)
    canonical, in_graph = F.col("ending").isNotNull(), F.col("ending") > len(" .")
    lines = lines.withColumn("ending", ending).withColumn("start", F.when(canonical, F.substring_index(text, " ", 2)))
    lines = lines.withColumn("first", F.substring_index("start", " ", 1))

    def between(before: Column, end: Column) -> Column:
        """As bytes, because Spark finds a position in a string by counting its characters, and `split` converts it."""
        return text.cast("binary").substr(F.octet_length(before) + 2, end - F.octet_length(before) - 1).cast("string")

    terms = [
        F.col("first"),
        between(F.col("first"), F.octet_length("start")),
        between(F.col("start"), F.octet_length(text) - F.col("ending")),
    ]
    if any(file.scope for file in files):
        terms = [scoped(term, F.col("scope")) for term in terms]
    unparsed = ~canonical & (text != "")
    return lines.select(
        *(term.alias(name) for term, name in zip(terms, COLUMNS, strict=True)),
        "input",
        "line",
        F.when(unparsed, RowKind.UNPARSED.value).when(in_graph, RowKind.NOTE.value).alias("part"),
        F.when(unparsed, F.hex(text.cast("binary"))).when(in_graph, UNION_OF_GRAPHS).alias("payload"),
        "split",
    )


def scoped(term: Column, scope: Column) -> Column:
    """What `formats.rdf.blank_nodes.scoped` does."""
    return F.when(term.startswith("_:"), F.concat(F.lit("_:"), scope, F.substring(term, 3, 2**31 - 1))).otherwise(term)


def read_text(files: Sequence[InputFile], work: WorkFolder, options: dict[str, str]) -> DataFrame:
    """Each line's bytes, unchecked, in `value`, with its file's `input` number and `scope`."""
    reader = work.spark.read.options(**files[0].place.options, **options)
    # Looking up recursively is how Spark is told not to take folders named a=b for columns.
    lines = reader.text([file.place.pattern for file in files], recursiveFileLookup=True)
    columns: list[Column | str] = [
        "value",
        F.col("_metadata.file_block_start").alias("split"),
        F.monotonically_increasing_id().alias("line"),
    ]
    if len(files) == 1:
        return lines.select(*columns, F.lit(files[0].number).alias("input"), F.lit(files[0].scope).alias("scope"))
    known = [{"uri": uri, "input": file.number, "scope": file.scope} for file in files for uri in _spellings(file)]
    schema = pa.schema({"uri": pa.string(), "input": pa.int32(), "scope": pa.string()})
    numbers = F.broadcast(work.upload(pa.Table.from_pylist(known, schema)))
    unknown = F.raise_error(F.concat(F.lit("this file is not among the inputs: "), "uri"))
    lines = lines.select(*columns, F.col("_metadata.file_path").alias("uri")).join(numbers, "uri", "left")
    return lines.withColumn("input", F.coalesce("input", unknown))


def _spellings(file: InputFile) -> set[str]:
    """The ways in which Spark may write a file's URI. Java escapes no letters, but spaces and controls."""
    safe = "/!$&'()*+,;=:@"
    path = "".join(char if not char.isascii() and char.isprintable() else quote(char, safe) for char in file.place.path)
    roots = {file.place.root, file.place.root + "//"} if file.place.root.endswith(":") else {file.place.root}
    return {root + spelling for root in roots for spelling in (path, quote(file.place.path, safe))}


@dataclass(frozen=True)
class LineParser:
    name: str
    scope: str
    quads: bool
    options: ReadOptions

    def __call__(self, payloads: pl.Series, numbers: list[int]) -> Parsed:
        raw = payloads.str.decode("hex")
        too_long_at = (raw.bin.size() > MAX_LINE_BYTES).arg_true().to_list()[:1]
        block = b"".join(line + b"\n" for line in raw.head(*too_long_at or [len(raw)]))
        lines, undecodable = decode_lines(block)
        parsed = parse_lines(lines, self.options, self.scope, self.quads)
        rejects = [Reject(self.name, numbers[at], cause, text) for at, cause, text in sorted(undecodable + parsed.bad)]
        errors = [InputError(too_long("line"), self.name, numbers[at]) for at in too_long_at]
        return Parsed(parsed.triples, [UNION_OF_GRAPHS] * parsed.named_graphs, rejects, errors)
