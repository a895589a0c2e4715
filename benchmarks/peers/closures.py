"""Peers that close an RDF graph. Each takes an N-Triples file, and leaves its triples in a folder as `ANSWER`."""

import json
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import polars as pl
import pyoxigraph as ox

from benchmarks import scopes
from benchmarks import vocabulary as v
from benchmarks.graphs import read_graph, write_graph
from benchmarks.runner import Runner, Timing

RULES = Path(__file__).parent.parent / "rules"
SCRIPTS = [sys.executable, "-P", str(Path(__file__).with_name("scripts.py"))]
# A program without negation is solved by grounding, so the solver is left out.
GROUNDER = [sys.executable, "-P", "-m", "clingo", "--mode=gringo", "--text", "--warn=none"]

ANSWER = "triple.nt"


@dataclass(frozen=True)
class Peer:
    """A peer that is not `complete` is known to miss some conclusions."""

    rules: str
    scope: Callable[[pl.DataFrame], pl.DataFrame]
    what: str
    run: Callable[[Runner, Path, Path], Timing]
    complete: bool = True


def run_nemo(runner: Runner, source: Path, rules: str, exported: str, folder: Path) -> Timing:
    """The file is the predicate `triple` of the rules, which write `exported`.nt into the folder."""
    # To replace an earlier turn's file is no part of the work.
    (folder / f"{exported}.nt").unlink(missing_ok=True)
    program = f"@import triple :- ntriples{{resource={json.dumps(str(source))}}} .\n" + (RULES / rules).read_text()
    return runner.peer("Nemo", [*SCRIPTS, "nemo", program, exported, folder])


def nemo(runner: Runner, source: Path, folder: Path) -> Timing:
    return run_nemo(runner, source, "rdfs.rls", "triple", folder)


def clingo(runner: Runner, source: Path, folder: Path) -> Timing:
    """clingo reads no RDF, so terms become numbers and numbers terms off the clock."""
    quads = ox.parse(path=source, format=ox.RdfFormat.N_TRIPLES, lenient=True)
    ox.serialize(quads, folder / "regular.nt", ox.RdfFormat.N_TRIPLES)
    graph = read_graph(folder / "regular.nt")
    # In the order of the constants in rdfs.lp.
    constants = pl.Series([v.TYPE, v.SUBCLASS, v.SUBPROPERTY, v.DOMAIN, v.RANGE])
    terms = pl.concat([constants, *graph]).unique(maintain_order=True)
    write_facts(graph.select(pl.all().cast(pl.Enum(terms)).to_physical()), "t", folder / "facts.lp")
    timing = runner.peer("clingo", [*GROUNDER, folder / "facts.lp", RULES / "rdfs.lp"], stdout=folder / "model.lp")
    model = read_facts(folder / "model.lp", "t", 3)
    write_graph(model.select(terms.gather(numbers).alias(numbers.name) for numbers in model), folder / ANSWER)
    return timing


def reasonable(runner: Runner, source: Path, folder: Path) -> Timing:
    turtle = folder / "input.ttl"  # It goes by the suffix, and N-Triples is Turtle.
    turtle.unlink(missing_ok=True)
    turtle.symlink_to(source)
    return runner.peer("reasonable", [*SCRIPTS, "reasonable", turtle, folder / ANSWER])


def owlrl(runner: Runner, source: Path, folder: Path) -> Timing:
    return runner.peer("owlrl", [*SCRIPTS, "owlrl", source, folder / ANSWER])


def write_facts(rows: pl.DataFrame, predicate: str, path: Path) -> None:
    facts = pl.format(predicate + "({}).", pl.concat_str(pl.all(), separator=","))
    rows.select(facts).write_csv(path, include_header=False, quote_style="never")


def read_facts(path: Path, predicate: str, arity: int) -> pl.DataFrame:
    line = pl.col("line")
    inside = line.str.strip_prefix(f"{predicate}(").str.strip_suffix(").").str.split_exact(",", arity - 1)
    facts = pl.scan_lines(path, name="line", glob=False).filter(line.str.starts_with(f"{predicate}("))
    return facts.select(inside).unnest("line").cast(pl.Int64).collect(engine="streaming")


PEERS = {
    "nemo": Peer("rdfs", scopes.everything, "triples", nemo),
    "clingo": Peer("rdfs", scopes.everything, "triples", clingo),
    "reasonable": Peer("owl-rl", scopes.instances, "instance triples", reasonable, complete=False),
    "owlrl": Peer("owl-rl", scopes.without_tautologies, "triples, tautologies aside", owlrl),
}
