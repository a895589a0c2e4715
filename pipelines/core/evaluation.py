"""The well-founded model of a plan, stratum by stratum, on any strategy."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic

import polars as pl

from sorites.pipelines.core.data import Data
from sorites.pipelines.core.engine import Engine, Rows, united
from sorites.pipelines.core.equality import Groups
from sorites.pipelines.core.monitor import Monitor
from sorites.rules.planning.lowering import Computation
from sorites.rules.planning.planner import Plan
from sorites.rules.planning.strata import Stratum
from sorites.rules.program import TRIPLE, Clause


@dataclass
class Model(Generic[Rows]):
    """A fact that is neither true nor undefined is false. With `groups`, facts may hold only representatives."""

    true: dict[str, Rows]
    undefined: dict[str, Rows]
    groups: Groups[Rows] | None


@dataclass
class Position(Generic[Rows]):
    """How far an evaluation is. `facts` has the sets "true" and "undefined" as they were after the last step.

    Between the two closures of a turn it also has "possible". Within a closure it has that one's "settled" and "fresh".
    """

    facts: dict[str, dict[str, Rows]]
    stratum: int = 0
    alternating: bool = False


# From a position, the strategy's own unfinished work, and whether this is the end.
Note = Callable[[Position[Rows], Any, bool], None]


class Evaluation(Generic[Rows]):
    """The `plan` has ids for constants."""

    def __init__(self, plan: Plan, engine: Engine[Rows], data: Data[Any], monitor: Monitor) -> None:
        self.plan = plan
        self.engine = engine
        self.data = data
        self.monitor = monitor
        arities = {**plan.arities, **asked_arities(plan)}
        named = list(map(int, plan.constants))
        self.groups = Groups(engine, plan.equality, arities, named) if plan.equality else None
        monitor.partial_is_sound = not any(clause.negated for clause in plan.clauses)

    def model(self, facts: Mapping[str, Rows]) -> Model[Rows]:
        return self.resumed(Position({"true": dict(facts), "undefined": {}}))

    def extended(self, settled: Mapping[str, Rows], fresh: Mapping[str, Rows], mapping: Rows) -> Model[Rows]:
        """For a plan with no negation: go on from a model and the `mapping` of its groups, with `fresh` facts."""
        facts = {"true": {}, "undefined": {}, "settled": dict(settled), "fresh": dict(fresh), "groups": {"": mapping}}
        return self.resumed(Position(facts))

    def resumed(self, position: Position[Rows], note: Note[Rows] | None = None) -> Model[Rows]:
        """`note` hears of each position from which the evaluation could be resumed."""
        self._at = at = position
        if self.groups and len(mapping := at.facts.pop("groups", {}).get("", self.engine.empty)):
            self.groups.adopt(mapping)

        def tell(more: Mapping[str, Mapping[str, Rows]], unfinished: Any = None) -> None:
            # What follows a limit is partial, and must not pass for finished.
            if note and not self.monitor.stopped_by:
                groups = {"": self.groups.mapping} if self.groups else {}
                facts = {name: dict(rows) for name, rows in {**at.facts, **more, "groups": groups}.items()}
                note(replace(at, facts=facts), unfinished, at.stratum == len(self.plan.strata))

        self.monitor.checkpoint = lambda settled, fresh, rest: tell({"settled": settled, "fresh": fresh}, rest)
        try:
            while at.stratum < len(self.plan.strata):
                self._step(self.plan.strata[at.stratum], at)
                tell({})
        finally:
            self.monitor.checkpoint = lambda *_: None
        return Model(at.facts["true"], at.facts["undefined"], self.groups)

    def _step(self, stratum: Stratum, at: Position[Rows]) -> None:
        """One closure.

        What is possible follows when NOT looks at what is true, and what is true when it looks at what is possible.
        The true facts only grow and the possible ones only shrink. With no cycle through negation, one turn is all.
        """
        clauses, facts = stratum.clauses, at.facts
        true, undefined = facts["true"], facts["undefined"]
        if not stratum.alternating and not self._meets(stratum, undefined):
            facts["true"] = self._close(clauses, true, blockers=true)
            at.stratum += 1
        elif not at.alternating:
            # With the facts that need no negation known, the first overestimate is no larger than it must be.
            if stratum.alternating and (definite := [clause for clause in clauses if not clause.negated]):
                facts["true"] = self._close(definite, true, {})
            at.alternating = True
        elif "possible" not in facts:
            facts["possible"] = self._close(clauses, united(true, self._difference(undefined, true)), blockers=true)
        else:
            facts["true"] = more = self._close(clauses, true, blockers=facts["possible"])
            possible = facts.pop("possible")
            if not stratum.alternating or _size(more) in (_size(true), _size(possible)):
                facts["undefined"] = self._difference(possible, more)
                at.stratum, at.alternating = at.stratum + 1, False

    def _close(
        self, clauses: Sequence[Clause], facts: Mapping[str, Rows], blockers: Mapping[str, Rows]
    ) -> dict[str, Rows]:
        """Saturate, do what joins cannot (compute values, merge equal terms), and go on while that adds anything."""
        settled, fresh = self._at.facts.pop("settled", {}), self._at.facts.pop("fresh", dict(facts))
        groups = self.groups if self.plan.equality and self.plan.equality.merged else None
        while True:
            current = groups.rewritten(clauses) if groups else clauses
            facts = self.engine.saturate(current, settled, fresh, blockers, self.monitor)
            if self.monitor.stopped_by:
                return facts
            settled, fresh = facts, self._answer_questions(facts)
            if groups and len(new := groups.keyed_equations(facts).minus(facts.get(TRIPLE, self.engine.empty))):
                fresh[TRIPLE] = new
            if groups and not fresh and len(merged := groups.new_groups(facts)):
                settled, fresh = groups.merge(merged, facts)
            if not any(map(len, fresh.values())):
                return settled
            if not self.monitor.may_go_on():
                return united(settled, fresh)

    def _answer_questions(self, facts: dict[str, Rows]) -> dict[str, Rows]:
        """New answers. The questions are noted in `facts`, so that each is evaluated once."""
        engine, fresh = self.engine, {}
        for computation in self.plan.computations:
            questions = facts.get(computation.questions.relation, engine.empty)
            asked = facts.get(_asked(computation), engine.empty)
            if len(questions) > len(asked):
                facts[_asked(computation)] = questions
                table = engine.table(questions.minus(asked), len(computation.questions.terms))
                answers = self.data.map_terms(table, _Answering(computation), len(computation.answers.terms))
                name = computation.answers.relation
                if len(new := engine.rows(answers).minus(facts.get(name, engine.empty))):
                    fresh[name] = new
        return fresh

    @staticmethod
    def _meets(stratum: Stratum, undefined: Mapping[str, Rows]) -> bool:
        return any(atom.relation in undefined for clause in stratum.clauses for atom in clause.atoms)

    def _difference(self, left: Mapping[str, Rows], right: Mapping[str, Rows]) -> dict[str, Rows]:
        differences = {name: rows.minus(right.get(name, self.engine.empty)) for name, rows in left.items()}
        return {name: rows for name, rows in differences.items() if len(rows)}


def asked_arities(plan: Plan) -> dict[str, int]:
    """Of the relations that note which questions have been answered."""
    return {_asked(computation): len(computation.questions.terms) for computation in plan.computations}


def _asked(computation: Computation) -> str:
    return f"asked#{computation.questions.relation}"


def _size(facts: Mapping[str, Rows]) -> int:
    return sum(map(len, facts.values()))


@dataclass(frozen=True)
class _Answering:
    computation: Computation

    def __call__(self, questions: pl.DataFrame) -> pl.DataFrame:
        schema = {f"c{n}": pl.String for n in range(len(self.computation.answers.terms))}
        return pl.DataFrame(list(self.computation.answer(questions.iter_rows())), schema, orient="row")
