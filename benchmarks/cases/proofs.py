"""A proof from a stored closure of LUBM, beside the run that wrote the store."""

import sys
from importlib import import_module
from pathlib import Path

import polars as pl

from benchmarks.rows import Check, Row, Target
from benchmarks.runner import PROGRAM, Runner
from benchmarks.vocabulary import TYPE
from sorites.rules.program import TRIPLE
from sorites.rules.sets.loading import load_program

_UNIV = "<http://swat.cse.lehigh.edu/onto/univ-bench.owl#{}>".format
# What to prove of the head of a department. Being a chair needs facts about the department too, and so a second scan.
_CLASSES = {"rdfs": _UNIV("Employee"), "owl-rl": _UNIV("Chair")}


def from_store(runner: Runner, source: Path, target: Target) -> list[Row]:
    return [_beside_fresh_run(runner, source, rules, target) for rules in _CLASSES]


def _beside_fresh_run(runner: Runner, source: Path, rules: str, target: Target) -> Row:
    with runner.outputs() as folder:
        store, printed = folder / "store", folder / "proof.txt"
        fresh = runner.sorites("local", ["infer", source, "--rules", rules, "--format", "store", "-o", store])
        with source.open() as lines:
            head = next(line.split()[0] for line in lines if f"> {_UNIV('headOf')} <" in line)
        goal = head, TYPE, _CLASSES[rules]
        proof = runner.peer("a proof from it", [PROGRAM, "explain", store, "--triple", " ".join(goal)], printed)
        check = _check(printed.read_text(), goal, source, rules)
    figures = fresh.figures("infer to a store", fresh.seconds), proof.whole_process()
    return Row(f"`{rules}`, {source.name}", *figures, check, target)


def _check(text: str, goal: tuple[str, ...], source: Path, rules: str) -> Check:
    """The tests' checker matches each step with its rule. The leaves must be lines of the source."""
    sys.path.append(str(Path(__file__).parents[2] / "tests/support"))
    proof = import_module("proof_checker").PrintedProof(text)
    leaves = {f"{' '.join(fact[1:])} .": fact for fact in (proof.fact(n) for n in proof.nodes if n.why == "input")}
    found = pl.scan_lines(source, name="line", glob=False).filter(pl.col("line").is_in(list(leaves)))
    given = {leaves[line] for line in found.collect(engine="streaming").to_series()}
    try:
        is_valid = given and proof.check(load_program([rules]), given, set()) == (TRIPLE, *goal)
    except AssertionError:
        is_valid = False
    faults = [] if is_valid else [f"this is no proof of {' '.join(goal)}:\n{text}"]
    return Check(f"each of the proof's {len(proof.nodes)} lines", faults)
