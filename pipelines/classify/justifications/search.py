"""Finds a justification: it proves the goal with the EL rules, and keeps the axioms that the proof needs."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import polars as pl

from sorites.formats.owl.from_rdf.axioms import AXIOM_NODES, Axioms
from sorites.formats.owl.from_rdf.expressions import Construct
from sorites.formats.owl.from_rdf.vocabulary import ACCOMPANYING, spells_out
from sorites.formats.owl.terms import TYPE, Malformed
from sorites.formats.rdf.descriptions import Descriptions
from sorites.formats.rdf.terms import Triple, owl, rdfs
from sorites.pipelines.backends.local.data import LocalData
from sorites.pipelines.classify.in_process import plan_of
from sorites.pipelines.classify.justifications.minimizing import Goal, minimal
from sorites.pipelines.classify.justifications.modules import Modules
from sorites.pipelines.classify.relations import frame_of
from sorites.pipelines.core.options import Options
from sorites.pipelines.explain.goals import ASKED, ENTAILED
from sorites.pipelines.explain.prover import Prover
from sorites.rules.program import TRIPLE, Atom

# To check that none can go takes a copy of the axioms for each of them.
MOST_MINIMIZED = 200
_DECLARED = {*map(owl, ("Class", "ObjectProperty", "DatatypeProperty", "AnnotationProperty", "NamedIndividual"))}
_DECLARED |= {rdfs("Class"), rdfs("Datatype"), owl("Restriction")}


class Justification(NamedTuple):
    axioms: list[Construct]
    is_minimal: bool


def justification(modules: Modules, goal: Goal, near: Sequence[str]) -> Justification | None:
    """The search starts at the terms that the proof is likely to be `near`."""
    for module in modules.around(near):
        if (used := _proof_input(pl.concat([module, frame_of(goal.given)]), goal.triple)) is not None:
            graph = Descriptions(module.iter_rows())
            reader = Axioms(graph)
            mains = sorted(_main_triples(used - set(goal.given), graph))
            axioms = {main: _triples_of(main, graph) for main in mains}
            terms = {term for triples in axioms.values() for triple in triples for term in triple if term[0] == "<"}
            declarations = [(term, *pair) for term in sorted(terms) for pair in graph[term] if _declares(*pair)]
            if is_minimal := len(mains) <= MOST_MINIMIZED:
                mains = minimal(axioms, Goal(goal.triple, [*goal.given, *declarations]))
            return Justification([_construct(reader, main) for main in mains], is_minimal)
    return None


def _proof_input(triples: pl.DataFrame, goal: Triple) -> set[Triple] | None:
    data, (subject, _, object_) = LocalData(), goal
    asked = pl.DataFrame([(subject, object_), (object_, subject)], orient="row")
    prover = Prover(plan_of("el-entailments"), data, Options.of({}), {TRIPLE: triples, ASKED: asked})
    if (proof := prover.proof(Atom(ENTAILED, goal))) is None:
        return None
    return {(str(s), str(p), str(o)) for s, p, o in (fact.terms for fact in proof.why if fact.relation == TRIPLE)}


def _declares(predicate: str, value: str) -> bool:
    return predicate in ACCOMPANYING or (predicate == TYPE and value in _DECLARED)


def _main_triples(triples: Iterable[Triple], graph: Descriptions) -> set[Triple]:
    found = set()
    for subject, predicate, value in triples:
        if kinds := [kind for kind in AXIOM_NODES if (TYPE, kind) in graph[subject]]:
            found.add((subject, TYPE, kinds[0]))
        elif not (spells_out if subject[0] == "_" else _declares)(predicate, value):
            found.add((subject, predicate, value))
    return found


def _triples_of(main: Triple, graph: Descriptions) -> list[Triple]:
    """An axiom with its expressions."""
    triples = [(main[0], *pair) for pair in graph[main[0]]] if main[2] in AXIOM_NODES else [main]
    waiting, seen = [term for triple in triples for term in triple], set()
    while waiting:
        if (node := waiting.pop())[0] == "_" and node not in seen:
            seen.add(node)
            triples += (parts := [(node, *pair) for pair in graph[node] if spells_out(*pair)])
            waiting += (value for _, _, value in parts)
    return triples


def _construct(reader: Axioms, main: Triple) -> Construct:
    with suppress(Malformed):
        if construct := reader.stated(*main):
            return construct
    # An expression that is nested too deeply to print is shown by its blank node.
    return "ObjectPropertyAssertion", main[1], main[0], main[2]
