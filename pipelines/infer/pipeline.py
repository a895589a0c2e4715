"""The `infer` job: the closure of some inputs under some rules."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Unpack

import polars as pl

from sorites.errors import UsageError
from sorites.formats.io.options import WriteOptions
from sorites.pipelines.core.evaluation import Model, asked_arities
from sorites.pipelines.core.options import Options, PathLike, RunOptions, require_choice
from sorites.pipelines.infer.conclusions import Conclusions
from sorites.pipelines.infer.ignored import constructs as ignored
from sorites.pipelines.infer.inconsistencies import describe, inconsistencies
from sorites.pipelines.runtime.result import Result
from sorites.pipelines.runtime.run import Run
from sorites.rules.planning.planner import Plan, make_plan
from sorites.rules.program import TRIPLE, Program, is_internal
from sorites.rules.sets import tautologies
from sorites.rules.sets.loading import RULE_SETS, load_program

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

    from sorites.pipelines.infer.closure_store import Closure

SAME_AS = ("expand", "canonical")


def infer(
    source: Any = (),
    rules: PathLike | Sequence[PathLike] = "rdfs",
    *,
    facts: Mapping[str, Any] | None = None,
    header: bool | None = None,
    inferred_only: bool = False,
    same_as: str = "expand",
    **options: Unpack[RunOptions],
) -> Inference:
    """Apply `rules` to `source` until nothing new follows.

    `source` is a path, folder, glob, URI or store, an rdflib Graph, a Spark, Polars or Arrow table of terms, or a list
    of them. `rules` names built-in sets or files. `facts` gives relations of the rules as files or tables.
    """
    program = load_program([rules] if isinstance(rules, str | os.PathLike) else rules)
    task = Task(program, facts or {}, header, inferred_only, same_as)
    run = Run(source, Options.of(options), others=[*task.facts.values(), *task.rule_files])
    return task.perform(run)


@dataclass(frozen=True)
class Task:
    """What `infer` is asked for. With `writes_undefined`, undefined facts need no warning."""

    program: Program
    facts: Mapping[str, Any] = field(default_factory=dict)
    header: bool | None = None
    inferred_only: bool = False
    same_as: str = "expand"
    writes_undefined: bool = False

    def __post_init__(self) -> None:
        require_choice("same-as", self.same_as, SAME_AS)
        for name in self.facts:
            self.arity(name)

    def arity(self, relation: str) -> int:
        if relation not in self.relations:
            known = f"They have {', '.join(self.relations)}." if self.relations else "They have only triples."
            raise UsageError(f"the rules have no relation called {relation!r}. {known}")
        return self.program.arities[relation]

    @property
    def relations(self) -> list[str]:
        return sorted(name for name in self.program.arities if name != TRIPLE and not is_internal(name))

    @cached_property
    def plan(self) -> Plan:
        return make_plan(self.program)

    @property
    def rule_files(self) -> list[str]:
        return [source for source in self.program.sources if source not in RULE_SETS]

    def perform(self, run: Run) -> Inference:
        if "el" in self.program.sources:
            raise UsageError("the rule set el derives no triples. Use classify.")
        with run.closed_on_failure():
            with run.phase("read"):
                given = self.load(run)
            with run.phase("reason"):
                model = run.evaluate(self.plan, given)
            with run.phase("collect"):
                return Inference(run, self, given, model)

    def load(self, run: Run) -> dict[str, Any]:
        def load(name: str) -> Any:
            from sorites.pipelines.runtime.relations import load_relation

            return load_relation(run.data, name, self.facts[name], self.arity(name), run.options.reading, self.header)

        loaders = {name: partial(load, name) for name in self.facts}
        given = run.read(self.plan, ignored.VOCABULARY, (loaders, (self.facts, self.header)))
        if not self.program.rules and not self.program.facts:
            run.warn("there are no rules, so nothing is inferred.")
        heads = (*self.program.facts, *(rule.head for rule in self.program.rules if rule.head))
        for name in sorted(set(self.relations) - set(self.facts) - {head.relation for head in heads}):
            run.warn(f"the relation {name} is empty: no rule derives it, and no facts are given for it (--facts).")
        return given


class Relations(Result):
    """Triples, and beside them the relations of the user's rules."""

    def __init__(self, run: Run, triples: Any, report: dict[str, Any], task: Task, rows: Mapping[str, Any]) -> None:
        super().__init__(run, triples, report)
        self._task = task
        self._relations = rows

    def relation(self, name: str) -> pl.DataFrame:
        from sorites.pipelines.runtime.relations import relation_to_polars

        return relation_to_polars(self._run.data, *self._relation(name))

    def relation_to_spark(self, name: str, spark: SparkSession | None = None) -> DataFrame:
        from sorites.pipelines.runtime.relations import relation_to_spark

        return relation_to_spark(self._run.data, *self._relation(name), spark or self._run.spark)

    def export(self, name: str, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a relation as CSV, TSV or Parquet, by the suffix of `path`."""
        from sorites.pipelines.runtime.relations import check_export, export_relation

        run = self._run
        with run.phase("write"):
            check_export(run.data, os.fspath(path), overwrite, run.inputs)
            export_relation(run.data, *self._relation(name), os.fspath(path), overwrite)

    def _relation(self, name: str) -> tuple[Any, int]:
        arity = self._task.arity(name)
        return self._table(self._relations[name], arity), arity


class Inference(Relations):
    """The closure's true triples. `undefined` has the triples and relations that negation leaves undecided."""

    def __init__(self, run: Run, task: Task, given: Mapping[str, Any], model: Model[Any]) -> None:
        self._given, self._model = given, model
        omitted = tautologies.omitted({rule.origin for rule in task.program.rules if rule.origin})
        self._conclusions = conclusions = Conclusions(run, model, omitted, task.same_as == "canonical")
        self._stated, self._inferred = stated, inferred = conclusions.triples(given[TRIPLE])

        def spelled_out(facts: Mapping[str, Any], name: str) -> Any:
            return conclusions.spelled_out(facts.get(name, run.engine.empty), task.plan.arities[name])

        true = {name: spelled_out(model.true, name) for name in task.relations}
        undefined = {name: spelled_out(model.undefined, name) for name in task.relations}
        undefined_triples = conclusions.writable(spelled_out(model.undefined, TRIPLE))
        clashes, unlisted = inconsistencies(task.plan.constraints, conclusions)
        triples = inferred if task.inferred_only else stated.beside(inferred)
        counts = {"input": given[TRIPLE], "inferred": inferred, "output": triples, "undefined": undefined_triples}
        report = {
            "rules": list(task.program.sources),
            "triples": {name: len(rows) for name, rows in counts.items()},
            "relations": {n: {"true": len(true[n]), "undefined": len(undefined[n])} for n in task.relations},
            "undefined": len(undefined_triples) + sum(map(len, undefined.values())),
            "partial": run.monitor.stopped_by is not None,
            "consistent": not clashes,
            "inconsistencies": clashes,
            "unlisted_inconsistencies": unlisted,
            "equality": model.groups and model.groups.summary(),
            "ignored": _ignored(run, task.program, given[TRIPLE]),
        }
        super().__init__(run, triples, report | run.report(), task, true)
        self.undefined = Relations(run, undefined_triples, self.report, task, undefined)
        self._warn()

    def explain(self, triple: str | Sequence[str] | None = None) -> str:
        """A proof of a triple or of a fact `name(term, ...)`; with none, of the inconsistencies. On `local` only."""
        from sorites.pipelines.explain.pipeline import explain

        self._require_open()
        return explain(self._run, self._task.program, self._given, triple)

    def close(self) -> None:
        super().close()
        self._model.true.clear()

    def _write(self, path: str, options: WriteOptions) -> None:
        if options.format != "store":
            return super()._write(path, options)
        from sorites.pipelines.infer.closure_store import save

        with self._run.data.writing_store(path, options) as transaction:
            save(self._run, transaction, self._task, self._closure(), self.report)

    def _closure(self) -> Closure:
        from sorites.pipelines.infer.closure_store import EQUAL, FACTS, INFERRED, INPUT, STATE, STATED, Closure

        given, model, plan = self._given, self._model, self._task.plan
        tables = {INPUT: (given[TRIPLE], 3), INFERRED: (self._inferred, 3)}
        tables |= {FACTS + name: (rows, plan.arities[name]) for name, rows in given.items() if name != TRIPLE}
        output = [INFERRED]
        if not self._task.inferred_only:
            output.insert(0, INPUT if self._stated is given[TRIPLE] else STATED)
            tables[output[0]] = self._stated, 3
        if self.report["partial"] or any(clause.negated for clause in plan.clauses):
            return Closure(tables, output, None)
        rest = self._conclusions.unwritten()
        state = model.true if rest is None else {**model.true, TRIPLE: rest}
        arities = {TRIPLE: 3, **plan.arities, **asked_arities(plan)}
        tables |= {STATE + name: (rows, arities[name]) for name, rows in state.items() if len(rows)}
        if model.groups and model.groups.equality.merged and len(model.groups.mapping):
            tables[EQUAL] = model.groups.mapping, 2
        return Closure(tables, output, "whole" if rest is None else "rest")

    def _warn(self) -> None:
        report, warn = self.report, self._run.warn
        if report["partial"]:
            warn(f"the result is PARTIAL: {self._run.monitor.stopped_by} was reached. All of it follows; more may.")
        if report["ignored"]:
            kinds = ", ".join(f"{entry['construct']} ({entry['count']:,})" for entry in report["ignored"])
            warn(f"these rules ignore some OWL constructs in the input: {kinds}.")
        if report["undefined"] and not self._task.writes_undefined:
            cure = "--undefined writes them; in Python they are result.undefined"
            warn(f"undefined facts, neither true nor false, are not in the output: {report['undefined']:,}. {cure}.")
        if report["inconsistencies"]:
            warn(describe(report["inconsistencies"], report["unlisted_inconsistencies"]))


def _ignored(run: Run, program: Program, triples: Any) -> list[dict[str, Any]]:
    """Only the built-in sets claim to follow a standard, so only they can fall short of one."""
    if not any(rule.origin for rule in program.rules):
        return []
    read = {term for rule in program.rules for atom in rule.body for term in atom.terms if isinstance(term, str)}
    relevant = run.engine.triples_with(triples, run.data.ids(ignored.VOCABULARY))
    return ignored.ignored_constructs(run.data, relevant, read)
