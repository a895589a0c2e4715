"""Turns blocks into tables of the run's ids, and rows of text into blocks.

Only a block's distinct terms are hashed. They are shuffled to find collisions before any triple gets its ids, so a
collision changes one entry of the dictionary and repeats no work.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial

import numpy as np
import polars as pl
import pyarrow as pa
from pyspark.sql import DataFrame

from sorites.dictionary.blocks import Block, BlockEncoder, Origin, concatenated
from sorites.dictionary.spark import SparkDictionary
from sorites.dictionary.store.terms import Ids, hash_ids
from sorites.formats.rdf.encoded import Encoded
from sorites.formats.rdf.terms import COLUMNS, column_names
from sorites.pipelines.backends.spark.blocks.cells import Cell, Cells, Kind
from sorites.pipelines.backends.spark.blocks.merging import buckets_for, shares
from sorites.pipelines.backends.spark.platform.batches import arrow_batches
from sorites.pipelines.backends.spark.platform.work import WorkFolder

Unpack = Callable[[Iterable[Cell]], Iterable[Block]]
_FRAME_BYTES = 2**22
_ID_ROWS = 2**16


def whole(cells: Iterable[Cell]) -> Iterator[Block]:
    return (cell.block for cell in cells)


def ids_on_driver(cells: Cells, dictionary: SparkDictionary) -> Ids:
    block = concatenated(whole(cells.collect()))
    return np.array(dictionary.ids(block.terms.to_list()), np.int64).take(block.triples)


def add_terms(cells: Cells, size: int, dictionary: SparkDictionary, unpack: Unpack = whole) -> None:
    """Give ids to the terms of blocks that are `size` bytes as text."""
    work, buckets = cells.work, buckets_for(size)
    ids_of = partial(_ids_of, dict(dictionary.moved), dictionary.bits)
    parts = [cells.uploaded().map(partial(_divided, unpack, ids_of, buckets))]
    if dictionary.held:
        known = Cell.of(Block.of_terms(pl.Series(list(dictionary.held.values()), dtype=pl.String)))
        parts.append(Cells(work, list(_divided(whole, ids_of, buckets, [known]))))
    terms = Cells.union(parts, work).shuffled(buckets)
    dictionary.add_distinct(work.keep(terms.as_rows(partial(_distinct_terms, ids_of), "id long, term string")))


def as_ids(cells: Cells, dictionary: SparkDictionary, unpack: Unpack = whole, width: int = 3) -> DataFrame:
    """The triples of blocks whose terms have been added."""
    ids_of = partial(_ids_of, dict(dictionary.moved), dictionary.bits)

    def rows(found: Iterable[Cell]) -> Iterator[pa.RecordBatch]:
        for block in filter(len, unpack(found)):
            ids = ids_of(block.terms)
            for start in range(0, len(block), _ID_ROWS):
                yield pa.record_batch(list(ids.take(block.triples[:, start : start + _ID_ROWS])), column_names(width))

    return cells.as_rows(rows, ", ".join(f"{name} long" for name in column_names(width)))


def as_terms(cells: Cells, unpack: Unpack) -> DataFrame:
    def rows(found: Iterable[Cell]) -> Iterator[pa.RecordBatch]:
        for frame in (frame for block in unpack(found) for frame in block.frames(_FRAME_BYTES)):
            yield from arrow_batches(frame)

    return cells.as_rows(rows, ", ".join(f"{name} string" for name in COLUMNS))


def as_blocks(
    terms: DataFrame | pl.DataFrame, origin: Origin, finish: Callable[[Block], Iterable[Cell]], work: WorkFolder
) -> Cells:
    """Three columns of canonical terms as the cells that `finish` makes of their blocks."""

    def cells(batches: Iterable[pa.RecordBatch | pl.DataFrame]) -> Iterator[Cell]:
        encoder = BlockEncoder(origin)
        for block in (block for batch in batches for block in encoder.add(Encoded.of(pl.DataFrame(batch)))):
            yield from finish(block)
        for block in encoder.finish():
            yield from finish(block)

    return Cells(work, list(cells([terms]))) if isinstance(terms, pl.DataFrame) else Cells.made_from(terms, cells, work)


def _ids_of(moved: Mapping[str, int], bits: int, terms: pl.Series) -> Ids:
    ids = hash_ids(terms, bits)
    for position in terms.is_in(list(moved)).arg_true() if moved else ():
        ids[position] = moved[terms[position]]
    return ids


def _divided(unpack: Unpack, ids_of: Callable[[pl.Series], Ids], buckets: int, cells: Iterable[Cell]) -> Iterator[Cell]:
    for block in unpack(cells):
        for bucket, positions in shares(ids_of(block.terms), buckets):
            yield Cell(Kind.BLOCK, Block.of_terms(block.terms.gather(positions)).to_bytes(), bucket=bucket)


def _distinct_terms(ids_of: Callable[[pl.Series], Ids], cells: Iterable[Cell]) -> Iterator[pa.RecordBatch]:
    """Terms that share a hash are in one bucket. They come out with no id."""
    terms = concatenated(whole(cells)).terms
    entries = pl.DataFrame({"id": ids_of(terms), "term": terms})
    return arrow_batches(entries.with_columns(pl.when(pl.col("id").is_unique()).then("id")))
