"""A plan's digest, by which `update` and `--resume` know that stored helper relations still mean the same.

Stores keep the digest, so the text that is hashed is a format: its labels stay as they are when a class or a field is
renamed. If the text of a plan changes, the next update of every store with that plan computes the closure again.
Stored values are not computed twice, so a change in what a function gives must change this text too.
"""

import hashlib
from itertools import filterfalse

from sorites import __version__
from sorites.rules.planning.computation import Computation
from sorites.rules.planning.planner import Equality, Plan
from sorites.rules.planning.strata import Stratum
from sorites.rules.program import Atom, Bind, Call, Clause, Variable


def plan_digest(plan: Plan) -> str:
    text = _text((__version__, plan.strata, plan.facts, plan.computations, plan.equality))
    text += "".join(_text((step.function, step.members, step.groups, step.value)) for step in plan.aggregations)
    return hashlib.sha256(text.encode()).hexdigest()


def _text(part: object) -> str:
    match part:
        case tuple():
            return f"({', '.join(map(_text, part))}{',' * (len(part) == 1)})"
        case Variable():
            return _record("Variable", name=part.name)
        case Atom():
            return _record("Atom", relation=part.relation, terms=part.terms)
        case Call():
            return _record("Call", function=part.function, arguments=tuple(filterfalse(_is_newer, part.arguments)))
        case Bind():
            return _record("Bind", expression=part.expression, variable=part.variable)
        case Clause(name, head, body, negated, filters):
            return _record("Clause", name=name, head=head, body=body, negated=negated, filters=filters)
        case Stratum():
            return _record("Stratum", clauses=part.clauses, alternating=part.alternating)
        case Computation(arguments, results, binds, filters):
            return _record("Computation", questions=arguments, answers=results, binds=binds, filters=filters)
        case Equality():
            return _record("Equality", predicate=part.predicate, merged=part.merged, keyed=part.keyed)
    assert isinstance(part, str | bool | None), part
    return repr(part)


def _is_newer(test: object) -> bool:
    """The planner's own test for triple terms. Stores from before it have no such terms, so their state still holds."""
    return isinstance(test, Call) and test.function == "isTRIPLE" and test.place is None


def _record(label: str, **fields: object) -> str:
    return f"{label}({', '.join(f'{name}={_text(value)}' for name, value in fields.items())})"
