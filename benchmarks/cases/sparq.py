"""Closures beside sparq. It has no writer, so both sides load and reason on the clock, and write afterwards."""

from pathlib import Path

from benchmarks import scopes
from benchmarks.cases.rdf import closure
from benchmarks.graphs import comparable, compare, read_graph
from benchmarks.peers.closures import SCRIPTS
from benchmarks.rows import Check, Row, Target
from benchmarks.runner import Runner, Timing

_COMPARED = {
    "rdfs": (scopes.everything, "triples"),
    "owl-rl": (scopes.without_domains_and_ranges, "triples, but for tautologies, domains and ranges"),
}


def beside(runner: Runner, source: Path, rules: str, target: Target, theirs: Path | None = None) -> Row:
    """sparq reads the file `theirs`, if it gets the same triples in another form."""
    timings, sizes = _in_turns(runner, source, theirs or source, rules)
    once = Runner(runner.work)
    _, graph, faults = closure(once, "local", ["infer", source, "--rules", rules])
    with runner.outputs() as folder:
        once.peer("sparq", [*SCRIPTS, "sparq", theirs or source, rules, folder / "peer.nt"])
        other = read_graph(folder / "peer.nt")
    if sizes != (written := (graph.height, other.height)):
        faults.append(f"the timed runs found {sizes} triples, and those that wrote {written}")
    scope, what = _COMPARED[rules]
    check = compare(comparable(scope(graph)), comparable(scope(other)), ("local", "sparq"), what)
    return _row(source, rules, timings, check.failing(faults), target)


def beside_by_count(runner: Runner, source: Path, target: Target) -> Row:
    """For a closure that is too large to take out of sparq term by term."""
    timings, (ours, theirs) = _in_turns(runner, source, source, "rdfs")
    faults = [f"local has {ours:,} triples, and sparq {theirs:,}"] * (ours != theirs)
    return _row(source, "rdfs", timings, Check(f"{ours:,} triples each", faults), target)


def _in_turns(runner: Runner, ours: Path, theirs: Path, rules: str) -> tuple[tuple[Timing, Timing], tuple[int, int]]:
    with runner.outputs() as folder:
        timings = runner.in_turns(
            lambda r: r.peer("local", [*SCRIPTS, "sorites", ours, rules], folder / "ours"),
            lambda r: r.peer("sparq", [*SCRIPTS, "sparq", theirs, rules], folder / "theirs"),
        )
        return timings, (int((folder / "ours").read_text()), int((folder / "theirs").read_text()))


def _row(source: Path, rules: str, timings: tuple[Timing, Timing], check: Check, target: Target) -> Row:
    ours, theirs = (timing.whole_process() for timing in timings)
    return Row(f"`{rules}`, {source.name}, no output", ours, theirs, check, target)
