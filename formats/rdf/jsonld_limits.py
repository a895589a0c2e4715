"""Refuses JSON-LD that would end the process: pyoxigraph's parser has no limits on its stack or its memory."""

import json
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from sorites.backports import re
from sorites.errors import InputError
from sorites.formats.io.limits import (
    MAX_JSON_NESTING,
    MAX_TERM_CHAIN,
    MAX_TERMS_BY_CONTEXTS,
    MAX_TERMS_BY_NESTING,
    too_deep,
)
from sorites.formats.io.text import check_utf8

_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
# Any character of a key may be written as an escape.
CONTEXT_KEY = re.compile('"' + "".join(rf"(?:{c}|\\u(?i:{ord(c):04x}))" for c in "@context") + r'"\s*+:\s*+')


def within_limits(text: Iterator[bytes], name: str) -> bytes:
    content = b"".join(text)
    check_utf8(content, name, 1)
    brackets = np.frombuffer(_STRING.sub(b"", content).translate(None, _NOT_BRACKETS), np.uint8)
    depth = deepest = 0
    for part in np.array_split(brackets, len(brackets) // (1 << 20) + 1):
        depths = depth + np.cumsum(np.where(np.isin(part, list(b"[{")), 1, -1))
        if (deepest := depths.max(initial=deepest)) > MAX_JSON_NESTING:
            raise InputError(too_deep(MAX_JSON_NESTING), name)
        depth = depths[-1] if len(depths) else depth
    _check_contexts(content.decode(), name, int(deepest))
    return content


def _check_contexts(text: str, name: str, nesting: int) -> None:
    decoder, end = json.JSONDecoder(parse_int=float, strict=False), 0
    while key := CONTEXT_KEY.search(text, end):
        try:
            context, end = decoder.raw_decode(text, key.end())
        except json.JSONDecodeError as error:
            raise InputError(f"The @context is not valid JSON: {error.msg}.", name, error.lineno) from None
        # Each term takes a colon, so a small context needs no closer look.
        if text.count(":", key.end(), end) > MAX_TERM_CHAIN and (cause := _past_limit(context, nesting)):
            raise InputError(cause, name, text.count("\n", 0, key.start()) + 1)


def _past_limit(context: Any, nesting: int) -> str | None:
    if _longest_chain(context) > MAX_TERM_CHAIN:
        return f"Terms of the @context are defined in a circle, or in a chain past the limit of {MAX_TERM_CHAIN} terms."
    terms = sum(map(len, _parts(context)))
    if terms * nesting > MAX_TERMS_BY_NESTING:
        return f"The @context's {terms:,} terms times {nesting} levels are past the limit of {MAX_TERMS_BY_NESTING:,}."
    if terms * (scoped := sum(len(_scoped(part)) for part in _parts(context))) > MAX_TERMS_BY_CONTEXTS:
        return (
            f"The @context's {terms:,} terms times {scoped:,} contexts are past the limit of {MAX_TERMS_BY_CONTEXTS:,}."
        )
    return None


def _longest_chain(context: Any) -> int:
    lengths: dict[str, int] = {}
    longest = 0
    for part in _parts(context):
        needs = {term: set(_named(term, definition)) - {term} for term, definition in part.items()}
        try:
            for term in filter(needs.__contains__, TopologicalSorter(needs).static_order()):
                lengths[term] = 1 + max((lengths.get(other, 0) for other in needs[term]), default=0)
        except CycleError:
            lengths |= dict.fromkeys(part, len(part))
        # A term's own context is read while the term is being defined, so the chains of the two add up.
        own = max(map(lengths.__getitem__, part), default=0)
        longest = max(longest, own + max(map(_longest_chain, _scoped(part)), default=0))
    return longest


def _parts(context: Any) -> list[dict[str, Any]]:
    return [part for part in (context if isinstance(context, list) else [context]) if isinstance(part, dict)]


def _scoped(part: dict[str, Any]) -> list[Any]:
    return [term["@context"] for term in part.values() if isinstance(term, dict) and "@context" in term]


def _named(term: str, definition: Any) -> Iterator[str]:
    """What a definition may use as a term or as a prefix."""
    parts = (
        map(definition.get, ("@id", "@reverse", "@type", "@index")) if isinstance(definition, dict) else [definition]
    )
    for text in (term, *parts):
        if isinstance(text, str) and not text.startswith("@"):
            yield text
            prefix, _, rest = text.partition(":")
            if not rest.startswith("//"):
                yield prefix
