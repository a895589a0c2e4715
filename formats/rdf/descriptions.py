"""A graph in memory, by subject, for the writers that nest blank nodes and put a whole document in order."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from hashlib import blake2b
from itertools import count

from sorites.formats.rdf.terms import Triple, rdf

FIRST, REST, NIL = rdf("first"), rdf("rest"), rdf("nil")
# How far a label looks into the blank nodes below its own. Those that differ only further down are numbered.
_LABEL_DEPTH = 12

Description = list[tuple[str, str]]


class Descriptions(dict[str, Description]):
    """The predicates and objects of each subject."""

    def __init__(self, triples: Iterable[tuple[str, ...]]) -> None:
        grouped = defaultdict(list)
        for subject, predicate, object_ in triples:
            grouped[subject].append((predicate, object_))
        super().__init__(grouped)
        self._fresh: Iterator[str] | None = None

    def __missing__(self, subject: str) -> Description:
        return []

    def triples(self) -> Iterator[Triple]:
        return ((subject, predicate, value) for subject, pairs in self.items() for predicate, value in pairs)

    def add(self, triples: Iterable[Triple]) -> None:
        for subject, predicate, value in triples:
            if (predicate, value) not in (description := self.setdefault(subject, [])):
                description.append((predicate, value))

    def new_node(self, description: Description) -> str:
        """A blank node with a label that the graph does not have yet."""
        if self._fresh is None:
            taken = {term for triple in self.triples() for term in triple if term.startswith("_:new")}
            self._fresh = (node for node in map("_:new{}".format, count()) if node not in taken)
        self[node := next(self._fresh)] = description
        return node

    def stable_labels(self, blanks: Iterable[str]) -> dict[str, str]:
        """Labels that come from what is said of each node, and so are the same in the next release of a file."""

        @cache
        def digest(term: str, depth: int) -> str:
            if term[0] != "_":
                return term
            said = sorted((predicate, digest(value, depth - 1)) for predicate, value in self[term]) if depth else []
            return blake2b(repr(said).encode(), digest_size=6).hexdigest()

        referrers: dict[str, Description] = {node: [] for node in blanks}
        for subject, description in self.items() if referrers else ():
            for predicate, value in description:
                if value in referrers:
                    referrers[value].append((digest(subject, _LABEL_DEPTH), predicate))
        labels, taken = {}, Counter[str]()
        for node in sorted(referrers, key=lambda node: (sorted(referrers[node]), node)):
            taken[label := digest(node, _LABEL_DEPTH)] += 1
            labels[node] = f"b{label}" if taken[label] == 1 else f"b{label}_{taken[label]}"
        return labels


def literal_parts(term: str) -> tuple[str, str]:
    """A literal's own text, and what follows it: nothing, `@language` or `^^<datatype>`."""
    end = term.rindex('"') + 1
    # The canonical form has only escapes that JSON has too.
    return json.loads(term[:end], strict=False) if "\\" in term else term[1 : end - 1], term[end:]
