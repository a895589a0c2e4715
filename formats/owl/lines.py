"""Reads a text file as numbered lines, whatever its line endings."""

import io
from collections.abc import Iterator
from typing import IO

from sorites.errors import InputError


def numbered_lines(stream: IO[bytes], name: str) -> Iterator[tuple[int, str]]:
    text = io.TextIOWrapper(stream, encoding="utf-8-sig", errors="surrogateescape")
    try:
        for number, line in enumerate(text, 1):
            if not line.isascii():
                try:
                    line.encode()
                except UnicodeEncodeError as error:
                    cause = "the text is not UTF-8. Name its encoding with --encoding."
                    raise InputError(cause, name, number, error.start + 1) from None
            yield number, line
    finally:
        if not text.closed:
            text.detach()  # The stream is the caller's to close.
