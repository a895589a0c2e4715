"""Rewrites the regular expressions for canonical text so that Java runs them exactly and fast."""

import re
from functools import cache

from pyspark.sql import Column

_CLASS_OR_ESCAPE = re.compile(r"(\[(?:[^\\\]]|\\.)+\])(\*\+|\+\+)?|\\.")


def matches(text: Column, pattern: str) -> Column:
    # Java reads a byte that is not UTF-8 as U+FFFD, so text with that character has to go to Python as bytes.
    return text.rlike(ascii_only(pattern)) | text.rlike(rf"\A(?=[^\x{{FFFD}}]*+\z){pattern}")


@cache
def ascii_only(pattern: str) -> str:
    """The same pattern for ASCII text alone, on which it is several times as fast.

    Java tries the ranges of a character class one by one, but looks single characters up in a table. And it has a
    tight loop for a greedy repetition, but none for a possessive one.
    """

    def rewritten(found: re.Match[str]) -> str:
        if found[1] is None:
            return found[0]
        allowed = re.compile(re.sub(r"\\x\{(\w+)\}", lambda code: chr(int(code[1], 16)), found[1]))
        listed = "".join(rf"\x{code:02X}" for code in range(128) if allowed.match(chr(code)))
        return f"(?>[{listed}]{found[2][0]})" if found[2] else f"[{listed}]"

    return _CLASS_OR_ESCAPE.sub(rewritten, pattern)
