"""FILTER and BIND expressions that need the text of terms. They run between fixpoints, once for each distinct row."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import polars as pl

from sorites.formats.rdf.terms import column_names
from sorites.pipelines.core.data import Data
from sorites.pipelines.core.engine import Engine, Rows
from sorites.rules.planning.lowering import Computation


def compute_values(
    computations: Sequence[Computation], engine: Engine[Rows], data: Data[Any], facts: dict[str, Rows]
) -> dict[str, Rows]:
    """The results that `facts` does not have yet. It notes there which arguments have been evaluated."""
    new = {}
    for computation in computations:
        arguments = facts.get(computation.arguments.relation, engine.empty)
        evaluated = facts.get(computation.evaluated.relation, engine.empty)
        if len(arguments) > len(evaluated):
            facts[computation.evaluated.relation] = arguments
            table = engine.table(arguments.minus(evaluated), len(computation.arguments.terms))
            results = data.map_terms(table, partial(_computed, computation), len(computation.results.terms))
            name = computation.results.relation
            if len(rows := engine.rows(results).minus(facts.get(name, engine.empty))):
                new[name] = rows
    return new


def _computed(computation: Computation, arguments: pl.DataFrame) -> pl.DataFrame:
    schema = dict.fromkeys(column_names(len(computation.results.terms)), pl.String)
    return pl.DataFrame(list(computation.evaluate(arguments.iter_rows())), schema, orient="row")
