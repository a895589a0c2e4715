"""Named graphs in frames of terms. A reader that meets any adds a column `graph`, which is null for the default one."""

from collections.abc import Iterable, Sequence

import polars as pl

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


def without_default_name(frame: pl.DataFrame) -> pl.DataFrame:
    """A run's frame as users get it."""
    if frame.width < len(QUAD_COLUMNS):
        return frame
    return frame.with_columns(pl.when(pl.col(GRAPH) != DEFAULT_GRAPH).then(GRAPH))
