"""What a run shows in a caller's session, and what it leaves there."""

import pytest
from fingerprint import fingerprint, read_triples
from programs import PREFIX, RDFS, check_against_naive, frame, iri

import sorites
from sorites.pipelines.backends.spark.platform import session, shuffles
from sorites.rules.program import RDF_TYPE

TRIPLES = [(iri("A"), RDFS("subClassOf"), iri("B")), (iri("x"), RDF_TYPE, iri("A"))]


def jobs(spark, group):
    """The description and the number of tasks of each job, from the store that the Spark UI shows."""
    context = spark.sparkContext
    context._jsc.sc().listenerBus().waitUntilEmpty()
    found = map(context._jsc.sc().statusStore().job, sorted(context.statusTracker().getJobIdsForGroup(group)))
    return [(job.description().get(), job.numCompletedTasks()) for job in found]


@pytest.fixture
def group(spark, request):
    spark.sparkContext.setJobGroup(request.node.name, "the caller's own")
    yield request.node.name
    spark.sparkContext._jsc.clearJobGroup()


@pytest.mark.parametrize(
    "strategy",
    [
        pytest.param("cached-schema", marks=[pytest.mark.core, pytest.mark.slow]),
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("partitioned", "mapreduce")),
    ],
)
def test_jobs_have_labels_and_the_session_is_left_as_it_was(spark, group, strategy, tmp_path):
    def state():
        cached = not spark._jsparkSession.sharedState().cacheManager().isEmpty()
        persisted = spark.sparkContext._jsc.getPersistentRDDs().size()
        return sorted(spark.sql("SET").collect()), cached, persisted, spark.sql("SHOW VIEWS").collect()

    before = state()
    with sorites.infer(frame(TRIPLES), spark=spark, strategy=strategy, broadcast_limit=0) as result:
        result.write(tmp_path / "out")
        assert state() == before
    spark.range(1).count()
    labels = [label for label, _ in jobs(spark, group)]
    assert {"sorites: read", "sorites: reason round 1", "sorites: write"} <= set(labels)
    assert labels[-1] == "the caller's own"


@pytest.mark.parametrize("ours", [False, True])
def test_more_data_gets_more_partitions(spark, in_rounds, group, ours, data, tmp_path, monkeypatch):
    untuned = spark.newSession()
    untuned.conf.set("spark.sql.shuffle.partitions", "1")
    untuned.conf.set("spark.sql.adaptive.coalescePartitions.enabled", "false")
    monkeypatch.setattr(shuffles, "ROWS_PER_PARTITION", 40_000)
    if ours:
        session._OURS.add(untuned)
    with sorites.infer(data / "lubm/lubm-1.nt.gz", spark=untuned) as result:
        result.write(tmp_path / "out")
    assert fingerprint(read_triples(tmp_path / "out")) == "126730 cc8a2bc5998c6e29"
    assert max(tasks for label, tasks in jobs(spark, group) if "round 1" in label) >= 3
    assert (untuned.conf.get("spark.sql.shuffle.partitions") != "1") == ours


def test_joins_on_more_partitions_than_the_session_has(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(shuffles, "ROWS_PER_PARTITION", 2)
    chain = [(iri(n), iri("p"), iri(n + 1)) for n in range(6)]
    rules = PREFIX + "[?x, :q, ?z] :- [?x, :p, ?y], [?y, :p, ?z] ."
    check_against_naive(rules, chain, tmp_path, spark=spark, strategy="cached-schema", broadcast_limit=0)


def test_a_graphframe_needs_the_jar(spark):
    with pytest.raises(sorites.SparkError, match=r"spark\.jars\.packages set to io\.graphframes:graphframes-spark"):
        sorites.infer(frame(TRIPLES)).to_graphframe(spark)
