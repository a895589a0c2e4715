"""The command line. Exit status 1 means that answers differ or a case could not run; a missed target is only shown."""

import argparse
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path

from benchmarks import suite, terminology, universities
from benchmarks.cases import programs, rdf, same_as
from benchmarks.failures import BenchmarkError
from benchmarks.peers import paths
from benchmarks.results import Results
from benchmarks.rows import Row
from benchmarks.runner import InputsReady, Runner
from benchmarks.workloads import WORKLOADS

WORK = Path(__file__).parent.parent / "out" / "benchmarks"


def _at_least(least: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}")
        return int(text)

    return count


def _existing(text: str) -> Path:
    if not Path(text).exists():
        raise argparse.ArgumentTypeError(f"{text} does not exist")
    return Path(text).absolute()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)

    def timed(name: str, summary: str, strategy: str | None = "local") -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary)
        command.add_argument(
            "--repeat", type=_at_least(1), default=1, help="runs of each quick process; the median counts"
        )
        command.add_argument("--json", type=Path, help="save the rows, versions and machine here")
        command.add_argument("--work", type=Path, default=WORK, help="folder for cached inputs and for outputs")
        if strategy:
            command.add_argument("--strategy", default=strategy, help="default: %(default)s")
        return command

    command = commands.add_parser("generate", help="write seeded data in the shape of LUBM's")
    command.add_argument("universities", type=_at_least(1))
    command.add_argument("-o", "--output", type=Path, required=True, help="an N-Triples file")
    command.add_argument("--seed", type=_at_least(0), default=0)

    command = commands.add_parser("terminology", help="write a seeded ontology in the shape of SNOMED CT")
    command.add_argument("classes", type=_at_least(1), nargs="?", default=terminology.FULL_SIZE)
    command.add_argument("-o", "--output", type=Path, required=True, help="a file of functional syntax")
    command.add_argument("--seed", type=_at_least(0), default=0)

    command = timed("compare", "time Sorites beside a peer on a file, and compare the answers")
    command.add_argument("source", type=_existing)
    command.add_argument("--peer", choices=rdf.PEERS, required=True, help="the peer decides the rules")

    command = timed("strategies", "compare the reasoning time and the answers of two strategies", "cached-schema")
    command.add_argument("source", type=_existing)
    command.add_argument("--against", default="mapreduce", help="default: %(default)s")
    command.add_argument("--rules", default="rdfs", help="a rule set or file, or `classify`")

    command = timed("rounds", "compare late with early rounds of a long recursion", "mapreduce")
    command.add_argument("rounds", type=_at_least(10), nargs="?", default=200)

    command = timed("same-as", "time one sameAs group, and one of ten times its size")
    command.add_argument("members", type=_at_least(2), nargs="?", default=10_000)

    command = timed("workload", "run a rule program and check it against its closed form")
    command.add_argument("name", choices=WORKLOADS)
    command.add_argument("size", type=_at_least(2), help="the number of facts; for tree-closure, the depth")
    command.add_argument("--peer", choices=paths.PEERS, action="append", help="for tree-closure")
    command.add_argument("--ten-times", action="store_true", help="also run ten times the facts")

    command = commands.add_parser("chart", help="draw the rows that have a peer")
    command.add_argument("results", type=_existing, nargs="+", help="JSON files that the suite saved")
    command.add_argument("-o", "--output", type=Path, required=True, help="an SVG or PNG file")

    command = timed("suite", "run the named cases, with their targets", None)
    command.add_argument("names", nargs="*", help="names or patterns, such as 'local-*'; by default the main table")
    command.add_argument("--list", action="store_true", help="print the names and run nothing")
    command.add_argument(
        "--prepare", action="store_true", help="write the inputs that the cases start with, and time nothing"
    )
    command.add_argument("--small", action="store_true", help="on small data: checks answers, not targets")
    return parser


def _single(runner: Runner, given: argparse.Namespace) -> Row | Sequence[Row]:
    match given.command:
        case "compare":
            return rdf.beside_peer(runner, given.source, given.peer, given.strategy)
        case "strategies":
            rules = None if given.rules == "classify" else given.rules
            return rdf.between_strategies(runner, given.source, rules, given.strategy, given.against)
        case "rounds":
            return programs.late_rounds(runner, given.rounds, given.strategy)
        case "same-as":
            return same_as.ten_times(runner, given.members, given.strategy)
    if given.peer:
        return programs.tree_beside_peers(runner, given.size, given.peer, given.strategy)
    return (programs.ten_times if given.ten_times else programs.alone)(runner, given.name, given.size, given.strategy)


def _chosen(parser: argparse.ArgumentParser, given: argparse.Namespace) -> dict[str, suite.Case]:
    if given.command == "workload":
        is_tree = given.name == "tree-closure"
        if given.ten_times if is_tree else given.peer:
            parser.error("--peer goes with tree-closure, and --ten-times with the other workloads")
    if given.command != "suite":
        return {given.command: lambda runner: _single(runner, given)}
    scale = suite.SMALL if given.small else suite.FULL
    if not given.names:
        return suite.main_cases(scale)
    cases = suite.main_cases(scale) | suite.further_cases(scale)
    chosen: dict[str, suite.Case] = {}
    for pattern in given.names:
        if not (matching := {name: case for name, case in cases.items() if fnmatchcase(name, pattern)}):
            parser.error(f"no case is called {pattern}; --list prints the names")
        chosen |= matching
    return chosen


def _prepare(work: Path, chosen: dict[str, suite.Case]) -> int:
    runner = Runner(work, only_prepares=True)
    try:
        for case in chosen.values():
            with suppress(InputsReady):
                case(runner)
    except BenchmarkError as error:
        print(error, file=sys.stderr)
        return 1
    return 0


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    given = parser.parse_args(arguments)
    if given.command == "generate":
        given.output.parent.mkdir(parents=True, exist_ok=True)
        universities.generate(given.output, given.universities, given.seed)
        return 0
    if given.command == "terminology":
        given.output.parent.mkdir(parents=True, exist_ok=True)
        terminology.generate(given.output, given.classes, given.seed)
        return 0
    if given.command == "chart":
        from benchmarks.chart import draw

        draw(given.results, given.output)
        return 0
    chosen = _chosen(parser, given)
    if given.command == "suite" and given.list:
        print("\n".join(chosen))
        return 0
    if given.command == "suite" and given.prepare:
        return _prepare(given.work.resolve(), chosen)
    runner = Runner(given.work.resolve(), given.repeat)
    results = Results(given.json or runner.work / f"{given.command}.json")
    for name, case in chosen.items():
        try:
            rows = case(runner)
        except BenchmarkError as error:
            results.fail(f"{name}: {error}")
        else:
            for row in [rows] if isinstance(rows, Row) else rows:
                results.add(row, name)
    return 1 if results.failures else 0


if __name__ == "__main__":
    sys.exit(main())
