"""The partitioned strategy with lists in place of Spark. The driver's logic and the partitions' are the real ones."""

from collections import Counter, defaultdict
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from sorites.kernel.distributed.messages import EVERYONE, Kind, deal
from sorites.kernel.distributed.owners import matches
from sorites.kernel.distributed.partition import run_partition
from sorites.kernel.storage.relation import EMPTY, Relation
from sorites.pipelines.backends.local.engine import LocalEngine
from sorites.pipelines.backends.spark.engine.base import negation_as_facts
from sorites.pipelines.backends.spark.partitioned import driver as partitioning
from sorites.pipelines.runtime import run
from sorites.rules.program import RDF_TYPE


class SimulatedEngine(LocalEngine):
    """No stratum runs on the driver, so the broadcast limit decides only what is copied."""

    def __init__(self, data, options):
        super().__init__(data.dictionary)
        self.data = data
        self.partitioning = partitioning.Partitioning(self, options)

    def saturate(self, clauses, settled, fresh, blockers, monitor):
        (rdf_type,) = self.data.ids([RDF_TYPE])
        self.stored = np.arange(len(self.dictionary)) << 2 | self.dictionary.kinds()
        clauses, negated = negation_as_facts(
            [clause.map_constants(lambda id: int(self.stored[id])) for clause in clauses], blockers
        )
        return self.partitioning.saturate(clauses, settled, fresh, negated, int(self.stored[rdf_type]), monitor)

    def ids(self, rows, arity):
        """As on Spark, with the kind in the lowest bits."""
        return self.stored[np.array(rows.columns(arity))]

    def merged(self, left, right):
        return {**left, **{name: left.get(name, EMPTY).plus(rows) for name, rows in right.items()}}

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

    def open(self, job):
        return SimulatedExchange(self, job)


class SimulatedExchange:
    def __init__(self, engine, job):
        self.engine, self.job, self.routing = engine, job, job.owners.routing
        self.post, self.memory, self.found = [], {}, defaultdict(list)

    def round(self, given):
        for name, arity in self.routing.arities.items():
            self.post += deal(self.job.owners, name, self.engine.ids(given.get(name, EMPTY), arity))
        post, self.post, summaries = self.post, [], []
        for number in range(self.routing.partitions):
            if inbox := [parcel for parcel in post if parcel.partition in (number, EVERYONE)]:
                parcels, summary = run_partition(self.job, number, inbox + self.memory.get(number, []))
                self.memory[number] = [parcel for parcel in parcels if parcel.kind in (Kind.KEPT, Kind.NUMBERING)]
                self.post += [parcel for parcel in parcels if parcel.kind in (Kind.SENT, Kind.COPY)]
                for parcel in parcels:
                    if parcel.kind == Kind.FOUND:
                        self.found[parcel.relation].append(parcel.columns)
                summaries.append(summary)
        return summaries

    def checkpoint(self, facts, monitor):
        pass

    def harvest(self):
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
