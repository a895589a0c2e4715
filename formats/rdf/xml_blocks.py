"""Finds the tags of XML by their angle brackets alone, and cuts the text between the children of its root."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sorites.formats.io import text as text_blocks
from sorites.formats.io.streams import peek
from sorites.formats.rdf.xml_events import PROLOG_BYTES

_OPEN, _CLOSE, _SLASH, _BANG, _QUESTION = b"<>/!?"
# Below this, the parser is done before the patterns of the other way are compiled.
_BYTES_WORTH_COLUMNS = 1 << 19
# A longer child of the root goes to the parser in pieces.
_LONGEST_CHILD_BYTES = 8 << 20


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
        _, ends, steps = tags_of(rest)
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


def tags_of(block: bytes) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.int8]]:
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
