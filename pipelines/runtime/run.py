"""One run of a job: its strategy, its data, and the steps from inputs to a model."""

from __future__ import annotations

import logging
import os
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sorites import __version__
from sorites.errors import LimitError, UsageError
from sorites.pipelines.backends.local.data import LocalData
from sorites.pipelines.backends.local.engine import LocalEngine
from sorites.pipelines.core.data import Data, is_spark_frame
from sorites.pipelines.core.engine import Engine
from sorites.pipelines.core.evaluation import Evaluation, Model, Position
from sorites.pipelines.core.monitor import Monitor
from sorites.pipelines.core.options import Options
from sorites.pipelines.runtime.resumption import Resumption
from sorites.rules.planning.planner import Plan
from sorites.rules.program import RDF_TYPE, TERM_RELATIONS, TRIPLE

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


LOG = logging.getLogger("sorites")

# A function for each relation that loads its table, and whatever besides its files decides what they give.
Relations = tuple[Mapping[str, Callable[[], Any]], object]


class Run:
    """Nothing starts until `data` is first used.

    `near` is the output, beside which a cluster may keep work files. `others` are inputs that are not triples.
    """

    def __init__(self, source: Any, options: Options, near: str | None = None, others: Iterable[Any] = ()) -> None:
        self.sources = as_list(source)
        self.inputs = [*self.sources, *others]
        self.options = options
        self.near = near
        self.monitor = Monitor(options)
        self.messages: list[str] = []
        self.started_spark = False
        # A result in Python may be asked for a GraphFrame, and a jar cannot be added once Spark has started.
        self.wants_graphframes = True
        self.resumption = Resumption()
        self.strategy = options.strategy
        if self.strategy == "auto":
            self.strategy = "cached-schema" if self._points_to_spark() else "local"
        if self.strategy == "local" and any(map(is_spark_frame, self.inputs)):
            raise UsageError("the local strategy does not read a Spark DataFrame. Use cached-schema.")

    @cached_property
    def spark(self) -> SparkSession:
        from sorites.pipelines.backends.spark.platform.graphframes import jar_coordinates
        from sorites.pipelines.backends.spark.platform.session import open_session

        sessions = [self.options.spark, *(source.sparkSession for source in self.inputs if is_spark_frame(source))]
        session = next(filter(None, sessions), None)
        if session is None:
            with self.monitor.phase("start Spark"):
                packages = jar_coordinates() if self.wants_graphframes else []
                session, self.started_spark = open_session(self.options.master, packages=packages)
        return session

    @cached_property
    def data(self) -> Data[Any]:
        if self.strategy == "local":
            return LocalData()
        spark = self.spark
        from sorites.pipelines.backends.spark.io.data import SparkData

        return SparkData(spark, self.options.work_dir, self.near)

    @cached_property
    def engine(self) -> Engine[Any]:
        data = self.data
        if isinstance(data, LocalData):
            return LocalEngine(data.dictionary)
        from sorites.pipelines.backends.spark.strategies import spark_engine

        return spark_engine(self.strategy, data, self.options)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Times a step, shows it, and turns what Spark and the allocator raise into our errors."""
        try:
            with nullcontext() if self.strategy == "local" else self._on_spark(), self.monitor.phase(name):
                yield
        except MemoryError:
            advice = "Use --strategy cached-schema or partitioned, which run on Spark and spill to disk."
            if self.strategy != "local":
                advice = "The driver holds less with a lower --broadcast-limit."
            raise LimitError(f"this machine's memory does not hold the run. {advice}") from None

    @contextmanager
    def closed_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self.close(error)
            raise

    def choose_strategy(self, plan: Plan) -> None:
        if self.options.strategy == "auto" and self.strategy != "local" and plan.clauses:
            from sorites.rules.planning.strategy import best_on_spark

            self.strategy = best_on_spark(plan.clauses)

    def read(self, plan: Plan, constants: Collection[str] = (), relations: Relations | None = None) -> dict[str, Any]:
        """The distinct triples of the inputs, and the rows of other `relations`. Call it within a phase."""
        self.choose_strategy(plan)
        loaders, identity = relations or ({}, None)
        if (given := self.resumption.recall(self, plan, {"relations": identity})) is None:
            triples = self.data.load(self.sources, self.options.reading, {RDF_TYPE, *plan.constants, *constants})
            given = {TRIPLE: self.engine.rows(triples)} | {
                name: self.engine.rows(load()) for name, load in loaders.items()
            }
            self.pass_on_notes()
            self.resumption.remember(given)
        return given

    def pass_on_notes(self) -> None:
        for message in self.data.notes.messages:
            self.warn(message)

    def evaluate(self, plan: Plan, given: Mapping[str, Any], only_their_terms: bool = False) -> Model[Any]:
        """The model of `plan`, from the rows `given` for some of its relations. Call it within a phase."""
        journal = self.resumption.journal
        if (position := journal.position() if journal else None) is None:
            plan, facts = self.prepare(plan, given, only_their_terms)
            position = Position({"true": facts, "undefined": {}})
        else:
            plan = self.with_ids(plan)
        evaluation = Evaluation(plan, self.engine, self.data, self.monitor)
        return evaluation.resumed(position, journal.note if journal else None)

    def prepare(
        self, plan: Plan, given: Mapping[str, Any], only_their_terms: bool = False
    ) -> tuple[Plan, dict[str, Any]]:
        """The plan with ids for constants, and `given` with the facts of the rule files and those about terms."""
        engine, facts, plan = self.engine, dict(given), self.with_ids(plan)
        stated: dict[str, list[list[int]]] = defaultdict(list)
        for fact in plan.facts:
            stated[fact.relation].append([term for term in fact.terms if isinstance(term, int)])
        for name, rows in stated.items():
            known = facts.get(name, engine.empty)
            facts[name] = known.plus(engine.literal_rows(rows).minus(known))
        return plan, facts | self.term_facts(plan, given if only_their_terms else None)

    def with_ids(self, plan: Plan) -> Plan:
        ids = dict(zip(plan.constants, self.data.ids(plan.constants), strict=True))
        return plan.map_constants(lambda term: ids[str(term)])

    def term_facts(self, plan: Plan, within: Mapping[str, Any] | None) -> dict[str, Any]:
        """About the plan's constants and the terms `within` some facts, or else about all that the run knows."""
        engine = self.engine
        if not (wanted := [n.removeprefix(TERM_RELATIONS) for n in plan.arities if n.startswith(TERM_RELATIONS)]):
            return {}
        from sorites.pipelines.core.term_facts import term_facts

        tables = None
        if within is not None:
            tables = [engine.table(engine.literal_rows([[int(term)] for term in plan.constants]), 1)]
            tables += (engine.table(rows, plan.arities.get(name, 3)) for name, rows in within.items())
        return {
            TERM_RELATIONS + name: engine.rows(rows) for name, rows in term_facts(self.data, wanted, tables).items()
        }

    def warn(self, message: str) -> None:
        if message not in self.messages:
            self.messages.append(message)
            LOG.warning(message)

    def report(self) -> dict[str, Any]:
        """The part of the report that all jobs share. Its times and messages go on growing while the result is used."""
        return {
            "version": __version__,
            "strategy": self.strategy,
            "files": len(self.data.notes.files),
            "rejected": self.data.notes.rejected,
            "rejects": [line._asdict() for line in self.data.notes.examples],
            "resumed_after": self.resumption.rounds_done,
            "seconds": self.monitor.seconds,
            "rounds": self.monitor.rounds,
            "new_by_rule": dict(self.monitor.by_rule.most_common()),
            **self.engine.details,
            "messages": self.messages,
        }

    def close(self, error: BaseException | None = None) -> None:
        """After an `error` that another try may not meet, what the run has finished stays for --resume."""
        self.resumption.close(error)
        if "data" in self.__dict__:
            self.data.close()

    @contextmanager
    def _on_spark(self) -> Iterator[None]:
        from sorites.pipelines.backends.spark.platform.failures import translated_errors
        from sorites.pipelines.backends.spark.platform.labels import labelling

        outer = self.monitor.label
        try:
            with labelling(self.spark) as self.monitor.label, translated_errors():
                yield
        finally:
            self.monitor.label = outer

    def _points_to_spark(self) -> bool:
        remote = (isinstance(source, str) and _CLUSTER_URI.match(source) for source in (*self.inputs, self.near))
        if self.options.spark or self.options.master or any(map(is_spark_frame, self.inputs)) or any(remote):
            return True
        from sorites.pipelines.backends.spark.platform.session import under_spark_submit

        return under_spark_submit()


_CLUSTER_URI = re.compile(r"(?!file:)[a-z][a-z0-9+.-]+:/", re.IGNORECASE)


def as_list(source: Any) -> list[Any]:
    listed = source if isinstance(source, list | tuple) else [source]
    return [os.fspath(item) if isinstance(item, os.PathLike) else item for item in listed]
