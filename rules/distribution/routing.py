"""A stratum rewritten for partitions: where each clause runs, and where each fact must go for that."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sorites.rules.distribution.partition_scheme import Copying, Statistics
from sorites.rules.distribution.placement import Group, Placing, Route
from sorites.rules.program import Atom, Clause

ROUTINGS = ("replicate", "key", "rule", "speeddate")


@dataclass(frozen=True)
class Routing:
    """Each fact has one home, which removes its duplicates: the owner of a column, or with None of the whole row.

    The `everywhere` clauses read and write copies only. An `anywhere` clause reads one divided fact at a time, so
    it runs where that fact was given or derived. A `meeting` clause also runs on the facts that `routes` bring.
    `copied` has the patterns that are copied while they are small, and `always_copied` those that have to be.
    `patterns` are those of the given clauses, and `keys` has their columns whose values decide where rows go.
    """

    name: str
    partitions: int
    patterns: tuple[Atom, ...]
    homes: Mapping[str, int | None]
    copied: tuple[Atom, ...]
    always_copied: tuple[Atom, ...]
    routes: tuple[Route, ...]
    everywhere: tuple[Clause, ...]
    anywhere: tuple[Clause, ...]
    meeting: tuple[tuple[Clause, Group], ...]
    keys: tuple[tuple[Atom, int], ...]
    how: Mapping[Clause, str]

    @property
    def arities(self) -> dict[str, int]:
        return {pattern.relation: len(pattern.terms) for pattern in self.patterns}


def route(clauses: Sequence[Clause], routing: str, statistics: Statistics | None = None) -> Routing:
    statistics = statistics or Statistics()
    copying = Copying(clauses, statistics)
    relations = dict.fromkeys(atom.relation for clause in clauses for atom in (clause.head, *clause.body))
    homes = {name: copying.homes.get(name) if routing == "key" else None for name in relations}
    placing = Placing(copying, homes, by_rule=routing == "rule")
    everyone = Group(0, statistics.partitions)
    groups = _groups_by_load(clauses, placing, statistics) if routing == "rule" else {}
    how = {clause: placing.add(clause, groups.get(clause, everyone)) for clause in clauses}
    patterns = dict.fromkeys(atom.pattern for clause in clauses for atom in clause.atoms)
    divided = [pattern for pattern in patterns if not placing.is_copied(pattern)]
    lying = [(pattern, column) for pattern in divided if (column := homes.get(pattern.relation)) is not None]
    return Routing(
        name=routing,
        partitions=statistics.partitions,
        patterns=tuple(patterns),
        homes=homes,
        copied=tuple(copying.copied),
        always_copied=tuple(placing.always_copied),
        routes=tuple(placing.routes),
        everywhere=tuple(placing.everywhere),
        anywhere=tuple(placing.anywhere),
        meeting=tuple(placing.meeting),
        keys=tuple(dict.fromkeys([*lying, *(key for key in placing.keys if key[0] in divided)])),
        how=how,
    )


def default_routing(clauses: Sequence[Clause], statistics: Statistics | None = None) -> str:
    """`key` if facts must meet, or a conclusion can stay with its premise. If not, `replicate` has the evener loads."""
    copying = Copying(clauses, statistics or Statistics())
    for clause in clauses:
        keys = [key for atom in (*clause.body, *clause.negated) if (key := copying.key_of(atom)) is not None]
        if len(keys) > 1 or copying.key_of(clause.head) in keys:
            return "key"
    return "replicate"


def _groups_by_load(clauses: Sequence[Clause], placing: Placing, statistics: Statistics) -> dict[Clause, Group]:
    """Each clause gets a share of the partitions that is its share of the rows to read. Light ones share one."""
    heads = {clause.head.relation for clause in clauses}
    # What is yet to be derived has no size, but is unlikely to be the smallest.
    guess = max(statistics.sizes.values(), default=0) // 2

    def rows(atom: Atom) -> int:
        return 1 + max(statistics.sizes.get(atom.pattern, 0), guess * (atom.relation in heads))

    loads = {clause: sum(rows(atom) for atom in clause.body if not placing.is_copied(atom)) for clause in clauses}
    total, before, groups = sum(loads.values()), 0, {}
    for clause, load in loads.items():
        if load:
            first, end = (statistics.partitions * share // total for share in (before, before + load))
            groups[clause] = Group(first, max(1, end - first))
            before += load
    return groups
