"""Closes the schema with the kernel on the driver, and gives up if it outgrows `--broadcast-limit`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sorites.kernel.evaluation import fixpoint, templates
from sorites.kernel.evaluation.numbering import Ids, Numbering
from sorites.kernel.storage.relation import EMPTY, Relation
from sorites.pipelines.backends.spark.engine.base import Facts, SparkEngine
from sorites.pipelines.backends.spark.engine.cardinalities import allowed_by, mask, sql_condition
from sorites.pipelines.core.monitor import Monitor
from sorites.rules.planning.schema import Split, is_bindings
from sorites.rules.program import Atom, Clause


class TooLarge(Exception):
    """The clause's conclusions do not fit the driver."""

    def __init__(self, clause: Clause) -> None:
        self.clause = clause


@dataclass
class _Budget:
    """A `Watcher` for the kernel that raises TooLarge beyond a number of rows."""

    rows: int
    monitor: Monitor | None = None

    def growing(self, clause: Clause, size: int) -> None:
        if self.monitor:
            self.monitor.growing(clause, size)
        if size > self.rows:
            raise TooLarge(clause)

    def round_done(self, by_clause: Mapping[Clause, int], sizes: Mapping[str, int]) -> bool:
        if by_clause and sum(sizes.values()) > self.rows:
            raise TooLarge(max(by_clause, key=lambda clause: sizes[clause.head.relation]))
        return True


class DriverSchema:
    def __init__(self, engine: SparkEngine, split: Split, monitor: Monitor) -> None:
        self.engine = engine
        self.split = split
        self.monitor = monitor
        self.numbering = Numbering()
        self.clauses = self.numbering.clauses(split.schema)
        self.facts: dict[str, Relation] = {}

    def add(self, rows: Facts, *, only_bindings: bool = False) -> Facts:
        """Take in those of the rows that are schema, and give what follows from them."""
        fetched = {
            name: self.numbering.relation(ids) for name, ids in fetch(self.engine, self.split.cached, rows).items()
        }
        delta = {name: new for name, all in fetched.items() if (new := all.minus(self.facts.get(name, EMPTY))).runs}
        if not delta:
            return {}
        clauses = [clause for clause in self.clauses if is_bindings(clause.head) or not only_bindings]
        given = {name: self.facts.get(name, EMPTY).plus(delta.get(name, EMPTY)) for name in {*self.facts, *delta}}
        budget = _Budget(self.engine.options.broadcast_limit, self.monitor)
        self.facts = fixpoint.saturate(clauses, self.facts, delta, given, self.numbering.kinds(), budget)
        arities = {clause.head.relation: len(clause.head.terms) for clause in clauses}
        derived = {name: self.facts.get(name, EMPTY).minus(given.get(name, EMPTY)) for name in arities}
        hold = self.engine.storage.hold
        return {name: hold(self.numbering.columns(new, arities[name])) for name, new in derived.items() if new.runs}

    def templates(self, width: int) -> dict[templates.Access, Ids]:
        """For each way of access, the columns: its key, the tag, closed, then `width` sources and `width` constants."""
        linear = self.numbering.clauses(self.split.linear)
        budget = _Budget(self.engine.options.broadcast_limit)
        # One more, so that the 0 that stands beside a source is an id even when there are no others.
        ids = np.append(self.numbering.ids, 0)
        tables = defaultdict(list)
        for found in templates.compose(linear, self.facts, self.numbering.kinds(), budget):
            padding = ((0, width - len(found.sources)), (0, 0))
            tag = np.full(len(found.closed), self.engine.storage.tag(found.relation))
            sources = np.pad(found.sources, padding, constant_values=-1)
            constants = np.pad(np.where(found.sources < 0, ids[found.constants], 0), padding)
            tables[found.access].append(np.vstack([ids[found.keys], tag, found.closed, sources, constants]))
        return {access: np.hstack(parts) for access, parts in tables.items()}


def closed_on_driver(
    engine: SparkEngine, clauses: Sequence[Clause], sizes: Mapping[Atom, int], facts: Facts, monitor: Monitor
) -> Facts | None:
    """All that follows, if it fits the driver. `sizes` has the number of matches of each pattern of the clauses."""
    limit = engine.options.broadcast_limit
    # Patterns may overlap, but cannot have more rows between them than their relation has.
    rows = sum(
        min(len(facts.get(name, ())), sum(size for pattern, size in sizes.items() if pattern.relation == name))
        for name in {pattern.relation for pattern in sizes}
    )
    if rows > limit or not limit:
        return None
    try:
        return DriverSchema(engine, Split(tuple(sizes), tuple(clauses), (), ()), monitor).add(facts)
    except TooLarge:
        return None


def fetch(engine: SparkEngine, patterns: Sequence[Atom], rows: Facts) -> dict[str, Ids]:
    """The rows that match the patterns, on the driver. The patterns' sizes must have been measured."""
    fetched = {}
    for name, relation in rows.items():
        wanted = [allowed_by(pattern) for pattern in patterns if pattern.relation == name]
        found = [engine.cardinalities.matching(relation, allowed)[0] for allowed in wanted]
        pieces = dict.fromkeys(piece for matching in found for piece in matching.pieces)
        if any(all(ids is None for ids in allowed) for allowed in wanted):
            # Later strata are likely to read a small relation again.
            for piece in pieces:
                if piece.ids is None:
                    piece.ids = relation.only([piece]).collect()
        held = [piece.ids for piece in pieces if piece.ids is not None]
        parts = [ids[:, np.any([mask(ids, allowed) for allowed in wanted], axis=0)] for ids in held]
        if remote := [piece for piece in pieces if piece.ids is None]:
            present = (allowed for allowed, matching in zip(wanted, found, strict=True) if matching.pieces)
            parts.append(relation.only(remote).collect(" OR ".join(map(sql_condition, present))))
        if parts:
            fetched[name] = np.hstack(parts)
    return fetched
