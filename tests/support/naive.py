"""An evaluator written from the definitions, to be obviously right: no planner, no deltas, no ids, no indexes."""

import operator
import re

from sorites.rules.program import TRIPLE, Call, Variable

INTEGER = re.compile(r'"([+-]?\d+)"\^\^<http://www.w3.org/2001/XMLSchema#integer>')
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul}
ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
KINDS = {"isIRI": "<", "isBlank": "_", "isLiteral": '"'}


def integer(number):
    return f'"{number}"^^<http://www.w3.org/2001/XMLSchema#integer>'


def value(expression, binding):
    """A term, a bool, or None for a type error. Of the datatypes it knows only integers."""
    if not isinstance(expression, Call):
        return binding.get(expression, expression)
    name, terms = expression.function, [value(argument, binding) for argument in expression.arguments]
    if name in ("&&", "||"):
        decisive = name == "||"
        return decisive if decisive in terms else None if None in terms else not decisive
    if None in terms:
        return None
    if name == "!":
        return not terms[0]
    if name in KINDS:
        return terms[0].startswith(KINDS[name])
    if name == "sameTerm":
        return terms[0] == terms[1]
    left, right = (int(match[1]) if (match := INTEGER.fullmatch(term)) else term for term in terms)
    if name in ("=", "!="):
        return (left == right) == (name == "=")
    if isinstance(left, str) or isinstance(right, str):
        return None
    return ORDER[name](left, right) if name in ORDER else integer(ARITHMETIC[name](left, right))


def matches(atoms, facts, binding):
    if not atoms:
        yield binding
        return
    for relation, *row in facts:
        extended = dict(binding)
        if relation == atoms[0].relation and all(
            (extended.setdefault(term, found) if isinstance(term, Variable) else term) == found
            for term, found in zip(atoms[0].terms, row, strict=True)
        ):
            yield from matches(atoms[1:], facts, extended)


def instances(rule, facts, assumed):
    """The bindings under which the body holds, with NOT looking at `assumed`."""
    for binding in matches(rule.body, facts, {}):
        for bind in rule.binds:
            result = value(bind.expression, binding)
            if result is None or binding.setdefault(bind.variable, result) != result:
                break
        else:
            blocked = (
                any(True for _ in matches(no.atoms, assumed, {v: t for v, t in binding.items() if v not in no.local}))
                for no in rule.negations
            )
            if all(value(test, binding) for test in rule.filters) and not any(blocked):
                yield binding


def least_model(rules, facts, assumed):
    while True:
        derived = {
            (rule.head.relation, *(binding.get(term, term) for term in rule.head.terms))
            for rule in rules
            if rule.head
            for binding in instances(rule, facts, assumed)
        }
        if derived <= facts:
            return facts
        facts = facts | derived


def well_founded_model(program, triples=()):
    """The true and the undefined facts, each as (relation, term, ...): Van Gelder's alternating fixpoint."""
    facts = {(TRIPLE, *triple) for triple in triples} | {(fact.relation, *fact.terms) for fact in program.facts}
    true = set()
    while True:
        possible = least_model(program.rules, facts, true)
        if (more := least_model(program.rules, facts, possible)) == true:
            return true, possible - true
        true = more


def visible(facts):
    """Less the triples that are not RDF."""
    return {fact for fact in facts if fact[0] != TRIPLE or (fact[1][0] != '"' and fact[2][0] == "<")}
