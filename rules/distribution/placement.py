"""Cuts each clause into steps that can run inside one partition, and says which facts must be sent there.

In a step, all partitioned atoms share one variable, the key. The partition that owns a value of the key then sees every
match for it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from sorites.rules.distribution.partition_scheme import PartitionScheme
from sorites.rules.planning.lowering import connected
from sorites.rules.planning.shapes import transitivity
from sorites.rules.program import TRIPLE, Atom, Clause, Variable, variables_in, variables_of

# A relation that each partition fills for itself, with the keys that are too heavy for one owner.
HEAVY = "heavy#"


class Group(NamedTuple):
    """Consecutive partitions."""

    first: int
    size: int

    @property
    def foreign(self) -> str:
        """A relation that each member fills for itself, with the keys that only other members own."""
        return f"foreign#{self.first}+{self.size}"


class Route(NamedTuple):
    """A rule for sending facts: each match of `pattern` goes to the partition of `group` that owns its `column`.

    A heavy key, which has too many rows for one partition, has several owners. The rows of a `partner` go to all of
    them, and any other row to one.
    """

    pattern: Atom
    column: int
    group: Group
    partner: bool = False


class Placement:
    """Collects the steps and routes of a stratum's clauses. `routing.Routing` describes its lists."""

    def __init__(self, scheme: PartitionScheme, homes: Mapping[str, int | None], *, by_rule: bool) -> None:
        self.scheme = scheme
        self.homes = homes
        self.by_rule = by_rule
        self.always_replicated: list[Atom] = []
        self.routes: dict[Route, None] = {}
        self.everywhere: list[Clause] = []
        self.anywhere: list[Clause] = []
        self.meeting: list[tuple[Clause, Group]] = []
        self.keys: list[tuple[Atom, int]] = []
        self._helpers = 0

    def is_replicated(self, atom: Atom) -> bool:
        replicated = self.scheme.replicated
        return atom.pattern in replicated or any(p.covers(atom) for p in (*replicated, *self.always_replicated))

    def add(self, clause: Clause, group: Group) -> str:
        """Place a clause among the partitions of `group`, and give a phrase for `sorites plan` that says how."""
        partitioned, blocking = self._partitioned(clause.body), self._partitioned(clause.negated)
        if not partitioned and not blocking:
            return self._on_replicas(clause, group)
        if len(partitioned) == 1 and not blocking and not self.by_rule:
            self.anywhere.append(clause)
            return "where its facts lie" + ", and its conclusions are replicated" * self.is_replicated(clause.head)
        atoms = partitioned + blocking
        key = self._best_key(atoms, clause)
        if all(key in atom.terms for atom in atoms):
            self._meet(clause, key, group)
            return f"at the owner of {key}" + " in the rule's group" * self.by_rule
        first, rest = self._cut_negation(clause, key) if blocking else self._cut_join(clause, key)
        return f"{self.add(first, group)}, then {self.add(rest, group)}"

    def _partitioned(self, atoms: Iterable[Atom]) -> list[Atom]:
        return [atom for atom in dict.fromkeys(atoms) if not self.is_replicated(atom)]

    def _size(self, atom: Atom) -> int:
        return self.scheme.statistics.sizes.get(atom.pattern, 0)

    def _lies_by(self, atom: Atom, key: Variable) -> bool:
        return (column := self.homes.get(atom.relation)) is not None and atom.terms[column] == key

    def _best_key(self, atoms: Sequence[Atom], clause: Clause) -> Variable:
        # Predicates, and whatever else the replicas bind, have few values.
        few = {atom.terms[1] for atom in atoms if atom.relation == TRIPLE}
        bound = variables_of(atom for atom in clause.body if atom not in atoms)

        def merit(key: Variable) -> tuple[int, ...]:
            lying = sum(self.scheme.key_of(atom) == key for atom in atoms)
            return sum(key in atom.terms for atom in atoms), key not in few, lying, key not in bound

        return max(variables_of(atoms), key=merit)

    def _on_replicas(self, clause: Clause, group: Group) -> str:
        if self.is_replicated(clause.head):
            self.everywhere.append(clause)
            return "in every partition, on replicas"
        # A head with no variables is always replicated.
        key = max(clause.head.variables, key=lambda variable: self.scheme.key_of(clause.head) == variable)
        self.meeting.append((_only_at_owner(clause, key, group), group))
        return f"on replicas, partitioned by {key}"

    def _meet(self, clause: Clause, key: Variable, group: Group) -> None:
        partitioned = sorted(self._partitioned(clause.body), key=self._size, reverse=True)
        self.keys += ((atom.pattern, atom.terms.index(key)) for atom in partitioned)
        if blocking := self._partitioned(clause.negated):
            self.routes |= {Route(atom.pattern, atom.terms.index(key), group, partner=True): None for atom in blocking}
            # Positive matches are right wherever they are found, but only the owner knows what is absent.
            clause = _only_at_owner(clause, key, group)
        sent = {atom: self._send(atom, clause, key, group, semi_join=len(partitioned) > 1) for atom in partitioned}
        if transitivity(clause):
            # The kernel closes this shape by doubling, as long as it finds it unchanged.
            restoring = (Clause(clause.name, atom, (helper,)) for atom, helper in sent.items() if helper != atom)
            self.meeting += ((step, group) for step in (clause, *restoring))
        else:
            self.meeting.append((_substituted(clause, sent), group))
        if self.scheme.statistics.skewed and len(partitioned) > 1:
            for atom in partitioned[1:]:
                partner = self._helper(atom.variables)
                self.anywhere.append(Clause(clause.name, partner, (sent[atom], Atom(HEAVY, (key,)))))
                self.routes[Route(partner.pattern, partner.terms.index(key), group, partner=True)] = None
                sent[atom] = partner
            self.meeting.append((_substituted(clause, sent), group))

    def _send(self, atom: Atom, clause: Clause, key: Variable, group: Group, *, semi_join: bool) -> Atom:
        """Route the atom's matches to the owner of `key`, and give the atom under which that owner finds them.

        With `semi_join`, matches that no replicated atom agrees with are not sent.
        """
        if self._lies_by(atom, key):
            return atom
        replicas = [other for other in clause.body if self.is_replicated(other)]
        if semi_join and (reducers := connected(replicas, atom.variables)):
            helper = self._helper(atom.variables)
            self.anywhere.append(Clause(clause.name, helper, (atom, *reducers)))
            atom = helper
        self.routes[Route(atom.pattern, atom.terms.index(key), group)] = None
        return atom

    def _cut_join(self, clause: Clause, key: Variable) -> tuple[Clause, Clause]:
        partitioned = self._partitioned(clause.body)
        replicas = [atom for atom in clause.body if atom not in partitioned]
        sharing = [atom for atom in partitioned if key in atom.terms]
        for atoms in [sharing] if len(sharing) > 1 else ([atom] for atom in partitioned):
            if len(body := (*atoms, *connected(replicas, variables_of(atoms)))) > 1:
                return self._cut(clause, body, ())
        # In a cross product, each row of one side meets all of the other.
        first, rest = self._cut(clause, (min(partitioned, key=self._size),), ())
        self.always_replicated.append(first.head.pattern)
        return first, rest

    def _cut_negation(self, clause: Clause, key: Variable) -> tuple[Clause, Clause]:
        if len(clause.body) > 1 or self.is_replicated(clause.body[0]):
            return self._cut(clause, clause.body, ())
        blocking = self._partitioned(clause.negated)
        return self._cut(clause, clause.body, tuple(atom for atom in blocking if key in atom.terms))

    def _cut(self, clause: Clause, body: tuple[Atom, ...], negated: tuple[Atom, ...]) -> tuple[Clause, Clause]:
        """A clause that gathers the matches of some atoms in a helper, and the clause that goes on from there."""
        filters = tuple(test for test in clause.filters if set(variables_in(test)) <= set(variables_of(body)))
        rest = Clause(
            clause.name,
            clause.head,
            tuple(atom for atom in clause.body if atom not in body),
            tuple(atom for atom in clause.negated if atom not in negated),
            tuple(test for test in clause.filters if test not in filters),
        )
        needed = {*variables_of(rest.atoms), *variables_in(*rest.filters)}
        helper = self._helper([v for v in variables_of(body) if v in needed] or variables_of(body)[:1])
        return Clause(clause.name, helper, body, negated, filters), replace(rest, body=(helper, *rest.body))

    def _helper(self, variables: Iterable[Variable]) -> Atom:
        self._helpers += 1
        return Atom(f"passing#{self._helpers}", tuple(variables))


def _only_at_owner(clause: Clause, key: Variable, group: Group) -> Clause:
    return replace(clause, negated=(Atom(group.foreign, (key,)), *clause.negated))


def _substituted(clause: Clause, atoms: Mapping[Atom, Atom]) -> Clause:
    return replace(clause, body=tuple(atoms.get(atom, atom) for atom in clause.body))
