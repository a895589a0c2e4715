"""Connected components of a graph of ids: in plain DataFrames, for sessions without GraphFrames."""

from __future__ import annotations

import numpy as np
from pyspark.sql import functions as F

from sorites.kernel.evaluation import groups
from sorites.pipelines.backends.spark.engine.relation import Relation


def contracted_components(edges: Relation, driver_rows: int) -> Relation:
    """Each end of an edge, with the lowest id of its component.

    Each node merges into its lowest neighbour, again and again, until the edges that are left fit the driver.
    Ids are hashes, so their order is random and each step removes a fixed share of the nodes, even along a chain.
    """
    storage, steps = edges.storage, []
    while len(edges) > driver_rows:
        graph = edges.frame()
        ends = graph.selectExpr("explode(array(c0, c1)) AS node", "least(c0, c1) AS lowest")
        step = storage.keep(ends.groupBy("node").agg(F.min("lowest")))
        for end in ("c0", "c1"):
            graph = graph.join(step.frame().toDF(end, f"new_{end}"), end)
        contracted = graph.selectExpr("least(new_c0, new_c1) AS c0", "greatest(new_c0, new_c1) AS c1")
        edges = storage.keep(contracted.where("c0 != c1").distinct())
        steps.append(step)
    mapping = storage.empty
    if len(edges):
        ids, dense = np.unique(edges.collect(), return_inverse=True)
        left, right = dense.reshape(2, -1).astype(np.uint32)
        mapping = storage.hold(ids[np.array(groups.connected_components(left, right))])
    for step in reversed(steps):
        joined = step.frame().join(mapping.frame(2).toDF("c1", "root"), "c1", "left")
        mapping = storage.keep(joined.select("c0", F.coalesce("root", "c1")), len(step))
    return mapping
