"""SPARQL's arithmetic and numeric promotion. Integers and decimals are exact at any size."""

import decimal
import math
import operator
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from sorites.rules.datatypes import numbers
from sorites.rules.datatypes.values import Value, literal, value_of, xsd

NUMERIC_SPACES = ("decimal", "float", "double")

_XSD_DECIMAL = xsd("decimal")
_INTEGER_SUFFIX = '"^^' + xsd("integer")
_QUOTIENT_DIGITS = 34


def _context(precision: int) -> decimal.Context:
    return decimal.Context(precision, decimal.ROUND_HALF_EVEN, decimal.MIN_EMIN, decimal.MAX_EMAX, flags=[], traps=[])


_EXACT = _context(decimal.MAX_PREC)


def small_integer(term: str) -> int | None:
    """The value of a plainly written xsd:integer, as most operands are. Anything else takes the general way."""
    if term.endswith(_INTEGER_SUFFIX) and len(term) < 200:
        lexical = term[1 : -len(_INTEGER_SUFFIX)]
        if lexical.isascii() and lexical.removeprefix("-").isdigit():
            return int(lexical)
    return None


def promoted(left: Value, right: Value) -> tuple[str, Any, Any] | None:
    """The wider of two numbers' spaces and both numbers in it, or None if one is no number."""
    if left.space not in NUMERIC_SPACES or right.space not in NUMERIC_SPACES:
        return None
    space = max(left.space, right.space, key=NUMERIC_SPACES.index)
    return space, _widened(left, space), _widened(right, space)


def _widened(value: Value, space: str) -> Any:
    if value.space != "decimal" or space == "decimal":
        return value.content
    return float(value.content) if space == "double" else numbers.parse_float(numbers.decimal_text(value.content))


def _result(space: str, number: Any, *operands: Value) -> str:
    if space == "double":
        return literal(numbers.double_text(number), space)
    if space == "float":
        return literal(numbers.float_text(numbers.to_single(number)), space)
    integral = all(operand.datatype != _XSD_DECIMAL for operand in operands)
    return literal(numbers.decimal_text(number), "integer" if integral else "decimal")


def _operation(
    native: Callable[[Any, Any], Any], exact: Callable[[Decimal, Decimal], Decimal]
) -> Callable[[str, str], str | None]:
    def apply(left: str, right: str) -> str | None:
        if (a := small_integer(left)) is not None and (b := small_integer(right)) is not None:
            return f'"{native(a, b)}{_INTEGER_SUFFIX}'
        operands = value_of(left), value_of(right)
        if (pair := promoted(*operands)) is None:
            return None
        space, x, y = pair
        return _result(space, (exact if space == "decimal" else native)(x, y), *operands)

    return apply


add = _operation(operator.add, _EXACT.add)
subtract = _operation(operator.sub, _EXACT.subtract)
multiply = _operation(operator.mul, _EXACT.multiply)


def negate(term: str) -> str | None:
    value = value_of(term)
    if value.space not in NUMERIC_SPACES:
        return None
    return _result(value.space, value.content.copy_negate() if value.space == "decimal" else -value.content, value)


def divide(left: str, right: str) -> str | None:
    if (pair := promoted(value_of(left), value_of(right))) is None:
        return None
    space, x, y = pair
    if space == "decimal":
        return literal(numbers.decimal_text(_quotient(x, y)), space) if y else None
    return _result(space, x / y if y else x * math.copysign(math.inf, y))


def _quotient(dividend: Decimal, divisor: Decimal) -> Decimal:
    # A quotient that ends has fewer than four more digits for each digit of the divisor.
    context = _context(len(dividend.as_tuple().digits) + 4 * len(divisor.as_tuple().digits))
    quotient = context.divide(dividend, divisor)
    if not context.flags[decimal.Inexact]:
        return quotient
    return _context(_QUOTIENT_DIGITS + max(0, quotient.adjusted() + 1)).divide(dividend, divisor)
