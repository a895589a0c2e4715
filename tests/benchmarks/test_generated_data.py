"""The closed forms against the naive evaluator, and the generator's promises."""

import pyoxigraph as ox
import pytest
from naive import integer, well_founded_model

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
