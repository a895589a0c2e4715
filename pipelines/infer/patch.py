"""What an update has changed: in each table of the store, and in the closure that a reader of the store sees."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

from sorites.formats.rdf.graphs import columns_for
from sorites.pipelines.core.engine import beside
from sorites.pipelines.core.graphs import Graphs
from sorites.pipelines.core.maintenance.difference import Difference
from sorites.pipelines.infer.closure_store import INPUT, Closure, StoredClosure
from sorites.pipelines.runtime.run import Run

Differences = Mapping[str, Difference[Any]]


def table_differences(run: Run, stored: StoredClosure, closure: Closure, known: Differences) -> Differences:
    """For the tables that were read from the store or are not in it, and that have as many columns as they had."""
    found = {}
    for name, (rows, arity) in closure.tables.items():
        if name not in stored.files:
            found[name] = Difference(rows, run.engine.empty)
        elif name in stored.rows and arity == stored.arities[name]:
            found[name] = known[name] if name in known else Difference.between(stored.rows[name], rows)
    return found


def closure_difference(run: Run, stored: StoredClosure, closure: Closure, tables: Differences) -> Difference[Any]:
    """With separate graphs it is of quads, even where the store has no named graph and so keeps triples."""

    def as_read(rows: Any, arity: int) -> Any:
        is_narrow = arity < len(columns_for(run.options.reading))
        return Graphs(run.engine, run.data).in_default(rows) if is_narrow else rows

    width = closure.tables[INPUT][1]
    if closure.output == stored.output and all(name in tables for name in closure.output):
        # A triple that moves between the input and the inferred ones stays in the closure.
        whole = reduce(Difference.then, (tables[name] for name in closure.output))
        return Difference(as_read(whole.gained, width), as_read(whole.lost, width))
    old = as_read(beside([stored.rows[name] for name in stored.output]), stored.arities[INPUT])
    return Difference.between(old, as_read(beside([closure.tables[name][0] for name in closure.output]), width))
