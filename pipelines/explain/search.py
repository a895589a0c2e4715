"""Finds, for a fact, an instance of a rule that concludes it from facts of earlier rounds."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from sorites.kernel.evaluation.join import Bindings, Kinds, holds
from sorites.kernel.storage.relation import Facts, Relation
from sorites.pipelines.explain.rounds import Rounds
from sorites.rules.program import Atom, Clause, Rule, Variable, variables_in

Binding = dict[Variable, int]


class History:
    """The facts of one relation in order of their rounds, with an index on each column that is looked up."""

    def __init__(self, parts: Sequence[tuple[int, Relation]], arity: int) -> None:
        tables = [rows.columns(arity) for _, rows in parts]
        self.columns = [np.concatenate([np.empty(0, np.uint32), *(table[n] for table in tables)]) for n in range(arity)]
        self.rounds = np.repeat([number for number, _ in parts], np.array([len(rows) for _, rows in parts], np.intp))
        self._index = cache(self._sorted_by)

    def candidates(self, atom: Atom) -> NDArray[np.intp]:
        """The rows that have the rarest of the atom's constants, earliest first."""
        ranges = []
        for position, term in enumerate(atom.terms):
            if not isinstance(term, Variable):
                order, values = self._index(position)
                value = np.uint32(term)
                ranges.append(order[values.searchsorted(value) : values.searchsorted(value, "right")])
        return min(ranges, key=len) if ranges else self._index(0)[0]

    def matching(self, atom: Atom) -> NDArray[np.intp]:
        rows = self.candidates(atom)
        for position, (column, term) in enumerate(zip(self.columns, atom.terms, strict=True)):
            if not isinstance(term, Variable):
                rows = rows[column[rows] == term]
            elif (first := atom.terms.index(term)) < position:
                rows = rows[column[rows] == self.columns[first][rows]]
        return rows

    def _sorted_by(self, position: int) -> tuple[NDArray[np.intp], NDArray[np.uint32]]:
        order = self.columns[position].argsort(kind="stable")
        return order, self.columns[position][order]


class Search:
    """`clauses` have ids for constants, and each comes with the rule that it stands for."""

    def __init__(self, clauses: Sequence[tuple[Clause, Rule]], rounds: Rounds, possible: Facts, kinds: Kinds) -> None:
        self._writers = defaultdict(list)
        for clause, rule in clauses:
            self._writers[clause.head.relation].append((clause, rule))
        self._kinds = kinds
        self._true = cache(lambda name, arity: History(rounds.get(name, []), arity))
        self._possible = cache(lambda name, arity: History([(0, possible[name])] if name in possible else [], arity))

    def earliest(self, atom: Atom) -> tuple[Atom, int] | None:
        """The first fact that matches, and its round."""
        history = self._true(atom.relation, len(atom.terms))
        if not len(rows := history.matching(atom)):
            return None
        row = rows.min()
        return Atom(atom.relation, tuple(int(column[row]) for column in history.columns)), int(history.rounds[row])

    def step(self, fact: Atom) -> tuple[Rule, Binding] | None:
        """A rule and the values of its variables, or None for a fact that was given."""
        found = self.earliest(fact)
        assert found is not None
        if found[1] == 0:
            return None
        for clause, rule in self._writers[fact.relation]:
            pairs = zip(clause.head.terms, fact.terms, strict=True)
            start = {term: value for term, value in pairs if isinstance(term, Variable) and isinstance(value, int)}
            if clause.head.substitute(start) == fact:
                for binding in self._matches(clause, start, found[1]):
                    return rule, binding
        raise AssertionError(f"No rule gives {fact} in round {found[1]}.")

    def _matches(self, clause: Clause, start: Binding, before: int) -> Iterator[Binding]:
        """Depth first, always at the atom that has the fewest candidates."""
        stack = [(iter([start]), clause.body)]
        while stack:
            bindings, waiting = stack[-1]
            binding = next(bindings, None)
            if binding is None:
                stack.pop()
            elif not self._passes(clause, binding):
                continue
            elif not waiting:
                yield binding
            else:
                atoms = [atom.substitute(binding) for atom in waiting]
                best = min(atoms, key=lambda atom: len(self._true(atom.relation, len(atom.terms)).candidates(atom)))
                stack.append((self._extended(binding, best, before), tuple(atom for atom in atoms if atom != best)))

    def _extended(self, binding: Binding, atom: Atom, before: int) -> Iterator[Binding]:
        history = self._true(atom.relation, len(atom.terms))
        rows = history.matching(atom)
        free = [(term, history.columns[atom.terms.index(term)]) for term in atom.variables]
        for row in np.sort(rows[history.rounds[rows] < before]):
            yield binding | {variable: int(column[row]) for variable, column in free}

    def _passes(self, clause: Clause, binding: Binding) -> bool:
        """Whether no test fails among those whose variables all have values."""
        for test in clause.filters:
            if all(variable in binding for variable in variables_in(test)):
                row = Bindings(1, {variable: np.array([value], np.uint32) for variable, value in binding.items()})
                if not holds(test, row, self._kinds)[0]:
                    return False
        negated = (atom.substitute(binding) for atom in clause.negated)
        return not any(
            len(self._possible(atom.relation, len(atom.terms)).matching(atom)) for atom in negated if not atom.variables
        )
