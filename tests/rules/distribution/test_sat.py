import random
from collections import Counter
from itertools import product

import clingo

from sorites.rules.distribution.sat import Formula
from sorites.rules.distribution.solver import Solver


def test_the_best_solution_is_that_of_an_exhaustive_search():
    rng, compromises = random.Random(1), 0
    for _ in range(150):
        formula = Formula()
        variables = [formula.variable(n) for n in range(8)]
        clauses = [
            [v * rng.choice([-1, -1, -1, 1]) for v in rng.sample(variables, rng.randint(2, 3))] for _ in range(14)
        ]
        for clause in clauses:
            formula.require(*clause)
        solutions = [
            list(values)
            for values in product([True, False], repeat=8)
            if all(any(values[abs(literal) - 1] == (literal > 0) for literal in clause) for clause in clauses)
        ]
        assert formula.allows() == bool(solutions)
        if solutions:
            best = max(solutions, key=sum)
            assert formula.maximise(variables) == best
            compromises += best.count(False) > 2
    assert compromises > 30


def test_the_solver_agrees_with_clingo_on_formulas_at_the_threshold():
    """With 4.3 clauses for each variable about half have a solution, and finding out takes many conflicts."""
    rng, outcomes = random.Random(2), Counter()
    for _ in range(25):
        clauses = [[v * rng.choice([-1, 1]) for v in rng.sample(range(1, 41), 3)] for _ in range(160)]
        solver, control = Solver(), clingo.Control()
        with control.backend() as backend:
            backend.add_rule([backend.add_atom() for _ in range(40)], choice=True)
            for clause in clauses:
                solver.add(clause)
                backend.add_rule([], [-literal for literal in clause])
        for count in (3, 0, 2, 6):
            assumed = [v * rng.choice([-1, 1]) for v in rng.sample(range(1, 41), count)]
            core = solver.core(assumed)
            assert (core is None) == control.solve(assumed).satisfiable
            assert core is None or (set(core) <= set(assumed) and not control.solve(core).satisfiable)
            outcomes[core is None] += 1
    assert min(outcomes[True], outcomes[False]) > 20
