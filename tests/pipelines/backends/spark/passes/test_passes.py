"""Triples that stay in blocks while the rules run. The answers are those of the naive evaluator, or of a formula."""

import gzip
import random
from itertools import pairwise

import pytest
from fingerprint import fingerprint, read_triples
from naive import visible, well_founded_model
from programs import NODES, NUMBERS, PREDICATES, PREFIX, RDFS, facts_of, frame, iri, random_program
from stores import rows_of, write_triples

import sorites
from sorites.formats.rdf.terms import owl
from sorites.pipelines.backends.spark.blocks import merging
from sorites.pipelines.backends.spark.blocks.cells import Kind
from sorites.pipelines.backends.spark.passes import driver, task
from sorites.rules.planning.schema import may_be_schema
from sorites.rules.program import RDF_TYPE
from sorites.rules.sets.loading import load_program

VOCABULARY = [RDF_TYPE, *map(RDFS, ("domain", "range", "subClassOf", "subPropertyOf"))]


def check_in_blocks(rules, triples, spark, **options):
    """Each triple is an input, and so a block, of its own. No join can then succeed by luck within a block."""
    true, undefined = well_founded_model(load_program([rules]), triples)
    with sorites.infer([frame([triple]) for triple in triples], rules, spark=spark, **options) as result:
        assert facts_of(result) == visible(true)
        assert (facts_of(result.undefined) if result.report["undefined"] else set()) == visible(undefined)
        assert result.report["triples"]["input"] == len(set(triples))


@pytest.fixture
def some_patterns_too_large(monkeypatch):
    """Data of any real size would leave the driver, and take a hundred times as long to test."""

    def choose(rng):
        fits = {}
        monkeypatch.setattr(
            driver,
            "may_be_schema",
            lambda atom, typing: may_be_schema(atom, typing) and fits.setdefault(atom.pattern, rng.random() < 0.6),
        )

    return choose


@pytest.mark.core
def test_random_programs(spark, tmp_path, some_patterns_too_large):
    for seed in range(120):
        rng = random.Random(seed)
        some_patterns_too_large(rng)
        (tmp_path / f"{seed}.dlog").write_text(random_program(rng, negation=seed % 4 == 0, values=True))
        triples = [(rng.choice(NODES), rng.choice(PREDICATES), rng.choice(NODES + NUMBERS)) for _ in range(10)]
        check_in_blocks(tmp_path / f"{seed}.dlog", triples, spark, strategy="cached-schema")


@pytest.mark.parametrize("strategy", ["cached-schema", "partitioned"])
def test_instance_data_that_derives_schema(spark, some_patterns_too_large, strategy):
    for seed in range(40):
        rng, terms = random.Random(seed), [*NODES, *VOCABULARY]
        if seed >= 25:
            some_patterns_too_large(rng)
        triples = [tuple(map(rng.choice, (terms, [*NODES[:2], *VOCABULARY], [*terms, '"text"']))) for _ in range(10)]
        check_in_blocks("rdfs", triples, spark, strategy=strategy)


def test_schema_that_takes_more_passes_than_are_allowed(spark):
    steps = range(driver.MOST_PASSES + 3)
    triples = [(iri(f"p{n + 1}"), iri(f"p{n}"), RDFS("subPropertyOf")) for n in steps]
    check_in_blocks("rdfs", [(iri("p0"), RDFS("subPropertyOf"), RDFS("subPropertyOf")), *triples], spark)


def test_a_stated_triple_that_no_rule_reads_is_not_undefined(spark, tmp_path):
    (tmp_path / "rules").write_text(PREFIX + "odd(:a) :- NOT odd(:a) . [?x, :q, ?x], [?x, :r, ?x] :- odd(?x) .")
    check_in_blocks(tmp_path / "rules", [(iri("a"), iri("q"), iri("a"))], spark)


def test_only_the_triples_that_are_joined_get_ids(spark):
    schema = [(iri("part"), RDF_TYPE, owl("TransitiveProperty")), (iri("name"), RDFS("domain"), iri("Named"))]
    joined = [(iri("wheel"), iri("part"), iri("car")), (iri("spoke"), iri("part"), iri("wheel"))]
    others = [(iri("leo"), iri("name"), '"Leo"'), (iri("leo"), iri("likes"), iri("meat"))]
    inputs = [frame([triple]) for triple in schema + joined + others]
    with sorites.infer(inputs, "owl-rl", spark=spark, inferred_only=True) as result:
        inferred = {(iri("spoke"), iri("part"), iri("car")), (iri("leo"), RDF_TYPE, iri("Named"))}
        assert set(result.to_polars().rows()) == inferred
        encoded = set(result._run.data.dictionary.held.values())
        assert encoded & {term for triple in joined + others for term in triple[::2]} == {
            *map(iri, ("wheel", "car", "spoke"))
        }


def test_equal_terms_reach_the_triples_that_no_rule_joins(spark):
    triples = [(iri("id"), RDF_TYPE, owl("InverseFunctionalProperty")), (iri("a"), iri("name"), '"A"')]
    triples += [(iri(name), iri("id"), '"7"') for name in "ab"]
    with sorites.infer([frame([triple]) for triple in triples], "owl-rl", spark=spark) as result:
        assert (iri("b"), iri("name"), '"A"') in result.to_polars().rows()
        assert result.report["triples"]["input"] == 4


def test_a_small_job_starts_no_spark_job(spark, tmp_path, command):
    write_triples(tmp_path / "in.nt", [(iri("A"), RDFS("subClassOf"), iri("B")), (iri("x"), RDF_TYPE, iri("A"))])
    spark.sparkContext.setJobGroup("small", "")
    master = spark.conf.get("spark.master")
    status, _, _ = command(
        f"infer {tmp_path}/in.nt -o {tmp_path}/out.nt --rules owl-rl --inferred-only --master {master}"
    )
    spark.range(1).collect()
    jobs = spark.sparkContext.statusTracker().getJobIdsForGroup("small")
    spark.sparkContext._jsc.clearJobGroup()
    assert (status, len(jobs), list(read_triples(tmp_path / "out.nt"))) == (0, 1, [(iri("x"), RDF_TYPE, iri("B"))])


def test_buckets_stay_even_when_one_subject_has_half_of_the_triples(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(merging, "BUCKET_BYTES", 2**24)
    long = "x" * 1000
    triples = [(iri("hub" if n % 2 else n), iri("p"), f'"{long}{n}"') for n in range(60_000)]
    # Each triple comes twice, far apart, so both copies must find the same bucket.
    write_triples(tmp_path / "in.nt", triples + triples[::-1])
    with sorites.infer(tmp_path / "in.nt", spark=spark) as result:
        sizes = [cell.rows for cell in result._triples.cells.where(Kind.BLOCK).collect()]
    assert (sum(sizes), len(sizes)) == (60_000, 8)
    assert max(sizes) < 1.2 * min(sizes)


def test_a_block_that_outgrows_a_task_is_done_in_halves(spark, monkeypatch):
    monkeypatch.setattr(task, "MOST_TRIPLES", 30)
    classes = [iri(f"C{n}") for n in range(10)]
    schema = [(low, RDFS("subClassOf"), high) for low, high in pairwise(classes)]
    sizes, with_samples = [], task.with_samples
    monkeypatch.setattr(task, "with_samples", lambda block: sizes.append(len(block)) or with_samples(block))
    with sorites.infer(
        [frame(schema), frame((iri(n), RDF_TYPE, classes[0]) for n in range(20))], spark=spark
    ) as result:
        assert len(result) == 45 + 20 * 10
    assert max(sizes) <= 30


@pytest.mark.core
def test_lubm_through_several_buckets_to_compressed_parts_and_a_store(spark, data, tmp_path, monkeypatch):
    monkeypatch.setattr(merging, "BUCKET_BYTES", 2**23)
    with sorites.infer(data / "lubm/lubm-1.nt.gz", spark=spark) as result:
        result.write(tmp_path / "parts", compression="gzip")
        result.write(tmp_path / "store", format="store")
    parts = sorted((tmp_path / "parts").glob("part-*.nt.gz"))
    (tmp_path / "all.nt").write_bytes(b"".join(gzip.decompress(part.read_bytes()) for part in parts))
    assert len(parts) > 1
    assert fingerprint(read_triples(tmp_path / "all.nt")) == "126730 cc8a2bc5998c6e29"
    assert fingerprint(rows_of(tmp_path / "store")) == "126730 cc8a2bc5998c6e29"
    assert len(rows_of(tmp_path / "store", "input")) == 100836


@pytest.mark.parametrize("strategy", ["cached-schema", "partitioned"])
def test_owl_rl_on_lubm_with_its_joins_on_the_executors(spark, data, strategy):
    source = data / "lubm/lubm-1.nt.gz"
    # The answer in process is checked against LUBM's published queries.
    with (
        sorites.infer(source, "owl-rl") as expected,
        sorites.infer(source, "owl-rl", spark=spark, strategy=strategy, broadcast_limit=10_000) as result,
    ):
        assert sorted(result.to_polars().rows()) == sorted(expected.to_polars().rows())
        assert result.report["triples"] == expected.report["triples"]
        assert [entry["count"] for entry in result.report["ignored"]] == [8]
        assert result._run.passes.blocks
        assert result._run.data.dictionary.held is None
