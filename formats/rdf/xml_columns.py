"""Reads a block of XML into columns that have a row for each element. Each distinct tag and text is looked at once.

It takes plain XML only: ASCII names, at most one attribute in a tag, and no CDATA or processing instruction. Anything
else, well-formed or not, raises `NeedsParser`.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from sorites.formats.io import text as text_blocks
from sorites.formats.io.numbering import distinct_texts
from sorites.formats.io.slices import distinct_slices
from sorites.formats.io.streams import peek
from sorites.formats.rdf.xml_events import PROLOG_BYTES

Numbers = NDArray[np.intp]

_OPEN, _CLOSE, _SLASH, _BANG, _QUESTION = b"<>/!?"
_NAME = r"(?:[A-Za-z_][A-Za-z0-9_.\-]*:)?[A-Za-z_][A-Za-z0-9_.\-]*"
_START_TAG = re.compile(rf'<({_NAME})(?:[ \t\r\n]+({_NAME})[ \t\r\n]*=[ \t\r\n]*"")?[ \t\r\n]*/?>')
_END_TAG = re.compile(rf"</({_NAME})()[ \t\r\n]*>")
_COMMENT = r"\A<!--(?:[^-]|-[^-])*-->\z"
_NOT_XML = r"[\x00-\x08\x0B\x0C\x0E-\x1F\x{FFFE}\x{FFFF}]|\]\]>"
_REFERENCE = r"&[^&;]{0,100};?"
_CHARACTER_REFERENCE = re.compile(r"&#(?:([0-9]{1,7})|x([0-9A-Fa-f]{1,6}));")
_PREDEFINED = {"amp": "&", "lt": "<", "gt": ">", "quot": '"', "apos": "'"}
# Below this, the parser is done before the patterns here are compiled.
_BYTES_WORTH_COLUMNS = 1 << 19
# A longer child of the root goes to the parser in pieces.
_LONGEST_CHILD_BYTES = 8 << 20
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


def child_blocks(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The text in blocks that seem to end where a child of the root element does.

    The start and the end of the root have small blocks of their own. A short text is one block.
    """
    head, chunks = peek(chunks, _BYTES_WORTH_COLUMNS)
    if len(head) < _BYTES_WORTH_COLUMNS:
        yield head
        return
    rest, depth, is_first = b"", 0, True
    for more in _joined(chunks):
        rest += more
        _, ends, steps = _tags(rest)
        depths = depth + steps.cumsum()
        if (cuts := np.flatnonzero((depths == 1) & (steps < 0) & (ends > is_first * PROLOG_BYTES))).size:
            end, depth = int(ends[cuts[0 if is_first else -1]]), 1
        elif len(rest) > _LONGEST_CHILD_BYTES:
            end, depth = (int(ends[-1]), int(depths[-1])) if len(ends) else (len(rest), depth)
        else:
            continue
        yield rest[:end]
        rest, is_first = rest[end:], False
    yield rest


def _joined(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The first chunk alone, and then blocks. The last may be empty."""
    yield next(chunks)
    pending, size = [], 0
    for chunk in chunks:
        pending.append(chunk)
        if (size := size + len(chunk)) >= text_blocks.BLOCK_BYTES // 2:
            yield b"".join(pending)
            pending, size = [], 0
    yield b"".join(pending)


def _tags(block: bytes) -> tuple[Numbers, Numbers, NDArray[np.int8]]:
    """Where each tag seems to start and end, and how it changes the depth."""
    text = np.frombuffer(block, np.uint8)
    # The two brackets differ in one bit.
    brackets = np.flatnonzero(text | 2 == _CLOSE)
    opens = text.take(brackets) == _OPEN
    tags = np.flatnonzero(opens[:-1] & ~opens[1:])
    starts, ends = brackets.take(tags), brackets.take(tags + 1) + 1
    second = text.take(starts + 1)
    is_flat = (second == _BANG) | (second == _QUESTION) | (text.take(ends - 2) == _SLASH)
    return starts, ends, np.where(second == _SLASH, -1, ~is_flat).astype(np.int8)


def elements_of(block: bytes) -> Elements:
    """The block must be whole elements and comments, with white space between them."""
    starts, ends, steps = _tags(block)
    require(len(starts))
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
    return Elements(
        forms, values, pieces, form_of.take(tag.take(at)), tag.take(at), text, parent, at.searchsorted(closing, "right")
    )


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
    return texts.clone().scatter(at, odd.str.replace_many(spellings, leftmost=True))


def _meaning(reference: str, entities: Mapping[str, str]) -> str:
    if number := _CHARACTER_REFERENCE.fullmatch(reference):
        code = int(number[1]) if number[1] else int(number[2], 16)
        require(
            code in b"\t\n\r" if code < 0x20 else code < 0xD800 or 0xE000 <= code < 0xFFFE or 0xFFFF < code < 0x110000
        )
        return chr(code)
    meaning = _PREDEFINED.get(reference[1:-1], entities.get(reference[1:-1]))
    if meaning is None or not reference.endswith(";"):
        raise NeedsParser
    return meaning
