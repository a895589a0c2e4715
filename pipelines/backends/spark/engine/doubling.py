"""Transitive closure by doubling, in DataFrames. A chain of n links takes log n steps, and each pair is found once.

The last two columns of an edge are its start and its end. Any before them are a key, which all edges of a path share.
"""

from collections.abc import Iterator
from itertools import count

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sorites.dictionary.spark import union_of
from sorites.formats.rdf.terms import column_names
from sorites.pipelines.backends.spark.engine.relation import SparkRelation

# Fewer edges than this are not worth the jobs that thin them out.
_LEAST_THINNED = 10_000
# Extending a closure may find a pair once for each added edge. Beyond this many, it is computed again.
_MOST_ADDED = 32


def closure_steps(edges: SparkRelation, closed: SparkRelation) -> Iterator[tuple[SparkRelation, bool]]:
    """The paths that are known after each step, and whether they are the whole closure, as the last ones are.

    `closed` is a part of the edges. Wherever two of its rows meet, the edges must have their composition.
    """
    storage = edges.storage
    if not len(closed) or len(edges) - len(closed) > _MOST_ADDED:
        yield from _doubled(_thinned(edges) if len(edges) >= _LEAST_THINNED else edges)
        return
    # As in the kernel: a new path is a series of hops that each end in an added edge, and then perhaps a closed edge.
    added = edges.minus(closed)
    hops = storage.keep(_distinct([added.frame(), _compose(closed, added)], edges))
    for paths, done in _doubled(hops):
        if done:
            yield storage.keep(_distinct([closed.frame(), paths.frame(), _compose(paths, closed)], edges)), True
        else:
            yield paths, False


def self_join_size(edges: DataFrame) -> tuple[int, float]:
    """The number of edges, and of the pairs of them that meet. It is found from the degrees, without joining."""
    *key, start, end = edges.columns
    ends = edges.selectExpr(*key, f"inline(array(struct({start} AS node, 1 AS out), struct({end} AS node, 0 AS out)))")
    degrees = ends.groupBy(*key, "node").agg(F.sum("out").alias("out"), F.count("*").alias("degree"))
    ((rows, pairs),) = degrees.selectExpr("sum(out)", "sum(double(out) * (degree - out))").collect()
    return rows or 0, pairs or 0


def _doubled(edges: SparkRelation) -> Iterator[tuple[SparkRelation, bool]]:
    """The "smart" closure: a shortest path of L + 1 to 2L edges is one of exactly L edges, and then a known one."""
    storage, columns = edges.storage, column_names(edges.arity)
    *key, start, end = columns
    paths, files, longest_rows = edges, [], len(edges)
    given = edges.frame().selectExpr(*columns, "1L AS length")
    known = longest = given
    for length in (2**step for step in count()):
        rows = len(paths) + longest_rows
        first = longest.selectExpr(*key, start, f"{end} AS middle")
        second = known.selectExpr(*key, f"{start} AS middle", end, f"length + {length}L AS length")
        joined = _join(first, second, [*key, "middle"], paths).select(*known.columns)
        found = storage.work.shuffles.for_grouping(joined.union(known), columns, 2 * rows)
        shortest = found.groupBy(*columns).agg(F.min("length").alias("length"))
        files.append(file := storage.write(shortest.where(f"length > {length}L")))
        new, is_longest = storage.read([file], known.columns), f"length = {2 * length}L"
        ((new_rows, longest_rows),) = new.selectExpr("count(*)", f"count_if({is_longest})").collect()
        if new_rows:
            paths = paths.beside(storage.rows_in(file, len(columns), new_rows))
        yield paths, not longest_rows
        if not longest_rows:
            return
        known, longest = given.union(storage.read(files, known.columns)), new.where(is_longest)


def _thinned(edges: SparkRelation) -> SparkRelation:
    """Fewer edges with the same closure. Of a chain that is closed already, they are its links.

    Each node picks one successor, and drops its edges to that one's successors. It picks the highest that ranks below
    itself by out-degree and then by id. So no two nodes rely on each other, and the join is no larger than the edges.
    """
    frame = edges.frame()
    *key, start, end = frame.columns
    degrees = edges.storage.keep(frame.groupBy(*key, start).count()).frame()
    ranked = _join(frame, degrees.toDF(*key, start, "ours"), [*key, start], edges)
    ranked = _join(ranked, degrees.toDF(*key, end, "theirs"), [*key, end], edges)
    lower = ranked.where(f"theirs < ours OR theirs = ours AND {end} < {start}")
    picked = lower.groupBy(*key, start).agg(F.max(F.struct("theirs", end))[end].alias("middle"))
    implied = _join(picked, frame.toDF(*key, "middle", end), [*key, "middle"], edges).where(f"middle != {end}")
    kept = _join(frame, implied.select(*frame.columns), frame.columns, edges, "left_anti")
    return edges.storage.keep(kept.select(*frame.columns))


def _compose(first: SparkRelation, second: SparkRelation) -> DataFrame:
    *key, start, end = column_names(first.arity)
    left, right = first.frame().toDF(*key, start, "middle"), second.frame().toDF(*key, "middle", end)
    return _join(left, right, [*key, "middle"], max(first, second, key=len)).select(*key, start, end)


def _join(left: DataFrame, right: DataFrame, on: list[str], larger: SparkRelation, how: str = "inner") -> DataFrame:
    return left.join(larger.storage.work.shuffles.for_join(right, on, 2 * len(larger)), on, how)


def _distinct(frames: list[DataFrame], about: SparkRelation) -> DataFrame:
    return about.storage.work.shuffles.for_grouping(union_of(frames), frames[0].columns, 2 * len(about)).distinct()
