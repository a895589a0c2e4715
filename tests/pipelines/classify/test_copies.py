"""RDF writes an expression again for each use, with its sets in any order. Here an expression is a nested tuple."""

from random import Random

import pytest
from graphs import frame, turtle
from ontologies import classified, written

import sorites

SETS = {"ObjectUnionOf": "unionOf", "ObjectIntersectionOf": "intersectionOf", "ObjectOneOf": "oneOf"}
RESTRICTIONS = {"ObjectSomeValuesFrom": "someValuesFrom", "ObjectHasValue": "hasValue", "DataHasValue": "hasValue"}
NOT = "ObjectComplementOf"


def expression(rng, depth, stem=":"):
    def name(letters):
        return stem + rng.choice(letters)

    match rng.randrange(9) if depth else None:
        case 0 | 1 | 2:
            operands = frozenset(expression(rng, depth - 1, stem) for _ in range(rng.randint(2, 3)))
            return rng.choice(["ObjectUnionOf", "ObjectIntersectionOf"]), operands
        case 3:
            return "ObjectOneOf", frozenset(name("ijk") for _ in range(2))
        case 4:
            return NOT, expression(rng, depth - 1, stem)
        case 5 | 6:
            return "ObjectSomeValuesFrom", name("rs"), expression(rng, depth - 1, stem)
        case 7:
            value = "DataHasValue", name("pq"), rng.choice(['"a"', '"b"'])
            return rng.choice([("ObjectHasValue", name("rs"), name("ij")), ("ObjectHasSelf", name("rs")), value])
    return name("XYZ")


def functional(node):
    if isinstance(node, str):
        return node
    if node[0] in SETS:
        operands = sorted(map(functional, node[1]))
        return f"{node[0]}({' '.join([*operands, operands[0]])})"
    return f"{node[0]}({' '.join(map(functional, node[1:]))})"


def as_turtle(node, rng):
    if isinstance(node, str):
        return node
    kind, *parts = node
    if kind in SETS:
        operands = sorted(parts[0], key=functional)
        operands += rng.choices(operands, k=rng.random() < 0.3)
        rng.shuffle(operands)
        return f"[ owl:{SETS[kind]} ({' '.join(as_turtle(operand, rng) for operand in operands)}) ]"
    if kind == NOT:
        return f"[ owl:complementOf {as_turtle(parts[0], rng)} ]"
    rest = f"owl:{RESTRICTIONS[kind]} {as_turtle(parts[1], rng)}" if kind in RESTRICTIONS else "owl:hasSelf true"
    return f"[ owl:onProperty {parts[0]} ; {rest} ]"


def from_turtle(text, **options):
    return sorites.classify(frame(turtle(text)), all=True, **options)


def test_complements_match_exactly_if_their_operands_are_equal():
    rng = Random(0)
    drawn = list(dict.fromkeys((NOT, expression(rng, rng.randint(1, 4))) for _ in range(400)))
    graph = "".join(
        f":A{n} rdfs:subClassOf {as_turtle(node, rng)} . {as_turtle(node, rng)} rdfs:subClassOf :B{n} ."
        for n, node in enumerate(drawn)
    )
    assert len(drawn) > 200
    assert written(from_turtle(graph)) == {f"A{n} subClassOf B{n}" for n in range(len(drawn))}


def random_inclusions(rng, stem):
    """They share their parts. No individual is on the left, so that together they stay consistent."""
    parts = [expression(rng, 3, stem) for _ in range(4)]
    parts += [("ObjectSomeValuesFrom", stem + "r", rng.choice(parts)), (NOT, rng.choice(parts))]
    parts += [(kind, frozenset(rng.sample(parts, 2))) for kind in ("ObjectUnionOf", "ObjectIntersectionOf")]
    for n in range(12):
        yield f"{stem}A{n}", rng.choice(parts)
        yield rng.choice(parts), f"{stem}B{n}"


def test_an_ontology_classifies_alike_in_turtle_and_in_functional_syntax(tmp_path):
    rng = Random(1)
    inclusions = [pair for n in range(40) for pair in random_inclusions(rng, f":o{n}")]
    axioms = "\n".join(f"SubClassOf({functional(low)} {functional(high)})" for low, high in inclusions)
    graph = "".join(f"{as_turtle(low, rng)} rdfs:subClassOf {as_turtle(high, rng)} ." for low, high in inclusions)
    found = written(from_turtle(graph))
    assert found == written(classified(tmp_path, axioms, all=True))
    stated = {(a, b) for a, high in inclusions for low, b in inclusions if low == high and "A" in a and "B" in b}
    assert len(stated) > 500
    assert all({f"{a[1:]} subClassOf {b[1:]}", f"{a[1:]} subClassOf Nothing"} & found for a, b in stated)


SOME = "[ owl:onProperty :r ; owl:someValuesFrom [ owl:complementOf :X ] ]"
CASES = {
    "a set of copies of one expression is that expression": (
        f":A rdfs:subClassOf [ owl:unionOf ({SOME} {SOME}) ] . :r rdfs:domain :B .",
        {"A subClassOf B"},
    ),
    "a definition in the manner of OWL 1": (
        f":A owl:unionOf (:Y {SOME}) . [ owl:unionOf ({SOME} :Y) ] rdfs:subClassOf :B .",
        {"A subClassOf B", "Y subClassOf A", "Y subClassOf B"},
    ),
    "a disjoint union": (
        f":A owl:disjointUnionOf (:Y {SOME}) . [ owl:unionOf ({SOME} :Y) ] rdfs:subClassOf :B .",
        {"A subClassOf B", "Y subClassOf A", "Y subClassOf B"},
    ),
    "sets that differ only in the middle": (
        ":A rdfs:subClassOf [ owl:oneOf (:i :j :k :m) ] . [ owl:oneOf (:i :j :l :m) ] rdfs:subClassOf :B .",
        {f"{name} type B" for name in "ijlm"},
    ),
}


@pytest.mark.parametrize(("graph", "triples"), CASES.values(), ids=CASES)
def test_case(graph, triples):
    assert written(from_turtle(graph)) == triples


def test_a_long_enumeration_takes_few_rounds_and_many_copies_take_few_facts():
    members, copies = [f":i{n}" for n in range(2000)], 2000
    graph = f":A rdfs:subClassOf [ owl:oneOf ({' '.join(members)}) ] ."
    graph += f"[ owl:oneOf ({' '.join(reversed(members))}) ] rdfs:subClassOf :B ."
    graph += "".join(f":C{n} rdfs:subClassOf [ owl:unionOf (:Y {SOME}) ] ." for n in range(copies))
    result = from_turtle(f"{graph} [ owl:unionOf ({SOME} :Y) ] rdfs:subClassOf :D .")
    below = {triple for triple in written(result) if "subClassOf" in triple}
    assert below == {"A subClassOf B", "Y subClassOf D", *(f"C{n} subClassOf D" for n in range(copies))}
    assert len(result.report["rounds"]) < 150
    assert sum(entry["new"] for entry in result.report["rounds"]) < copies * copies / 4


def test_copies_on_spark(spark):
    graph = f":A rdfs:subClassOf [ owl:unionOf (:Y {SOME}) ] . [ owl:unionOf ({SOME} :Y) ] rdfs:subClassOf :B ."
    with from_turtle(graph, spark=spark) as result:
        assert written(result) == {"A subClassOf B", "Y subClassOf B"}
