"""Finds the instances of rules that conclude a fact from other facts of a stored model."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from sorites.dictionary.store.scans import Pattern
from sorites.pipelines.explain.stored_model import Fact, Row, StoredModel
from sorites.rules.planning.planner import Plan
from sorites.rules.program import KIND_TESTS, Atom, Call, Clause, Expression, Rule, Term, Variable

Binding = Mapping[Variable, int]
# A join of one clause gives up after this many times the rows that one atom may have.
_ROWS_PER_WIDTH = 16


class Instance(NamedTuple):
    """The planner's helper facts, such as the result of a BIND, need no proof and are not among the `premises`."""

    rule: Rule
    binding: Binding
    premises: tuple[Fact, ...]


class Instances:
    """`effort` counts the steps of all joins. `is_cut` says whether the last one left out rows for its width."""

    def __init__(self, plan: Plan, model: StoredModel) -> None:
        self._model = model
        self._writers = defaultdict(list)
        for clause in plan.clauses:
            self._writers[clause.head.relation].append(
                (clause.map_constants(lambda term: model.id(str(term))), plan.rule_of[clause])
            )
        self.effort, self.is_cut = 0, False

    def ask_for_schema(self) -> None:
        """Have the next scan fetch the atoms as they are written. Most match a few facts of the schema, or none."""
        for clause, _ in (writer for writers in self._writers.values() for writer in writers):
            for atom in clause.body:
                self._model.ask(self._model.matches(atom.relation, _pattern(atom, {})))

    def drop_idle_clauses(self) -> None:
        def is_empty(atom: Atom) -> bool:
            matches = self._model.matches(atom.relation, _pattern(atom, {}))
            return matches.is_complete and not matches.count

        for writers in self._writers.values():
            writers[:] = [(clause, rule) for clause, rule in writers if not any(map(is_empty, clause.body))]

    def of(self, fact: Fact, width: int) -> Iterator[Instance]:
        """Those that are found among the known facts when no atom is given more than `width` of them."""
        self.is_cut = False
        for clause, rule in self._writers[fact[0]]:
            if (start := _unified(clause.head.terms, fact[1], {})) is not None:
                for binding in self._joined(clause, start, width):
                    body = (atom for atom in clause.body if "#" not in atom.relation)
                    premises = dict.fromkeys((atom.relation, _row(atom.terms, binding)) for atom in body)
                    if fact not in premises:
                        yield Instance(rule, binding, tuple(premises))

    def _joined(self, clause: Clause, start: Binding, width: int) -> Iterator[Binding]:
        """Depth first, always at the atom that has the fewest matches."""
        stack: list[tuple[Iterator[Binding | None], Sequence[Atom]]] = [(iter([start]), clause.body)]
        last = self.effort + _ROWS_PER_WIDTH * width + 2 * len(clause.body)
        while stack and self.effort < last:
            self.effort += 1
            bindings, waiting = stack[-1]
            if (binding := next(bindings, None)) is None:
                stack.pop()
            elif any(_is_true(test, binding) is False for test in clause.filters):
                continue
            elif not waiting:
                if all(self._is_false(atom, binding) for atom in clause.negated):
                    yield binding
            elif (best := self._next_atom(waiting, binding, width)) is not None:
                stack.append((self._extended(waiting[best], binding, width), [*waiting[:best], *waiting[best + 1 :]]))
        self.is_cut |= bool(stack)

    def _next_atom(self, atoms: Sequence[Atom], binding: Binding, width: int) -> int | None:
        found = []
        for atom in atoms:
            found.append(matches := self._model.matches(atom.relation, _pattern(atom, binding)))
            if matches.is_complete and not matches.count:
                return None
        best = min(
            range(len(atoms)),
            key=lambda n: (not found[n].is_complete or found[n].count > width, not found[n].count, found[n].count),
        )
        if not found[best].is_complete or found[best].count > width:
            # Another atom may turn out to have fewer matches.
            self.is_cut = True
            for matches in found:
                self._model.ask(matches, width)
        return best

    def _extended(self, atom: Atom, binding: Binding, width: int) -> Iterator[Binding]:
        rows = self._model.rows(atom.relation, _pattern(atom, binding), width)
        for row in islice(rows, width):
            if row and (extended := _unified(atom.terms, row, binding)) is not None:
                yield extended
        self.is_cut |= any(True for _ in rows)

    def _is_false(self, atom: Atom, binding: Binding) -> bool:
        matches = self._model.matches(atom.relation, _pattern(atom, binding))
        if not matches.count:
            self._model.ask(matches)
        return matches.is_complete and not matches.count


def _pattern(atom: Atom, binding: Binding) -> Pattern:
    return tuple([binding.get(term) if isinstance(term, Variable) else int(term) for term in atom.terms])


def _row(terms: Sequence[Term], binding: Binding) -> Row:
    return tuple([binding[term] if isinstance(term, Variable) else int(term) for term in terms])


def _unified(terms: Sequence[Term], row: Row, binding: Binding) -> Binding | None:
    extended = dict(binding)
    for term, value in zip(terms, row, strict=True):
        if (extended.setdefault(term, value) if isinstance(term, Variable) else term) != value:
            return None
    return extended


def _is_true(test: Expression, binding: Binding) -> bool | None:
    """It is None while some variable has no value. A stored id has its term's kind in its two lowest bits."""
    assert isinstance(test, Call)
    if test.function in ("!", "&&", "||"):
        parts = [_is_true(argument, binding) for argument in test.arguments]
        if None in parts:
            return None
        return not parts[0] if test.function == "!" else all(parts) if test.function == "&&" else any(parts)
    terms = (term for term in test.arguments if not isinstance(term, Call))
    left, *right = _pattern(Atom("", tuple(terms)), binding)
    if left is None or None in right:
        return None
    return left == right[0] if right else left & 3 == KIND_TESTS[test.function]
