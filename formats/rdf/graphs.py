"""Named graphs in frames of terms. A reader that meets any adds a column `graph`, which is null for the default one."""

from collections.abc import Iterable, Sequence

import polars as pl

from sorites.formats.io.notes import ReadNotes
from sorites.formats.io.options import ReadOptions
from sorites.formats.rdf.terms import COLUMNS

GRAPH = "graph"
QUAD_COLUMNS = *COLUMNS, GRAPH
# A run has an id for each column, and so a name for the default graph.
DEFAULT_GRAPH = "<urn:sorites:default-graph>"
UNION_OF_GRAPHS = "The input has named graphs. They are read as one graph, their union."

Quad = tuple[str, str, str, str | None]


def quad_frame(quads: Sequence[Quad]) -> pl.DataFrame:
    frame = pl.DataFrame(quads, schema=dict.fromkeys(QUAD_COLUMNS, pl.String), orient="row")
    return frame if frame[GRAPH].null_count() < len(frame) else frame.drop(GRAPH)


def together(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(frames, how="diagonal")


def columns_for(options: ReadOptions) -> tuple[str, ...]:
    return QUAD_COLUMNS if options.graphs else COLUMNS


def as_asked(frame: pl.DataFrame, options: ReadOptions, notes: ReadNotes) -> pl.DataFrame:
    """A reader's frame as a run takes it: with a graph in each row, or without that column."""
    if options.graphs:
        graphs = pl.col(GRAPH).fill_null(DEFAULT_GRAPH) if GRAPH in frame else pl.lit(DEFAULT_GRAPH)
        return frame.with_columns(graphs.alias(GRAPH))
    if GRAPH in frame and frame[GRAPH].null_count() < len(frame):
        notes.say(UNION_OF_GRAPHS)
    return frame.drop(GRAPH, strict=False)


def without_default_name(frame: pl.DataFrame) -> pl.DataFrame:
    """A run's frame as users get it."""
    if frame.width < len(QUAD_COLUMNS):
        return frame
    return frame.with_columns(pl.when(pl.col(GRAPH) != DEFAULT_GRAPH).then(GRAPH))
