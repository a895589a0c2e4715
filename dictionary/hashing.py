"""Ids that follow from a term's text, and what happens when two terms ask for the same one."""

from collections.abc import Callable, Collection, Iterable

import xxhash

# The seed of Spark's `xxhash64`, which cannot be given another.
SEED = 42
# The two lowest bits of an id hold the term's kind. Only tests use fewer of the others, to cause collisions.
HASH_BITS = 62
IRI, BLANK, LITERAL = 0, 1, 2
_KIND_BY_FIRST_CHARACTER = {"_": BLANK, '"': LITERAL}


def hash_mask(bits: int) -> int:
    """The highest `bits` bits of a signed 64-bit number."""
    return -1 << (64 - min(bits, HASH_BITS))


def hash_id(term: str, bits: int = HASH_BITS, attempt: int = 0) -> int:
    """The id that a term asks for: at first, and after it has lost `attempt` times."""
    digest = xxhash.xxh64_intdigest(term.encode(), SEED + attempt)
    signed = digest - ((digest >> 63) << 64)
    # A narrowed hash widens with each attempt, so there is room for any number of terms in the end.
    return signed & hash_mask(bits + 2 * attempt) | _KIND_BY_FIRST_CHARACTER.get(term[:1], IRI)


def resolve_collisions(
    terms: Iterable[str], taken: Callable[[Collection[int]], Collection[int]], bits: int = HASH_BITS
) -> dict[str, int]:
    """Different ids for terms that lost the id they asked for first.

    `taken` says which of some ids belong to other terms. Of the terms that ask for one free id in the same
    attempt, the one that sorts first gets it, so the result does not depend on the order of `terms`.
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
    """The terms whose first wanted is `taken`, or goes to a term that sorts before them."""
    owners: dict[int, str] = {}
    return [term for wanted, term in sorted(candidates) if wanted in taken or owners.setdefault(wanted, term) != term]
