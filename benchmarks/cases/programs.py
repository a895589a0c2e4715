"""The workloads: alone, beside peers, at two sizes, and round by round."""

import statistics
from collections.abc import Sequence
from pathlib import Path

from benchmarks.failures import BenchmarkError
from benchmarks.peers import paths
from benchmarks.peers.closures import RULES
from benchmarks.rows import NO_TARGET, Check, Row, Target
from benchmarks.runner import Runner, Timing
from benchmarks.tables import as_frame, check_table, read_table
from benchmarks.workloads import WORKLOADS


def alone(runner: Runner, name: str, size: int, strategy: str = "local") -> Row:
    timing, check = _run(runner, name, size, strategy)
    return Row(f"{name}, size {size:,}", timing.whole_process(), None, check)


def tree_beside_peers(
    runner: Runner, depth: int, peers: Sequence[str], strategy: str = "local", target: Target = NO_TARGET
) -> list[Row]:
    return [_tree_beside(runner, depth, peer, strategy, target) for peer in peers]


def _tree_beside(runner: Runner, depth: int, peer: str, strategy: str, target: Target) -> Row:
    expected, checks = WORKLOADS["tree-closure"].answer(depth), {}

    def run_ours(single: Runner) -> Timing:
        timing, checks[strategy] = _run(single, "tree-closure", depth, strategy)
        return timing

    def run_theirs(single: Runner) -> Timing:
        with runner.outputs() as folder:
            timing, found = paths.PEERS[peer](single, _facts(runner, "tree-closure", depth), folder)
        checks[peer] = check_table(found, expected, timing.label)
        return timing

    ours, theirs = runner.in_turns(run_ours, run_theirs)
    both = checks[strategy] + checks[peer]
    return Row(f"tree-closure, depth {depth}", ours.whole_process(), theirs.whole_process(), both, target)


def ten_times(runner: Runner, name: str, size: int, strategy: str = "local", target: Target = NO_TARGET) -> Row:
    small, small_check = _run(runner, name, size, strategy, f"{size:,} facts")
    large, large_check = _run(runner, name, 10 * size, strategy, f"{10 * size:,} facts")
    return Row(f"{name}, {strategy}", small.whole_process(), large.whole_process(), small_check + large_check, target)


def late_rounds(runner: Runner, rounds: int, strategy: str, target: Target = NO_TARGET) -> Row:
    # Without the limit, cached-schema would hand so small a program to the kernel.
    settings = ["--broadcast-limit", "0"] if strategy == "cached-schema" else []
    timing, check = _run(runner, "walk", rounds, strategy, settings=settings)
    seconds = [[entry["seconds"] for entry in report["rounds"] if entry["new"]] for report in timing.reports]
    early, late = zip(*(early_and_late(run, rounds) for run in seconds), strict=True)
    first, second = timing.figures("an early round", list(early)), timing.figures("a late round", list(late))
    return Row(f"{rounds} rounds, {strategy}", first, second, check, target)


def early_and_late(seconds: Sequence[float], rounds: int) -> tuple[float, float]:
    """The mean round of the second and of the last fifth. The first fifth warms the JVM, and would flatter the rest."""
    if len(seconds) < rounds - 1:
        raise BenchmarkError(f"The report has {len(seconds)} rounds with new facts, not {rounds}.")
    fifth = len(seconds) // 5
    return statistics.mean(seconds[fifth : 2 * fifth]), statistics.mean(seconds[-fifth:])


def _facts(runner: Runner, name: str, size: int) -> Path:
    def write(path: Path) -> None:
        # Sorted input would be a favour to an engine that sorts.
        as_frame(WORKLOADS[name].facts(size)).sample(fraction=1, shuffle=True, seed=0).write_csv(
            path, include_header=False
        )

    return runner.cached(f"{name}-{size}.csv", write)


def _run(
    runner: Runner, name: str, size: int, strategy: str, label: str | None = None, settings: Sequence[str] = ()
) -> tuple[Timing, Check]:
    workload = WORKLOADS[name]
    with runner.outputs() as folder:
        arguments = ["infer", "--rules", str(RULES / f"{workload.rules}.dlog"), *settings]
        arguments += ["--facts", f"{workload.given}={_facts(runner, name, size)}"]
        arguments += ["--export", f"{workload.derived}={folder / 'ours.csv'}"]
        timing = runner.sorites(strategy, arguments, label)
        expected = workload.answer(size)
        check = check_table(read_table(folder / "ours.csv", len(expected)), expected, timing.label)
    undefined, reported = workload.undefined(size), timing.reports[-1]["undefined"]
    if undefined:
        check += Check(f"{undefined:,} undefined")
    return timing, check.failing([f"{reported:,} facts are undefined, not {undefined:,}"] * (reported != undefined))
