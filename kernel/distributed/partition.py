"""One round of one partition: take in the parcels, reach the local fixpoint, and address what others need.

Every fact is put through the `anywhere` clauses by the partition that is given it or derives it, which keeps it
and so also joins it with later copies. Every match of a `meeting` clause comes together at the owner of its key.
A row is sent only when it is new to its sender, so the parcels come to an end, and then the closure is complete.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sorites.kernel.distributed.limits import Abandoned, Limits
from sorites.kernel.distributed.messages import EVERYONE, Kind, Parcel, Summary
from sorites.kernel.distributed.owners import Moves, Owners, by_partition
from sorites.kernel.evaluation.fixpoint import saturate
from sorites.kernel.evaluation.join import Source
from sorites.kernel.evaluation.numbering import Ids, Numbering
from sorites.kernel.storage.relation import EMPTY, Facts, Relation
from sorites.rules.distribution.placement import HEAVY
from sorites.rules.planning.shapes import inherited_atom, transitivity
from sorites.rules.program import Atom, Clause


@dataclass(frozen=True)
class Job:
    """What all partitions are told. A copied pattern may have `copy_limit` rows."""

    owners: Owners
    copy_limit: int
    max_facts: int | None = None


def run_partition(job: Job, number: int, parcels: Iterable[Parcel]) -> tuple[list[Parcel], Summary]:
    partition = _Partition(job, number)
    try:
        sent = list(partition.round(parcels))
    except Abandoned:
        return [], partition.summary
    partition.summary.receivers = sorted({parcel.partition for parcel in sent if parcel.kind in (Kind.SENT, Kind.COPY)})
    return sent, partition.summary


class _Partition:
    def __init__(self, job: Job, number: int) -> None:
        self.job = job
        self.number = number
        self.owners = job.owners
        self.routing = routing = job.owners.routing
        self.summary = Summary(number)
        self.numbering = numbering = Numbering()
        meeting = {clause: group for clause, group in routing.meeting if 0 <= number - group.first < group.size}
        self.groups = {group for clause, group in meeting.items() if clause.negated}
        self.everywhere, self.anywhere, self.meeting = map(
            numbering.clauses, (routing.everywhere, routing.anywhere, meeting)
        )
        self.copied = [clause.head for clause in numbering.clauses(Clause("", p, ()) for p in routing.copied)]
        self.arities = {
            clause.head.relation: len(clause.head.terms) for clause in (*self.everywhere, *self.anywhere, *meeting)
        }
        self.heads = set(self.arities)
        self.watcher = Limits(self.summary, self.copied, job.copy_limit, job.max_facts)

    def round(self, parcels: Iterable[Parcel]) -> Iterator[Parcel]:
        inbox = self._unpack(parcels)
        heavy = self.numbering.relation(self.owners.heavy[np.newaxis])
        kept, copies = inbox[Kind.KEPT], _union(inbox[Kind.GIVEN_COPY], inbox[Kind.COPY])
        given = _minus(_union(inbox[Kind.GIVEN], inbox[Kind.GIVEN_COPY]), kept)
        blockers = {**_union(kept, given, inbox[Kind.SENT]), **self._foreign()} if self._negates() else {}

        # All partitions have the same copies, so all derive the same from them, and none of that is sent.
        on_copies = self.watcher.on_copies(_union(kept, copies))
        common = self._derive(self.everywhere, _minus(kept, copies), copies, blockers, on_copies)
        fresh = _union(given, _minus(copies, kept), common)
        arrived = _minus(_minus(inbox[Kind.SENT], kept), fresh)
        # The senders have done the rest, so arrivals take one step through the joins, and then count as settled.
        one_step = replace(self.watcher, one_step=True)
        met = _minus(self._derive(self._on_arrivals(), kept, arrived, blockers, one_step), fresh)
        settled = {**_plus(kept, arrived), HEAVY: heavy}
        clauses = [*self.everywhere, *self.anywhere, *self.meeting]
        derived = _plus(met, self._derive(clauses, settled, _plus(fresh, met), blockers, self.watcher))

        received = _plus(_minus(fresh, given), arrived)
        facts = _plus(_plus(kept, given), _plus(received, derived))
        self._weigh(facts)
        for name in {**received, **derived}:
            yield from self._address(name, received.get(name, EMPTY), derived.get(name, EMPTY))
        ids = self.numbering.ids
        yield Parcel(self.number, Kind.NUMBERING, "", np.array([np.arange(len(ids)), ids]))
        for name, rows in facts.items():
            yield Parcel(self.number, Kind.KEPT, name, np.array(rows.columns(self.arities[name])))

    def _derive(
        self, clauses: Sequence[Clause], settled: Facts, fresh: Facts, blockers: Facts, watcher: Limits
    ) -> Facts:
        if not clauses or not fresh:
            return {}
        facts = saturate(clauses, settled, fresh, blockers, self.numbering.kinds(), watcher)
        heads = {clause.head.relation for clause in clauses}
        grown = (n for n in heads if len(facts.get(n, ())) > len(settled.get(n, ())) + len(fresh.get(n, ())))
        return _minus(_minus({name: facts[name] for name in sorted(grown)}, settled), fresh)

    def _negates(self) -> bool:
        return any(clause.negated for clause in (*self.everywhere, *self.anywhere, *self.meeting))

    def _on_arrivals(self) -> list[Clause]:
        """The kernel's shortcut for an inherited atom is safe only if the clause has seen all that is held."""
        shapes = [shape for clause in self.meeting if (shape := transitivity(clause))]
        return [*self.meeting, *(clause for clause in self.anywhere if inherited_atom(clause, shapes) is not None)]

    def _foreign(self) -> Facts:
        foreign = {group: ~self.owners.owns(self.number, self.numbering.ids, group) for group in self.groups}
        return {group.foreign: Relation.of([np.flatnonzero(of).astype(np.uint32)]) for group, of in foreign.items()}

    def _unpack(self, parcels: Iterable[Parcel]) -> Mapping[Kind, Facts]:
        parts: dict[tuple[Kind, str], list[NDArray[Any]]] = defaultdict(list)
        for _, kind, name, columns in parcels:
            parts[kind, name].append(columns)
            if kind in (Kind.KEPT, Kind.NUMBERING):
                self.summary.kept_bytes += columns.nbytes
            else:
                self.summary.received_bytes += columns.nbytes
                self.summary.received_rows += columns.shape[1]
        old, ids = np.hstack(parts.pop((Kind.NUMBERING, ""), [np.zeros((2, 0), np.int64)]))
        renumbered = np.empty(len(old), np.uint32)
        renumbered[old] = self.numbering.numbers(ids)
        inbox: dict[Kind, dict[str, Relation]] = defaultdict(dict)
        for kind, name in sorted(parts):
            columns = np.hstack(parts.pop((kind, name)))
            self.arities[name] = len(columns)
            numbers = renumbered.take(columns) if kind == Kind.KEPT else self.numbering.numbers(columns)
            inbox[kind][name] = Relation.of(list(numbers))
        return inbox

    def _weigh(self, facts: Facts) -> None:
        copies: dict[str, int] = defaultdict(int)
        for number, pattern in enumerate(self.copied):
            size = _matching(pattern, facts)
            self.watcher.check_copy(number, size)
            copies[pattern.relation] += size
        copies |= {pattern.relation: _matching(pattern, facts) for pattern in self.routing.always_copied}
        self.summary.load = sum(max(0, len(rows) - copies[name]) for name, rows in facts.items())

    def _address(self, name: str, received: Relation, derived: Relation) -> Iterator[Parcel]:
        owners, number = self.owners, self.number
        ids: Ids = np.hstack([self.numbering.columns(rows, self.arities[name]) for rows in (received, derived)])
        ours = np.arange(ids.shape[1]) >= len(received)
        copied = owners.is_copied(name, ids)
        if (ours & copied).any() and self.routing.partitions > 1:
            yield Parcel(EVERYONE, Kind.COPY, name, ids[:, ours & copied])
        moves: list[Moves] = []
        onward = ours
        if name in self.routing.homes:
            homes = owners.homes(name, ids)
            if (at_home := homes == number).any():
                self.summary.found[name] = int(at_home.sum())
                yield Parcel(number, Kind.FOUND, name, ids[:, at_home])
            leaving = np.flatnonzero(ours & ~copied & ~at_home)
            moves.append((leaving, homes[leaving]))
        gossips = self.routing.name == "speeddate" and name in self.heads
        if gossips:
            # A fact leaves for its keys from its home alone, so no duplicate travels on.
            onward = at_home if name in self.routing.homes else np.ones_like(ours)
        chosen = np.flatnonzero(onward & ~copied)
        moves += ((chosen[at], to) for at, to in owners.moves(name, ids[:, chosen], number if gossips else None))
        for partition, rows in by_partition(ids, moves, number):
            yield Parcel(partition, Kind.SENT, name, rows)


def _matching(pattern: Atom, facts: Facts) -> int:
    return Source(pattern, facts.get(pattern.relation, EMPTY).runs).size


def _minus(left: Facts, right: Facts) -> Facts:
    return {name: rest for name, rows in left.items() if (rest := rows.minus(right.get(name, EMPTY))).runs}


def _plus(left: Facts, right: Facts) -> Facts:
    """Of facts that have no row in common."""
    return {**left, **{name: left.get(name, EMPTY).plus(rows) for name, rows in right.items()}}


def _union(first: Facts, *others: Facts) -> Facts:
    for other in others:
        first = _plus(first, _minus(other, first))
    return first
