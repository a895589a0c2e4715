"""Partitions go on with their messages in transit after a deep rule has added facts. The exchange is simulated."""

import random

import pytest
from programs import NODES, PREDICATES, check_against_naive, random_program
from simulation import SimulatedEngine, simulated

from sorites.pipelines.backends.local.engine import LocalEngine
from sorites.pipelines.backends.spark.partitioned import driver
from sorites.pipelines.core.monitor import Monitor
from sorites.rules.distribution.routing import ROUTINGS
from sorites.rules.planning.shapes import transitivity

FEEDING = """
    two(?x, ?z) :- two(?x, ?y), two(?y, ?z) .
    two(?x, ?y) :- one(?x), [?x, :p, ?y] .
    one(?y) :- one(?x), two(?x, ?y) .
"""


class ClosedByKernel:
    active, watched = True, frozenset()

    def __init__(self, engine, clauses):
        self.engine, self.clauses = engine, clauses

    def watch(self, *_):
        pass

    give_up_on = watch

    def close(self, facts, monitor):
        closed = LocalEngine.saturate(self.engine, self.clauses, {}, facts, {}, Monitor(monitor.options))
        return {name: new for name, rows in closed.items() if len(new := rows.minus(facts[name]))}


@pytest.mark.parametrize("routing", ROUTINGS)
def test_random_programs_with_a_pause_after_each_round(routing, tmp_path, monkeypatch):
    saturate = SimulatedEngine.saturate

    def without_transitive_rules(self, clauses, *arguments):
        self.partitioning.transitive = ClosedByKernel(self, list(filter(transitivity, clauses)))
        return saturate(self, [clause for clause in clauses if not transitivity(clause)], *arguments)

    monkeypatch.setattr(SimulatedEngine, "saturate", without_transitive_rules)
    monkeypatch.setattr(driver, "_ROUNDS_BETWEEN_PAUSES", 1)
    for rng in map(random.Random, range(12)):
        triples = [(rng.choice(NODES), rng.choice(PREDICATES), rng.choice(NODES)) for _ in range(8)]
        with simulated(routing, 3, rng.choice([0, 3, 1000]), rng.choice([1, 64])):
            check_against_naive(random_program(rng, negation=True) + FEEDING, triples, tmp_path)
