"""OWL 2's data ranges as sets of values, and what the EL rules ask of them.

A range is a union of pieces. A piece is an `Interval`, the canonical literal of a value that has no order, or the IRI
of a datatype of such values. Rules pass a range around as a string literal that lists its pieces.
"""

import re
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise

from sorites.rules.datatypes import intervals, numbers
from sorites.rules.datatypes.intervals import GREATEST, LEAST, Interval, interval, rank
from sorites.rules.datatypes.values import (
    DATATYPES,
    LANG_STRING,
    PLAIN_LITERAL,
    RDFS_LITERAL,
    XSD_STRING,
    Value,
    is_known,
    is_member,
    literal,
    parts_of,
    quoted,
    value_key,
    value_of,
    xsd,
)

Piece = Interval | str
# Stands for a range that we cannot work out. So does any range that is made from it.
UNKNOWN_RANGE = '"?"'

_RATIONAL, _REAL = (f"<http://www.w3.org/2002/07/owl#{name}>" for name in ("rational", "real"))
_PIECE = re.compile(r'"(?:[^"\\]|\\.)*"[^ ]*|[^ ]+')
_STRINGS = "string", "normalizedString", "token", "NMTOKEN", "Name", "NCName", "language"
_DURATIONS = {xsd("dayTimeDuration"), xsd("yearMonthDuration")}
_PARENTS = {
    **{xsd(child): xsd(parent) for parent, child in pairwise(_STRINGS)},
    **dict.fromkeys(_DURATIONS, xsd("duration")),
    xsd("dateTimeStamp"): xsd("dateTime"),
}
# Whether the facet is a lower bound, and whether it leaves out the bound itself.
_FACETS = {
    xsd(f"{side}{form}clusive"): (side == "min", form == "Ex") for side in ("min", "max") for form in ("In", "Ex")
}


def of_value(term: str) -> str:
    """The range that has only a literal's value. Where that is not known, the literal stands for itself."""
    value = _value(term)
    place = rank(value)
    return _written([value_key(term) if place is None else interval(value.space, (place, 0), (place, 0))])


def has_known_value(term: str) -> bool:
    return is_known(_value(term))


def _value(term: str) -> Value:
    """Also that of an owl:rational, if it is a decimal."""
    value = value_of(term)
    if value.datatype == _RATIONAL and (match := re.fullmatch(r"([+-]?[0-9]+)/(0*[1-9][0-9]*)", parts_of(term)[0])):
        above, below = map(Decimal, match.groups())
        quotient = numbers.decimal_context(4 * len(term)).divide(above, below)
        if numbers.EXACT.multiply(quotient, below) == above:
            return Value("decimal", quotient, _RATIONAL)
    return value


def of_datatype(datatype: str) -> str | None:
    name = datatype[:-1].rpartition("#")[2]
    if datatype in (xsd("decimal"), _RATIONAL, _REAL):
        return _written([Interval(name, LEAST, GREATEST)])
    if datatype not in DATATYPES:
        return None
    if name in numbers.INTEGER_RANGES:
        low, high = map(Decimal, numbers.INTEGER_RANGES[name])
        return _written([Interval("integer", max(LEAST, (low, 0)), min(GREATEST, (high, 0)))])
    if name in ("float", "double", "boolean"):
        ends = ("false", "true") if name == "boolean" else ("-INF", "INF")
        first, last = (rank(value_of(literal(text, name))) or Decimal(0) for text in ends)
        return _written([Interval(name, (first, 0), (last, 0)), None if name == "boolean" else literal("NaN", name)])
    return _written([XSD_STRING, LANG_STRING] if datatype == PLAIN_LITERAL else [datatype])


def restricted(base: str, facet: str, term: str) -> str:
    """What a facet leaves of a range. It has to bound numbers by a number of their own space."""
    value = _value(term)
    place = rank(value)
    if base == UNKNOWN_RANGE or facet not in _FACETS or place is None or value.space == "boolean":
        return UNKNOWN_RANGE
    spaces = {piece.space if isinstance(piece, Interval) else value_of(piece).space for piece in _pieces(base)}
    if spaces - {value.space}:
        return UNKNOWN_RANGE
    is_lower, is_exclusive = _FACETS[facet]
    if value.space != "decimal" and not value.content:
        place = Decimal(-1 if is_lower != is_exclusive else 0)  # To a facet, the two zeros are equal.
    low, high = ((place, int(is_exclusive)), GREATEST) if is_lower else (LEAST, (place, -is_exclusive))
    return intersection(base, _written([interval("real" if value.space == "decimal" else value.space, low, high)]))


def union(left: str, right: str) -> str:
    return UNKNOWN_RANGE if UNKNOWN_RANGE in (left, right) else _written([*_pieces(left), *_pieces(right)])


def intersection(left: str, right: str) -> str:
    if UNKNOWN_RANGE in (left, right):
        return UNKNOWN_RANGE
    if is_subrange(left, right):
        return left
    return _written(_common(one, other) for one in _pieces(left) for other in _pieces(right))


def is_subrange(inner: str, outer: str) -> bool:
    """Whether each piece of `inner` lies in one piece of `outer`."""
    around = _pieces(outer)
    return all(piece in around or any(_contains(other, piece) for other in around) for piece in _pieces(inner))


def _contains(outer: Piece, inner: Piece) -> bool:
    if outer in (inner, RDFS_LITERAL):
        return True
    if isinstance(outer, Interval) or isinstance(inner, Interval):
        return isinstance(outer, Interval) and isinstance(inner, Interval) and intervals.contains(outer, inner)
    if inner.startswith('"'):
        return is_member(value_of(inner), outer) is True
    return inner in _PARENTS and _contains(outer, _PARENTS[inner])


def _common(left: Piece, right: Piece) -> Piece | None:
    if isinstance(left, Interval) and isinstance(right, Interval):
        return intervals.overlap(left, right)
    if isinstance(left, str) and left.startswith('"') and not is_known(value_of(left)):
        return left  # No range is known to exclude it.
    if {left, right} == _DURATIONS:
        return value_key(literal("P0D", "duration"))
    return left if _contains(right, left) else right if _contains(left, right) else None


def end(of: str, first: bool) -> str | None:
    """A range's first or last value. Where it has none, a sliver at that end stands for it."""
    if not (pieces := list(_pieces(of))):
        return None
    piece = pieces[0 if first else -1]
    if isinstance(piece, Interval) and piece.low != piece.high:
        number, tilt = piece.low if first else piece.high
        bound = number, (1 if first else -1) if piece.is_dense else tilt
        piece = Interval(piece.kind, bound, bound)
    return _written([piece])


def index_key(of: str) -> str:
    """A string that the key of each part of the range starts with. The narrower the range, the longer its key."""
    match list(_pieces(of)):
        case [Interval() as piece]:
            return quoted(intervals.shared_digits(piece))
        case [str(piece)] if piece.startswith('"'):
            return quoted(piece)
    return quoted("")


@lru_cache(maxsize=1 << 14)
def _pieces(term: str) -> dict[Piece, None]:
    texts = _PIECE.findall(parts_of(term)[0])
    return dict.fromkeys(text if text[0] in '"<' else intervals.parse_interval(text) for text in texts)


def _written(pieces: Iterable[Piece | None]) -> str:
    distinct = set(pieces)
    ordered = intervals.merged([piece for piece in distinct if isinstance(piece, Interval)])
    others = sorted(piece for piece in distinct if isinstance(piece, str))
    return quoted(" ".join([*(piece.text for piece in ordered), *others]))
