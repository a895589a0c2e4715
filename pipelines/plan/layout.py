"""Lays out paragraphs and lists of rules and patterns in lines that fit a terminal."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterable

from sorites.rules.program import Atom, Variable
from sorites.rules.syntax.names import Names, atom_text

_WIDTH = 100
_PLACE = re.compile(r"(.*):(\d+)", re.DOTALL)


def paragraph(text: str, depth: int = 1) -> list[str]:
    indent = "  " * depth
    return textwrap.wrap(
        text, _WIDTH, initial_indent=indent, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def listing(title: str, items: Iterable[str], depth: int = 1) -> list[str]:
    """Nothing if there are no items. A line breaks only between two of them."""
    items, lines = list(items), paragraph(f"{title}:", depth)
    indent = "  " * (depth + 2)
    if not items or len(joined := f"{lines[-1]} {', '.join(items)}") <= _WIDTH:
        return [*lines[:-1], joined] if items else []
    rows = [indent + items[0]]
    for item in items[1:]:
        rows[-1] += ","
        if len(rows[-1]) + len(item) + 2 > _WIDTH:
            rows.append(indent + item)
        else:
            rows[-1] += f" {item}"
    return lines + rows


def rule_names(names: Iterable[str], totals: Counter[str] | None = None) -> list[str]:
    """Each name once, with how many of the rules of that name are meant. Rules with no label go by file and line."""
    labels, places, last_file = [], [], None
    for name, count in Counter(names).items():
        share = f" ({count} of {totals[name]})" if totals and count < totals[name] else ""
        if place := _PLACE.fullmatch(name):
            places.append(f"{'' if place[1] == last_file else place[1]}:{place[2]}{share}")
            last_file = place[1]
        else:
            labels.append(name + share)
    return labels + places


def pattern_text(pattern: Atom, names: Names) -> str:
    """A variable that appears once is shown as `?`."""
    lone = {variable: Variable("") for variable in pattern.variables if pattern.terms.count(variable) == 1}
    return atom_text(pattern.substitute(lone), names, brackets=True)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
