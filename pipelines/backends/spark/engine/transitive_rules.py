"""Takes a transitive rule out of a strategy's rounds once it proves deep, and closes it between them by doubling.

Joining a relation with itself finds a path once for each way to split it, which is n³/6 rows on a chain of n links. But
most transitive relations are shallow, and then the joins share their jobs with the other rules and cost next to
nothing. So each rule starts in the rounds.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from sorites.formats.rdf.terms import column_names
from sorites.pipelines.backends.spark.engine.base import Facts, SparkEngine
from sorites.pipelines.backends.spark.engine.cardinalities import allowed_by
from sorites.pipelines.backends.spark.engine.doubling import closure_steps, self_join_size
from sorites.pipelines.backends.spark.engine.joins import Operand, conclusions, sql
from sorites.pipelines.backends.spark.engine.relation import SparkRelation
from sorites.pipelines.core.monitor import Monitor
from sorites.rules.planning.shapes import Transitivity, transitivity
from sorites.rules.program import Atom, Clause

# A streak is a series of rounds in each of which a rule finds this many rows.
_MANY = 1000
# A rule is deep after a short streak in which its finds grew by this factor, or after a long one of any kind.
_SHORT_STREAK, _GROWTH, _LONG_STREAK = 3, 6, 6
# Edges may be dense from the start, as those of a stored closure are. From this many, a query looks at their degrees.
_LEAST_MEASURED = 250_000
_MOST_PAIRS_PER_EDGE = 32


class _TooDeep(Exception):
    """A rule has been added to the deep ones."""


@dataclass
class _Closure:
    """A deep rule. `closed` has the edges that it last closed, and `seen` the sizes that its relations had then."""

    name: str
    shape: Transitivity
    closed: SparkRelation | None = None
    seen: list[int] | None = None


class TransitiveRules:
    """The names of the deep rules are the detail `doubled` of the engine, so a run that is resumed knows them."""

    def __init__(self, engine: SparkEngine) -> None:
        self._engine = engine
        self._measured: dict[Transitivity, int] = {}
        self._watched: list[tuple[str, Transitivity]] = []
        self._streaks: dict[str, list[int]] = {}
        self._closures: list[_Closure] = []
        self._old: Facts = {}

    @property
    def active(self) -> bool:
        """Whether some rule of this fixpoint is left to `close`."""
        return bool(self._closures)

    @property
    def watched(self) -> frozenset[str]:
        """The transitive rules of this fixpoint that are still in the rounds."""
        return frozenset(name for name, _ in self._watched)

    def saturate(
        self, clauses: Sequence[Clause], old: Facts, rounds: Callable[[list[Clause]], dict[str, SparkRelation]]
    ) -> dict[str, SparkRelation]:
        """Call `rounds` with the clauses that are not deep. It must call `watch` and `close` as it goes.

        When a rule proves deep, the fixpoint starts again. What the rounds have found is dropped, because doubling
        would take their short paths for edges, and find each long path once for each of them.
        """
        shapes = {clause: shape for clause in clauses if (shape := transitivity(clause))}
        while True:
            deep = [clause for clause in shapes if clause.name in self._engine.details.get("doubled", ())]
            self._closures = [_Closure(clause.name, shapes[clause]) for clause in deep]
            self._watched = [(clause.name, shape) for clause, shape in shapes.items() if clause not in deep]
            self._streaks, self._old = {}, old
            try:
                return rounds([clause for clause in clauses if clause not in deep])
            except _TooDeep:
                continue
            finally:
                self._closures, self._old = [], {}

    def watch(self, joined: Collection[str], found: Mapping[str, int], facts: Facts) -> None:
        """Call it before a round that joins these rules across tasks, with the rows that each found in the last one."""
        for name in self.watched:
            rows = found.get(name, 0)
            self._streaks[name] = [*self._streaks.get(name, ()), rows] if rows >= _MANY else []
        deep = {
            name
            for name, shape in self._watched
            if name in joined and (_keeps_growing(self._streaks[name]) or self._is_dense(shape, facts))
        }
        self.give_up_on(deep)

    def give_up_on(self, rules: Collection[str]) -> None:
        """If there are any such rules, leave the rounds and start the fixpoint again."""
        if rules:
            self._engine.details["doubled"] = sorted({*rules, *self._engine.details.get("doubled", ())})
            raise _TooDeep

    def close(self, facts: Facts, monitor: Monitor) -> dict[str, SparkRelation]:
        """All that the deep rules add to the facts, or a part of it if a limit is reached."""
        engine, new = self._engine, dict[str, SparkRelation]()
        while not monitor.stopped_by:
            known = engine.union(facts, new)
            if not (stale := [each for each in self._closures if each.seen != _sizes(each.shape, known)]):
                break
            closure = stale[0]
            if len(rows := self._close(closure, known, monitor)):
                new = engine.union(new, {closure.shape.edge.relation: rows})
            # A rule can conclude its own guard, and then it has more edges to close.
            feeds_itself = any(guard.overlaps(closure.shape.edge) for guard in closure.shape.guards)
            closure.seen = _sizes(closure.shape, known if feeds_itself else engine.union(facts, new))
        return new

    def _close(self, closure: _Closure, facts: Facts, monitor: Monitor) -> SparkRelation:
        engine, edge, guarded = self._engine, closure.shape.edge, _guarded_edges(closure.shape)
        if closure.closed is None:
            closure.closed = engine.query(guarded, self._old)
        if engine.sizes([edge], facts)[edge] == len(closure.closed):
            return engine.empty
        paths = edges = engine.query(guarded, facts)
        if len(edges) == len(closure.closed) or not monitor.may_go_on():
            return engine.empty
        sizes, counted = {name: len(rows) for name, rows in facts.items()}, len(edges)
        monitor.suspect([closure.name])
        for paths, done in closure_steps(edges, closure.closed):
            # Before the last step the paths may lack some of the edges, so this can count too few but never too many.
            new = max(0, len(paths) - counted)
            counted, sizes[edge.relation] = counted + new, sizes[edge.relation] + new
            monitor.record_round(new, sizes)
            if done:
                closure.closed = paths
            elif not monitor.may_go_on():
                break
        if not len(found := paths.minus(edges)):
            return engine.empty
        columns = dict(zip(guarded.head.variables, column_names(found.arity), strict=True))
        return engine.storage.keep(found.frame().selectExpr(*(sql(term, columns) for term in edge.terms)), len(found))

    def _is_dense(self, shape: Transitivity, facts: Facts) -> bool:
        engine, guarded = self._engine, _guarded_edges(shape)
        if len(facts.get(shape.edge.relation, ())) < _LEAST_MEASURED:
            return False
        sizes = engine.sizes(guarded.body, facts)
        if sizes[shape.edge] < max(_LEAST_MEASURED, 2 * self._measured.get(shape, 0)) or not all(sizes.values()):
            return False
        self._measured[shape] = sizes[shape.edge]
        body = [
            Operand(atom, facts[atom.relation], sizes[atom], allowed_by(atom), sizes[atom] <= engine.small)
            for atom in guarded.body
        ]
        edges, pairs = self_join_size(conclusions(guarded, body, [], 0))
        return pairs > _MOST_PAIRS_PER_EDGE * max(edges, _LEAST_MEASURED)


def _keeps_growing(streak: Sequence[int]) -> bool:
    return len(streak) >= _LONG_STREAK or (len(streak) >= _SHORT_STREAK and streak[-1] >= _GROWTH * streak[0])


def _guarded_edges(shape: Transitivity) -> Clause:
    """The query for the edges whose guards hold, in the columns that `doubling.py` takes."""
    key = (variable for variable in shape.edge.variables if variable not in (shape.start, shape.end))
    return Clause("", Atom("", (*key, shape.start, shape.end)), (shape.edge, *shape.guards))


def _sizes(shape: Transitivity, facts: Facts) -> list[int]:
    return [len(facts.get(atom.relation, ())) for atom in (shape.edge, *shape.guards)]
