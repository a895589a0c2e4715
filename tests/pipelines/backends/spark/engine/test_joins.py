"""Plans that only large relations get. A low limit on broadcasts makes small ones count as large."""

from sorites.pipelines.backends.spark.engine.base import SparkEngine
from sorites.pipelines.core.options import Options
from sorites.rules.program import Atom, Clause, Variable

X, C, D = map(Variable, "xcd")


def test_a_large_atom_is_streamed_past_a_small_delta(new_data):
    engine = SparkEngine(new_data(), Options.of({"broadcast_limit": 4}))
    types, above, lost = [(x, x % 3) for x in range(30)], [(0, 7), (1, 7), (1, 8)], [(3, 7), (4, 8), (5, 7), (6, 8)]
    facts = {"above": engine.literal_rows(above), "lost": engine.literal_rows(lost)}
    stored = engine.storage.keep(engine.literal_rows(types).frame(), len(types))
    clause = Clause("", Atom("", (X, D)), (Atom("lost", (X, D)), Atom("type", (X, C)), Atom("above", (C, D))))
    found = engine.query(clause, {**facts, "type": stored})
    assert sorted(map(tuple, found.collect().T.tolist())) == [(3, 7), (4, 8)]
