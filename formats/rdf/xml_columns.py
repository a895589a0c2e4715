"""Reads a block of XML into columns that have a row for each element. Each distinct tag and text is looked at once.

It takes plain XML only: ASCII names, at most one attribute in a tag, and no CDATA or processing instruction. Anything
else, well-formed or not, raises `NeedsParser`.
"""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from sorites.formats.io.limits import MAX_LINE_BYTES
from sorites.formats.io.numbering import distinct_texts
from sorites.formats.io.slices import distinct_slices
from sorites.formats.rdf.xml_blocks import tags_of

Numbers = NDArray[np.intp]

_NAME = r"(?:[A-Za-z_][A-Za-z0-9_.\-]*:)?[A-Za-z_][A-Za-z0-9_.\-]*"
_START_TAG = re.compile(rf'<({_NAME})(?:[ \t\r\n]+({_NAME})[ \t\r\n]*=[ \t\r\n]*"")?[ \t\r\n]*/?>')
_END_TAG = re.compile(rf"</({_NAME})()[ \t\r\n]*>")
_COMMENT = r"\A<!--(?:[^-]|-[^-])*-->\z"
_NOT_XML = r"[\x00-\x08\x0B\x0C\x0E-\x1F\x{FFFE}\x{FFFF}]|\]\]>"
_REFERENCE = r"&[^&;]{0,100};?"
_CHARACTER_REFERENCE = re.compile(r"&#(?:([0-9]{1,7})|x([0-9A-Fa-f]{1,6}));")
_CHARACTERS = (0x9, 0xA, 0xD), range(0x20, 0xD800), range(0xE000, 0xFFFE), range(0x10000, 0x110000)
_PREDEFINED = {"amp": "&", "lt": "<", "gt": ">", "quot": '"', "apos": "'"}
# Levels are sorted as 16-bit numbers, which takes linear time.
_MOST_LEVELS = 10_000


class NeedsParser(Exception):
    """The block has something that only the parser reads, or can say what is wrong with."""


def require(condition: ArrayLike) -> None:
    if not np.all(condition):
        raise NeedsParser


class Form(NamedTuple):
    """A start tag without its attribute's value. `attribute` may be empty."""

    name: str
    attribute: str


class Elements(NamedTuple):
    """The elements in the order of the text.

    `form` has positions in `forms`. `value` has those of the attribute's value in `values`, and `text` those of the
    content in `texts`, or -1 if the element holds tags. At the top, `parent` is -1. `end` is the first element that
    does not lie within. All text beside tags is white space. Values and texts still have their references.
    """

    forms: list[Form]
    values: pl.Series
    texts: pl.Series
    form: Numbers
    value: Numbers
    text: Numbers
    parent: Numbers
    end: Numbers


def elements_of(block: bytes) -> Elements:
    """The block must be whole elements and comments, with white space between them."""
    starts, ends, steps = tags_of(block)
    require(steps.any())
    # Texts and tags alternate. The text after the last tag is followed by an empty one, which empty elements get.
    offsets = np.concatenate([[0], np.column_stack([starts, ends]).ravel(), [len(block)] * 2])
    if (slices := distinct_slices(block, offsets)) is None:
        raise NeedsParser
    pieces, positions = slices
    require(not pieces.str.contains(_NOT_XML).any())
    tag, following, empty = positions[1:-1:2], positions[2:-1:2], positions[-1]
    forms, form_of, name_of, values = _forms(pieces, tag)

    at = np.flatnonzero((form_of.take(tag) >= 0) & (steps >= 0))
    parent, closing = _nesting(steps, at)
    require(name_of.take(tag.take(at)) == name_of.take(tag.take(closing)))
    has_text = closing == at + 1
    is_space = pieces.str.contains(r"\A[ \t\r\n]*\z").to_numpy()
    beside_tags = is_space.take(following)
    beside_tags[at[has_text]] = True
    require(beside_tags.all() and is_space[positions[0]])
    text = np.where(has_text, following.take(at), np.where(closing == at, empty, -1))
    opening, end = tag.take(at), at.searchsorted(closing, "right")
    return Elements(forms, values, pieces, form_of.take(opening), opening, text, parent, end)


def _forms(pieces: pl.Series, tags: Numbers) -> tuple[list[Form], Numbers, Numbers, pl.Series]:
    """The distinct forms, and for each piece its form, a number for its name, and its value. A comment has no form."""
    is_tag = np.zeros(len(pieces), bool)
    is_tag[tags] = True
    at = np.flatnonzero(is_tag & ~pieces.str.contains(_COMMENT).to_numpy())
    head, value, tail = pieces.gather(at).str.splitn('"', 3).struct.unnest()
    require(value.null_count() == tail.null_count())
    written, positions = distinct_texts((head + '""' + tail).fill_null(head))
    forms = []
    for tag in written:
        if not (found := _START_TAG.fullmatch(tag) or _END_TAG.fullmatch(tag)):
            raise NeedsParser
        forms.append(Form(found[1], found[2] or ""))
    form_of, name_of = np.full((2, len(pieces)), -1)
    form_of[at] = positions
    name_of[at] = np.unique([form.name for form in forms], return_inverse=True)[1].take(positions)
    return forms, form_of, name_of, pl.repeat("", len(pieces), eager=True).scatter(at, value.fill_null(""))


def _nesting(steps: NDArray[np.int8], elements: Numbers) -> tuple[Numbers, Numbers]:
    """The parent of each element, and the tag that closes it. `elements` has the tag that opens it."""
    depths = steps.cumsum()
    require(depths[-1] == 0 and depths.min() >= 0 and depths.max() < _MOST_LEVELS)
    levels = (depths - (steps > 0)).astype(np.int16)
    # Within a level, start tags and end tags alternate.
    paired = np.flatnonzero(steps)
    paired = paired.take(levels.take(paired).argsort(kind="stable"))
    closing = np.arange(len(steps))
    closing[paired[::2]] = paired[1::2]
    # The parent is the last element of the level above that starts earlier.
    by_level = levels.take(elements).argsort(kind="stable")
    keys = levels.take(elements).take(by_level).astype(np.intp) * len(elements) + by_level
    parent = np.empty(len(elements), np.intp)
    parent[by_level] = np.where(keys < len(elements), -1, by_level.take(keys.searchsorted(keys - len(elements)) - 1))
    return parent, closing.take(elements)


def resolved(texts: pl.Series, entities: Mapping[str, str], spell: Callable[[str], str], special: str) -> pl.Series:
    """The texts as a parser gives them. `spell` rewrites what references stand for, and the `special` characters."""
    require(not texts.str.contains("<", literal=True).any())
    at = texts.str.contains_any(["&", "\r", *special]).arg_true()
    if at.is_empty():
        return texts
    odd = texts.gather(at)
    meanings = {"\r\n": "\n", "\r": "\n"} | {character: character for character in special}
    for reference in odd.str.extract_all(_REFERENCE).explode().drop_nulls().unique():
        meanings[reference] = _meaning(reference, entities)
    spellings = {written: spell(meaning) for written, meaning in meanings.items()}
    odd = odd.str.replace_many(spellings, leftmost=True)
    require((odd.str.len_bytes() <= MAX_LINE_BYTES).all())
    return texts.clone().scatter(at, odd)


def _meaning(reference: str, entities: Mapping[str, str]) -> str:
    if number := _CHARACTER_REFERENCE.fullmatch(reference):
        code = int(number[1]) if number[1] else int(number[2], 16)
        require(any(code in allowed for allowed in _CHARACTERS))
        return chr(code)
    meaning = _PREDEFINED.get(reference[1:-1], entities.get(reference[1:-1]))
    if meaning is None or not reference.endswith(";"):
        raise NeedsParser
    return meaning
