"""Random ontologies, and the textbook completion rules for them: no polarity, no shortcuts, every link made."""

from collections import defaultdict
from itertools import combinations

THING, NOTHING = "owl:Thing", "owl:Nothing"
SOME, AND, OR, SELF = "ObjectSomeValuesFrom", "ObjectIntersectionOf", "ObjectUnionOf", "ObjectHasSelf"


def random_axioms(random, prefix, unions=False):
    """Axioms as nested tuples. They say nothing of owl:Thing, so that many ontologies can share a run."""
    classes, roles = [f":{prefix}C{n}" for n in range(7)], [f":{prefix}r{n}" for n in range(4)]

    def expression(depth):
        kind = random.random()
        if not depth or kind < 0.4:
            return random.choice(classes)
        if unions and random.random() < 0.4:
            return OR, *(expression(depth - 1) for _ in range(random.randint(2, 5)))
        if kind < 0.8:
            return SOME, random.choice(roles), THING if kind < 0.43 else expression(depth - 1)
        return AND, *(expression(depth - 1) for _ in range(random.randint(2, 3)))

    def role():
        return random.choice(roles)

    axioms = [("Declaration", ("Class", name)) for name in classes]
    axioms += [("SubClassOf", random.choice(classes), (SOME, role(), expression(1))) for _ in range(6)]
    axioms += [("SubClassOf", expression(2), expression(2)) for _ in range(random.randint(1, 4))]
    axioms += [("EquivalentClasses", f":{prefix}D{n}", (SOME, role(), expression(1))) for n in range(6)]
    axioms += [("SubObjectPropertyOf", role(), role()) for _ in range(random.randint(0, 3))]
    axioms += [("TransitiveObjectProperty", role()) for _ in range(random.randint(0, 2))]
    for _ in range(random.randint(0, 2)):
        axioms.append(
            ("SubObjectPropertyOf", ("ObjectPropertyChain", *random.choices(roles, k=random.randint(2, 3))), role())
        )
    rare = [
        ("DisjointClasses", *(expression(1) for _ in range(random.randint(2, 3)))),
        ("ObjectPropertyDomain", role(), expression(1)),
        ("ObjectPropertyRange", role(), expression(1)),
        ("SubClassOf", random.choice(classes), (SELF, role())),
    ]
    return axioms + [axiom for axiom in rare if random.random() < 0.25]


def text(item):
    return item if isinstance(item, str) else f"{item[0]}({' '.join(map(text, item[1:]))})"


def parts(item):
    yield item
    for part in () if isinstance(item, str) else item[1:]:
        yield from parts(part)


def entailed(axioms):
    """Each named class's subsumers, and the pairs (r, B) for which it is below r some B."""
    inclusions, chains, ranges = [], [], defaultdict(set)
    for kind, *arguments in axioms:
        if kind in ("SubClassOf", "EquivalentClasses"):
            inclusions += [arguments, arguments[::-1]] if kind == "EquivalentClasses" else [arguments]
        elif kind == "DisjointClasses":
            inclusions += [((AND, *pair), NOTHING) for pair in combinations(arguments, 2)]
        elif kind == "ObjectPropertyDomain":
            inclusions.append(((SOME, arguments[0], THING), arguments[1]))
        elif kind == "ObjectPropertyRange":
            ranges[arguments[0]].add(arguments[1])
        elif kind == "TransitiveObjectProperty":
            chains.append((arguments * 2, arguments[0]))
        elif kind == "SubObjectPropertyOf":
            chains.append(([arguments[0]] if isinstance(arguments[0], str) else arguments[0][1:], arguments[1]))
    for _ in chains:
        for steps, role in chains:
            if len(steps) == 1:
                ranges[steps[0]] |= ranges[role]

    complex_classes = {part for pair in inclusions for side in pair for part in parts(side) if isinstance(part, tuple)}
    named = {part for axiom in axioms for part in parts(axiom) if isinstance(part, str) and part[-2] in "CD"}
    known, links, size = {name: {name, THING} for name in named}, defaultdict(set), None
    while size != (size := sum(map(len, known.values())) + sum(map(len, links.values()))):
        for x, supers in list(known.items()):
            supers.update([right for left, right in inclusions if left in supers])
            for kind, *arguments in [item for item in supers if isinstance(item, tuple)]:
                if kind == AND:
                    supers.update(arguments)
                elif kind == OR:
                    cases = [known.setdefault(member, {member, THING}) for member in arguments]
                    possible = [case for case in cases if NOTHING not in case]
                    supers.update(set.intersection(*possible) if possible else {NOTHING})
                elif kind == SELF:
                    links[x, arguments[0]].add(x)
                    supers |= ranges[arguments[0]]
                else:
                    filler = frozenset({arguments[1], THING, *ranges[arguments[0]]})
                    known.setdefault(filler, set(filler))
                    links[x, arguments[0]].add(filler)
            for steps, role in chains:
                ends = {x}
                for step in steps:
                    ends = {z for y in ends for z in links[y, step]}
                links[x, role] |= ends
            for item in complex_classes:
                if item[0] == OR and supers.intersection(item[1:]):
                    supers.add(item)
                if (item[0] == AND and supers.issuperset(item[1:])) or (
                    item[0] == SOME and any(item[2] in known[y] for y in links[x, item[1]])
                ):
                    supers.add(item)
        for (x, _), ends in links.items():
            if any(NOTHING in known[y] for y in ends):
                known[x].add(NOTHING)
    related = {(x, r, b) for (x, r), ends in links.items() if x in named for y in ends for b in known[y] & named}
    return {name: known[name] & {*named, NOTHING} for name in named}, related
