"""Stratified programs have one stable model, which clingo finds with code that owes nothing to ours."""

import json

import clingo
import pytest
from hypothesis import assume, given, settings
from naive import visible
from programs import facts_of, frame, graphs, programs

import sorites
from sorites.rules.planning.planner import make_plan
from sorites.rules.program import TRIPLE, Variable
from sorites.rules.sets.loading import load_program


def asp(atom):
    terms = (term.name.upper() if isinstance(term, Variable) else json.dumps(term) for term in atom.terms)
    return f"fact({json.dumps(atom.relation)}, {', '.join(terms)})"


def stable_models(program, triples):
    lines = [f"fact({', '.join(map(json.dumps, (TRIPLE, *triple)))})." for triple in triples]
    lines += [f"{asp(fact)}." for fact in program.facts]
    for rule in program.rules:
        absent = [f"#count {{ 1 : {', '.join(map(asp, negation.atoms))} }} = 0" for negation in rule.negations]
        lines.append(f"{asp(rule.head)} :- {', '.join([*map(asp, rule.body), *absent])}.")
    control = clingo.Control(["0", "--warn=none"])
    control.add("\n".join(lines))
    control.ground()
    with control.solve(yield_=True) as models:
        return [{tuple(t.string for t in atom.arguments) for atom in model.symbols(atoms=True)} for model in models]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("clingo") / "rules.dlog"


@settings(max_examples=100)
@given(rules=programs(negation=True), triples=graphs())
def test_stratified_programs_agree_with_clingo(path, rules, triples):
    path.write_text(rules)
    program = load_program([path])
    strata = make_plan(program).strata
    assume(len(strata) > 1 and not any(stratum.alternating for stratum in strata))
    (model,) = stable_models(program, triples)
    assert facts_of(sorites.infer(frame(triples), path)) == visible(model)
