"""Splits a rule into cases by the patterns that its conclusions match, so that a restriction can keep only some."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from sorites.rules.program import KIND_TESTS, Atom, Call, Expression, Rule, Term, Variable, kind_test
from sorites.rules.syntax.substitution import substituted, substituted_in

Equations = dict[Variable, Term]


def most_general(atoms: Iterable[Atom]) -> tuple[Atom, ...]:
    """The patterns of the atoms, without those that another one covers."""
    patterns = dict.fromkeys(atom.pattern for atom in atoms)
    return tuple(p for p in patterns if not any(other.covers(p) and other != p for other in patterns))


def case_of(rule: Rule, pattern: Atom) -> Equations | None:
    """What the variables must be for the rule's conclusion to match the pattern, or None if it never does."""
    if rule.head is None or not rule.head.overlaps(pattern):
        return None
    equations: Equations = {}
    first: Equations = {}
    for own, wanted in zip(rule.head.terms, pattern.terms, strict=True):
        other = first.setdefault(wanted, own) if isinstance(wanted, Variable) else wanted
        old, new = (equations.get(term, term) if isinstance(term, Variable) else term for term in (own, other))
        if old == new:
            continue
        if not isinstance(old, Variable):
            old, new = new, old
        if not isinstance(old, Variable):
            return None
        equations = {variable: new if term == old else term for variable, term in equations.items()} | {old: new}
    refuted = any(_verdict(substituted_in(test, equations)) is False for test in rule.filters)
    return None if refuted else equations


def within(rule: Rule, equations: Equations) -> Rule:
    """The rule for one case only."""
    # No term can stand for the target of a BIND, and under NOT EXISTS or AGGREGATE a name may mean another variable.
    fixed = {*(bind.variable for bind in rule.binds), *(local for no in rule.negations for local in no.local)}
    fixed.update(v for aggregate in rule.aggregates for v in (*aggregate.variables, *aggregate.inner.variables))
    free = {variable: term for variable, term in equations.items() if variable not in fixed and term not in fixed}
    case = substituted(rule, free)
    tests = (*case.filters, *(_same(variable, [term]) for variable, term in equations.items() if variable not in free))
    return replace(
        case, body=tuple(dict.fromkeys(case.body)), filters=tuple(test for test in tests if _verdict(test) is not True)
    )


def outside(rule: Rule, cases: Iterable[Equations]) -> Rule:
    """The rule for all but these cases, none of which is the whole rule."""
    # Cases that differ only in their last term share a filter.
    lists: dict[tuple[tuple[Expression, ...], Variable], list[Term]] = defaultdict(list)
    for equations in cases:
        *earlier, (variable, term) = equations.items()
        lists[tuple(_same(other, [value]) for other, value in earlier), variable].append(term)
    tests = []
    for (given, variable), terms in lists.items():
        last = _same(variable, list(dict.fromkeys(terms)))
        case = Call("&&", (*given, last)) if given else last
        tests.append(Call("!=", case.arguments) if case.function == "=" else Call("!", (case,)))
    return replace(rule, filters=(*rule.filters, *tests))


def _same(variable: Variable, terms: list[Term]) -> Call:
    """`=` is easier to read, but among literals it compares values."""
    tests = tuple(Call("=" if _is_iri(term) else "sameTerm", (variable, term)) for term in terms)
    return tests[0] if len(tests) == 1 else Call("||", tests)


def _is_iri(term: Expression) -> bool:
    return isinstance(term, str) and term.startswith("<")


def _verdict(test: Expression) -> bool | None:
    """The value of a filter whatever its variables are, or None if its form does not tell."""
    if not isinstance(test, Call):
        return None
    name, operands = test.function, test.arguments
    if name == "!":
        return None if (inner := _verdict(operands[0])) is None else not inner
    if name in ("&&", "||"):
        verdicts, decisive = list(map(_verdict, operands)), name == "||"
        return decisive if decisive in verdicts else None if None in verdicts else not decisive
    if any(isinstance(operand, Call) for operand in operands):
        return None
    ground = not any(isinstance(operand, Variable) for operand in operands)
    if name in KIND_TESTS and ground:
        return kind_test(str(operands[0])) == name
    if name == "sameTerm" or (name in ("=", "!=") and any(map(_is_iri, operands))):
        same = operands[0] == operands[1]
        return same != (name == "!=") if same or ground else None
    return None
