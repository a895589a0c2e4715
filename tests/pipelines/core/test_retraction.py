import random

import pytest
from naive import well_founded_model
from programs import NODES, NUMBERS, PREDICATES, RDFS, check_against_naive, frame, iri, random_rich_program

import sorites
from sorites.rules.program import RDF_TYPE
from sorites.rules.sets.loading import load_program

MIGRATION = "@rename :new[?x, ?y] :- :old[?x, ?y] . @drop RETRACT :old[?x, ?y] :- :old[?x, ?y] ."
A, B, C, OLD, NEW = map(iri, ("a", "b", "c", "old", "new"))


@pytest.mark.parametrize("kind", ["functions", "retraction", "retraction and aggregates"])
def test_random_programs_agree_with_the_naive_evaluator(kind, rules, tmp_path):
    ended = 0
    for seed in range(50):
        rng = random.Random(seed)
        triples = [tuple(map(rng.choice, (NODES, PREDICATES, NODES + NUMBERS))) for _ in range(10)]
        text = random_rich_program(rng, "aggregates" in kind, "retraction" in kind)
        # A count that is fed back grows for ever.
        text = text.replace("[?x, :size, ?n] :-", "size(?x, ?n) :-").replace("[?m, :size, ?n] :-", "size(?m, ?n) :-")
        if well_founded_model(load_program([rules(text)]), triples)[0] is None:
            with pytest.raises(sorites.RuleError, match="the rules oscillate"):
                sorites.infer(frame(triples), rules(text))
        else:
            ended += 1
            check_against_naive(text, triples, tmp_path)
    assert ended > 30


def test_a_migration_beside_rdfs(rules):
    schema = (NEW, RDFS("domain"), C)
    result = sorites.infer(frame([(A, OLD, B), schema]), ["rdfs", rules(MIGRATION)])
    assert set(result.to_polars().rows()) == {(A, NEW, B), (A, RDF_TYPE, C), schema}
    assert result.report["triples"] == {"input": 2, "inferred": 2, "output": 3, "undefined": 0, "retracted": 1}


def test_only_the_rules_that_oscillate_are_named(rules):
    lamp = "@off RETRACT :On[?x] :- :On[?x] . @on :On[?x] :- :new[?x, ?y], NOT :On[?x] ."
    with pytest.raises(sorites.RuleError, match=r"every 2 cycles.* assert them: (off, on|on, off)\.$"):
        sorites.infer(frame([(A, OLD, B)]), rules(MIGRATION + lamp))


def test_a_constraint_sees_the_last_facts_and_a_warning_outlasts_its_match(rules):
    result = sorites.infer(
        frame([(A, OLD, B)]), rules(MIGRATION + ":- :old[?x, ?y] . @n n(?y) :- :old[?x, ?y], FILTER(?y > 1) .")
    )
    assert result.report["consistent"]
    assert [message[:40] for message in result.report["messages"]] == ["the rule n lost matches to type errors, "]


def test_a_store_keeps_the_retracted_input_for_updates(rules, tmp_path):
    path = rules("RETRACT :old[?x, ?y] :- :old[?x, ?y], :new[?x, ?y] .")
    sorites.infer(frame([(A, OLD, B), (A, NEW, B), (A, OLD, C)]), path).write(tmp_path / "store", format="store")
    assert set(sorites.infer(tmp_path / "store", []).to_polars().rows()) == {(A, NEW, B), (A, OLD, C)}
    sorites.update(tmp_path / "store", frame([(A, NEW, C)]), frame([(A, NEW, B)]))
    assert set(sorites.infer(tmp_path / "store", []).to_polars().rows()) == {(A, OLD, B), (A, NEW, C)}


def test_a_program_that_never_repeats_meets_the_limits(rules):
    with pytest.raises(sorites.LimitError, match="With RETRACT a partial result could be wrong"):
        sorites.infer(
            rules=rules("n(0) . RETRACT n(?n) :- n(?n) . n(?m) :- n(?n), BIND(?n + 1 AS ?m) ."), max_rounds=30
        )


def test_proofs_say_that_they_cannot(rules):
    with pytest.raises(sorites.UsageError, match="no proofs for rules with RETRACT"):
        sorites.infer(frame([(A, OLD, B)]), rules(MIGRATION)).explain([A, NEW, B])


def test_plan_asks_that_the_condition_of_a_retraction_be_replicated(rules, command):
    _, local, _ = command("plan --rules", rules(MIGRATION + " :Thing[?x] :- :uses[?x, ?y] ."))
    assert "There is a useful scheme" in local
    assert "Replicated: [?, :old, ?]\n" in local.partition("There is a useful scheme")[2] + "\n"
    _, spread, _ = command("plan --rules", rules("@all RETRACT [?x, ?p, ?y] :- [?x, ?p, ?y], :Deprecated[?p] ."))
    assert "a rule retracts, and one of its atoms is not replicated: all" in spread
    assert "There is no useful scheme" in spread
