"""Released stores hold these digests. A plan that changes on purpose gets a new one here, and a line in the docs."""

import pytest
from project import PROJECT

from sorites.rules.planning.digest import plan_digest
from sorites.rules.planning.planner import make_plan
from sorites.rules.sets.loading import load_program

RELEASED = {
    "rdfs": "cd225ead001d01bf",
    "rdfs-full": "e62ff390906f9563",
    "owl-horst": "0408e3ec74be5340",
    "owl-rl": "31b9a3667fa35e9c",
    "owl-tautologies": "0ea5a98944d5914b",
    "rdfs owl-horst": "9d0b125340e55fad",
    "examples/game.dlog": "c2c30728e63be7b3",
    "rdfs examples/lending.dlog": "a4c82130bd8cbf4f",
}


@pytest.mark.parametrize("rules", RELEASED)
def test_a_plan_has_the_digest_that_it_was_released_with(rules, monkeypatch):
    monkeypatch.chdir(PROJECT)
    assert plan_digest(make_plan(load_program(rules.split())))[:16] == RELEASED[rules]
