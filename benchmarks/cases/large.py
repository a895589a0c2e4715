"""Closures of a large file: beside peers, on fewer cores, and against a smaller file."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import polars as pl

from benchmarks import vocabulary as v
from benchmarks.digests import Digest
from benchmarks.peers import closures, jena
from benchmarks.rows import GB, NO_TARGET, Check, Row, Target
from benchmarks.runner import PROGRAM, Runner, Timing

_SCHEMA = [v.SUBCLASS, v.SUBPROPERTY, v.DOMAIN, v.RANGE]


class Closure(NamedTuple):
    timing: Timing
    digest: Digest


def closure(
    runner: Runner,
    source: Path,
    strategy: str = "local",
    rules: str = "rdfs",
    launcher: Sequence[str | Path] = (PROGRAM,),
    settings: Sequence[str] = (),
) -> Closure:
    """In process it is written as one file, and on Spark as a folder of parts."""

    def measure() -> Closure:
        with runner.outputs() as folder:
            output = folder / ("ours.nt" if strategy == "local" else "ours")
            arguments: list[str | Path] = ["infer", source, "--rules", rules, "-o", output, *settings]
            arguments += master(strategy, launcher)
            timing = runner.sorites(strategy, arguments, launcher=launcher)
            return Closure(replace(timing, label=timing.reports[0]["strategy"]), Digest.of(output))

    return runner.once((source, strategy, rules, *launcher, *settings), measure)


def master(strategy: str, launcher: Sequence[str | Path] = (PROGRAM,)) -> list[str]:
    """spark-submit names its own."""
    return ["--master", "local[*]"] if strategy != "local" and launcher[-1] == PROGRAM else []


def as_in_process(runner: Runner, source: Path, found: Closure, rules: str = "rdfs") -> Check:
    return found.digest.compared(closure(runner, source, "local", rules).digest, (found.timing.label, "local"))


def beside_nemo(runner: Runner, source: Path, speed: float, bytes_per_triple: int) -> Row:
    ours = closure(runner, source)
    with runner.outputs() as folder:
        theirs = closures.run_nemo(runner, source, "rdfs.rls", "triple", folder)
        check = ours.digest.compared(Digest.of(folder / "triple.nt"), ("local", "Nemo"))
    target = Target(at_least=speed, gigabytes=bytes_per_triple * len(ours.digest.hashes) / GB)
    return Row(f"`rdfs`, {source.name}", ours.timing.whole_process(), theirs.whole_process(), check, target)


def beside_jena(runner: Runner, source: Path, target: Target = NO_TARGET) -> Row:
    """Jena does not close the schema, so it may lack those triples. It must have all others, and none of its own."""
    ours = closure(runner, source)
    with runner.outputs() as folder:
        schema = folder / "schema.nt"
        lines = pl.scan_lines(source, name="line", glob=False).filter(pl.col("line").str.contains_any(_SCHEMA))
        lines.sink_csv(schema, include_header=False, quote_style="never")
        theirs = runner.peer("Jena", jena.command(runner.work, schema, source, folder / "jena.nt"))
        found = Digest.of(folder / "jena.nt")
    extra, lacking = found.beyond(ours.digest), ours.digest.beyond(found)
    checked = f"Jena lacks {lacking:,} of our {len(ours.digest.hashes):,} triples, and writes {found.repeats:,} again"
    check = Check(checked, [f"{extra:,} triples only from Jena"] * bool(extra))
    return Row(f"`rdfs`, {source.name}", ours.timing.whole_process(), theirs.whole_process(), check, target)


def one_core(runner: Runner, source: Path, target: Target = NO_TARGET) -> Row:
    first, second, *_ = map(str, sorted(os.sched_getaffinity(0)) * 2)
    one, two = (
        closure(runner, source, launcher=["taskset", "-c", cores, PROGRAM]) for cores in (first, f"{first},{second}")
    )
    figures = (run.timing.figures(label, run.timing.seconds) for label, run in (("two cores", two), ("one core", one)))
    return Row(f"`rdfs`, {source.name}", next(figures), next(figures), as_in_process(runner, source, one), target)


def ten_times(runner: Runner, small: Path, large: Path, strategy: str, target: Target = NO_TARGET) -> Row:
    runs = [closure(runner, source, strategy) for source in (small, large)]
    first, second = (
        run.timing.figures(source.name, run.timing.seconds) for run, source in zip(runs, (small, large), strict=True)
    )
    with runner.outputs() as folder:
        closures.run_nemo(Runner(runner.work), small, "rdfs.rls", "triple", folder)
        check = runs[0].digest.compared(Digest.of(folder / "triple.nt"), (strategy, "Nemo"))
    if strategy != "local":
        check += as_in_process(runner, large, runs[1])
    return Row(f"`rdfs`, {runs[1].timing.label}", first, second, check, target)
