"""A file so small that a run is all start-up."""

import sys

import polars as pl

from benchmarks import vocabulary as v
from benchmarks.cases.rdf import in_turns
from benchmarks.graphs import compare, write_graph
from benchmarks.rows import NO_TARGET, Row, Target
from benchmarks.runner import Runner

_RUNS = 11


def ten_triples(runner: Runner, target: Target = NO_TARGET) -> Row:
    def members(kind: str) -> list[tuple[str, str, str]]:
        return [(f"<urn:x:{number}>", v.TYPE, kind) for number in range(9)]

    def frame(rows: list[tuple[str, str, str]]) -> pl.DataFrame:
        return pl.DataFrame(rows, ["s", "p", "o"], orient="row")

    given = [("<urn:x:A>", v.SUBCLASS, "<urn:x:B>"), *members("<urn:x:A>")]
    source = runner.cached("ten-triples.nt", lambda path: write_graph(frame(given), path))
    often = Runner(runner.work, max(runner.repeat, _RUNS))
    importing = "importing NumPy and Polars", [sys.executable, "-c", "import numpy, polars"]
    ours, imports, graph, faults = in_turns(often, "local", ["infer", source], lambda r: r.peer(*importing))
    check = compare(graph, frame(given + members("<urn:x:B>")), ("local", "the closed form")).failing(faults)
    return Row("`rdfs`, ten triples", imports.whole_process(), ours.whole_process(), check, target)
