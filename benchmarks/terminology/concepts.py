"""Grows the concepts as authors do: each is a copy of an earlier one, made more specific.

A definition names only its nearest primitive parents, so its place among the defined concepts has to be inferred.
"""

from dataclasses import dataclass, field
from random import Random

from benchmarks.terminology.model import HIERARCHIES, NUMBER, Attribute, Hierarchy

# An attribute with a number, or with the position of a concept.
Pair = tuple[Attribute, int]
Group = tuple[Pair, ...]

_STRENGTHS = 1, 2, 5, 10, 20, 25, 40, 50, 100, 125, 200, 250, 400, 500, 750, 1000
# Hierarchies with less than this share of definitions are taxonomies, in which few concepts have attributes.
_MODELLED = 0.4
_WITH_GCI = 0.02
_SIBLING = 0.36


@dataclass
class Concept:
    """Each of `gcis` is sufficient for a primitive concept, together with its parents."""

    hierarchy: str
    parents: tuple[int, ...]
    groups: tuple[Group, ...] = ()
    defined: bool = False
    origin: int = 0
    copies: list[int] = field(default_factory=list)
    gcis: list[tuple[Group, ...]] = field(default_factory=list)


class Terminology:
    def __init__(self, classes: int, seed: int) -> None:
        self.concepts = [Concept("root", ())]
        self._random = Random(seed)
        self._members: dict[str, list[int]] = {}
        self._definitions: set[object] = set()
        total = sum(hierarchy.size for hierarchy in HIERARCHIES)
        for hierarchy in HIERARCHIES:
            self._grow(hierarchy, round(classes * hierarchy.size / total))

    def _grow(self, hierarchy: Hierarchy, size: int) -> None:
        random = self._random
        top = self._add(Concept(hierarchy.name, (0,)))
        members = self._members[hierarchy.name] = [top]
        definitions = [top]
        while len(members) < size:
            defined = random.random() < hierarchy.defined
            among_defined = defined and hierarchy.defined > _MODELLED and random.random() < 0.85
            origin = random.choice(definitions if among_defined else members)
            # A concept that has been copied is likely to be copied again, so most concepts stay leaves.
            if random.random() < _SIBLING:
                origin = self.concepts[origin].origin or origin
            concept = self._copy(hierarchy, origin, defined)
            members.append(self._add(concept))
            if concept.defined:
                definitions.append(members[-1])

    def _add(self, concept: Concept) -> int:
        self.concepts.append(concept)
        if concept.parents:
            self.concepts[concept.origin].copies.append(len(self.concepts) - 1)
        return len(self.concepts) - 1

    def _copy(self, hierarchy: Hierarchy, origin: int, defined: bool) -> Concept:
        random, model = self._random, self.concepts[origin]
        modelled = hierarchy.defined > _MODELLED
        parents = model.parents if model.defined and modelled else (origin,)
        if random.random() < hierarchy.second_parent * (0.3 if defined else 1):
            parents = tuple(sorted({*parents, self._cousin(origin)}))
        groups = model.groups if modelled else ()
        if defined or (hierarchy.attributes and random.random() < (0.6 if modelled else 0.2)):
            groups = self._refined(hierarchy, groups)
        # SNOMED CT has no two concepts with one definition.
        if defined := defined and (parents, groups) not in self._definitions:
            self._definitions.add((parents, groups))
        concept = Concept(hierarchy.name, parents, groups, defined, origin)
        if modelled and not defined and random.random() < _WITH_GCI:
            concept.gcis.append(self._refined(hierarchy, self._refined(hierarchy, groups)))
        return concept

    def _refined(self, hierarchy: Hierarchy, groups: tuple[Group, ...]) -> tuple[Group, ...]:
        """With a narrower value, one more attribute in a group, or one more group."""
        random, changed = self._random, [dict(group) for group in groups]
        narrowable = [(g, a) for g in changed for a in g if a.range != NUMBER and self.concepts[g[a]].copies]
        if narrowable and random.random() < 0.75:
            group, attribute = random.choice(narrowable)
            group[attribute] = self._below(group[attribute], random.randint(1, 2))
        elif narrowable or not changed or random.random() < 0.5:
            (attribute,) = random.choices(hierarchy.attributes, [a.weight for a in hierarchy.attributes])
            fitting = [g for g in changed if attribute not in g and attribute.grouped and next(iter(g)).grouped]
            if fitting and random.random() < 0.8:
                random.choice(fitting)[attribute] = self._value(attribute)
            elif len(changed) < 4:
                changed.append({attribute: self._value(attribute)})
            else:
                self._replace_a_value(changed)
        else:
            self._replace_a_value(changed)
        return tuple(sorted({tuple(sorted(group.items(), key=_order)) for group in changed}, key=_orders))

    def _replace_a_value(self, groups: list[dict[Attribute, int]]) -> None:
        group = self._random.choice(groups)
        attribute = self._random.choice(list(group))
        group[attribute] = self._value(attribute)

    def _value(self, attribute: Attribute) -> int:
        """Early concepts are the general ones, and are used far more often than the others."""
        if attribute.range == NUMBER:
            return self._random.choice(_STRENGTHS)
        members = self._members[attribute.range]
        return members[int(len(members) ** self._random.random() ** 0.55) % len(members)]

    def _below(self, concept: int, steps: int) -> int:
        for _ in range(steps):
            concept = self._random.choice(self.concepts[concept].copies or [concept])
        return concept

    def _cousin(self, concept: int) -> int:
        steps = self._random.randint(1, 2)
        for _ in range(steps):
            concept = self.concepts[concept].origin or concept
        return self._below(concept, steps)


def _order(pair: Pair) -> tuple[str, int]:
    return pair[0].name, pair[1]


def _orders(group: Group) -> list[tuple[str, int]]:
    return list(map(_order, group))
