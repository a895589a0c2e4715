"""Prints a conclusion and its justification in Manchester style, with labels."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from sorites.formats.owl.from_rdf.expressions import Construct
from sorites.formats.owl.from_rdf.manchester import manchester
from sorites.pipelines.classify.justifications.search import MOST_MINIMIZED, Justification
from sorites.pipelines.classify.labels import labels_of, obo_id, quoted
from sorites.pipelines.classify.relations import ElRelations
from sorites.rules.syntax.names import Names

_KEYWORDS = {"and", "or", "not", "some", "only", "value", "min", "max", "exactly", "inverse", "o", "that", "Self"}
# Ids stand in one column, unless a line is longer than this.
_WIDEST = 72


def paragraph(el: ElRelations, names: Names, conclusion: Construct, found: Justification | None) -> list[str]:
    """A line ends with the ids of the labels that appear in it for the first time."""
    constructs = [conclusion, *_in_reading_order(conclusion, found.axioms if found else [])]
    labels = labels_of(el, (term for construct in constructs for term in _terms(construct)))
    shared = {label for label, count in Counter(labels.values()).items() if count > 1}
    labels = {term: label for term, label in labels.items() if label not in shared}
    new: dict[str, str] = {}
    seen: set[str] = set()

    def spell(term: str) -> str:
        name = obo_id(term) or names.term(term)
        if (label := labels.get(term)) is None:
            return name
        if term not in seen:
            seen.add(term)
            new[term] = name
        return label if re.fullmatch(r"[^\W\d][\w-]*", label) and label not in _KEYWORDS else quoted(label)

    lines = []
    for position, construct in enumerate(constructs):
        text = manchester(construct, spell)
        lines.append((f"  {text}" if position else f"{text} {_verdict(found)}", ", ".join(new.values())))
        new.clear()
    width = min(max(len(text) for text, _ in lines), _WIDEST)
    return [f"{text:{width}}  # {ids}" if ids else text for text, ids in lines]


def _verdict(found: Justification | None) -> str:
    if found is None:
        return "does not follow."
    if not found.is_minimal:
        return f"follows from these axioms. There are more than {MOST_MINIMIZED}, so some may be needless:"
    return "follows from:" if found.axioms else "holds in every ontology."


def _in_reading_order(conclusion: Construct, axioms: Sequence[Construct]) -> list[Construct]:
    """From the conclusion's subject on, an axiom comes after one that mentions its own subject."""
    left = {axiom: list(_terms(axiom)) for axiom in sorted(axioms, key=repr)}
    ordered, waiting = list[Construct](), list(_terms(conclusion))[:1]
    while left:
        if not waiting:
            mentioned = {term for axiom in ordered for term in _terms(axiom)}
            following = [max(left, key=lambda axiom: len(mentioned.intersection(left[axiom])) / len(left[axiom]))]
        else:
            term = waiting.pop()
            following = [axiom for axiom, terms in left.items() if terms[0] == term]
        ordered += following
        waiting += reversed([term for axiom in following for term in left.pop(axiom)])
    return ordered


def _terms(construct: Construct) -> Iterator[str]:
    """With the individual of an assertion first."""
    if isinstance(construct, str):
        yield construct
        return
    name, *arguments = construct
    for argument in [*arguments[1:], arguments[0]] if name.endswith("Assertion") else arguments:
        yield from _terms(argument)
