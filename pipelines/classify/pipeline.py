"""The `classify` job: the class hierarchy of an OWL 2 EL ontology, by the rules of rules/sets/el.dlog."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, Unpack

from sorites.pipelines.classify.classification import Classification
from sorites.pipelines.classify.imports import find_imports
from sorites.pipelines.classify.relations import Tables, term_of
from sorites.pipelines.classify.report import report_on
from sorites.pipelines.core.options import Options, RunOptions
from sorites.pipelines.runtime.run import Run
from sorites.rules.planning.planner import Plan, make_plan
from sorites.rules.program import TRIPLE, Atom
from sorites.rules.sets.loading import load_program

__all__ = ["Classification", "classify", "perform"]


def classify(
    source: Any, *, all: bool = False, relations: str | Sequence[str] = (), **options: Unpack[RunOptions]
) -> Classification:
    """Compute the class hierarchy of an ontology, and the types of its individuals.

    `source` is as for `infer`. The result's triples are the direct subsumptions, or with `all` every one. For each
    property r in `relations`, they include `A r B` wherever A is a subclass of r some B.
    """
    return perform(Run(source, Options.of(options)), all=all, relations=relations)


def perform(run: Run, *, all: bool = False, relations: str | Sequence[str] = ()) -> Classification:
    properties = map(term_of, [relations] if isinstance(relations, str) else relations)
    choices = [Atom("el/wanted", (choice,)) for choice in ('"all"' if all else '"direct"', *properties)]
    plan = replace(_plan(), facts=(*_plan().facts, *choices))
    run.options = replace(run.options, reading=replace(run.options.reading, annotations=False))
    with run.closed_on_failure():
        with run.phase("read"):
            imports = find_imports(run.sources, run.options.reading)
            run.inputs += [source for source in imports.sources if isinstance(source, str)]
            run.sources = imports.sources
            triples = run.read(plan)[TRIPLE]
        with run.phase("reason"):
            tables = Tables(run, run.evaluate(plan, {TRIPLE: triples}).true)
        with run.phase("collect"):
            report = report_on(run, tables, imports, len(triples))
    return Classification(run, tables, report | run.report())


@cache
def _plan() -> Plan:
    return make_plan(load_program(["el"]))
