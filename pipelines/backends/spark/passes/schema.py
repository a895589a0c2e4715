"""The cached facts of a model, numbered for the kernel, and what they decide about the next pass over the blocks."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from sorites.dictionary.local import Dictionary
from sorites.kernel.evaluation.fixpoint import query
from sorites.kernel.storage.relation import Relation
from sorites.pipelines.backends.spark.engine.base import Facts, SparkEngine
from sorites.pipelines.backends.spark.engine.driver_schema import fetch
from sorites.pipelines.backends.spark.passes.task import BlockRules
from sorites.rules.planning.streaming import Pattern, demands
from sorites.rules.program import Atom, Clause, Variable


class Schema:
    """`cached` maps each pattern, with its constants as text, to the same with ids."""

    def __init__(self, engine: SparkEngine, cached: Mapping[Atom, Atom], facts: Facts) -> None:
        self.cached = cached
        self._dictionary = Dictionary()
        self._columns = {}
        fetched = fetch(engine, list(cached.values()), facts)
        ids = np.unique(np.concatenate([np.zeros(0, np.int64), *(columns.ravel() for columns in fetched.values())]))
        numbers = self._dictionary.encode(engine.data.dictionary.terms_of(ids))
        for name, columns in fetched.items():
            self._columns[name] = numbers.take(ids.searchsorted(columns))

    def demanded(self, clauses: Sequence[Clause]) -> set[Pattern]:
        """The patterns of the triples that the clauses need among the ids, beside the cached ones."""
        facts = {name: Relation.of(list(columns)) for name, columns in self._columns.items()}
        answers: dict[Clause, Relation] = {}

        def answer(clause: Clause) -> Relation:
            if clause not in answers:
                (numbered,) = self._numbered([clause])
                answers[clause] = query(numbered, facts, self._dictionary.kinds())
            return answers[clause]

        def patterns() -> Iterator[Pattern]:
            for demand in demands(clauses, self.cached):
                if all(map(answer, demand.conditions)):
                    values = self._dictionary.decode(answer(demand.values).columns(1)[0]) if demand.values else [None]
                    for value in values:
                        yield tuple(value if isinstance(term, Variable) else term for term in demand.key)

        return set(patterns())

    def rules(
        self, clauses: Sequence[Clause], derived: Collection[Pattern], demanded: Collection[Pattern]
    ) -> BlockRules:
        """For executors: the streamed clauses, with the cached relations that they read."""
        numbered = self._numbered(clauses)
        read = {atom.relation for clause in clauses for atom in clause.body}
        facts = {name: columns for name, columns in self._columns.items() if name in read}
        return BlockRules(numbered, self._dictionary.decode(np.arange(len(self._dictionary))), facts, derived, demanded)

    def _numbered(self, clauses: Sequence[Clause]) -> list[Clause]:
        constants = sorted({str(term) for clause in clauses for term in clause.constants})
        numbers = dict(
            zip(constants, self._dictionary.encode(pl.Series(constants, dtype=pl.String)).tolist(), strict=True)
        )
        return [clause.map_constants(lambda term: numbers[str(term)]) for clause in clauses]
