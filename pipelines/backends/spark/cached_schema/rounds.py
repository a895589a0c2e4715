"""Builds one round as one query: the conclusions of all clauses, without the known rows, written to one file."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sorites.dictionary.spark import union_of
from sorites.formats.rdf.terms import column_names
from sorites.kernel.evaluation.numbering import Ids
from sorites.kernel.evaluation.templates import Access
from sorites.pipelines.backends.spark.engine.base import Facts, SparkEngine
from sorites.pipelines.backends.spark.engine.cardinalities import Allowed, allowed_by, histogram_keys, sql_condition
from sorites.pipelines.backends.spark.engine.joins import Operand, conclusions
from sorites.pipelines.backends.spark.engine.relation import SMALL, File, Histogram, Piece, SparkRelation
from sorites.rules.planning.schema import is_bindings
from sorites.rules.planning.shapes import transitivity
from sorites.rules.program import Clause, Variable

# Up to this many values of a schema variable become a filter, which skips rules and is pushed into the scans.
_LISTED_VALUES = 256
_MOST_PARTS = 6
# Values of the column `closed`. Of the copies of a row, the highest wins.
# A row that only a transitive rule found is open too. It has a negative value, so that its rule's finds are counted.
_OPEN, _KNOWN = 0, 2


def listed(column: Ids) -> Collection[int] | None:
    values = np.unique(column)
    return set(values.tolist()) if len(values) <= _LISTED_VALUES else None


def key_filter(access: Access, templates: SparkRelation, rows: SparkRelation) -> Allowed:
    """What a row must have for a template to match it."""
    positions, table = access[1], templates.held
    if table is None or not len(rows):
        return []
    return [listed(table[positions.index(n)]) if n in positions else None for n in range(rows.arity)]


@dataclass(frozen=True)
class Found:
    """The `new` rows, and those among them that the linear clauses have yet to see.

    `by_transitivity` counts the new rows of each transitive rule.
    """

    new: dict[str, SparkRelation]
    pending: dict[str, SparkRelation]
    by_transitivity: dict[str, int]


class Round:
    """Collects the `parts` of the query. Their columns are `tag` for the relation, `closed`, and `width` ids.

    Shorter rows are padded with 0. `closed` says whether the templates have given all that follows from the row.
    """

    def __init__(self, engine: SparkEngine, arities: dict[str, int]) -> None:
        self.engine = engine
        self.arities = arities
        self.width = max(arities.values(), default=0)
        self.parts: list[DataFrame] = []
        self.heads: dict[str, list[Allowed]] = defaultdict(list)
        self.rules: list[str] = []
        # The transitive rules among them, each with its value of `closed`.
        self.transitive: dict[str, int] = {}
        self._input_rows = 0

    def join(self, clauses: Iterable[Clause], old: Facts, delta: Facts) -> None:
        """Each match once, as in the kernel. A join with an atom that nothing matches is never built."""
        engine, empty = self.engine, self.engine.empty
        both = engine.union(old, delta)
        possible = [clause for clause in clauses if all(len(both.get(atom.relation, empty)) for atom in clause.body)]
        domains = {clause: dict(_domains(clause, both)) for clause in possible}
        engine.cardinalities.measure(
            (both.get(atom.relation, empty), allowed_by(atom, domains[clause]))
            for clause in possible
            for atom in clause.atoms
        )
        for clause in possible:
            before, changes, after = (self._operands(clause, domains[clause], facts) for facts in (old, delta, both))
            negated = [operand for operand in after[len(clause.body) :] if operand.size]
            for position in range(len(clause.body)):
                body = [*before[:position], changes[position], *after[position + 1 : len(clause.body)]]
                if all(operand.size for operand in body):
                    frame = conclusions(clause, body, negated, position)
                    self.parts.append(self._widened(frame, clause.head.relation, self._state_of(clause)))
                    self.heads[clause.head.relation].append(allowed_by(clause.head, domains[clause]))
                    self.rules.append(clause.name)
                    self._input_rows += (
                        max(o.size for o in body) if is_bindings(body[position].atom) else body[position].size
                    )

    def apply(self, access: Access, templates: SparkRelation, rows: SparkRelation) -> None:
        """One broadcast join that gives all that the linear clauses conclude. See `DriverSchema.templates`."""
        engine, (_, positions), table = self.engine, access, templates.held
        if table is None or not len(rows):
            return
        allowed = key_filter(access, templates, rows)
        rows, size = engine.cardinalities.matching(rows, allowed)
        if not size:
            return
        key, outputs = [f"c{n}" for n in positions], range(self.width)
        columns = [*key, "tag", "closed", *(f"source{n}" for n in outputs), *(f"constant{n}" for n in outputs)]
        facts = rows.frame().where(sql_condition(allowed))
        joined = facts.join(F.broadcast(templates.frame().toDF(*columns)), key or F.lit(True))
        cases = " ".join(f"WHEN {n} THEN c{n}" for n in range(rows.arity))
        terms = (f"CASE source{n} {cases} ELSE constant{n} END AS c{n}" for n in outputs)
        self.parts.append(joined.selectExpr("tag", "closed", *terms))
        self._input_rows += size
        tags, (sources, constants) = table[len(key)], np.split(table[len(key) + 2 :], 2)
        for name, arity in self.arities.items():
            if (own := tags == engine.storage.tag(name)).any():
                fixed = [listed(constants[n, own]) if sources[n, own].max() < 0 else None for n in range(arity)]
                self.heads[name].append(fixed)

    def run(self, facts: Facts) -> Found:
        if not self.parts:
            return Found({}, {}, {})
        storage, key = self.engine.storage, ["tag", *column_names(self.width)]
        # Spark plans the whole query again after each stage, so its cost grows with the square of the joins.
        groups = [self.parts[start : start + _MOST_PARTS] for start in range(0, len(self.parts), _MOST_PARTS)]
        files = [storage.write(union_of(group).distinct()) for group in groups[1:]]
        candidates = union_of([*groups[0], *([storage.read(files, ["tag", "closed", *key[1:]])] if files else [])])
        known = [self._known(name, facts[name]) for name in self.heads if len(facts.get(name, ()))]
        known_rows = sum(len(facts.get(name, ())) for name in self.heads)
        rows = known_rows + self._input_rows
        if known_rows > max(4 * SMALL, 20 * self._input_rows):
            # Few conclusions are likely, and then the known rows need only be scanned, not shuffled.
            file = storage.write(candidates.groupBy(key).agg(F.max("closed").alias("closed")))
            candidates = storage.read([file], ["tag", "closed", *key[1:]])
            if candidates.count() <= 10 * self.engine.small:
                seen = union_of(known).join(F.broadcast(candidates.select(key)), key, "left_semi")
                known = [seen.select(*candidates.columns)]
                rows = 0
        everything = storage.work.shuffles.for_grouping(union_of([candidates, *known]), key, rows)
        merged = everything.groupBy(key).agg(F.max("closed").alias("closed"))
        new = storage.write(merged.where(f"closed < {_KNOWN}"))
        return found_in(new, self.engine, {name: self.arities[name] for name in self.heads}, self.transitive)

    def _state_of(self, clause: Clause) -> int:
        return self.transitive.setdefault(clause.name, -1 - len(self.transitive)) if transitivity(clause) else _OPEN

    def _operands(self, clause: Clause, domains: dict[Variable, Collection[int]], facts: Facts) -> list[Operand]:
        engine, operands = self.engine, []
        for atom in (*clause.body, *clause.negated):
            allowed = allowed_by(atom, None if is_bindings(atom) else domains)
            rows, size = engine.cardinalities.matching(facts.get(atom.relation, engine.empty), allowed)
            operands.append(Operand(atom, rows, size, allowed, is_bindings(atom) or size <= engine.small))
        return operands

    def _known(self, name: str, rows: SparkRelation) -> DataFrame:
        conditions = dict.fromkeys(map(sql_condition, self.heads[name]))
        return self._widened(rows.frame().where(" OR ".join(conditions)), name, _KNOWN)

    def _widened(self, frame: DataFrame, name: str, closed: int) -> DataFrame:
        columns = (
            column if n < self.arities[name] else f"0L AS {column}" for n, column in enumerate(column_names(self.width))
        )
        return frame.selectExpr(f"{self.engine.storage.tag(name)}L AS tag", f"{closed}L AS closed", *columns)


def found_in(file: File, engine: SparkEngine, arities: dict[str, int], transitive: dict[str, int]) -> Found:
    """The relations in a round's file, each with its rows if they are very few, and else with its histogram."""
    storage, ids, columns = engine.storage, engine.cardinalities.ids, column_names(max(arities.values()))
    stored = storage.read([file], ["tag", "closed", *columns])
    held = storage.if_tiny(stored)
    keyed = stored.selectExpr("tag", "closed", *histogram_keys(columns, ids))
    groups = keyed.groupBy(*keyed.columns).count().collect() if held is None else []

    def relation(name: str, states: Sequence[int], condition: str) -> SparkRelation:
        histogram, tag = Histogram(ids), storage.tag(name)
        if held is not None:
            return storage.hold(held[2 : 2 + arities[name], (held[0] == tag) & np.isin(held[1], states)])
        for group_tag, closed, *key, count in groups:
            if group_tag == tag and closed in states:
                histogram.counts[tuple(key[: arities[name]])] += count
        size = histogram.counts.total()
        piece = Piece(size, arities[name], lambda: file, f"tag = {tag}{condition}", histogram=histogram)
        return engine.empty.only([piece] if piece.count else [])

    def rows_with(state: int) -> int:
        return (
            sum(group[-1] for group in groups if group[1] == state) if held is None else int((held[1] == state).sum())
        )

    unclosed = _OPEN, *transitive.values()
    new = {name: rows for name in arities if len(rows := relation(name, (*unclosed, 1), ""))}
    pending = {name: relation(name, unclosed, f" AND closed <= {_OPEN}") for name in new}
    return Found(new, pending, {rule: rows_with(state) for rule, state in transitive.items()})


def _domains(clause: Clause, facts: Facts) -> Iterator[tuple[Variable, Collection[int]]]:
    for atom in filter(is_bindings, clause.body):
        if (table := facts[atom.relation].held) is not None:
            for term, column in zip(atom.terms, table, strict=True):
                if isinstance(term, Variable) and (values := listed(column)) is not None:
                    yield term, values
