"""Intervals of the ordered values that OWL 2 can bound with facets: numbers, and the two booleans."""

import math
import struct
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from itertools import takewhile
from typing import NamedTuple

from sorites.rules.datatypes.numbers import EXACT, decimal_text
from sorites.rules.datatypes.values import Value

# A number, and -1 for just below it, 0 for itself or 1 for just above it. So every interval has both its bounds.
Bound = tuple[Decimal, int]
LEAST: Bound = Decimal("-Infinity"), 1
GREATEST: Bound = Decimal("Infinity"), -1

# Each has the values of those before it. The kinds float, double and boolean share no value with any other.
REALS = "integer", "decimal", "rational", "real"
_TILTS = {-1: "-", 0: "", 1: "+"}


class Interval(NamedTuple):
    """A float, a double or a boolean is given by its rank among the values of its kind."""

    kind: str
    low: Bound
    high: Bound

    @property
    def space(self) -> str:
        return "decimal" if self.kind in REALS else self.kind

    @property
    def is_dense(self) -> bool:
        return self.kind in REALS[1:]

    @property
    def text(self) -> str:
        low, high = (decimal_text(number) + _TILTS[tilt] for number, tilt in (self.low, self.high))
        return f"{self.kind}[{low},{high}]"


def parse_interval(text: str) -> Interval:
    kind, _, bounds = text[:-1].partition("[")
    low, high = ((Decimal(part.rstrip("+-")), {"-": -1, "+": 1}.get(part[-1], 0)) for part in bounds.split(","))
    return Interval(kind, low, high)


def interval(kind: str, low: Bound, high: Bound) -> Interval | None:
    """The one way to write these values, or None if there are none."""
    if kind not in REALS[1:]:
        low, high = _whole(low, 1), _whole(high, -1)
    elif low == high:
        kind = "integer" if low[0] == low[0].to_integral_value() else "decimal"
    return Interval(kind, low, high) if low <= high else None


def _whole(bound: Bound, inwards: int) -> Bound:
    number, tilt = bound
    if not number.is_finite():
        return bound
    whole = number.to_integral_value(ROUND_CEILING if inwards > 0 else ROUND_FLOOR)
    return EXACT.add(whole, inwards) if tilt and whole == number else whole, 0


def rank(value: Value) -> Decimal | None:
    """A value's place in the order of its space. NaN has none, and -0.0 comes just before 0.0."""
    if value.space in ("decimal", "boolean"):
        return Decimal(value.content)
    if value.space not in ("float", "double") or math.isnan(value.content):
        return None
    bits = int.from_bytes(struct.pack(">f" if value.space == "float" else ">d", abs(value.content)), "big")
    return Decimal(bits if math.copysign(1, value.content) > 0 else -1 - bits)


def contains(outer: Interval, inner: Interval) -> bool:
    return _narrower(outer, inner) == inner.kind and outer.low <= inner.low and inner.high <= outer.high


def overlap(left: Interval, right: Interval) -> Interval | None:
    kind = _narrower(left, right)
    return interval(kind, max(left.low, right.low), min(left.high, right.high)) if kind else None


def _narrower(left: Interval, right: Interval) -> str | None:
    if left.space != right.space:
        return None
    return min(left.kind, right.kind, key=REALS.index) if left.kind in REALS else left.kind


def merged(intervals: list[Interval]) -> list[Interval]:
    """The same values in order, with the intervals of one kind joined where no value lies between them."""
    found: list[Interval] = []
    for following in sorted(intervals):
        if found and found[-1].kind == following.kind and following.low <= _after(found[-1]):
            found[-1] = found[-1]._replace(high=max(found[-1].high, following.high))
        else:
            found.append(following)
    return found


def _after(before: Interval) -> Bound:
    number, tilt = before.high
    return (number, tilt + 1) if before.is_dense else (EXACT.add(number, 1), tilt)


def shared_digits(of: Interval) -> str:
    """The sign, exponent and leading digits that all its values have. Those of a part of it start with the same."""
    (low_scale, low), (high_scale, high) = _scientific(of.low[0]), _scientific(of.high[0])
    shared = takewhile(lambda pair: pair[0] == pair[1], zip(low, high, strict=False))
    return low_scale + "".join(digit for digit, _ in shared) if low_scale == high_scale else ""


def _scientific(number: Decimal) -> tuple[str, str]:
    if not number or not number.is_finite():
        return decimal_text(number), ""
    return f"{'-' if number < 0 else '+'}{number.adjusted()}:", "".join(map(str, number.as_tuple().digits)).rstrip("0")
