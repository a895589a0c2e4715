"""One run of a pipeline: it reads the inputs and evaluates a plan on them, with one strategy on one back end."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from sorites import __version__
from sorites.errors import LimitError
from sorites.pipelines.backends.local.data import LocalData
from sorites.pipelines.backends.local.engine import LocalEngine
from sorites.pipelines.core.data import Data
from sorites.pipelines.core.engine import Engine
from sorites.pipelines.core.evaluation import Evaluation, EvaluationState, Model
from sorites.pipelines.core.monitor import Monitor
from sorites.pipelines.core.options import Options
from sorites.pipelines.core.preparation import initial_facts, with_ids
from sorites.pipelines.runtime.backend import Backend
from sorites.pipelines.runtime.resumption import Resumption
from sorites.rules.planning.planner import Plan
from sorites.rules.program import RDF_TYPE, TRIPLE

# For each relation, a function that loads its table. Then whatever, besides its files, decides what they give.
RelationLoaders = tuple[Mapping[str, Callable[[], Any]], object]


@dataclass(frozen=True)
class Run:
    """`setup.start_run` makes one. `inputs` has all that it reads, so that no output can take the place of one."""

    plan: Plan
    inputs: Sequence[Any]
    options: Options
    monitor: Monitor
    backend: Backend
    resumption: Resumption

    @property
    def data(self) -> Data[Any]:
        return self.backend.data

    @cached_property
    def strategy(self) -> str:
        if self.backend.is_local:
            return "local"
        from sorites.rules.planning.strategy import best_on_spark

        return best_on_spark(self.plan.clauses) if self.options.strategy == "auto" else self.options.strategy

    @cached_property
    def engine(self) -> Engine[Any]:
        if isinstance(data := self.data, LocalData):
            return LocalEngine(data.dictionary)
        from sorites.pipelines.backends.spark.strategies import spark_engine

        return spark_engine(self.strategy, data, self.options)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Time a step, show it to the user, and turn what Spark and the allocator raise into our errors."""
        try:
            with nullcontext() if self.backend.is_local else self.backend.on_spark(), self.monitor.phase(name):
                yield
        except MemoryError:
            advice = "Use --strategy cached-schema or partitioned, which run on Spark."
            if not self.backend.is_local:
                advice = "The driver holds less with a lower --broadcast-limit."
            raise LimitError(f"this machine's memory does not hold the run. {advice}") from None

    def read(
        self, sources: Sequence[Any], constants: Collection[str] = (), relations: RelationLoaders | None = None
    ) -> dict[str, Any]:
        """The distinct triples of the sources, and the rows of other `relations`. Call it within a phase."""
        loaders, identity = relations or ({}, None)
        if (given := self.recall(sources, {"relations": identity})) is None:
            triples = self.data.load(sources, self.options.reading, {RDF_TYPE, *self.plan.constants, *constants})
            given = {TRIPLE: self.engine.rows(triples)}
            given |= {name: self.engine.rows(load()) for name, load in loaders.items()}
            self.monitor.warn(*self.data.notes.messages)
            self.resumption.remember(given)
        return given

    def recall(self, sources: Sequence[Any], same: Mapping[str, object]) -> dict[str, Any] | None:
        """What a killed run had read from the sources, if this one resumes it. The things in `same` must not differ."""
        engine = None if self.backend.is_local else self.engine
        return self.resumption.recall(sources, self.plan, replace(self.options, strategy=self.strategy), engine, same)

    def evaluate(self, given: Mapping[str, Any], only_their_terms: bool = False) -> Model[Any]:
        """The model of the plan, from the rows `given` for some of its relations. Call it within a phase."""
        plan, journal = with_ids(self.plan, self.data), self.resumption.journal
        if (state := journal.state() if journal else None) is None:
            state = EvaluationState(initial_facts(plan, self.engine, self.data, given, only_their_terms))
        return Evaluation(plan, self.engine, self.data, self.monitor).model(state, journal.note if journal else None)

    def report(self) -> dict[str, Any]:
        """The part of the report that all pipelines share. Its times and messages grow while the result is used."""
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
            "messages": self.monitor.messages,
        }
