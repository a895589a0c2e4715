import random
from dataclasses import replace

import pytest
from programs import random_program, random_rich_program

from sorites.rules.program import RuleSet
from sorites.rules.sets.built_in import RULE_SETS
from sorites.rules.syntax.names import Names
from sorites.rules.syntax.parser import parse
from sorites.rules.syntax.printing import fact_text, rule_text

AWKWARD = r"""
PREFIX not: <http://example.org/not#>
p("a \"b\"\n#c\\", 'x'@EN-gb, 01, +1, 1.50, 1e3, true, "1"^^xsd:boolean, "x"^^:t, "^^<a>", "\u0000", -2) .
q(<http://example.org/a/b.>, <urn:x:y>, <http://example.org/>, not:a, :1, :é, a, <http://other.example/ns#x>) .
@a.b-c :- r(?x), FILTER(?x IN (:a)), FILTER(?x NOT IN ()), FILTER(?x IN (1, ?x + 1) || !(?x IN ())), FILTER(?x) .
r(?y) :- r(?x), BIND(-(1) - -1 * (?x - (2 - 3)) / -(-?x) AS ?y), FILTER(!(!isBlank(?x)) && (?x < 1) = (?y >= 2)) .
RETRACT r(2) . r(?n) :- SKOLEM("a", 1, ?n), FILTER(xsd:integer(SUBSTR(STR(NOW()), 1, 4)) > -ABS(1)) .
r(1) :- NOT r(2), NOT (r(3), r(4)), NOT EXISTS ?a, ?b IN [?a, ?b, ?a], FILTER((1 = 1 || 2 = 2) || !(1 NOT IN (2))) .
"""


def assert_read_back(program, namespace=None):
    names = Names(program.prefixes)
    lines = [rule_text(rule, names) for rule in program.rules] + [fact_text(fact, names) for fact in program.facts]
    text = "\n".join(names.declarations() + lines)
    if namespace:
        text = text.replace(f"{namespace}/", "").replace("terms/term_", "term_")
    again = parse(text, "again", namespace)
    assert list(map(unplaced, again.rules)) == list(map(unplaced, program.rules))
    assert again.facts == list(program.facts)


def unplaced(rule):
    return replace(rule, name="" if ":" in rule.name else rule.name, origin=RuleSet())


@pytest.mark.parametrize("name", RULE_SETS)
def test_built_in_sets(name, built_in):
    assert_read_back(built_in(name), RULE_SETS[name].name)


def test_awkward_terms_and_expressions(parsed):
    assert_read_back(parsed(AWKWARD))


def test_random_programs(parsed):
    for seed in range(60):
        assert_read_back(parsed(random_program(random.Random(seed), negation=True, values=True)))
        assert_read_back(parsed(random_rich_program(random.Random(seed), aggregates=True, retraction=True)))
