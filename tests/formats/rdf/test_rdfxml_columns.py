"""RDF/XML that is read in blocks and as columns gives what the parser gives, labels and errors included."""

import os
import random

import pyoxigraph as ox
import pytest
from mutations import mutated

from sorites.errors import InputError
from sorites.formats.rdf import xml_blocks
from sorites.formats.rdf.rdfxml_parser import Parser

ROUNDS = int(os.environ.get("SORITES_FUZZ_ROUNDS", "60"))
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
XSD = "http://www.w3.org/2001/XMLSchema#"
START = f"""<!DOCTYPE rdf:RDF [<!ENTITY x "{XSD}">%s]>
<rdf:RDF xmlns:rdf="{RDF}" xmlns="http://a.org/" xmlns:b="urn:b#" xml:base="http://base.org/a" %s>
<!--{" " * 1024}--><First></First>
"""
IRIS = ["http://a.org/b", "#c", "", "../d", "&x;int", "http://a.org/é?a&amp;b", "urn:&#x41;"]
TEXTS = [
    "",
    " ",
    "a",
    'a "b" \\ > c',
    "a\nb\tc",
    "&lt;&amp;lt;&quot;&apos;&gt;",
    "&#233;&#x1F600;&#13;",
    "&x;",
    "é\x7f",
]
LITERALS = ["", "", ' xml:lang="en-GB"', ' rdf:datatype="&x;token"', f' rdf:datatype="{XSD}string"']
SPACES = ["", "", "\n  ", "\r\n", "<!-- a - b -->"]


def node(draw, depth):
    name = draw.choice(["rdf:Description", "A", "b:B.c"])
    identities = [f' rdf:about="{draw.choice(IRIS)}"', ' rdf:nodeID="n.1"', f' rdf:ID="i{draw.getrandbits(40)}"']
    content = properties(draw, depth)
    return element(draw, name, draw.choice([*identities, *[""] * (2 if content or name == "A" else 0)]), content)


def properties(draw, depth):
    return draw.choice(SPACES).join(property_(draw, depth - 1) for _ in range(draw.randrange(4) if depth else 0))


def property_(draw, depth):
    forms = [
        lambda: (draw.choice(LITERALS), draw.choice(TEXTS)),
        lambda: (draw.choice([f'\n rdf:resource = "{draw.choice(IRIS)}" ', ' rdf:nodeID="n.1"']), ""),
        lambda: ("", draw.choice(SPACES) + node(draw, depth)),
        lambda: (' rdf:parseType="Resource"', properties(draw, depth)),
        lambda: (' rdf:parseType="Collection"', "\n".join(node(draw, depth) for _ in range(draw.randrange(4)))),
    ]
    return element(draw, draw.choice(["p", "b:q", "rdf:type"]), *draw.choice(forms)())


def element(draw, name, attribute, content):
    return f"<{name}{attribute}>{content}</{name}>" if content or draw.random() < 0.5 else f"<{name}{attribute}/>"


@pytest.fixture
def both_ways(read, in_blocks, monkeypatch):
    """The outcome of a text, which must not depend on the way, and how many triples came from columns."""
    adopted, adopt = [], Parser.adopt
    monkeypatch.setattr(Parser, "adopt", lambda *both: (adopted.append(adopt(*both)), adopted[-1])[1])

    def outcome(text, options):
        try:
            return read.text(text, "a.rdf", **options), read.notes.messages, read.notes.examples
        except InputError as error:
            # Whether the message suggests another encoding depends on the bytes that share a block with the error.
            return error.line, "".join(error.cause.partition("not well-formed")[:2])

    def compare(body, size=400, dtd="", root="", **options):
        text = (START % (dtd, root)).encode() + body + b"</rdf:RDF>"
        in_blocks(1 << 20)
        monkeypatch.setattr(xml_blocks, "_BYTES_WORTH_COLUMNS", 1 << 30)
        expected = outcome(text, options)
        in_blocks(size)
        adopted.clear()
        assert outcome(text, options) == expected, body
        return expected, sum(len(triples) for triples in adopted if triples is not None)

    return compare


def nodes(draw, count):
    return "\n".join(node(draw, 3) for _ in range(count)).encode()


@pytest.mark.parametrize("root", ["", 'xml:lang="fr"'])
def test_the_forms_that_programs_write_are_read_as_columns(both_ways, root):
    (triples, _, _), from_columns = both_ways(nodes(random.Random(root), 100), 3000, root=root)
    assert from_columns > 0.9 * len(triples) > 300


def test_another_parser_finds_the_same_graph(both_ways):
    def canonical(quads):
        graph = ox.Dataset(quads)
        graph.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
        return set(graph)

    body = b"".join(
        b'<A rdf:about="#a%d"><p rdf:parseType="Collection"><A/><A rdf:about="b"><p xml:lang="en">%d&amp;</p></A></p>'
        b'<p rdf:parseType="Resource"><p rdf:resource="&x;%d"/></p></A>' % (n, n, n)
        for n in range(20)
    )
    (triples, _, _), from_columns = both_ways(body)
    expected = ox.parse((START % ("", "")).encode() + body + b"</rdf:RDF>", ox.RdfFormat.RDF_XML)
    found = ox.parse("".join(f"{' '.join(triple)} .\n" for triple in triples), ox.RdfFormat.N_TRIPLES)
    assert from_columns > 100
    assert canonical(found) == canonical(expected)


def test_a_damaged_text_has_the_same_outcome(both_ways):
    draw, errors, from_columns = random.Random(0), 0, 0
    for _ in range(ROUNDS):
        body = mutated(nodes(draw, 3), draw) + b"<Last></Last>"
        outcome, triples = both_ways(body, draw.choice([200, 1000]), on_error=draw.choice(["fail", "skip"]))
        errors += isinstance(outcome[0], int)
        from_columns += triples > 1
    assert 0 < errors < ROUNDS
    assert from_columns > ROUNDS / 10


PLAIN = b"".join(b'<A rdf:about="#%d"><p>%d</p></A>\n' % (n, n) for n in range(30))


@pytest.mark.parametrize(
    "odd",
    [
        b"<!-- </A> %s -->" % PLAIN,
        b"<A><p><![CDATA[ </p></A> %s ]]></p></A>" % PLAIN,
        b'<A><p rdf:parseType="Literal"><!-- </p></A> -->%s</p></A>' % PLAIN,
        b'<A rdf:ID="twice"></A>%s<A rdf:ID="twice"></A>' % PLAIN,
        b'<A rdf:ID="twice"></A><A rdf:ID="twice"></A>',
        b"<rdf:Description/><A></A>",
        b'<rdf:Seq xmlns:b="urn:other#"><rdf:li>1</rdf:li><b:p>a<!-- b -->c</b:p></rdf:Seq>',
        b'<A rdf:nodeID="anon0"><p rdf:resource="a b"/></A>',
        b"<A><p><A/><A/></p></A>",
        b"<A><p>a</q></A>",
        b"<A>text</A>",
        b"<A><p>&#0;</p></A>",
        b"<A><p>&y;</p></A>",
    ],
    ids=lambda odd: odd[:30],
)
def test_the_parser_takes_what_only_looks_plain(both_ways, odd):
    assert both_ways(PLAIN + odd + PLAIN)[1] > 0


@pytest.mark.parametrize(
    ("dtd", "root"), [('<!ATTLIST p xml:lang CDATA "de">', ""), ("", 'rdf:version="1.2"')], ids=["defaults", "1.2"]
)
def test_the_parser_takes_all_of_a_document_whose_start_changes_the_rest(both_ways, dtd, root):
    (triples, _, _), from_columns = both_ways(PLAIN, dtd=dtd, root=root)
    assert (len(triples), from_columns) == (61, 0)


@pytest.mark.parametrize("end", [b"", b"<!-- a -->", b"<A/>", b"<A><p>a"])
def test_a_file_that_is_cut_off(read, in_blocks, end):
    in_blocks(400)
    with pytest.raises(InputError, match="cut off") as error:
        read.text((START % ("", "")).encode() + PLAIN + end, "a.rdf")
    assert error.value.line == 34
