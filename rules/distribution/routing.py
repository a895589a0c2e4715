"""The routings of the `partitioned` strategy: for one stratum, where each clause runs and where each fact must go."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sorites.rules.distribution.partition_scheme import PartitionScheme, Statistics
from sorites.rules.distribution.placement import Group, Placement, Route
from sorites.rules.program import Atom, Clause

ROUTINGS = ("replicate", "key", "rule", "speeddate")


@dataclass(frozen=True)
class Routing:
    """A stratum rewritten for partitions.

    Each fact has one home partition, which removes its duplicates. `homes` has the column that is hashed to find it, or
    None for the whole row. Patterns in `replicated` go to every partition while they are small, and those in
    `always_replicated` whatever their size.

    An `everywhere` clause reads and writes only replicated facts, so every partition runs it. An `anywhere` clause
    reads one partitioned fact at a time, so it runs wherever that fact was given or derived. A `meeting` clause joins
    partitioned facts, which `routes` bring to the owner of their key.

    `patterns` are those of the given clauses, and `keys` has their columns whose values decide where rows go.
    """

    name: str
    partitions: int
    patterns: tuple[Atom, ...]
    homes: Mapping[str, int | None]
    replicated: tuple[Atom, ...]
    always_replicated: tuple[Atom, ...]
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
    scheme = PartitionScheme(clauses, statistics)
    relations = dict.fromkeys(atom.relation for clause in clauses for atom in (clause.head, *clause.body))
    homes = {name: scheme.homes.get(name) if routing == "key" else None for name in relations}
    placement = Placement(scheme, homes, by_rule=routing == "rule")
    everyone = Group(0, statistics.partitions)
    groups = _groups_by_load(clauses, placement, statistics) if routing == "rule" else {}
    how = {clause: placement.add(clause, groups.get(clause, everyone)) for clause in clauses}
    patterns = dict.fromkeys(atom.pattern for clause in clauses for atom in clause.atoms)
    partitioned = [pattern for pattern in patterns if not placement.is_replicated(pattern)]
    lying = [(pattern, column) for pattern in partitioned if (column := homes.get(pattern.relation)) is not None]
    return Routing(
        name=routing,
        partitions=statistics.partitions,
        patterns=tuple(patterns),
        homes=homes,
        replicated=tuple(scheme.replicated),
        always_replicated=tuple(placement.always_replicated),
        routes=tuple(placement.routes),
        everywhere=tuple(placement.everywhere),
        anywhere=tuple(placement.anywhere),
        meeting=tuple(placement.meeting),
        keys=tuple(dict.fromkeys([*lying, *(key for key in placement.keys if key[0] in partitioned)])),
        how=how,
    )


def default_routing(clauses: Sequence[Clause], statistics: Statistics | None = None) -> str:
    """`key` if partitioned facts are joined, or a conclusion can stay with its premise.

    Else `replicate`, whose loads are more even.
    """
    scheme = PartitionScheme(clauses, statistics or Statistics())
    for clause in clauses:
        keys = [key for atom in (*clause.body, *clause.negated) if (key := scheme.key_of(atom)) is not None]
        if len(keys) > 1 or scheme.key_of(clause.head) in keys:
            return "key"
    return "replicate"


def _groups_by_load(clauses: Sequence[Clause], placement: Placement, statistics: Statistics) -> dict[Clause, Group]:
    """Each clause gets a share of the partitions that is its share of the rows to read. Light ones share one."""
    heads = {clause.head.relation for clause in clauses}
    # What is yet to be derived has no size, but is unlikely to be the smallest.
    guess = max(statistics.sizes.values(), default=0) // 2

    def rows(atom: Atom) -> int:
        return 1 + max(statistics.sizes.get(atom.pattern, 0), guess * (atom.relation in heads))

    loads = {clause: sum(rows(atom) for atom in clause.body if not placement.is_replicated(atom)) for clause in clauses}
    total, before, groups = sum(loads.values()), 0, {}
    for clause, load in loads.items():
        if load:
            first, end = (statistics.partitions * share // total for share in (before, before + load))
            groups[clause] = Group(first, max(1, end - first))
            before += load
    return groups
