"""The rule language: aggregates and functions beside Nemo, and Brick's SHACL rules beside pySHACL."""

import gzip
from importlib.util import find_spec
from pathlib import Path

from benchmarks.cases.rdf import in_turns
from benchmarks.failures import BenchmarkError
from benchmarks.graphs import comparable, compare, read_graph
from benchmarks.inputs import as_ntriples
from benchmarks.peers import closures
from benchmarks.rows import Row, Target
from benchmarks.runner import Runner

_OLD_NAMESPACE, _NAMESPACE = b"https://brickschema.org/schema/1.1/Brick#", b"https://brickschema.org/schema/Brick#"


def beside_nemo(runner: Runner, source: Path, rules: str, target: Target) -> Row:
    """Both write only what they infer."""
    triples = as_ntriples(runner, source)
    arguments: list[str | Path] = ["infer", triples, "--rules", closures.RULES / f"{rules}.dlog", "--inferred-only"]
    with runner.outputs() as folder:
        ours, theirs, graph, faults = in_turns(
            runner, "local", arguments, lambda r: closures.run_nemo(r, triples, f"{rules}.rls", "result", folder)
        )
        other = read_graph(folder / "result.nt")
    check = compare(comparable(graph), comparable(other), (ours.label, theirs.label)).failing(faults)
    return Row(f"`{rules}.dlog`, {source.name}", ours.whole_process(), theirs.whole_process(), check, target)


def brick_beside_pyshacl(runner: Runner, building: Path, name: str, target: Target) -> Row:
    """The rules are those of Brick 1.4, which is part of the input."""
    inputs = [_brick(), _in_new_namespace(runner, building)]
    arguments: list[str | Path] = ["infer", *inputs, "--rules", "shacl", "--inferred-only"]
    with runner.outputs() as folder:
        command: list[str | Path] = [*closures.SCRIPTS, "pyshacl", folder / "peer.nt", *inputs]
        ours, theirs, graph, faults = in_turns(runner, "local", arguments, lambda r: r.peer("pySHACL", command))
        other = read_graph(folder / "peer.nt")
    check = compare(comparable(graph), comparable(other), (ours.label, theirs.label)).failing(faults)
    return Row(f"`shacl`, Brick 1.4 and {name}", ours.whole_process(), theirs.whole_process(), check, target)


def _brick() -> Path:
    if (package := find_spec("brickschema")) is None or package.origin is None:
        raise BenchmarkError("This case needs the package brickschema, which the extra `benchmarks` has.")
    return Path(package.origin).parent / "ontologies/1.4/Brick.ttl"


def _in_new_namespace(runner: Runner, building: Path) -> Path:
    def write(path: Path) -> None:
        path.write_bytes(gzip.decompress(building.read_bytes()).replace(_OLD_NAMESPACE, _NAMESPACE))

    return runner.cached(f"brick-{building.stem}", write)
