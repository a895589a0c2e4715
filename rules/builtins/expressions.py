"""Compiles a FILTER or BIND expression to a Python function over the text of terms.

A result of None stands for SPARQL's type error, which makes a filter fail and leaves a BIND without a value.
"""

from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter

from sorites.errors import LimitError
from sorites.rules.builtins.functions import FUNCTIONS, truth
from sorites.rules.program import KIND_TESTS, Call, Expression, Variable, kind_test

Row = Sequence[str | None]
Evaluator = Callable[[Row], str | None]

_BOOLEANS = {value: f'"{str(value).lower()}"^^<http://www.w3.org/2001/XMLSchema#boolean>' for value in (True, False)}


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
    if expression.function == "BOUND":
        return lambda row: _BOOLEANS[operands[0](row) is not None]
    if expression.function == "COALESCE":
        return lambda row: next(filter(None, (operand(row) for operand in operands)), None)
    if expression.function == "IF":
        return lambda row: None if (test := truth(operands[0](row))) is None else operands[1 if test else 2](row)
    function = _strict_function(expression.function)

    def apply(row: Row) -> str | None:
        values = [operand(row) for operand in operands]
        try:
            return None if None in values else function(*values)
        except OverflowError as error:
            what = "arithmetic" if expression.is_operator else "function"
            cause = f"this {what} reaches {error}, which is the limit. If the rule is recursive, bound it by a FILTER."
            raise LimitError(cause, *(expression.place or ())) from None

    return apply


def failing_part(expression: Expression, columns: Mapping[Variable, int], row: Row) -> Expression:
    """Where an expression's type error arises: a call with terms as its arguments, or a term with no truth value."""
    if not isinstance(expression, Call):
        return str(evaluator(expression, columns)(row))
    arguments = expression.arguments
    if expression.function == "IF":
        test = truth(evaluator(arguments[0], columns)(row))
        return failing_part(Call("!", arguments[:1]) if test is None else arguments[1 if test else 2], columns, row)
    values = [evaluator(argument, columns)(row) for argument in arguments]
    for argument, value in zip(arguments, values, strict=True):
        if value is None:
            return failing_part(argument, columns, row)
        if expression.function in ("!", "&&", "||") and truth(value) is None:
            return value
    if not expression.is_operator:
        return Call(expression.function, tuple(map(str, values)))
    left, *others = map(str, values)
    for operator, right in zip(expression.operators, others, strict=True):
        if (result := FUNCTIONS[operator].apply(left, right)) is None:
            return Call(operator, (left, right))
        left = result
    return Call(expression.function, (left,))


def _connective(decisive: bool, operands: list[Evaluator]) -> Evaluator:
    def apply(row: Row) -> str | None:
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
        return lambda term: _BOOLEANS[kind_test(term) == name]
    if " " not in name:
        return FUNCTIONS[name].apply
    steps = [FUNCTIONS[operator].apply for operator in name.split()]

    def from_the_left(result: str | None, *terms: str) -> str | None:
        for step, term in zip(steps, terms, strict=True):
            result = result and step(result, term)
        return result

    return from_the_left
