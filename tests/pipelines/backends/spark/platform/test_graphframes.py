"""GraphFrames needs a session with its jar, and so a process of its own."""

import subprocess
import sys

import pytest
from programs import EQUALITY_RULES, PREFIX

SCRIPT = """
import polars as pl, sorites
same, knows = "<http://www.w3.org/2002/07/owl#sameAs>", "<a:knows>"
rows = [(f"<a:{n}>", same, f"<a:{n + 1}>") for n in (1, 2, 3, 7)] + [("<a:4>", knows, "<a:8>"), ("<a:8>", knows, '"x"')]
triples = pl.DataFrame(rows, ["subject", "predicate", "object"], orient="row")

local = sorites.infer(triples, []).to_graphframe()
assert local.vertices.count() == 7
assert sorted(map(tuple, local.edges.select("src", "predicate", "dst").collect())) == sorted(rows)

spark = local.edges.sparkSession
settings = sorted(spark.sql("SET").collect())
result = sorites.infer(triples, "rules.dlog", same_as="canonical", spark=spark)
assert (result.report["components"], result.report["equality"]) == ("graphframes", {"groups": 2, "members": 6})
assert sorted(spark.sql("SET").collect()) == settings
assert spark.sparkContext._jsc.getPersistentRDDs().isEmpty()
paths = result.to_graphframe().filterEdges(f"predicate = '{knows}'").find("(a)-[]->(b); (b)-[]->(c)")
assert list(map(tuple, paths.select("a.id", "b.id", "c.id").collect())) == [("<a:1>", "<a:7>", '"x"')]
"""


@pytest.mark.spark
def test_a_session_of_our_own_has_the_jar_and_keeps_nothing_cached(tmp_path, monkeypatch):
    (tmp_path / "rules.dlog").write_text(PREFIX + EQUALITY_RULES)
    monkeypatch.setenv("JAVA_TOOL_OPTIONS", "-XX:TieredStopAtLevel=1")
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
