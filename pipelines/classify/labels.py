"""Names terms for ontologists: by their labels, and by OBO ids or the input's prefixes."""

import re
from collections.abc import Iterable, Mapping

from sorites.formats.owl.terms import LABEL
from sorites.formats.rdf.descriptions import literal_parts
from sorites.formats.rdf.prefixes import OBO, Prefixes
from sorites.pipelines.classify.relations import ElRelations
from sorites.rules.program import TRIPLE

_OBO_TERM = re.compile(rf"<{re.escape(OBO)}([A-Za-z]\w*)_([0-9]+)>")


def obo_id(term: str) -> str | None:
    return f"{found[1]}:{found[2]}" if (found := _OBO_TERM.fullmatch(term)) else None


def labels_of(el: ElRelations, terms: Iterable[str]) -> dict[str, str]:
    """Of several labels, one without a language or in English."""
    if not (named := sorted({term for term in terms if term[0] == "<"})):
        return {}
    el.put("named", named)
    found = el.terms(el.select("?x ?label", ("named", "?x"), (TRIPLE, "?x", LABEL, "?label")), 2)
    labels = [(term, *literal_parts(label)) for term, label in found if label[0] == '"']
    labels.sort(key=lambda label: (label[2][:1] == "@" and label[2][1:].partition("-")[0] != "en", label[1]))
    return {term: " ".join(text.split()) for term, text, _ in reversed(labels) if text.strip()}


def quoted(label: str) -> str:
    """As Manchester syntax has it."""
    return "'" + label.replace("\\", "\\\\").replace("'", "\\'") + "'"


def for_messages(el: ElRelations, prefixes: Mapping[str, str], terms: Iterable[str]) -> dict[str, str]:
    """Each term like `'apoptotic process' (GO:0006915)`."""
    short, labels = Prefixes(prefixes).short, labels_of(el, terms := list(terms))
    ids = {term: obo_id(term) or (short(term) if term[0] == "<" else term) for term in terms}
    return {term: f"{quoted(labels[term])} ({name})" if term in labels else name for term, name in ids.items()}
