"""What partitions send each other, and what they keep between rounds: arrays with an address."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sorites.kernel.distributed.owners import Owners, by_partition
from sorites.kernel.evaluation.numbering import Ids

EVERYONE = -1


class MessageKind(IntEnum):
    # Input, at its home or replicated to everyone.
    GIVEN = 0
    GIVEN_REPLICA = 1
    # Rows that another partition has already put through the `anywhere` clauses.
    SENT = 2
    REPLICA = 3
    # A partition's memory: its rows as dense numbers, and pairs of a number and its id.
    KEPT = 4
    NUMBERING = 5
    # New facts, each from its home and so only once.
    FOUND = 6


IN_TRANSIT = MessageKind.SENT, MessageKind.REPLICA
MEMORY = MessageKind.KEPT, MessageKind.NUMBERING


class Message(NamedTuple):
    partition: int
    kind: MessageKind
    relation: str
    columns: NDArray[Any]


@dataclass
class Summary:
    """What the driver hears of a partition's round. `load` counts the rows that it holds, replicas aside.

    The round was abandoned if the replicated pattern with the number `outgrown` passed its limit, or if the rule in
    `excess` took a relation to that size, which is over the limit for the closure.
    """

    partition: int
    load: int = 0
    received_rows: int = 0
    received_bytes: int = 0
    kept_bytes: int = 0
    receivers: list[int] = field(default_factory=list)
    found: dict[str, int] = field(default_factory=dict)
    rules: list[str] = field(default_factory=list)
    outgrown: int | None = None
    excess: tuple[int, str] | None = None


def distribute(owners: Owners, relation: str, ids: Ids) -> Iterator[Message]:
    """Messages for some of the input."""
    if (replicated := owners.is_replicated(relation, ids)).any():
        yield Message(EVERYONE, MessageKind.GIVEN_REPLICA, relation, ids[:, replicated])
        ids = ids[:, ~replicated]
    moves = list(owners.moves(relation, ids))
    if relation in owners.routing.homes:
        homes = owners.homes(relation, ids)
        moves = [(at[to != homes[at]], to[to != homes[at]]) for at, to in moves]
        for partition, rows in by_partition(ids, [(np.arange(len(homes)), homes)]):
            yield Message(partition, MessageKind.GIVEN, relation, rows)
    for partition, rows in by_partition(ids, moves):
        yield Message(partition, MessageKind.SENT, relation, rows)
