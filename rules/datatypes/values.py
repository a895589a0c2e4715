"""The table of known datatypes, and the mapping from a literal to its value.

Terms and datatypes are passed and returned as canonical N-Triples text.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

from sorites.backports import re
from sorites.rules.datatypes import numbers, strings
from sorites.rules.datatypes.date_times import DATE_TIME_TYPES, parse_date_time
from sorites.rules.datatypes.durations import duration_text, parse_duration


def xsd(name: str) -> str:
    return f"<http://www.w3.org/2001/XMLSchema#{name}>"


XSD_STRING = xsd("string")
LANG_STRING = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#langString>"
DIR_LANG_STRING = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#dirLangString>"
PLAIN_LITERAL = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#PlainLiteral>"
XML_LITERAL = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#XMLLiteral>"
RDFS_LITERAL = "<http://www.w3.org/2000/01/rdf-schema#Literal>"


class Value(NamedTuple):
    """A literal's value. `space` names its primitive datatype, or is ILL_TYPED or UNKNOWN.

    No value is in two spaces.
    """

    space: str
    content: Any
    datatype: str


ILL_TYPED = "ill-typed"
UNKNOWN = "unknown"


class _Datatype(NamedTuple):
    space: str
    parse: Callable[[str], Any]
    admits: Callable[[Any], object] = lambda content: True


def _integer_within(low: float, high: float, number: Any) -> bool:
    return bool(low <= number <= high and number == number.to_integral_value())


_DATATYPES = {
    xsd("decimal"): _Datatype("decimal", numbers.parse_decimal),
    **{
        xsd(name): _Datatype("decimal", numbers.parse_integer, partial(_integer_within, *bounds))
        for name, bounds in numbers.INTEGER_RANGES.items()
    },
    xsd("float"): _Datatype("float", numbers.parse_float),
    xsd("double"): _Datatype("double", numbers.parse_double),
    xsd("boolean"): _Datatype("boolean", {"true": True, "1": True, "false": False, "0": False}.get),
    XSD_STRING: _Datatype("string", strings.parse_string),
    **{
        xsd(name): _Datatype("string", strings.parse_string, partial(re.fullmatch, pattern))
        for name, pattern in strings.STRING_PATTERNS.items()
    },
    LANG_STRING: _Datatype("langString", lambda lexical: None),
    xsd("anyURI"): _Datatype("anyURI", strings.parse_string),
    xsd("hexBinary"): _Datatype("hexBinary", strings.parse_hex),
    xsd("base64Binary"): _Datatype("base64Binary", strings.parse_base64),
    XML_LITERAL: _Datatype("XMLLiteral", strings.parse_xml),
    **{xsd(name): _Datatype(name, partial(parse_date_time, name)) for name in DATE_TIME_TYPES},
    xsd("dateTimeStamp"): _Datatype("dateTime", partial(parse_date_time, "dateTime"), lambda value: value.zone),
    xsd("duration"): _Datatype("duration", partial(parse_duration, "duration")),
    xsd("dayTimeDuration"): _Datatype("duration", partial(parse_duration, "dayTimeDuration"), lambda d: not d.months),
    xsd("yearMonthDuration"): _Datatype(
        "duration", partial(parse_duration, "yearMonthDuration"), lambda d: not d.seconds
    ),
}

DATATYPES = frozenset({*_DATATYPES, PLAIN_LITERAL, RDFS_LITERAL})

_ESCAPES = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t", "\b": "\\b", "\f": "\\f"}
_ESCAPED = {code: f"\\u{code:04X}" for code in (*range(0x20), 0x7F, 0xFFFE, 0xFFFF)} | str.maketrans(_ESCAPES)
UNESCAPED = {escape: chr(code) for code, escape in _ESCAPED.items()}
_ESCAPE = re.compile(r"\\(?:u[0-9A-F]{4}|.)")


def parts_of(term: str) -> tuple[str, str]:
    """A literal's lexical form, and what follows it: `@tag`, `^^<datatype>` or nothing."""
    lexical, _, suffix = term[1:].rpartition('"')
    return _ESCAPE.sub(lambda escape: UNESCAPED[escape[0]], lexical) if "\\" in lexical else lexical, suffix


def tagged_type(tag: str) -> str:
    """The datatype of a literal with this language tag, which may end in a direction."""
    return DIR_LANG_STRING if "--" in tag else LANG_STRING


@lru_cache(maxsize=1 << 14)
def value_of(term: str) -> Value:
    """The value of a literal. That of any other term, or of a literal of an unknown datatype, is UNKNOWN."""
    if not term.startswith('"'):
        return Value(UNKNOWN, term, "")
    lexical, suffix = parts_of(term)
    if suffix.startswith("@"):
        return Value("langString", (lexical, suffix[1:]), tagged_type(suffix))

    name = suffix[2:] or XSD_STRING
    if name == PLAIN_LITERAL:
        pair = strings.parse_plain_literal(lexical)
        if pair is None:
            return Value(ILL_TYPED, term, name)
        return Value("langString", pair, name) if pair[1] else Value("string", pair[0], name)
    datatype = _DATATYPES.get(name)
    if datatype is None:
        return Value(UNKNOWN, term, name)
    content = datatype.parse(lexical)
    if content is None or not datatype.admits(content):
        return Value(ILL_TYPED, term, name)
    return Value(datatype.space, content, name)


def is_known(value: Value) -> bool:
    return value.space not in (UNKNOWN, ILL_TYPED)


def is_member(value: Value, datatype: str) -> bool | None:
    """Whether a value is in a datatype's value space, or None where that is not known."""
    if not is_known(value) or datatype not in DATATYPES:
        return None
    if datatype in (RDFS_LITERAL, value.datatype):
        return True
    if value.datatype == DIR_LANG_STRING:
        return False
    if datatype == PLAIN_LITERAL:
        return value.space in ("string", "langString")
    return value.space == _DATATYPES[datatype].space and bool(_DATATYPES[datatype].admits(value.content))


def value_key(term: str) -> str:
    """The canonical literal for a term's value, or the term itself if it has no known value.

    Keys are equal exactly where OWL calls two values identical. So NaN has one key, while 0.0 and -0.0,
    a float and a double, and one instant in two time zones have two.
    """
    space, content, _ = value_of(term)
    match space:
        case "decimal":
            text = numbers.decimal_text(content)
            return literal(text, "decimal" if "." in text else "integer")
        case "float":
            return literal(numbers.float_text(content), space)
        case "double":
            return literal(numbers.double_text(content), space)
        case "boolean":
            return literal(str(content).lower(), space)
        case "string":
            return quoted(content)
        case "langString":
            return f"{quoted(content[0])}@{content[1]}"
        case "XMLLiteral":
            return f"{quoted(content)}^^{XML_LITERAL}"
        case "hexBinary" | "base64Binary":
            return literal(content, space)
        case "duration":
            return literal(duration_text(space, content), space)
    return literal(content.text, space) if space in DATE_TIME_TYPES else term


def literal(lexical: str, xsd_name: str) -> str:
    """A literal whose lexical form needs no escapes."""
    return f'"{lexical}"^^{xsd(xsd_name)}'


def quoted(text: str) -> str:
    return f'"{text.translate(_ESCAPED)}"'
