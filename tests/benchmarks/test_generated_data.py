"""The closed forms against the naive evaluator, and the generators' promises."""

import re

import pyoxigraph as ox
import pytest
from naive import integer, well_founded_model

import sorites
from benchmarks import terminology
from benchmarks.peers.closures import RULES
from benchmarks.universities import generate
from benchmarks.workloads import WORKLOADS
from sorites.rules.sets.loading import combine
from sorites.rules.syntax.parser import parse


@pytest.mark.parametrize("name", WORKLOADS)
def test_a_closed_form_is_the_well_founded_model(name):
    workload = WORKLOADS[name]
    for size in (2, 3, 4) if name == "tree-closure" else (2, 5, 6, 9, 14):
        facts = "".join(
            f"{workload.given}({', '.join(map(str, row))}) ." for row in zip(*workload.facts(size), strict=True)
        )
        true, undefined = well_founded_model(
            combine([parse((RULES / f"{workload.rules}.dlog").read_text() + facts, "r")])
        )
        expected = [tuple(map(integer, row)) for row in zip(*workload.answer(size), strict=True)]
        assert sorted(expected) == sorted(fact[1:] for fact in true if fact[0] == workload.derived)
        assert len(undefined) == workload.undefined(size)


def test_the_tree_has_the_papers_number_of_paths():
    for depth in range(2, 13):
        assert len(WORKLOADS["tree-closure"].answer(depth)[0]) == (2**depth - 2) + (depth - 3) * 2**depth + 4


def test_universities_depend_on_the_seed_alone(tmp_path):
    def content(count, seed):
        generate(tmp_path / "data.nt", count, seed)
        return (tmp_path / "data.nt").read_bytes()

    one, two = content(1, 7), content(2, 7)
    assert two.startswith(one)
    assert len(two) > 1.5 * len(one)
    assert content(1, 8) != one
    assert len(set(ox.parse(one, ox.RdfFormat.N_TRIPLES))) == one.count(b"\n") > 90_000


def test_a_terminology_depends_on_the_seed_alone_and_has_links_to_infer(tmp_path):
    def content(seed):
        terminology.generate(tmp_path / "data.ofn", 1500, seed)
        return (tmp_path / "data.ofn").read_text()

    text = content(7)
    assert content(8) != content(7) == text
    report = (result := sorites.classify(tmp_path / "data.ofn")).report
    assert report["classes"] == text.count("Declaration(Class(") == pytest.approx(1500, abs=19)
    assert text.count("EquivalentClasses(") == pytest.approx(500, abs=75)
    assert (report["consistent"], report["unsatisfiable"]["count"]) == (True, 0)
    (root,) = result.subclasses("http://www.w3.org/2002/07/owl#Thing")
    assert len(result.subclasses(root)) == 19
    definition = re.compile(r"EquivalentClasses\(:(\d+) (.*)")
    inferred = [
        any(parent.rpartition("/")[2] not in stated for parent in result.superclasses(f"http://example.org/id/{name}"))
        for name, stated in definition.findall(text)[:40]
    ]
    assert sum(inferred) > 10
