"""A shape at two sizes. The time may grow as the input and its consequences do, and a fifth more."""

from pathlib import Path

from benchmarks.cases.rdf import closure
from benchmarks.graphs import P, compare, write_graph
from benchmarks.rows import Check, Row, Target
from benchmarks.runner import Runner
from benchmarks.shapes import SHAPES
from benchmarks.vocabulary import SUBCLASS

_ALLOWANCE = 1.2


def growth(runner: Runner, name: str, job: str, largest: int | None = None) -> Row:
    shape, figures, volumes, faults = SHAPES[name], [], [], []
    largest = largest or shape.size
    for size in (largest // shape.shrink, largest):
        graphs = shape.make(size)
        with runner.outputs() as folder:
            write_graph(graphs.given, source := folder / "shape.nt")
            command: list[str | Path] = (
                ["classify"] if job == "classify" else ["infer", "--inferred-only", "--rules", job]
            )
            timing, found, repeats = closure(runner, "local", [*command, source])
        expected = graphs.direct if job == "classify" else graphs.inferred
        if job == "classify":
            found = found.filter(P.eq(SUBCLASS))
        elif job == "owl-rl":
            # The rest is about the schema. Conclusions of the expected kinds must be just those expected.
            found = found.join(expected.select("p", "o").unique(), ["p", "o"], how="semi")
            found = found.filter(~found["s"].str.starts_with("_:") & ~found["s"].str.contains("www.w3.org"))
            found = found.join(graphs.given, found.columns, how="anti")
        faults += repeats + compare(found, expected, (job, "the closed form")).faults
        figures.append(timing.figures(f"{size:,}", timing.seconds))
        volumes.append(graphs.given.height + graphs.inferred.height)
    check = Check(f"the {expected.height:,} triples of the closed form", faults)
    return Row(f"{name}, {job}", figures[0], figures[1], check, Target(at_most=_ALLOWANCE * volumes[1] / volumes[0]))
