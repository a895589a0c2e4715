"""Turtle that is read in blocks and as columns gives what pyoxigraph gives for the whole text."""

import os
import random

import pyoxigraph as ox
import pytest
from mutations import mutated

from sorites.errors import InputError
from sorites.formats.io.notes import ReadNotes
from sorites.formats.io.options import ReadOptions
from sorites.formats.rdf import turtle_columns
from sorites.formats.rdf.turtle import read_turtle
from sorites.formats.rdf.turtle_columns import read_statements
from sorites.formats.rdf.turtle_parser import Directives, parse_whole

ROUNDS = int(os.environ.get("SORITES_FUZZ_ROUNDS", "300"))
XSD = "http://www.w3.org/2001/XMLSchema#"
PREFIXES = {"": "http://a.org/", "x": XSD, "b-1": "urn:b:", "prefix": "http://p.org/#", "é": "http://e.org/"}
IRIS = [":", ":a", ":a.b", ":1", "b-1:c_", "prefix:base", "é:ü", r":a\,b", ":a%20", ":a:b", "<http://a.org/a#b.c>"]
IRIS += ["<rel>", "<>", r"<http://a.org/\u0142>", "<http://a.org/b/../c>"]
NODES = [*IRIS, "_:a", "_:a.b", "_:0"]
LITERALS = ["1", "+01", "-.5", "1.50", "1e3", "1.e3", "true", "false", '""', '"a . # b"', "'a\"'", r'"\u00E9\n\""']
LITERALS += ['"a"@en', '"a"@en-GB', '"a"@ar--rtl', '"1"^^x:int', '"a"^^x:string', f'"a"^^<{XSD}token>', '"^^x:a"']
LITERALS += ['"""a .\n"b" ;\n:c :d :e .\n"""', "'''it's'''@en", '""""""', '"a\tb"']
BRACKETS = ["[]", "[ :p 1 ; :q [ :r :s ] ]", "( 1 .5 'a' )", "()", "<<( :a :b :c )>>", '"a" ^^ x:token']
SPACES = [" ", " ", " ", "\n  ", "\t", "\r\n", ' # it\'s "a" ; b .\n']


def statement(draw, objects):
    def joined(mark, parts):
        return (draw.choice(["", *SPACES]) + mark + draw.choice(SPACES)).join(parts)

    pairs = [
        draw.choice(["a", *IRIS]) + draw.choice(SPACES) + joined(",", draw.choices(objects, k=draw.randint(1, 3)))
        for _ in range(draw.randint(1, 3))
    ]
    return f"{draw.choice(NODES)} {joined(';', pairs)}{draw.choice([' ', ' ', ' ;', ';; '])}.\n"


def reference(text, base=None):
    """The triples, with one label for all blank nodes that have none in the text."""
    quads = ox.parse(text, ox.RdfFormat.TURTLE, base_iri=base)
    return unlabelled(tuple(f"{quad}".split(" ", 2)) for quad in quads)


def unlabelled(triples):
    made_up = lambda term: term.startswith("_:anon") or (term.startswith("_:") and len(term) > 16)  # noqa: E731
    return sorted(tuple("[]" if made_up(term) else term for term in triple) for triple in triples)


def test_a_block_is_read_as_the_parser_reads_it_or_not_at_all():
    draw, taken = random.Random(0), 0
    directives = Directives(PREFIXES, "http://base.org/a/b")
    for _ in range(ROUNDS):
        whole = "".join(statement(draw, NODES + LITERALS + BRACKETS[: draw.choice([0, 6])]) for _ in range(3)).encode()
        block = whole if draw.random() < 0.3 else mutated(whole, draw) + b"\n"
        found = read_statements(block, directives)
        others = found and parse_whole(found.others, directives)
        assert others or block != whole, block
        if others:
            taken += 1
            rows = [row for frame in (found.triples.frame(), *others.frames) for row in frame.rows()]
            assert unlabelled(rows) == reference(directives.text() + block), block
    assert ROUNDS / 4 < taken < ROUNDS


def test_common_terms_need_no_parser(monkeypatch):
    monkeypatch.delattr(turtle_columns, "parse_whole")
    block = b':a a :B ; b-1:p 1, -2.5, true, "a b"@en, "1"^^x:int, _:c, <http://a.org/d> . # done\n'
    directives = Directives(PREFIXES, None)
    found = read_statements(block, directives)
    assert (unlabelled(found.triples.frame().rows()), found.others) == (reference(directives.text() + block), b"")


def document(draw, statements):
    """Each prefix changes its meaning now and then."""
    lines = [Directives(PREFIXES, None).text().decode(), f"\n#{' ' * 1024}.\n"]
    for number in range(statements):
        lines.append(statement(draw, NODES + LITERALS + BRACKETS))
        if number % 20 == 10:
            lines.append(draw.choice(["@prefix : <http://{}.org/> .\n", "BASE <http://{}.org/>\n"]).format(number))
    return "".join(lines)


@pytest.mark.parametrize("size", [300, 2000])
@pytest.mark.parametrize("on_error", ["fail", "skip"])
def test_a_document_in_blocks(read, in_blocks, size, on_error):
    text = document(random.Random(size), 60)
    in_blocks(size)
    found = read.text(text, "a.ttl", base="http://base.org/", on_error=on_error)
    assert set(unlabelled(found)) == set(reference(text, "http://base.org/"))
    assert len(found) == len(set(ox.parse(text, ox.RdfFormat.TURTLE, base_iri="http://base.org/")))


@pytest.mark.parametrize("bad", [":a :b .", ":a nothing:b :c .", '"a" :b :c .', ":a :b a .", "<a b> :c :d ."])
def test_a_bad_statement_in_a_later_block_has_its_line_and_costs_only_itself(read, in_blocks, bad):
    start = f"@prefix : <http://a.org/> .\r\n#{' ' * 1024}.\n"
    lines = [f":s{number} :p {number} ;\n  :q 0 ." for number in range(60)]
    text = start + "\n".join([*lines[:40], bad, *lines[40:]])
    in_blocks(200)
    with pytest.raises(InputError) as error:
        read.text(text, "a.ttl")
    assert error.value.line == 83
    assert unlabelled(read.text(text, "a.ttl", on_error="skip")) == reference(start + "\n".join(lines))
    assert [(line, text) for line, _, text in read.rejected()] == [("83", bad)]


def test_labels_do_not_depend_on_the_pieces_in_which_the_text_arrives(in_blocks):
    text = document(random.Random(1), 60).encode()

    def triples(size):
        pieces = (text[start : start + size] for start in range(0, len(text), size))
        batches = read_turtle(pieces, "a.ttl", False, ReadOptions(base="http://base.org/"), ReadNotes(), pytest.fail)
        return [row for batch in batches for row in batch.frame().rows()]

    in_blocks(1000)
    assert triples(77) == triples(len(text))
    assert any("_:anon5" in row for row in triples(77))


def test_a_document_without_prefixes(read, in_blocks):
    text = "".join(f'<a:s> <a:p> "{number}" .\n' for number in range(200))
    in_blocks(1000)
    assert unlabelled(read.text(text, "a.ttl")) == reference(text)
