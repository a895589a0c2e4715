"""Runs the rounds of `cached-schema` under one split, until they end or the schema outgrows the driver."""

from itertools import count

from sorites.kernel.evaluation.templates import Access
from sorites.pipelines.backends.spark.cached_schema.rounds import Round, key_filter
from sorites.pipelines.backends.spark.engine.base import Facts, SparkEngine
from sorites.pipelines.backends.spark.engine.driver_schema import DriverSchema
from sorites.pipelines.backends.spark.engine.relation import SparkRelation
from sorites.pipelines.backends.spark.engine.transitive_rules import TransitiveRules
from sorites.pipelines.core.monitor import Monitor
from sorites.rules.planning.schema import BINDINGS, Split
from sorites.rules.planning.strata import NEGATED


class Attempt:
    """The rounds under one split. Whenever it stops, `old` is closed under the clauses but for what `delta` adds."""

    def __init__(self, engine: SparkEngine, found: Split, transitive: TransitiveRules, monitor: Monitor) -> None:
        self.engine = engine
        self.split = found
        self.transitive = transitive
        self.monitor = monitor
        self.schema = DriverSchema(engine, found, monitor)
        self.arities = {clause.head.relation: len(clause.head.terms) for clause in found.linear + found.joining}
        self.templates: dict[Access, SparkRelation] | None = None
        self.old: dict[str, SparkRelation] = {}
        self.delta: dict[str, SparkRelation] = {}

    def finish(self, old: Facts, delta: Facts) -> bool:
        """Whether the work is done. If not, the schema has outgrown the driver."""
        engine, monitor = self.engine, self.monitor
        self.old, self.delta = dict(old), dict(delta)
        self._recall()
        pending: Facts = self.delta
        by_transitivity: dict[str, int] = {}
        for number in count():
            paths = self.transitive.close(engine.union(self.old, self.delta), monitor)
            self.delta, pending = engine.union(self.delta, paths), engine.union(pending, paths)
            schema_sizes = engine.sizes(self.split.cached, engine.union(self.old, self.delta))
            if sum(schema_sizes.values()) > engine.options.broadcast_limit:
                return False
            held = self.schema.add(self.delta)
            self.delta, pending = engine.union(self.delta, held), engine.union(pending, held)
            facts = engine.union(self.old, self.delta)
            step = self._prepare(pending, facts if number else self.old, any(map(_holds_bindings, held)))
            new = sum(len(rows) for name, rows in held.items() if not _holds_bindings(name))
            if (number or self.transitive.active) and not ((new or step.parts) and monitor.may_go_on()):
                break
            self.transitive.watch(step.transitive, by_transitivity, facts)
            found = step.run(facts)
            self.old = {name: rows.compacted() for name, rows in facts.items()}
            self.delta, pending, by_transitivity = found.new, found.pending, found.by_transitivity
            sizes = {name: len(facts.get(name, ())) + len(found.new.get(name, ())) for name in {*facts, *found.new}}
            engine.storage.sweep()
            monitor.suspect(step.rules)
            monitor.record_round(new + sum(map(len, found.new.values())), sizes)
            # What the driver derived is among the old facts now, but the deep rules have yet to see it.
            if not (new and self.transitive.active):
                monitor.checkpoint(_of_the_program(self.old), _of_the_program(self.delta), None)
        return True

    def _prepare(self, pending: Facts, others: Facts, schema_changed: bool) -> Round:
        """Build the next round.

        The `pending` rows are joined with all templates, and the `others` only with new ones.
        """
        engine, step = self.engine, Round(self.engine, self.arities)
        earlier = self.templates or {}
        if schema_changed or self.templates is None:
            self.templates = self._compose(step.width)
        work = [(access, table, pending.get(access[0], engine.empty)) for access, table in self.templates.items()]
        if self.templates is not earlier:
            for access, table in self.templates.items():
                added = table.minus(earlier.get(access, engine.empty))
                work.append((access, added, others.get(access[0], engine.empty)))
        engine.cardinalities.measure((rows, key_filter(access, table, rows)) for access, table, rows in work)
        for access, table, rows in work:
            step.apply(access, table, rows)
        if step.parts:
            step.rules += (clause.name for clause in self.split.linear)
        step.join(self.split.joining, self.old, self.delta)
        return step

    def _recall(self) -> None:
        """Rebuild the bindings and templates that the old facts have met, so that only new ones meet them again."""
        self.old |= self.schema.add(self.old, only_bindings=True)
        if any(len(self.old.get(clause.body[0].relation, ())) for clause in self.split.linear):
            self.templates = self._compose(max(self.arities.values()))

    def _compose(self, width: int) -> dict[Access, SparkRelation]:
        return {access: self.engine.storage.hold(ids) for access, ids in self.schema.templates(width).items()}


def _of_the_program(facts: Facts) -> Facts:
    return {name: rows for name, rows in facts.items() if not name.startswith((BINDINGS, NEGATED))}


def _holds_bindings(relation: str) -> bool:
    return relation.startswith(BINDINGS)
