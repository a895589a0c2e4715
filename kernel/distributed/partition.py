"""One round of one partition: it reads its messages, reaches a local fixpoint, and addresses new facts to others.

Every fact is put through the `anywhere` clauses by the partition that is given it or derives it. That partition keeps
it, and so also joins it with replicas that come later. Every match of a `meeting` clause comes together at the owner of
its key. A row is sent only when it is new to its sender, so the messages come to an end, and then the closure is
complete.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sorites.kernel.distributed.limits import Abandoned, Limits
from sorites.kernel.distributed.messages import EVERYONE, IN_TRANSIT, MEMORY, Message, MessageKind, Summary
from sorites.kernel.distributed.owners import Moves, Owners, by_partition
from sorites.kernel.evaluation.fixpoint import saturate
from sorites.kernel.evaluation.join import Source
from sorites.kernel.evaluation.numbering import Ids, Numbering
from sorites.kernel.storage.relation import EMPTY, Facts, Relation, plus
from sorites.rules.distribution.placement import HEAVY
from sorites.rules.planning.shapes import inherited_atom, transitivity
from sorites.rules.program import Atom, Clause


@dataclass(frozen=True)
class PartitionConfig:
    """What all partitions are told. A replicated pattern may have at most `replica_limit` rows.

    `watched` names the transitive rules that the driver can close in another way if they prove deep.
    """

    owners: Owners
    replica_limit: int
    max_facts: int | None = None
    watched: frozenset[str] = frozenset()


def run_partition(config: PartitionConfig, number: int, messages: Iterable[Message]) -> tuple[list[Message], Summary]:
    """The messages that a partition sends in answer to those it was given, and the summary of its round."""
    partition = _Partition(config, number)
    try:
        sent = list(partition.round(messages))
    except Abandoned:
        return [], partition.summary
    partition.summary.sends = any(message.kind in IN_TRANSIT for message in sent)
    return sent, partition.summary


class _Partition:
    def __init__(self, config: PartitionConfig, number: int) -> None:
        self.config = config
        self.number = number
        self.owners = config.owners
        self.routing = routing = config.owners.routing
        self.summary = Summary(number)
        self.numbering = numbering = Numbering()
        meeting = {clause: group for clause, group in routing.meeting if 0 <= number - group.first < group.size}
        self.groups = {group for clause, group in meeting.items() if clause.negated}
        self.everywhere, self.anywhere, self.meeting = map(
            numbering.clauses, (routing.everywhere, routing.anywhere, meeting)
        )
        self.replicated = [clause.head for clause in numbering.clauses(Clause("", p, ()) for p in routing.replicated)]
        self.arities = {
            clause.head.relation: len(clause.head.terms) for clause in (*self.everywhere, *self.anywhere, *meeting)
        }
        self.heads = set(self.arities)
        spread = config.watched.intersection(clause.name for clause, group in meeting.items() if group.size > 1)
        shallow = [clause for clause in self.meeting if clause.name in spread and transitivity(clause)]
        self.watcher = Limits(self.summary, self.replicated, config.replica_limit, config.max_facts, shallow)

    def round(self, messages: Iterable[Message]) -> Iterator[Message]:
        inbox = self._unpack(messages)
        self.watcher = replace(self.watcher, held=sum(len(rows) for facts in inbox.values() for rows in facts.values()))
        heavy = self.numbering.relation(self.owners.heavy[np.newaxis])
        kept, replicas = inbox[MessageKind.KEPT], _union(inbox[MessageKind.GIVEN_REPLICA], inbox[MessageKind.REPLICA])
        given = _minus(_union(inbox[MessageKind.GIVEN], inbox[MessageKind.GIVEN_REPLICA]), kept)
        blockers = {**_union(kept, given, inbox[MessageKind.SENT]), **self._foreign()} if self._negates() else {}

        # All partitions have the same replicas, so all derive the same from them, and none of that is sent.
        on_replicas = self.watcher.on_replicas(_union(kept, replicas))
        common = self._derive(self.everywhere, _minus(kept, replicas), replicas, blockers, on_replicas)
        delta = _union(given, _minus(replicas, kept), common)
        arrived = _minus(_minus(inbox[MessageKind.SENT], kept), delta)
        # Their senders applied the other clauses, so received rows take one step through the joins and are then old.
        one_step = replace(self.watcher, one_step=True)
        met = _minus(self._derive(self._on_arrivals(), kept, arrived, blockers, one_step), delta)
        old = {**plus(kept, arrived), HEAVY: heavy}
        clauses = [*self.everywhere, *self.anywhere, *self.meeting]
        derived = plus(met, self._derive(clauses, old, plus(delta, met), blockers, self.watcher))

        received = plus(_minus(delta, given), arrived)
        facts = plus(plus(kept, given), plus(received, derived))
        self._weigh(facts)
        for name in {**received, **derived}:
            yield from self._address(name, received.get(name, EMPTY), derived.get(name, EMPTY))
        ids = self.numbering.ids
        yield Message(self.number, MessageKind.NUMBERING, "", np.array([np.arange(len(ids)), ids]))
        for name, rows in facts.items():
            yield Message(self.number, MessageKind.KEPT, name, np.array(rows.columns(self.arities[name])))

    def _derive(self, clauses: Sequence[Clause], old: Facts, delta: Facts, blockers: Facts, watcher: Limits) -> Facts:
        if not clauses or not delta:
            return {}
        facts = saturate(clauses, old, delta, blockers, self.numbering.kinds(), watcher)
        heads = {clause.head.relation for clause in clauses}
        grown = (n for n in heads if len(facts.get(n, ())) > len(old.get(n, ())) + len(delta.get(n, ())))
        return _minus(_minus({name: facts[name] for name in sorted(grown)}, old), delta)

    def _negates(self) -> bool:
        return any(clause.negated for clause in (*self.everywhere, *self.anywhere, *self.meeting))

    def _on_arrivals(self) -> list[Clause]:
        """The clauses that facts from other partitions must meet.

        Those include the inheriting clauses, because the kernel's shortcut for them is safe only if they have seen all
        facts.
        """
        shapes = [shape for clause in self.meeting if (shape := transitivity(clause))]
        return [*self.meeting, *(clause for clause in self.anywhere if inherited_atom(clause, shapes) is not None)]

    def _foreign(self) -> Facts:
        foreign = {group: ~self.owners.owns(self.number, self.numbering.ids, group) for group in self.groups}
        return {group.foreign: Relation.of([np.flatnonzero(of).astype(np.uint32)]) for group, of in foreign.items()}

    def _unpack(self, messages: Iterable[Message]) -> Mapping[MessageKind, Facts]:
        parts: dict[tuple[MessageKind, str], list[NDArray[Any]]] = defaultdict(list)
        for _, kind, name, columns in messages:
            parts[kind, name].append(columns)
            if kind in MEMORY:
                self.summary.kept_bytes += columns.nbytes
            else:
                self.summary.received_bytes += columns.nbytes
                self.summary.received_rows += columns.shape[1]
        old, ids = np.hstack(parts.pop((MessageKind.NUMBERING, ""), [np.zeros((2, 0), np.int64)]))
        renumbered = np.empty(len(old), np.uint32)
        renumbered[old] = self.numbering.numbers(ids)
        inbox: dict[MessageKind, dict[str, Relation]] = defaultdict(dict)
        for kind, name in sorted(parts):
            columns = np.hstack(parts.pop((kind, name)))
            self.arities[name] = len(columns)
            numbers = renumbered.take(columns) if kind == MessageKind.KEPT else self.numbering.numbers(columns)
            inbox[kind][name] = Relation.of(list(numbers))
        return inbox

    def _weigh(self, facts: Facts) -> None:
        """Check the sizes of the replicated patterns, and note the partition's load."""
        replicas: dict[str, int] = defaultdict(int)
        for number, pattern in enumerate(self.replicated):
            size = _matching(pattern, facts)
            self.watcher.check_replica(number, size)
            replicas[pattern.relation] += size
        replicas |= {pattern.relation: _matching(pattern, facts) for pattern in self.routing.always_replicated}
        self.summary.load = sum(max(0, len(rows) - replicas[name]) for name, rows in facts.items())

    def _address(self, name: str, received: Relation, derived: Relation) -> Iterator[Message]:
        owners, number = self.owners, self.number
        ids: Ids = np.hstack([self.numbering.columns(rows, self.arities[name]) for rows in (received, derived)])
        ours = np.arange(ids.shape[1]) >= len(received)
        replicated = owners.is_replicated(name, ids)
        if (ours & replicated).any() and self.routing.partitions > 1:
            yield Message(EVERYONE, MessageKind.REPLICA, name, ids[:, ours & replicated])
        moves: list[Moves] = []
        onward = ours
        if name in self.routing.homes:
            homes = owners.homes(name, ids)
            if (at_home := homes == number).any():
                self.summary.found[name] = int(at_home.sum())
                yield Message(number, MessageKind.FOUND, name, ids[:, at_home])
            leaving = np.flatnonzero(ours & ~replicated & ~at_home)
            moves.append((leaving, homes[leaving]))
        gossips = self.routing.name == "speeddate" and name in self.heads
        if gossips:
            # A fact leaves for its keys from its home alone, so no duplicate travels on.
            onward = at_home if name in self.routing.homes else np.ones_like(ours)
        chosen = np.flatnonzero(onward & ~replicated)
        moves += ((chosen[at], to) for at, to in owners.moves(name, ids[:, chosen], number if gossips else None))
        for partition, rows in by_partition(ids, moves, number):
            yield Message(partition, MessageKind.SENT, name, rows)


def _matching(pattern: Atom, facts: Facts) -> int:
    return Source(pattern, facts.get(pattern.relation, EMPTY).runs).size


def _minus(left: Facts, right: Facts) -> Facts:
    return {name: rest for name, rows in left.items() if (rest := rows.minus(right.get(name, EMPTY))).runs}


def _union(first: Facts, *others: Facts) -> Facts:
    for other in others:
        first = plus(first, _minus(other, first))
    return first
