"""Asks owlrl about conclusions that only Sorites drew. It is complete, but too slow for more than a sample."""

from pathlib import Path

import polars as pl

from benchmarks import scopes
from benchmarks import vocabulary as v
from benchmarks.graphs import O, P, S, comparable, compare, read_graph, write_graph
from benchmarks.peers import closures
from benchmarks.rows import Check
from benchmarks.runner import Runner

SAMPLE = 20
_LINKS_PER_TERM = 50


def confirm(runner: Runner, source: Path, conclusions: pl.DataFrame) -> Check:
    """What follows from a part of the input follows from all of it, so the schema and the neighbours may do."""
    shuffled = conclusions.sort(pl.all()).sample(fraction=1, shuffle=True, seed=0)
    # One of each kind first, so that a rare kind of conclusion is not passed over.
    kind = [P, pl.when(P.eq(v.TYPE)).then(O)]
    sample = shuffled.sort(pl.int_range(pl.len()).over(kind), maintain_order=True).head(SAMPLE)
    with runner.outputs() as folder:
        write_graph(_around(read_graph(source), sample["s"]), folder / "part.nt")
        closures.owlrl(Runner(runner.work), folder / "part.nt", folder)
        closure = read_graph(folder / closures.ANSWER)
    confirmed = sample.join(comparable(scopes.everything(closure)), on=sample.columns, how="semi")
    faults = compare(sample, confirmed, ("Sorites and not from owlrl on their neighbourhood", "owlrl")).faults
    return Check(f"owlrl confirms a sample of {sample.height}", faults)


def _around(graph: pl.DataFrame, subjects: pl.Series) -> pl.DataFrame:
    is_schema = pl.when(P.eq(v.TYPE)).then(O).otherwise(P).str.contains(v.BUILT_IN)
    outgoing = graph.filter(S.is_in(subjects.implode()))
    incoming = graph.filter(O.is_in(subjects.implode())).filter(pl.int_range(pl.len()).over("p", "o") < _LINKS_PER_TERM)
    neighbours = pl.concat([outgoing["o"], incoming["s"]]).implode()
    return pl.concat([graph.filter(is_schema | (P.eq(v.TYPE) & S.is_in(neighbours))), outgoing, incoming]).unique()
