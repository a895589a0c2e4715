"""The `update` pipeline: changes the input of a stored closure, and makes the closure what a new run would give.

Additions are the delta of a semi-naive evaluation that goes on from the stored state. Deletions, and rules that
are not monotone, compute the closure again.
"""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sorites.backports import Unpack
from sorites.dictionary.store.transaction import Transaction
from sorites.errors import InputError, UsageError
from sorites.formats.io.files import STANDARD_STREAM, read_errors
from sorites.formats.io.options import WriteOptions
from sorites.formats.paths.layouts import names_a_store
from sorites.formats.rdf.graphs import DEFAULT_GRAPH, columns_for
from sorites.formats.sources import paths_among
from sorites.pipelines.core.engine import beside
from sorites.pipelines.core.evaluation import Evaluation, EvaluationState, Model
from sorites.pipelines.core.graphs import Graphs
from sorites.pipelines.core.options import Options, PathLike, RunOptions, as_list, takes_run_options
from sorites.pipelines.core.preparation import clock, facts_about_terms, with_ids
from sorites.pipelines.infer.changes import Changes, read_changes
from sorites.pipelines.infer.closure_store import EQUAL, FACTS, INFERRED, INPUT, STATE, StoredClosure, save
from sorites.pipelines.infer.ignored.constructs import VOCABULARY
from sorites.pipelines.infer.inference import Inference
from sorites.pipelines.infer.task import Task
from sorites.pipelines.runtime.outputs import Outputs
from sorites.pipelines.runtime.run import Run
from sorites.pipelines.runtime.setup import start_run
from sorites.rules.planning.digest import plan_digest
from sorites.rules.planning.lowering import CLOCK
from sorites.rules.planning.planner import make_plan
from sorites.rules.program import RDF_TYPE, TRIPLE
from sorites.rules.sets.loading import load_program


@takes_run_options
def update(
    store: PathLike,
    add: Any = (),
    delete: Any = (),
    *,
    replace: Any = (),
    tolerate: str | Sequence[str] = (),
    **options: Unpack[RunOptions],
) -> dict[str, Any]:
    """Change the input of a store that `infer` wrote, and bring its closure up to date. It gives the report.

    `add` and `delete` are each what `infer` takes as its source. So is `replace`, which is the whole new input and
    goes with neither. The constraints in `tolerate` only warn from now on.
    """
    changes = as_list(add), as_list(delete), as_list(replace)
    return perform(os.fspath(store), *changes, as_list(tolerate), Options.of(options))


def perform(
    store: str,
    add: Sequence[Any],
    delete: Sequence[Any],
    dump: Sequence[Any],
    tolerate: Sequence[str],
    options: Options,
    outputs: Outputs | None = None,
) -> dict[str, Any]:
    """The steps of `update`, for the function and for the command. Only the command has `outputs`."""
    if not add and not delete and not dump:
        raise UsageError("there is nothing to change. Give --add, --delete or --replace.")
    if dump and (add or delete):
        raise UsageError("--replace gives the whole new input, so it cannot go with --add or --delete.")
    if all(STANDARD_STREAM in paths_among(sources) for sources in (add, delete)):
        raise UsageError("standard input can be read only once.")
    # The rules are in the store, which takes a run to open. So the first run has none, and hands over to a second.
    with start_run(make_plan(load_program([])), [*add, *delete, *dump], options, outputs, updates=store) as opening:
        with opening.phase("read"):
            transaction = _reserve(opening, store)
            stored = StoredClosure(transaction.folder)
            program = load_program(stored.rules, stored.rules, prefixes=stored.prefixes)
            tolerate = sorted({*stored.tolerate, *tolerate})
            task = Task(
                program,
                {},
                None,
                stored.inferred_only,
                stored.same_as,
                False,
                stored.graphs,
                stored.named_only,
                tolerate,
            )
            run = replace(opening, plan=task.plan, options=options.with_graphs(task.graphs))
            job = _Update(run, stored, program.awaits_shapes)
            given = job.read(add, delete, dump)
            run, task = task.completed(run, given)
        incremental = job.summary["incremental"]
        with run.phase("reason"):
            model = job.extended() if incremental else run.evaluate(given, only_their_terms=True)
        with run.phase("collect"):
            result = Inference(run, task, [store], given, model)
            result.report["update"] = change = job.summary
        with run.phase("write"):
            save(run, transaction, task, result._closure(), result.report, stored if incremental else None)
        if outputs:
            now = "now {input:,} input and {inferred:,} inferred".format_map(result.report["triples"])
            summary = f"{change['added']:,} triples added, {change['deleted']:,} deleted; {now}"
            outputs.finish(run, result.report, summary)
    return result.report


def _reserve(run: Run, store: str) -> Transaction:
    folder = run.data.reservations.folder(store)
    with read_errors(store):
        if not names_a_store(folder.entries()):
            raise InputError("This is not a store. `sorites infer --format store` writes one.", store)
    run.data.check_output(store, WriteOptions("store", overwrite=True), run.inputs)
    return run.data.reservations.reserve_store(store)


class _Update:
    def __init__(self, run: Run, stored: StoredClosure, awaits_shapes: bool) -> None:
        self.run = run
        self._awaits_shapes = awaits_shapes
        self.stored = stored
        self.summary: dict[str, Any] = {}
        self._old: dict[str, Any] = {}
        self._added: Any = None
        self._known_already: Any = None

    def read(self, add: Sequence[Any], delete: Sequence[Any], dump: Sequence[Any]) -> dict[str, Any]:
        """Read the store and the changes, decide whether the update can be incremental, and give the changed input."""
        run, stored, plan = self.run, self.stored, self.run.plan
        same = {"store's files": stored.manifest.tables, "changes": (add, delete, dump)}
        if (given := run.recall([*add, *delete, *dump], same)) is not None:
            self.summary = run.resumption.recalled
            return given
        obstacle = self._obstacle()
        rows = stored.open(run, [name for name in stored.files if not obstacle or name.startswith((INPUT, FACTS))])
        stated = rows.get(INPUT, run.engine.empty)
        if run.input != TRIPLE and not stored.manifest.graphs:
            stated = Graphs(run.engine, run.data).in_default(stated)
        changes = read_changes(run, stated, add, delete, dump, {RDF_TYPE, *plan.constants, *VOCABULARY})
        obstacle = obstacle or ("triples are deleted" if len(changes.deleted) else None)
        self.summary = {name: len(triples) for name, triples in vars(changes).items()}
        self.summary |= {"incremental": not obstacle, "reason": obstacle}
        self._warn(changes, obstacle)
        given = {name.removeprefix(FACTS): facts for name, facts in rows.items() if name.startswith(FACTS)}
        if not obstacle:
            return given | {TRIPLE: self._place(stated, changes.added)}
        stored.rows.clear()
        given[run.input] = stated.minus(changes.deleted).plus(changes.added)
        given.pop(CLOCK.relation, None)
        given |= clock(plan, run.engine, run.data)
        run.resumption.remember(given, self.summary)
        return given

    def extended(self) -> Model[Any]:
        """The model, evaluated from the stored state with the added triples as the delta."""
        run, engine = self.run, self.run.engine
        plan = with_ids(run.plan, run.data)
        evaluation = Evaluation(plan, engine, run.data, run.monitor)
        mapping = self.stored.rows.get(EQUAL, engine.empty)
        delta = facts_about_terms(plan, engine, run.data, {TRIPLE: self._added})
        if len(mapping):
            delta[TRIPLE] = self._added
            delta = {name: engine.substitute(rows, plan.arities[name], mapping) for name, rows in delta.items()}
        delta = {name: rows.minus(self._old.get(name, engine.empty)) for name, rows in delta.items()}
        if not len(mapping):
            delta[TRIPLE] = self._added.minus(self._known_already)
        return evaluation.model(EvaluationState({}, old=self._old, delta=delta, representatives=mapping))

    def _place(self, stated: Any, added: Any) -> Any:
        """Put the model together again, and give the new input.

        The input and the model are made of the same parts, so that later their difference takes no search.
        """
        rows, empty = self.stored.rows, self.run.engine.empty
        self._old = {name.removeprefix(STATE): facts for name, facts in rows.items() if name.startswith(STATE)}
        self._added, state = added, self._old.get(TRIPLE, empty)
        if len(rows.get(EQUAL, empty)):
            return stated.beside(added)
        derived = state if self.stored.state == "whole" else rows.get(INFERRED, empty).beside(state)
        unknown = added.minus(derived)
        self._known_already = known = added.minus(unknown)
        self._added = known.beside(unknown)
        if self.stored.state == "rest":
            self._old[TRIPLE] = beside([stated, known, derived.minus(known)])
        return stated.beside(self._added)

    def _obstacle(self) -> str | None:
        """The reason why even additions cannot go on from the stored closure, if there is one."""
        if cause := self.run.plan.non_monotone or (self.run.plan.reads_clock and "NOW"):
            return f"the rules have {cause}"
        if self._awaits_shapes:
            return "the rules are in the input"
        if self.run.input != TRIPLE:
            return "the graphs are separate"
        if self.stored.state is None:
            return "the stored closure is partial"
        if self.stored.plan != plan_digest(self.run.plan):
            return "another version of Sorites wrote the store"
        return None

    def _warn(self, changes: Changes, obstacle: str | None) -> None:
        run, warn = self.run, self.run.monitor.warn
        if len(changes.absent):
            columns = columns_for(run.options.reading)
            (row,) = run.data.to_polars(run.engine.table(changes.absent, len(columns)), columns, 1).rows()
            example = [term for term in row if term != DEFAULT_GRAPH]
            warn(f"triples to delete that are not in the input: {len(changes.absent):,}, such as {' '.join(example)}")
        if obstacle:
            warn(f"{obstacle}, so the whole closure is computed again.")
