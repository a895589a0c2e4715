"""Changes the triples of an ontology, and keeps each expression a tree that belongs to one axiom."""

from collections import Counter
from collections.abc import Iterable

from sorites.formats.owl.from_rdf.vocabulary import REIFYING, spells_out
from sorites.formats.rdf.descriptions import Descriptions
from sorites.formats.rdf.terms import Triple

# Shared nodes can stand for exponentially many. Beyond this many copies for each triple, they stay shared.
_COPIES_PER_TRIPLE = 20


def reified_triples(graph: Descriptions) -> set[tuple[str, ...]]:
    """The main triples of the axioms that have annotations."""
    parts = (dict(description) for subject, description in graph.items() if subject[0] == "_")
    return {tuple(found[part] for part in REIFYING) for found in parts if all(part in found for part in REIFYING)}


def remove_axioms(graph: Descriptions, triples: Iterable[Triple]) -> None:
    """Take out main triples, and the expressions that nothing else uses."""
    uses, loose = _uses(graph), list[str]()
    for subject, predicate, value in triples:
        graph[subject].remove((predicate, value))
        uses[value] -= 1
        loose += subject, value
    while loose:
        node = loose.pop()
        if node[0] == "_" and uses[node] <= 0 and all(spells_out(*pair) for pair in graph[node]):
            for _, value in graph.pop(node, ()):
                uses[value] -= 1
                loose.append(value)
        elif not graph[node]:
            graph.pop(node, None)


def copy_shared_expressions(graph: Descriptions) -> None:
    """The mapping to RDF asks for that. Only an axiom and its reification go on sharing a node."""
    uses, reified = _uses(graph), reified_triples(graph)
    budget, waiting = _COPIES_PER_TRIPLE * sum(map(len, graph.values())), list(graph)
    while waiting and budget > 0:
        description = graph[subject := waiting.pop()]
        for position, (predicate, value) in enumerate(description):
            if value[0] != "_" or predicate in REIFYING or (subject, predicate, value) in reified:
                continue
            parts = [pair for pair in graph[value] if spells_out(*pair)]
            if parts and (uses[value] > 1 or len(parts) < len(graph[value])):
                description[position] = predicate, (copy := graph.new_node(parts))
                uses[value] -= 1
                uses.update([copy, *(part for _, part in parts if part[0] == "_")])
                waiting.append(copy)
                budget -= len(parts)


def _uses(graph: Descriptions) -> Counter[str]:
    return Counter(value for description in graph.values() for _, value in description if value[0] == "_")
