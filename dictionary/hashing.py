"""The 64-bit ids of Spark and of stores, which are hashes of a term's text, and the resolution of their collisions."""

from collections.abc import Callable, Collection, Iterable

import xxhash

# The seed of Spark's `xxhash64`, which cannot be given another.
SEED = 42
# The two lowest bits of an id hold the term's kind. Only tests use fewer of the others, to cause collisions.
HASH_BITS = 62
IRI, BLANK, LITERAL, TRIPLE_TERM = 0, 1, 2, 3
_KIND_BY_FIRST_CHARACTER = {"_": BLANK, '"': LITERAL}


def hash_mask(bits: int) -> int:
    """The highest `bits` bits of a signed 64-bit number."""
    return -1 << (64 - min(bits, HASH_BITS))


def hash_id(term: str, bits: int = HASH_BITS, attempt: int = 0) -> int:
    """A term's id at its first attempt, or after it has lost that many collisions."""
    digest = xxhash.xxh64_intdigest(term.encode(), SEED + attempt)
    signed = digest - ((digest >> 63) << 64)
    kind = TRIPLE_TERM if term.startswith("<<") else _KIND_BY_FIRST_CHARACTER.get(term[:1], IRI)
    # A narrowed hash widens with each attempt, so there is room for any number of terms in the end.
    return signed & hash_mask(bits + 2 * attempt) | kind


def resolve_collisions(
    terms: Iterable[str], taken: Callable[[Collection[int]], Collection[int]], bits: int = HASH_BITS
) -> dict[str, int]:
    """New ids for terms that have lost a collision, found by hashing again with other seeds.

    `taken` says which of some ids belong to other terms. When several terms hash to one free id in the same attempt,
    the one that sorts first gets it, so the result does not depend on the order of `terms`.
    """
    owners: dict[int, str] = {}
    waiting = sorted(terms)
    attempt = 0
    while waiting:
        attempt += 1
        candidates = [hash_id(term, bits, attempt) for term in waiting]
        refused = set(taken(set(candidates)))
        waiting = [
            term
            for term, wanted in zip(waiting, candidates, strict=True)
            if wanted in refused or owners.setdefault(wanted, term) != term
        ]
    return {term: term_id for term_id, term in owners.items()}


def losers(candidates: Iterable[tuple[int, str]], taken: Collection[int] = ()) -> list[str]:
    """Of pairs of a hash and its term, the terms whose hash is `taken` or is shared with a term that sorts earlier."""
    owners: dict[int, str] = {}
    return [term for wanted, term in sorted(candidates) if wanted in taken or owners.setdefault(wanted, term) != term]
