import random
from itertools import product

from sorites.rules.distribution.sat import Formula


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
