"""Reads a text file as numbered lines or blocks of lines, whatever its line endings."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO

from sorites.errors import InputError
from sorites.formats.io.limits import MAX_LINE_BYTES, too_long

_FIRST_BLOCK = 1 << 19


def numbered_lines(stream: IO[bytes], name: str) -> Iterator[tuple[int, str]]:
    with _as_text(stream) as text:
        for number, line in enumerate(iter(partial(text.readline, MAX_LINE_BYTES + 1), ""), 1):
            yield number, checked(line, name, number)


def blocks_of_lines(stream: IO[bytes], characters: int) -> Iterator[str]:
    """The lines are yet to be `checked`. Only one that is too long is ever cut.

    The first blocks are smaller, for a caller that wants only the head of the file.
    """
    size = min(characters, _FIRST_BLOCK)
    with _as_text(stream) as text:
        while block := text.read(size):
            yield block + text.readline(MAX_LINE_BYTES + 1)
            size = min(characters, 4 * size)


def checked(line: str, name: str, number: int) -> str:
    size = len(line)
    if not line.isascii():
        try:
            size = len(line.encode())
        except UnicodeEncodeError as error:
            cause = "the text is not UTF-8. Name its encoding with --encoding."
            raise InputError(cause, name, number, error.start + 1) from None
    if size > MAX_LINE_BYTES:
        raise InputError(too_long("line"), name, number)
    return line


@contextmanager
def _as_text(stream: IO[bytes]) -> Iterator[IO[str]]:
    text = io.TextIOWrapper(stream, encoding="utf-8-sig", errors="surrogateescape")
    try:
        yield text
    finally:
        if not text.closed:
            text.detach()  # The stream is the caller's to close.
