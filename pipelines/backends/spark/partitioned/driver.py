"""The driver's side of `partitioned`: it chooses a routing, and runs rounds until no partition sends anything.

It reaches Spark only through `Cluster` and `Exchange`, so tests can run it with lists in place of Spark.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Protocol

from sorites.kernel.distributed.messages import Summary
from sorites.kernel.distributed.owners import Owners
from sorites.kernel.distributed.partition import PartitionConfig
from sorites.pipelines.core.engine import Rows, united
from sorites.pipelines.core.monitor import Monitor
from sorites.pipelines.core.options import Options
from sorites.rules.distribution.partition_scheme import Statistics, live
from sorites.rules.distribution.routing import default_routing, route
from sorites.rules.planning.lowering import RESULTS
from sorites.rules.program import Atom, Clause, Constant

# A key is spread until no owner has more of it than this part of an even load.
_HEAVY_SHARE = 1 / 4
# Fewer rows than this cannot overload a partition.
_LEAST_HEAVY = 64


class Exchange(Protocol[Rows]):
    """The partitions of one fixpoint, with their memory and the messages that are on their way."""

    def round(self, given: Mapping[str, Rows]) -> list[Summary]:
        """Distribute more input, if there is any, and run the partitions that have messages."""

    def collect(self) -> dict[str, Rows]:
        """The facts that the partitions have derived since the last call."""

    def checkpoint(self, facts: Mapping[str, Rows], monitor: Monitor) -> None:
        """Tell the monitor of `facts`, and of all that `collect` would add to them."""


class Cluster(Protocol[Rows]):
    details: dict[str, Any]

    def sizes(self, patterns: Sequence[Atom], facts: Mapping[str, Rows]) -> dict[Atom, int]: ...

    def frequent(self, keys: Sequence[tuple[Atom, int]], facts: Mapping[str, Rows], least: int) -> dict[int, int]:
        """The ids that one of these columns holds about `least` times or more, with their highest counts."""

    def on_driver(
        self, clauses: Sequence[Clause], sizes: Mapping[Atom, int], facts: Mapping[str, Rows], monitor: Monitor
    ) -> Mapping[str, Rows] | None:
        """All that follows, if it fits the driver."""

    def default_partitions(self, rows: int) -> int: ...

    def open(self, config: PartitionConfig) -> Exchange[Rows]: ...


@dataclass
class _Running(Generic[Rows]):
    """`facts` is what the exchange's partitions know of the relations that the `clauses` use."""

    clauses: Sequence[Clause]
    config: PartitionConfig
    exchange: Exchange[Rows]
    facts: Mapping[str, Rows | None]
    loads: list[int]


class Partitioning(Generic[Rows]):
    def __init__(self, cluster: Cluster[Rows], options: Options) -> None:
        self.cluster = cluster
        self.options = options
        self.too_large: set[Atom] = set()
        self._last: _Running[Rows] | None = None

    def saturate(
        self,
        clauses: Sequence[Clause],
        old: Mapping[str, Rows],
        delta: Mapping[str, Rows],
        rdf_type: Constant,
        monitor: Monitor,
    ) -> dict[str, Rows]:
        """The fixpoint. Negated atoms must be on relations of their own, which are among the `old` facts."""
        cluster, facts = self.cluster, united(old, delta)
        patterns = list(dict.fromkeys(atom.pattern for clause in clauses for atom in clause.atoms))
        last, self._last = self._last, None
        while True:
            sizes = cluster.sizes(patterns, facts)
            self.too_large.update(pattern for pattern in patterns if not self._fits(sizes[pattern]))
            # Computed values come with a later call, which can go on from this one if its clauses are already there.
            possible = live(clauses, {p for p in patterns if sizes[p] or p.relation.startswith(f"{RESULTS}#")})
            if not possible:
                return facts
            sizes = {atom.pattern: sizes[atom.pattern] for clause in possible for atom in clause.atoms}
            if last and self._continues(last, possible, old):
                running, given = last, delta
            elif (found := cluster.on_driver(possible, sizes, facts, monitor)) is not None:
                facts = united(facts, found)
                monitor.suspect(clause.name for clause in possible)
                monitor.record_round(sum(map(len, found.values())), {name: len(rows) for name, rows in facts.items()})
                return facts
            else:
                running, given = self._start(possible, Statistics(sizes, self.too_large, rdf_type), facts), facts
            outgrown = self._rounds(running, given, facts, monitor)
            facts = united(facts, running.exchange.collect())
            if monitor.stopped_by:
                return facts
            if not outgrown:
                self._last = replace(
                    running, facts={pattern.relation: facts.get(pattern.relation) for pattern in sizes}
                )
                return facts
            self.too_large.update(outgrown)
            last = None

    def _fits(self, rows: int) -> bool:
        return rows <= self.options.broadcast_limit != 0

    def _continues(self, last: _Running[Rows], clauses: Sequence[Clause], old: Mapping[str, Rows]) -> bool:
        """Whether the partitions still hold exactly the old facts, so that only the delta has to be distributed."""
        same = last.clauses == clauses and all(old.get(name) is rows for name, rows in last.facts.items())
        return same and not any(p.variables for p in self.too_large & {*last.config.owners.routing.replicated})

    def _start(self, clauses: Sequence[Clause], statistics: Statistics, facts: Mapping[str, Rows]) -> _Running[Rows]:
        options, cluster = self.options, self.cluster
        rows = sum(len(facts.get(name, ())) for name in {pattern.relation for pattern in statistics.sizes})
        statistics = replace(statistics, partitions=options.partitions or cluster.default_partitions(rows))
        name = options.routing or default_routing(clauses, statistics)
        routing = route(clauses, name, statistics)
        heavy: dict[int, int] = {}
        keyed = sum(len(facts.get(relation, ())) for relation in {pattern.relation for pattern, _ in routing.keys})
        share = max(_LEAST_HEAVY, int(keyed / routing.partitions * _HEAVY_SHARE))
        if routing.partitions > 1 and (keys := [key for key in routing.keys if statistics.sizes[key[0]] > share]):
            counts = cluster.frequent(keys, facts, share)
            heavy = {key: math.ceil(count / share) for key, count in counts.items() if count > share}
        if heavy:
            routing = route(clauses, name, replace(statistics, skewed=True))
        cluster.details["partitions"] = max(routing.partitions, cluster.details.get("partitions", 0))
        config = PartitionConfig(Owners(routing, heavy), options.broadcast_limit, options.max_triples)
        return _Running(clauses, config, cluster.open(config), {}, [0] * routing.partitions)

    def _rounds(
        self, running: _Running[Rows], given: Mapping[str, Rows], facts: Mapping[str, Rows], monitor: Monitor
    ) -> set[Atom]:
        """Run rounds until nothing is sent or a limit is reached.

        If some replicated patterns grow too large, it stops early and returns those patterns.
        """
        routing, loads = running.config.owners.routing, running.loads
        sizes = {name: len(rows) for name, rows in facts.items()}
        while True:
            summaries = running.exchange.round(given)
            given = {}
            monitor.suspect(name for summary in summaries for name in sorted(summary.rules))
            for summary in summaries:
                if summary.excess:
                    monitor.check_size(*summary.excess)
                loads[summary.partition] = max(loads[summary.partition], summary.load)
                for name, count in summary.found.items():
                    sizes[name] = sizes.get(name, 0) + count
            monitor.record_round(
                sum(sum(summary.found.values()) for summary in summaries),
                sizes,
                routing=routing.name,
                load_ratio=round(max(loads) * len(loads) / sum(loads), 3) if any(loads) else 1.0,
                largest_load=max(loads),
                rows_exchanged=sum(summary.received_rows for summary in summaries),
                bytes_exchanged=sum(summary.received_bytes for summary in summaries),
                bytes_kept=sum(summary.kept_bytes for summary in summaries),
            )
            running.exchange.checkpoint(facts, monitor)
            outgrown = {routing.replicated[summary.outgrown] for summary in summaries if summary.outgrown is not None}
            if not (outgrown or any(summary.sends for summary in summaries)) or not monitor.may_go_on() or outgrown:
                return outgrown
