"""Enforces limits while a partition runs. It abandons a round that passes one, and notes why for the driver."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from sorites.kernel.distributed.messages import Summary
from sorites.kernel.storage.relation import Facts
from sorites.rules.program import Atom, Clause, is_internal


class Abandoned(Exception):
    """The summary says why."""


@dataclass(frozen=True)
class Limits:
    """A `Watcher` for the kernel. While only replicas are being derived, `before` has the relations as they were."""

    summary: Summary
    replicated: Sequence[Atom]
    replica_limit: int
    max_facts: int | None
    one_step: bool = False
    before: Facts | None = None

    def on_replicas(self, before: Facts) -> Limits:
        return replace(self, before=before)

    def growing(self, clause: Clause, size: int) -> None:
        name = clause.head.relation
        if self.max_facts is not None and size > self.max_facts and not is_internal(name):
            self.summary.excess = size, clause.name
            raise Abandoned
        for number, pattern in enumerate(self.replicated if size > self.replica_limit else ()):
            if pattern.relation == name and len(pattern.variables) == len(pattern.terms):
                self.check_replica(number, size)
            elif self.before is not None and pattern.covers(clause.head):
                self.check_replica(number, size - len(self.before.get(name, ())))

    def round_done(self, by_clause: Mapping[Clause, int], sizes: Mapping[str, int]) -> bool:
        self.summary.rules += {clause.name for clause in by_clause}.difference(self.summary.rules)
        return not self.one_step

    def check_replica(self, number: int, size: int) -> None:
        if size > self.replica_limit and self.replicated[number].variables:
            self.summary.outgrown = number
            raise Abandoned
