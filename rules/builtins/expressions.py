"""Compiles a FILTER or BIND expression to a Python function over the text of terms.

A result of None stands for SPARQL's type error, which makes a filter fail and leaves a BIND without a value.
"""

from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter

from sorites.rules.builtins.functions import FUNCTIONS, truth
from sorites.rules.program import KIND_TESTS, Call, Expression, Variable

Evaluator = Callable[[Sequence[str]], str | None]

_BOOLEANS = {value: f'"{str(value).lower()}"^^<http://www.w3.org/2001/XMLSchema#boolean>' for value in (True, False)}
_FIRST_CHARACTERS = '<_"'


def evaluator(expression: Expression, columns: Mapping[Variable, int]) -> Evaluator:
    """A function of a row of terms, in which `columns` says where each variable is."""
    if isinstance(expression, Variable):
        return itemgetter(columns[expression])
    if not isinstance(expression, Call):
        constant = str(expression)
        return lambda row: constant
    operands = [evaluator(argument, columns) for argument in expression.arguments]
    if expression.function in ("&&", "||"):
        return _connective(expression.function == "||", operands)
    function = _strict_function(expression.function)

    def apply(row: Sequence[str]) -> str | None:
        values = [operand(row) for operand in operands]
        return None if None in values else function(*values)

    return apply


def _connective(decisive: bool, operands: list[Evaluator]) -> Evaluator:
    def apply(row: Sequence[str]) -> str | None:
        values = [truth(operand(row)) for operand in operands]
        if decisive in values:
            return _BOOLEANS[decisive]
        return None if None in values else _BOOLEANS[not decisive]

    return apply


def _strict_function(name: str) -> Callable[..., str | None]:
    if name == "!":
        return lambda term: None if (value := truth(term)) is None else _BOOLEANS[not value]
    if name == "sameTerm":
        return lambda left, right: _BOOLEANS[left == right]
    if name in KIND_TESTS:
        return lambda term: _BOOLEANS[term[0] == _FIRST_CHARACTERS[KIND_TESTS[name]]]
    return FUNCTIONS[name].apply
