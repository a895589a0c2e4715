"""The partitioned strategy with lists in place of Spark. The driver's logic and the partitions' are the real ones."""

from collections import Counter, defaultdict
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from sorites.kernel.distributed.messages import EVERYONE, MessageKind, distribute
from sorites.kernel.distributed.partition import run_partition
from sorites.kernel.evaluation.numbering import matches
from sorites.kernel.storage.relation import EMPTY, Relation
from sorites.pipelines.backends.local.engine import LocalEngine
from sorites.pipelines.backends.spark.engine.base import negation_as_facts
from sorites.pipelines.backends.spark.partitioned import driver as partitioning
from sorites.pipelines.runtime import run
from sorites.rules.program import RDF_TYPE


class SimulatedEngine(LocalEngine):
    """No stratum runs on the driver, so the broadcast limit decides only what is replicated."""

    def __init__(self, data, options):
        super().__init__(data.dictionary)
        self.data = data
        self.partitioning = partitioning.Partitioning(self, options)

    def saturate(self, clauses, old, delta, blockers, monitor):
        (rdf_type,) = self.data.ids([RDF_TYPE])
        self.stored = np.arange(len(self.dictionary)) << 2 | self.dictionary.kinds()
        clauses, negated = negation_as_facts(
            [clause.map_constants(lambda id: int(self.stored[id])) for clause in clauses], blockers
        )
        facts = self.partitioning.saturate(clauses, {**old, **negated}, delta, int(self.stored[rdf_type]), monitor)
        return {name: rows for name, rows in facts.items() if name not in negated}

    def ids(self, rows, arity):
        """As on Spark, with the kind in the lowest bits."""
        return self.stored[np.array(rows.columns(arity))]

    def matching(self, pattern, facts):
        ids = self.ids(facts.get(pattern.relation, EMPTY), len(pattern.terms))
        return ids[:, matches(pattern, ids)]

    def sizes(self, patterns, facts):
        return {pattern: self.matching(pattern, facts).shape[1] for pattern in patterns}

    def frequent(self, keys, facts, least):
        found = Counter()
        for pattern, column in keys:
            ids, counts = np.unique(self.matching(pattern, facts)[column], return_counts=True)
            found |= Counter(dict(zip(ids[counts >= least].tolist(), counts[counts >= least].tolist(), strict=True)))
        return found

    def on_driver(self, clauses, sizes, facts, monitor):
        return None

    def open(self, config):
        return SimulatedExchange(self, config)


class SimulatedExchange:
    def __init__(self, engine, config):
        self.engine, self.config, self.routing = engine, config, config.owners.routing
        self.in_flight, self.memory, self.found = [], {}, defaultdict(list)

    def round(self, given):
        for name, arity in self.routing.arities.items():
            self.in_flight += distribute(self.config.owners, name, self.engine.ids(given.get(name, EMPTY), arity))
        in_flight, self.in_flight, summaries = self.in_flight, [], []
        for number in range(self.routing.partitions):
            if inbox := [message for message in in_flight if message.partition in (number, EVERYONE)]:
                messages, summary = run_partition(self.config, number, inbox + self.memory.get(number, []))
                self.memory[number] = [
                    message for message in messages if message.kind in (MessageKind.KEPT, MessageKind.NUMBERING)
                ]
                self.in_flight += [
                    message for message in messages if message.kind in (MessageKind.SENT, MessageKind.REPLICA)
                ]
                for message in messages:
                    if message.kind == MessageKind.FOUND:
                        self.found[message.relation].append(message.columns)
                summaries.append(summary)
        return summaries

    def checkpoint(self, facts, monitor):
        pass

    def collect(self):
        columns = {name: np.hstack(parts) for name, parts in self.found.items()}
        found = {name: Relation.of(list((ids >> 2).astype(np.uint32))) for name, ids in columns.items()}
        assert all(len(found[name]) == ids.shape[1] for name, ids in columns.items()), "a fact was found twice"
        self.found.clear()
        return found


@contextmanager
def simulated(routing, partitions, broadcast_limit=1_000_000, least_heavy=partitioning._LEAST_HEAVY):
    """Within this, runs of the local strategy are partitioned."""
    chosen = {"routing": routing, "partitions": partitions, "broadcast_limit": broadcast_limit}

    def engine(self):
        if "simulated" not in vars(self):
            vars(self)["simulated"] = SimulatedEngine(
                self.data, replace(self.options, strategy="partitioned", **chosen)
            )
        return self.simulated

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run.Run, "engine", property(engine))
        patch.setattr(partitioning, "_LEAST_HEAVY", least_heavy)
        yield
