"""Sequences of updates against the naive evaluator, and against fresh runs where only those have the rules."""

import json
import random
import shutil
from functools import partial
from pathlib import Path

import duckdb
import pytest
from fingerprint import fingerprint, read_triples
from naive import integer, visible, well_founded_model
from programs import EQUALITY_RULES, NODES, NUMBERS, PREDICATES, PREFIX, RDFS, SAME_AS, frame, iri, random_program
from project import PROJECT
from stores import manifest_of, rows_of, strays, write_triples

import sorites
from sorites.pipelines.backends.local.data import LocalData
from sorites.pipelines.backends.spark.io import data as spark_data
from sorites.pipelines.infer import closure_store
from sorites.rules.program import RDF_TYPE, TRIPLE
from sorites.rules.sets.loading import load_program

OWL = "<http://www.w3.org/2002/07/owl#{}>".format
P, Q = PREDICATES[:2]
A, B, C, D = NODES
SCHEMA = [RDF_TYPE, *map(RDFS, ("domain", "range", "subClassOf", "subPropertyOf"))]
# Written by releases. Never write them again: they stand for the stores that users have.
RELEASED = PROJECT / "tests/store"


def plain_triple(rng):
    return rng.choice(NODES), rng.choice(PREDICATES), rng.choice([*NODES, *NUMBERS])


def rdfs_triple(rng):
    return rng.choice([*NODES, *SCHEMA]), rng.choice([A, B, *SCHEMA]), rng.choice([*NODES, *SCHEMA, '"text"'])


def equality_triple(rng):
    others = [(P, RDF_TYPE, iri("functional")), (Q, RDF_TYPE, iri("transitive")), (P, SAME_AS, Q), (A, Q, '"text"')]
    if rng.random() < 0.3:
        return rng.choice([*others, (rng.choice(NODES), SAME_AS, rng.choice(NODES))])
    return rng.choice(NODES), rng.choice(PREDICATES), rng.choice(NODES)


def owl_triple(rng):
    kinds = [OWL(f"{kind}Property") for kind in ("Functional", "InverseFunctional", "Transitive", "Symmetric")]
    links = [OWL("equivalentClass"), OWL("disjointWith"), RDFS("subClassOf"), OWL("someValuesFrom"), SAME_AS]
    container = f"<http://www.w3.org/1999/02/22-rdf-syntax-ns#_{rng.randint(1, 3)}>"
    others = [
        (rng.choice([P, Q]), RDF_TYPE, rng.choice(kinds)),
        (rng.choice(NODES), rng.choice(links), rng.choice(NODES)),
        (rng.choice(NODES), OWL("onProperty"), P),
        (rng.choice(NODES), OWL(rng.choice(["hasValue", "maxCardinality"])), rng.choice(NUMBERS)),
        (A, container, rng.choice(['"a"', '"a"@en', '"a"^^<http://www.w3.org/2001/XMLSchema#token>', integer("x")])),
    ]
    return rng.choice(others) if rng.random() < 0.5 else plain_triple(rng)


def sequence(rng, draw, store, rules, steps, settings=None, ways=({},)):
    """Writes a store and updates it. After each step it gives the input and the report."""
    triples = {draw(rng) for _ in range(rng.randint(0, 7))}
    with sorites.infer(frame(sorted(triples)), rules, **settings or {}, **ways[0]) as result:
        result.write(store, format="store")
    for step in range(1, steps + 1):
        added = {draw(rng) for _ in range(rng.randint(1, 3))}
        if rng.random() < 0.3 and (inferred := rows_of(store, "inferred")):
            added.add(rng.choice(inferred))
        deleted = {draw(rng), *rng.sample(sorted(triples), min(2, len(triples)))} if rng.random() < 0.3 else set()
        changes = [frame(sorted(change)) if change else () for change in (added, deleted)]
        report = sorites.update(store, *changes, **ways[step % len(ways)])
        before, triples = triples, triples - deleted | added
        counts = [len(triples - before), len(before - triples), len(deleted - before)]
        assert [report["update"][name] for name in ("added", "deleted", "absent")] == counts
        assert report["update"]["incremental"] == (before <= triples and report["update"]["reason"] is None)
        assert rows_of(store, "input") == sorted(triples)
        assert not strays(store)
        yield triples, report


def check_against_naive(rng, rules, draw, folder, steps=5, ways=({},)):
    if ":-" in rules:
        (folder / "rules.dlog").write_text(rules)
        rules = folder / "rules.dlog"
    program, store = load_program([rules]), folder / "store"
    negation = any(rule.negations for rule in program.rules)
    for triples, report in sequence(rng, draw, store, rules, steps, ways=ways):
        true, _ = well_founded_model(program, triples)
        closure = sorted(fact[1:] for fact in visible(true) if fact[0] == TRIPLE)
        assert rows_of(store) == closure
        assert rows_of(store, "inferred") == sorted(set(closure) - triples)
        for name, counts in report["relations"].items():
            assert counts["true"] == sum(fact[0] == name for fact in true)
        assert report["update"]["incremental"] == (not negation and not report["update"]["deleted"])


@pytest.mark.parametrize("seed", range(2, 12))
@pytest.mark.parametrize("kind", ["rdfs", "equality", "values", "negation"])
def test_updates_give_the_model_of_the_changed_input(kind, seed, tmp_path):
    rng = random.Random(f"{kind} {seed}")
    rules, draw = {"rdfs": ("rdfs", rdfs_triple), "equality": (PREFIX + EQUALITY_RULES, equality_triple)}.get(kind) or (
        random_program(rng, kind == "negation", values=True),
        plain_triple,
    )
    check_against_naive(rng, rules, draw, tmp_path)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
@pytest.mark.parametrize(
    ("rules", "settings"),
    [
        ("owl-rl", {}),
        ("owl-rl", {"same_as": "canonical"}),
        ("owl-horst", {"inferred_only": True}),
        ("rdfs-full", {}),
    ],
)
def test_updates_equal_fresh_runs(rules, settings, seed, tmp_path):
    rng = random.Random(f"{rules} {settings} {seed}")
    for triples, report in sequence(rng, owl_triple, tmp_path / "store", rules, 5, settings):
        fresh = sorites.infer(frame(sorted(triples)), rules, **settings)
        assert rows_of(tmp_path / "store") == sorted(fresh.to_polars().rows())
        for key in ("triples", "consistent", "equality"):
            assert report[key] == fresh.report[key]


@pytest.mark.parametrize(
    ("strategy", "kind"),
    [
        pytest.param("cached-schema", "rdfs", marks=[pytest.mark.core, pytest.mark.slow]),
        ("cached-schema", "equality"),
        ("partitioned", "rdfs"),
        ("peers", "rdfs"),
        ("mapreduce", "rdfs"),
        ("partitioned", "values"),
        ("cached-schema", "negation"),
    ],
)
def test_updates_on_spark_and_in_process_by_turns(spark, strategy, kind, tmp_path):
    rng = random.Random(f"{strategy} {kind}")
    rules, draw = {"rdfs": ("rdfs", rdfs_triple), "equality": (PREFIX + EQUALITY_RULES, equality_triple)}.get(kind) or (
        random_program(rng, kind == "negation", values=True),
        plain_triple,
    )
    on_spark = {"spark": spark, "strategy": strategy}
    check_against_naive(rng, rules, draw, tmp_path, 3, (on_spark, on_spark, {}))


@pytest.mark.parametrize("with_spark", [False, pytest.param(True, marks=pytest.mark.spark)])
def test_updates_when_many_terms_have_one_hash(with_spark, request, tmp_path, monkeypatch):
    monkeypatch.setattr(LocalData, "__init__", narrow(LocalData))
    monkeypatch.setattr(spark_data.SparkData, "__init__", narrow(spark_data.SparkData))
    ways = ({}, {"spark": request.getfixturevalue("spark")}) if with_spark else ({},)
    check_against_naive(random.Random(5), "rdfs", rdfs_triple, tmp_path, 2 if with_spark else 12, ways)
    assert manifest_of(tmp_path / "store")["closure"]["moved"]


def narrow(data_class):
    original = data_class.__init__
    return lambda self, *arguments, **more: original(self, *arguments, **more, hash_bits=1)


def test_lubm_in_two_halves_and_back(data, tmp_path, command):
    triples = sorted(set(read_triples(data / "lubm/lubm-1.nt.gz")))
    later = {triple for triple in triples if "Department3." in triple[0] or RDFS("domain") in triple}
    write_triples(tmp_path / "first.nt", (triple for triple in triples if triple not in later))
    store, later = tmp_path / "store", write_triples(tmp_path / "later.nt", later)
    assert command("infer --format store", tmp_path / "first.nt", "-o", store)[0] == 0
    before, kept = rows_of(store), manifest_of(store)["closure"]["tables"]["input"]
    status, _, err = command("update", store, "--add", later)
    assert (status, "computed again" in err) == (0, False)
    assert fingerprint(rows_of(store)) == "126730 cc8a2bc5998c6e29"
    assert manifest_of(store)["closure"]["tables"]["input"][:1] == kept
    counted = duckdb.execute("SELECT count(*) FROM read_parquet(?)", [f"{store}/*/triples/*.parquet"]).fetchall()
    assert counted == [(126730,)]
    status, _, err = command("update", store, "--delete", later)
    assert (status, "triples are deleted, so the whole closure is computed again" in err) == (0, True)
    assert rows_of(store) == before


@pytest.fixture
def store(tmp_path):
    with sorites.infer(frame([(A, RDFS("subClassOf"), B), ("_:x", RDF_TYPE, A)])) as result:
        result.write(tmp_path / "store", format="store")
    return tmp_path / "store"


@pytest.mark.parametrize("side", ["local", pytest.param("spark", marks=pytest.mark.spark)])
def test_added_blank_nodes_are_new_once_and_can_be_taken_back(store, tmp_path, side, request):
    before, batch = rows_of(store), write_triples(tmp_path / "batch.nt", [("_:x", RDF_TYPE, A), ("_:x", P, C)])
    sorites.update(store, batch, **{"spark": request.getfixturevalue("spark")} if side == "spark" else {})
    (node,) = {s for s, _, _ in rows_of(store)} - {A, "_:x"}
    assert rows_of(store) == sorted([*before, (node, RDF_TYPE, A), (node, RDF_TYPE, B), (node, P, C)])
    assert sorites.update(store, batch)["update"]["added"] == 0
    assert sorites.update(store, delete=batch)["update"]["deleted"] == 2
    assert rows_of(store) == before


def test_a_deletion_names_blank_nodes_by_their_stored_labels(store, tmp_path):
    (tmp_path / "a.ttl").write_text(f"[] a {A} .")
    with pytest.raises(sorites.InputError, match=r"a\.ttl: Triples with blank nodes cannot be deleted"):
        sorites.update(store, delete=tmp_path / "a.ttl")
    files = [write_triples(tmp_path / f"{n}.nt", [("_:x", RDF_TYPE, kind)]) for n, kind in enumerate((A, B))]
    report = sorites.update(store, delete=files)
    assert rows_of(store) == [(A, RDFS("subClassOf"), B)]
    assert f"not in the input: 1, such as _:x {RDF_TYPE} {B}" in report["messages"][0]


def test_rules_and_relations_stay_in_the_store(tmp_path, command):
    (tmp_path / "rules").write_text(PREFIX + "[?x, :q, ?n] :- [?x, :p, ?k], price(?k, ?n) . :- [?x, :p, 3] .")
    (tmp_path / "price.csv").write_text("1,10\n2,20\n")
    with sorites.infer(rules=tmp_path / "rules", facts={"price": tmp_path / "price.csv"}, header=False) as result:
        result.write(store := tmp_path / "store", format="store")
    for name in ("rules", "price.csv"):
        (tmp_path / name).unlink()
    add = partial(command, "update", store, "--add", tmp_path / "new.nt")
    write_triples(tmp_path / "new.nt", [(A, P, integer(2))])
    assert add()[0] == 0
    assert rows_of(store, "inferred") == [(A, Q, integer(20))]
    write_triples(tmp_path / "new.nt", [(B, P, integer(3))])
    assert add()[0] == 3
    assert manifest_of(store)["closure"]["report"]["consistent"] is False


def test_a_partial_closure_is_completed(tmp_path):
    chain = [(P, RDFS("subPropertyOf"), Q), (Q, RDFS("domain"), B), (A, P, A)]
    sorites.infer(frame(chain), max_rounds=1).write(tmp_path / "store", format="store")
    report = sorites.update(tmp_path / "store", frame([(C, P, C)]))
    assert (report["update"]["reason"], report["partial"]) == ("the stored closure is partial", False)
    assert rows_of(tmp_path / "store", "inferred") == sorted(
        [(x, p, o or x) for x in (A, C) for p, o in [(Q, ""), (RDF_TYPE, B)]]
    )


def test_many_updates_leave_few_generations(store, monkeypatch):
    monkeypatch.setattr(closure_store, "_MOST_GENERATIONS", 3)
    for number in range(7):
        assert sorites.update(store, frame([(iri(number), RDF_TYPE, A)]))["update"]["incremental"]
        assert len(list(store.glob("generation-*"))) <= 3
    assert {s for s, _, _ in rows_of(store, "inferred")} == {"_:x", *map(iri, range(7))}


def test_terms_beyond_the_graph_do_not_reach_a_later_run(tmp_path):
    member = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#_7>"
    sorites.infer(frame([(A, member, B)]), inferred_only=True).write(tmp_path / "store", format="store")
    assert member not in sorites.infer(tmp_path / "store", "rdfs-full").to_polars()["subject"]


def edit(store, change):
    manifest = manifest_of(store)
    change(manifest["closure"])
    (store / "sorites-store.json").write_text(json.dumps(manifest))


def flip_a_bit(store):
    file = store / manifest_of(store)["closure"]["tables"]["inferred"][0]["path"]
    file.write_bytes(bytes(byte ^ (at == 30) for at, byte in enumerate(file.read_bytes())))


REFUSALS = {
    "not a store": shutil.rmtree,
    "has a graph but no rules": lambda store: drop_closure(store),
    "closure version 3, .* Upgrade": lambda store: edit(store, lambda closure: closure.update(version=3)),
    "is not a manifest": lambda store: edit(store, lambda closure: closure.pop("rules")),
    "is not as it was written": flip_a_bit,
    "has 2 rows, not 3": lambda store: edit(store, lambda closure: closure["tables"]["input"][0].update(rows=3)),
    "bad.nt:1": lambda store: (store.parent / "bad.nt").write_text("<a:cut> <a:off>"),
}


def drop_closure(store):
    (store / "sorites-store.json").write_text(json.dumps(manifest_of(store) | {"closure": None}))


@pytest.mark.parametrize(
    ("cause", "side"),
    [
        *((cause, "local") for cause in REFUSALS),
        *(pytest.param(cause, "spark", marks=pytest.mark.spark) for cause in list(REFUSALS)[4:6]),
    ],
)
def test_a_refused_update_changes_nothing(store, tmp_path, cause, side, request):
    write_triples(tmp_path / "bad.nt", [(A, P, B)])
    REFUSALS[cause](store)
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    with pytest.raises(sorites.InputError, match=cause):
        sorites.update(store, tmp_path / "bad.nt", spark=request.getfixturevalue("spark") if side == "spark" else None)
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before


@pytest.mark.parametrize(
    ("name", "added"), [("version-1-closure", (D, P, A)), ("version-1-values", (C, iri("count"), integer(7)))]
)
def test_a_released_closure_is_read_and_updated(name, added, tmp_path):
    folder = RELEASED / name
    store = Path(shutil.copytree(folder / "store", tmp_path / "store"))
    program, triples = load_program(["rdfs", folder / "rules.dlog"]), set(read_triples(folder / "input.nt"))

    def closure(triples):
        return sorted(fact[1:] for fact in visible(well_founded_model(program, triples)[0]) if fact[0] == TRIPLE)

    sorites.infer(store, []).write(tmp_path / "all.nt")
    assert sorted(read_triples(tmp_path / "all.nt")) == closure(triples)
    # Operators have changed their meaning since, so stored values must not be built on.
    assert sorites.update(store, frame([added]))["update"]["incremental"] == (name != "version-1-values")
    assert rows_of(store) == closure({*triples, added})


def test_a_released_closure_with_equal_terms_is_updated(tmp_path):
    store = Path(shutil.copytree(RELEASED / "version-1-equality/store", tmp_path / "store"))
    email = iri("email"), "<mailto:a@example.org>"
    # Its state is that of an earlier owl-rl, and must not be built on.
    assert "another version" in sorites.update(store, frame([(C, *email)]))["update"]["reason"]
    equal = [A, B, C]
    assert set(rows_of(store)) == {
        (iri("email"), RDF_TYPE, OWL("InverseFunctionalProperty")),
        *((member, *pair) for member in equal for pair in (email, (iri("count"), integer(2)))),
        *((member, SAME_AS, other) for member in equal for other in equal if other != member),
    }


def test_the_state_of_another_plan_is_not_used(store):
    edit(store, lambda closure: closure.update(plan="0" * 64))
    report = sorites.update(store, frame([(C, RDF_TYPE, A)]))
    assert (report["update"]["incremental"], "another version" in report["update"]["reason"]) == (False, True)
    assert rows_of(store, "inferred") == [(C, RDF_TYPE, B), ("_:x", RDF_TYPE, B)]


def test_a_released_store_with_graphs_and_a_triple_term_is_updated(tmp_path):
    store = Path(shutil.copytree(RELEASED / "version-2/store", tmp_path / "store"))
    sorites.update(store, frame([(C, RDF_TYPE, A)]))
    claim = f"<<( {D} {P} {C} )>>"
    assert set(sorites.infer(store, [], graphs="separate").to_polars().rows()) == {
        (A, RDFS("subClassOf"), B, None),
        *((member, RDF_TYPE, kind, graph) for member, graph in ((C, None), (D, iri("g"))) for kind in (A, B)),
        (D, P, claim, "_:h"),
    }
