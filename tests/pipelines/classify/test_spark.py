"""ELK's cases on the Spark strategies. A run costs the same for one case or many, so they share runs."""

import re

import pytest
from elk_cases import cases, comparable, expected
from ontologies import BASE, classified, written

import sorites

STRATEGIES = {
    "cached-schema": {"strategy": "cached-schema"},
    "cached-schema with every join on Spark": {"strategy": "cached-schema", "broadcast_limit": 0},
    "mapreduce": {"strategy": "mapreduce"},
    "partitioned": {"strategy": "partitioned"},
}
LONG = ("cached-schema with every join on Spark", "mapreduce")
everywhere = pytest.mark.parametrize(
    "options",
    [pytest.param(options, id=name, marks=[pytest.mark.long] * (name in LONG)) for name, options in STRATEGIES.items()],
)


def apart(folder, chosen):
    """The cases as files in which no two share a name."""
    for case in chosen:
        namespace = f"{BASE}{case.parent.name}-{case.stem}/"
        text = re.sub(r"(Prefix\s*\(\s*:\s*=\s*<)[^>]*", rf"\g<1>{namespace}", case.read_text())
        (folder / f"{case.parent.name}-{case.name}").write_text(text)
    return folder


def says_something_of_everything(case):
    return any(triple.endswith("Thing") or triple == "Thing subClassOf Nothing" for triple in expected(case))


@pytest.mark.slow
@everywhere
def test_the_consistent_cases(data, spark, tmp_path, options):
    """The cases that put a class above owl:Thing put it above the other cases' classes too."""
    chosen = [case for case in cases(data) if "Thing subClassOf Nothing" not in expected(case)]
    local = sorites.classify(apart(tmp_path, chosen))
    with sorites.classify(tmp_path, spark=spark, **options) as result:
        triples = written(result)
        assert triples == written(local)
        assert result.report["unsupported"] == local.report["unsupported"]
    for case in chosen:
        own = f"{case.parent.name}-{case.stem}/"
        found = {t.replace(own, "") for t in triples if t.startswith(own) and (t.count(own) == 2 or "Nothing" in t)}
        if not says_something_of_everything(case):
            assert comparable(case, found) == expected(case), case.name


@pytest.mark.slow
@pytest.mark.parametrize(
    "strategy", ["cached-schema", pytest.param("mapreduce", marks=pytest.mark.long), "partitioned"]
)
def test_the_inconsistent_cases(data, spark, tmp_path, strategy):
    """Where a case speaks of everything, it speaks of one individual instead, so that each clash is its own."""
    chosen = [case for case in cases(data) if "Thing subClassOf Nothing" in expected(case)]
    for file in apart(tmp_path, chosen).iterdir():
        if "ClassAssertion" not in (text := file.read_text()):
            file.write_text(re.sub(r"SubClassOf\(\s*owl:Thing", "SubClassOf(ObjectOneOf(:anything)", text))
    with sorites.classify(tmp_path, spark=spark, strategy=strategy) as result:
        clashing = {iri.removeprefix(BASE).split("/")[0] for iri in result.report["contradictory"]}
        assert clashing == {f"{case.parent.name}-{case.stem}" for case in chosen}
        assert written(result) == written(sorites.classify(tmp_path))


@pytest.mark.slow
def test_a_result_on_spark_answers_by_class(spark, tmp_path):
    axioms = "SubClassOf(:A ObjectSomeValuesFrom(:r :B)) ObjectPropertyDomain(:r :C) FunctionalObjectProperty(:r)"
    with classified(tmp_path, axioms, spark=spark, relations=[f"{BASE}r"]) as result:
        assert written(result) == {"A subClassOf C", "A r B"}
        assert result.superclasses(f"{BASE}A") == [f"{BASE}C"]
        assert [entry["count"] for entry in result.report["unsupported"]] == [1]
