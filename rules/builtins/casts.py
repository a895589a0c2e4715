"""The casts to XML Schema's types, such as `xsd:integer("042")`, by XPath's rules. A result is in canonical form."""

import math
from decimal import ROUND_DOWN, Decimal

from sorites.rules.builtins.arithmetic import NUMERIC_SPACES
from sorites.rules.builtins.terms import as_string
from sorites.rules.datatypes import numbers
from sorites.rules.datatypes.date_times import DATE_TIME_TYPES, converted
from sorites.rules.datatypes.durations import Duration, duration_text
from sorites.rules.datatypes.values import ILL_TYPED, Value, is_known, literal, quoted, value_key, value_of, xsd
from sorites.rules.program import kind_test

_DURATIONS = ("duration", "dayTimeDuration", "yearMonthDuration")
TARGETS = (
    *("string", "boolean", "anyURI", "dateTimeStamp"),
    *NUMERIC_SPACES,
    *numbers.INTEGER_RANGES,
    *DATE_TIME_TYPES,
    *_DURATIONS,
)


def cast(name: str, term: str) -> str | None:
    value = value_of(term)
    if name == "string":
        return _string(term, value)
    if value.space == "string" or (name == "anyURI" and kind_test(term) == "isIRI"):
        lexical: str | None = value.content.strip(" \t\n\r") if value.space == "string" else term[1:-1]
    else:
        lexical = _converted(name, value)
    if lexical is None or not is_known(result := value_of(made := f"{quoted(lexical)}^^{xsd(name)}")):
        return None
    if result.space == "duration":
        return literal(duration_text(name, result.content), name)
    return f"{as_string(value_key(made))}^^{xsd(name)}"


def _string(term: str, value: Value) -> str | None:
    if value.space in ("float", "double") and (not value.content or 1e-6 <= abs(value.content) < 1e6):
        is_negative_zero = not value.content and math.copysign(1, value.content) < 0
        return f'"{"-" * is_negative_zero}{numbers.decimal_text(_decimal(value))}"'
    if value.datatype == xsd("yearMonthDuration") and value.space == "duration":
        return quoted(duration_text("yearMonthDuration", value.content))
    return None if value.space == ILL_TYPED else as_string(value_key(term))


def _decimal(value: Value) -> Decimal:
    """A float or double counts as the shortest decimal that stands for it, so that 0.1e0 gives 0.1."""
    text = {"float": numbers.float_text, "double": numbers.double_text}.get(value.space)
    return Decimal(text(value.content) if text else value.content)


def _converted(name: str, value: Value) -> str | None:
    """A lexical form of the value in the type `name`. The caller checks that it is one."""
    space, content, _ = value
    if space in (*NUMERIC_SPACES, "boolean"):
        if name == "boolean":
            return str(bool(content) and content == content).lower()
        if name in ("float", "double"):
            return numbers.double_text(content) if isinstance(content, float) else str(Decimal(content))
        if name in (*numbers.INTEGER_RANGES, "decimal") and (number := _decimal(value)).is_finite():
            whole = Decimal(content).to_integral_value(ROUND_DOWN)
            return numbers.decimal_text(number if name == "decimal" else whole)
    if space in DATE_TIME_TYPES and (target := name.removesuffix("Stamp")) in DATE_TIME_TYPES:
        return converted(space, content, target)
    if space == "duration" and name in _DURATIONS:
        months, seconds = content
        kept = Duration(months * (name != "dayTimeDuration"), Decimal(0) if name == "yearMonthDuration" else seconds)
        return duration_text(name, kept)
    return content if space == name == "anyURI" else None
