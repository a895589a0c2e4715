"""Functional syntax that is read by the block must give the triples and the errors of the parser alone."""

import io
from random import Random

import pytest

from sorites import InputError
from sorites.formats.io.options import ReadOptions
from sorites.formats.ontologies import read_frames
from sorites.formats.owl.axioms import Header
from sorites.formats.owl.columnar import reader
from sorites.formats.owl.functional import Parser, read_functional
from sorites.formats.owl.graph import Graph
from sorites.formats.owl.lines import numbered_lines

HEAD = "Prefix(:=<http://example.org/>)\nPrefix(a.b:=<urn:x:>)\nOntology(<http://example.org/o>\nSubClassOf(:A :B)\n"
NAMES = [":A", ":B", ":C", ":1", ":10", "a.b:c", "<http://example.org/A>", "owl:Thing", "rdfs:label", "xsd:int", ":"]
ODD_NAMES = [":é", ":it\\'s", "<http://example.org/it's>", "<http://example.org/(a)>", ":a#b", "<http://[::1]/a>"]
LITERALS = ['"a"', '""', '"a (b) #c"@en', '"a"@EN-gb', '"1"^^xsd:int', '"a"^^xsd:string', r'"\"a\\"', '"a"^^:t']
ODD_LITERALS = ['"é\'"', r'"a\nb"', '"a\tb"', '"a@en"^^rdf:PlainLiteral', '"a" @en', '"a"@en-x-y', '"\xa0\x7f\u2028"']
ODD_LINES = [
    "",
    " \t",
    '# SubClassOf(:X :Y) "',
    "SubClassOf(:A :C) # a comment",
    "SubClassOf (:A :1)",
    "SubClassOf(:C :A)SubClassOf(:C :B)",
    "SubClassOf(\n:A\n\nObjectUnionOf(:B :C)\n)",
    'AnnotationAssertion(rdfs:label :A "one\nSubClassOf(:X :Y)\n\n# two\n")',
    'SubClassOf(Annotation(:A "a") :A ObjectSomeValuesFrom(:A :B))',
    "SubClassOf(Class(:A) :B)",
    "EquivalentClasses(:A :B :C)",
    "ClassAssertion(:A _:x)",
    "SubClassOf(:A " + "ObjectSomeValuesFrom(:A " * 20 + ":B" + ")" * 21,
]
FAULTS = [
    *("SubClassOf(:A)", "SubClassOf(:A :B :C)", "SubClassOf()", 'SubClassOf(:A "a")', "SubClassOf(:A :B))", ":A"),
    *("SubClassOf(:A :B", "SubClassOf(no:A :B)", "SubClassOf(<a> :B)", "SubClassOf(<a:%> :B)", "Class(:A)", ")"),
    *("Declaration(:A)", "Declaration(ObjectUnionOf(:A))", "SubClassOf(:A SubClassOf(:A :B))", "SubClassOf"),
    *("SubClassOf(:A ObjectUnionOf())", 'DataPropertyAssertion(:A :B "a"@1)', 'DataPropertyAssertion(:A :B "a"b)'),
    *('DataPropertyAssertion(:A :B "a)', 'DataPropertyAssertion(:A :B "\udcff")', "SubClassOf(:A :B) :C"),
    *('DataPropertyAssertion(:A :B "a"^^no:t)', 'DataPropertyAssertion(:A :B "a"^^"b")', ":A SubClassOf(:A :B)"),
]


def axioms(random, count, odd):
    def pick(usual, unusual):
        return random.choice(unusual if random.random() < odd else usual)

    def part(letter, depth):
        if letter == "c" and random.random() < 0.7**depth:
            return construct(pick(EXPRESSIONS, ["ObjectComplementOf c", "ObjectOneOf nn"]), depth + 1)
        if letter == "e":
            return construct(random.choice(["Class n", "ObjectProperty n", "NamedIndividual n", "Datatype n"]), depth)
        return pick(LITERALS, ODD_LITERALS) if letter == "l" else pick(NAMES, ODD_NAMES)

    def construct(form, depth):
        name, letters = form.split()
        return f"{name}({random.choice([' ', ' ', ' ', chr(9), '  ']).join(part(each, depth) for each in letters)})"

    return [pick([construct(random.choice(AXIOMS), 1)], ODD_LINES) for _ in range(count)]


EXPRESSIONS = ["ObjectSomeValuesFrom nc", "ObjectAllValuesFrom nc", "ObjectHasValue nn", "DataHasValue nl"]
EXPRESSIONS += ["ObjectIntersectionOf cc", "ObjectIntersectionOf cccn", "ObjectUnionOf c", "ObjectUnionOf ncn"]
AXIOMS = ["SubClassOf cc", "EquivalentClasses cc", "DisjointClasses cc", "ClassAssertion cn", "Declaration e"]
AXIOMS += ["ObjectPropertyAssertion nnn", "DataPropertyAssertion nnl", "AnnotationAssertion nnl"]
AXIOMS += ["AnnotationAssertion nnn"]


def outcome(triples):
    try:
        return set(triples)
    except InputError as error:
        return str(error)


def in_blocks(content, **options):
    for frame in read_frames(io.BytesIO(content), "functional", "file", ReadOptions(**options)):
        yield from frame.rows()


def both_ways(text, **options):
    content, graph = text.encode(errors="surrogateescape"), Graph(ReadOptions(**options))
    lines = numbered_lines(io.BytesIO(content), "file")
    return (
        outcome(in_blocks(content, **options)),
        outcome(read_functional(lines, "file", graph, Header(graph))),
    )


@pytest.fixture(autouse=True)
def any_block_will_do(monkeypatch):
    monkeypatch.setattr(reader, "FEWEST_CHARACTERS", 0)


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 30))])
def test_the_triples_are_those_of_the_parser(seed, monkeypatch):
    random = Random(seed)
    monkeypatch.setattr(reader, "BLOCK_CHARACTERS", 1000 if seed % 5 == 4 else 20_000)
    monkeypatch.setattr(reader, "REMEMBERED", 100 if seed % 3 == 1 else 10**6)
    text = HEAD + "\n".join(axioms(random, 100 if seed % 5 == 4 else 600, 0.06)) + "\n)" + "\n" * (seed % 2)
    ours, expected = both_ways(text.replace("\n", ["\n", "\r\n", "\r"][seed % 3]), annotations=seed % 2 == 0)
    assert isinstance(expected, set)
    assert ours == expected


@pytest.mark.parametrize("fault", FAULTS, ids=ascii)
def test_an_error_is_that_of_the_parser(fault):
    ours, expected = both_ways(f"{HEAD}\nSubClassOf(:A :C)\n{fault}\nSubClassOf(:B :C)\n)\n")
    assert isinstance(expected, str)
    assert ours == expected


def test_a_second_ontology_may_have_other_prefixes():
    ours, expected = both_ways(f"{HEAD}SubClassOf(:A :C)\n)\nPrefix(:=<urn:y:>)\nOntology(\nSubClassOf(:A :C)\n)")
    assert isinstance(expected, set)
    assert ours == expected


def test_the_parser_gets_no_ordinary_line(monkeypatch):
    fed, feed = [], Parser.feed
    monkeypatch.setattr(Parser, "feed", lambda self, number, text: (fed.append(text), feed(self, number, text)))
    lines = [line for line in axioms(Random(0), 200, 0) if "DataHasValue" not in line]
    text = HEAD + "\n\n# A comment\n".join(lines) + "\n)\n"
    assert list(in_blocks(text.encode()))
    assert "".join(fed) == HEAD + ")\n"
