"""The comparisons pass right answers in any spelling, and catch wrong ones."""

import numpy as np
import polars as pl
import pytest

from benchmarks import referee, scopes
from benchmarks import vocabulary as v
from benchmarks.cases import programs, same_as
from benchmarks.failures import BenchmarkError
from benchmarks.graphs import XSD, comparable, compare, repeats, write_graph
from benchmarks.rows import Check, Figures, Row, Target
from benchmarks.runner import Runner
from benchmarks.tables import check_table


def graph(*triples):
    return pl.DataFrame([triple.split(" ", 2) for triple in triples], ["s", "p", "o"], orient="row")


def faults(first, second, scope=scopes.everything):
    return compare(comparable(scope(first)), comparable(scope(second)), ("one", "two")).faults


ANSWER = [
    "_:a <x:p> _:b",
    "_:b <x:q> <x:c>",
    "_:c <x:q> <x:d>",
    f'<x:c> <x:p> "01"^^<{XSD}integer>',
    '<x:c> <x:p> "é"@en',
]


def test_labels_and_spellings_do_not_count():
    same = ["_:1 <x:p> _:2", "_:2 <x:q> <x:c>", "_:3 <x:q> <x:d>", f'<x:c> <x:p> "1"^^<{XSD}int>']
    assert faults(graph(*ANSWER), graph(*same, r'<x:c> <x:p> "\u00e9"@EN')) == []


@pytest.mark.parametrize(
    "wrong",
    [
        ANSWER[:-1],
        [*ANSWER, "<x:c> <x:p> <x:d>"],
        [*ANSWER, "_:d <x:q> <x:d>"],
        ["_:a <x:p> _:c", *ANSWER[1:]],
        [*ANSWER[:3], f'<x:c> <x:p> "2"^^<{XSD}integer>', ANSWER[4]],
        [*ANSWER[:4], '<x:c> <x:p> "é"'],
    ],
)
def test_a_wrong_graph_is_caught(wrong):
    assert faults(graph(*ANSWER), graph(*wrong))


def test_a_triple_written_twice_is_caught():
    assert (repeats(graph(*ANSWER), "x"), repeats(graph(*ANSWER, ANSWER[0]), "x")) == ([], ["x wrote 1 triples twice"])


def test_hierarchies_agree_whichever_equivalent_they_name():
    one = graph(f"<a> {v.EQUIVALENT_CLASS} <b>", f"<a> {v.SUBCLASS} <c>", f"<c> {v.SUBCLASS} <d>")
    two = graph(f"<b> {v.EQUIVALENT_CLASS} <a>", f"<b> {v.SUBCLASS} <c>", f"<c> {v.SUBCLASS} <d>")
    assert faults(one, two, scopes.hierarchy) == []
    for wrong in two[1:], two[:2], pl.concat([two, graph(f"<a> {v.SUBCLASS} <d>")]):
        assert faults(one, wrong, scopes.hierarchy)


def test_the_referee_confirms_only_what_follows(tmp_path):
    write_graph(graph(f"<x:A> {v.SUBCLASS} <x:B>", f"<x:a> {v.TYPE} <x:A>"), tmp_path / "in.nt")
    claims = graph(f"<x:a> {v.TYPE} <x:B>", f"<x:a> {v.TYPE} <x:C>")
    (fault,) = referee.confirm(Runner(tmp_path), tmp_path / "in.nt", claims).faults
    assert ("<x:C>" in fault, "<x:B>" in fault) == (True, False)


@pytest.mark.parametrize(
    ("rows", "right"),
    [
        ([(3, 4), (1, 2)], True),
        ([(1, 2)], False),
        ([(1, 2), (4, 3)], False),
        ([(1, 2), (3, 4), (3, 4)], False),
        ([(1, 2), (2**32 + 3, 4)], False),
    ],
)
def test_a_wrong_table_is_caught(rows, right):
    assert (not check_table(tuple(np.array(rows).T), (np.array([1, 3]), np.array([2, 4])), "x").faults) == right


def test_a_group_that_is_not_merged_is_caught():
    members = [f"<http://example.org/member/{number}>" for number in range(3)]
    tags = [f'{members[1]} {same_as.TAG} "{number}"' for number in range(3)]
    mapping = [f"{members[0]} {v.SAME_AS} {members[1]}", f"{members[1]} {v.SAME_AS} {members[2]}"]
    assert same_as.check_group(graph(*tags, *mapping), 3).faults == []
    assert same_as.check_group(graph(*tags, mapping[0]), 3).faults
    assert same_as.check_group(same_as.group(3), 3).faults


def test_late_rounds_are_compared_with_warm_early_ones():
    assert programs.early_and_late([9, 9, 1, 1, 2, 2, 2, 2, 3, 5], 10) == (1, 4)
    with pytest.raises(BenchmarkError, match="3 rounds"):
        programs.early_and_late([1, 1, 1], 10)


def test_a_row_says_which_targets_it_misses():
    row = Row(
        "x", Figures("a", 2, 2 * 10**9, [2]), Figures("b", 7, 10**9, [7]), Check("fine"), Target(3, gigabytes_each=1)
    )
    assert row.markdown() == (
        "| x | a: 2 s, 2.00 GB | b: 7 s, 1.00 GB | 3.50 | at least 3: met; each under 1 GB: MISSED | fine |"
    )


def test_sides_that_took_turns_are_compared_turn_by_turn():
    first, second = (
        Figures("a", 2, 10**9, [1, 2, 4], alternated=True),
        Figures("b", 3, 10**9, [3, 4, 2], alternated=True),
    )
    row = Row("x", first, second, Check("fine"), Target(at_least=1.5))
    assert "| 2.00 (0.50 to 3.00) | at least 1.5: met |" in row.markdown()
