"""Writes an ontology in functional syntax, one axiom a line, in an order that depends only on the axioms."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby

from sorites.formats.owl.from_rdf.axioms import Axiom, Ontology
from sorites.formats.owl.from_rdf.expressions import Construct
from sorites.formats.rdf.descriptions import Descriptions, literal_parts
from sorites.formats.rdf.prefixes import Prefixes

# Where an axiom has the entity that it is about, if that is not its first argument.
_SUBJECT_AT = dict.fromkeys(
    ("AnnotationAssertion", "ClassAssertion", "ObjectPropertyAssertion", "DataPropertyAssertion"), 2
)


def functional_text(ontology: Ontology, graph: Descriptions, prefixes: Prefixes) -> Iterator[str]:
    """The declarations come first, then a paragraph for each entity, then the axioms that have no named subject."""
    constructs = (part for axiom in ontology.axioms for part in (axiom.construct, *axiom.annotations))
    labels = graph.stable_labels({*_blank_nodes(constructs), *_blank_nodes(ontology.annotations)})

    def spell(term: str) -> str:
        if term[0] == '"':
            return quoted(term, prefixes.short)
        return prefixes.short(term) if term[0] == "<" else f"_:{labels[term]}" if term[0] == "_" else term

    header = [f"Ontology({' '.join(ontology.names)}", *(f"Import({iri})" for iri in sorted(ontology.imports))]
    header += sorted(construct_text(annotation, spell) for annotation in ontology.annotations)
    paragraphs = defaultdict(list)
    for axiom in ontology.axioms:
        plain = construct_text(axiom.construct, spell)
        paragraphs[_place(axiom.construct)].append((plain, axiom_text(axiom, spell) if axiom.annotations else plain))
    yield "".join(f"Prefix({name}:=<{iri}>)\n" for name, iri in prefixes.declarations().items())
    yield "\n" + "\n".join(header) + "\n"
    for place in sorted(paragraphs):
        yield "\n" + "".join(f"{line}\n" for (_, line), _ in groupby(sorted(paragraphs[place])))
    yield ")\n"


def axiom_text(axiom: Axiom, spell: Callable[[str], str]) -> str:
    name, *arguments = axiom.construct
    return construct_text((name, *axiom.annotations, *arguments), spell)


def construct_text(construct: Construct, spell: Callable[[str], str]) -> str:
    if isinstance(construct, str):
        return spell(construct)
    return f"{construct[0]}({' '.join([construct_text(argument, spell) for argument in construct[1:]])})"


def quoted(literal: str, spell_iri: Callable[[str], str]) -> str:
    """Functional and Manchester syntax escape only the quote and the backslash."""
    text, suffix = literal_parts(literal)
    text = text.replace("\\", "\\\\").replace('"', '\\"')
    return f'"{text}"^^{spell_iri(suffix[2:])}' if suffix[:1] == "^" else f'"{text}"{suffix}'


def _place(construct: Construct) -> tuple[int, str]:
    if construct[0] == "Declaration":
        return 0, ""
    subject = construct[_SUBJECT_AT.get(construct[0], 1)]
    if construct[0] == "SubObjectPropertyOf" and not isinstance(subject, str):
        subject = construct[2]
    return (1, subject[:-1]) if isinstance(subject, str) and subject[0] == "<" else (2, "")


def _blank_nodes(constructs: Iterable[Construct]) -> Iterator[str]:
    stack = list(constructs)
    while stack:
        if not isinstance(part := stack.pop(), str):
            stack += part[1:]
        elif part[0] == "_":
            yield part
