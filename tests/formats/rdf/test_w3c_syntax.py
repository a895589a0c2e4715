"""Every test of the five W3C RDF 1.1 syntax suites."""

import re

import pyoxigraph as ox
import pytest

from sorites.errors import InputError

MF = "http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
SUITES = {"rdf-n-triples": 70, "rdf-n-quads": 87, "rdf-turtle": 313, "rdf-trig": 356, "rdf-xml": 166}


def cases(folder):
    """The type, the input, the expected output and the base IRI of each entry of a manifest."""
    base = f"https://w3c.github.io/rdf-tests/rdf/rdf11/{folder.name}/"
    manifest = {(q.subject, q.predicate.value): q.object for q in ox.parse(path=folder / "manifest.ttl", base_iri=base)}
    [cell] = (value for (_, predicate), value in manifest.items() if predicate == f"{MF}entries")
    while (test := manifest.get((cell, f"{RDF}first"))) is not None:
        action, result = manifest[test, f"{MF}action"].value, manifest.get((test, f"{MF}result"))
        expected = result and folder / result.value.removeprefix(base)
        yield manifest[test, f"{RDF}type"].value, folder / action.removeprefix(base), expected, action
        cell = manifest[cell, f"{RDF}rest"]


def canonical(quads):
    graph = ox.Dataset(ox.Quad(*quad.triple) for quad in quads)
    graph.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return set(map(str, graph))


def same_graph(triples, expected):
    text = "".join(" ".join(triple) + " .\n" for triple in triples)
    return canonical(ox.parse(text, ox.RdfFormat.N_TRIPLES)) == canonical(ox.parse(path=expected))


def passes(read, kind, action, expected, base, **options):
    line_based = action.suffix in (".nt", ".nq")
    try:
        triples = read(action, base=None if line_based else base, **options)
    except InputError:
        return "Negative" in kind
    if "Negative" in kind or read.notes.rejected:
        return "Negative" in kind and read.notes.rejected > 0
    expected = action if line_based else expected
    return expected is None or same_graph(triples, expected)


@pytest.mark.parametrize("on_error", ["fail", "skip"])
@pytest.mark.parametrize("suite", SUITES)
def test_suite(data, read, suite, on_error):
    tests = list(cases(data / "w3c/rdf11" / suite))
    assert [test[1].name for test in tests if not passes(read, *test, on_error=on_error)] == []
    assert len(tests) == SUITES[suite]


@pytest.mark.slow
@pytest.mark.parametrize("suite", ["rdf-turtle", "rdf-xml"])
def test_suite_in_blocks(data, read, in_blocks, suite):
    """A comment takes up the start of the file, which is always one block."""
    in_blocks(16)
    wrong = []
    for kind, action, expected, base in cases(data / "w3c/rdf11" / suite):
        content, padded = action.read_bytes(), read.folder / action.name
        if suite == "rdf-turtle":
            padded.write_bytes(b"#%s.\n%s" % (b" " * 1024, content))
        else:
            first = b'<!--%s--><d:Description xmlns:d="%s"></d:Description>' % (b" " * 1024, RDF.encode())
            padded.write_bytes(
                re.sub(rb"<rdf:RDF[^>]*(?<!/)>", lambda root, first=first: root[0] + first, content, count=1)
            )
        wrong += [] if passes(read, kind, padded, expected, base) else [action.name]
    assert wrong == []


@pytest.mark.slow
@pytest.mark.parametrize("suite", SUITES)
def test_content_alone_tells_the_syntax(data, read, suite):
    wrong = []
    for kind, action, _, base in cases(data / "w3c/rdf11" / suite):
        if "Negative" not in kind:
            unnamed = read.text(action.read_bytes(), "download", base=base, lenient=True)
            if len(unnamed) != len(read(action, base=base)):
                wrong.append(action.name)
    assert wrong == []
