"""The fast path and the reference parser agree on every line, valid or not."""

import polars as pl
import pyoxigraph as ox
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sorites.formats.io import slices
from sorites.formats.io.options import ReadOptions
from sorites.formats.rdf import ntriples
from sorites.formats.rdf import quads as parser
from sorites.formats.rdf.graphs import DEFAULT_GRAPH
from sorites.formats.rdf.ntriples import parse_lines
from sorites.formats.rdf.terms import CANONICAL_LINE

XSD = "http://www.w3.org/2001/XMLSchema#"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
ODD = [
    *" \t<>\"\\{}|^`#%?[]:/@._-'&=\0\x1f\x7f\x80\x85\xa0\u0142\u2028\ue000\ufdd0\ufffd\ufffe\U0001f600\U0001fffe",
    *[r"\u0022", r"\u005C", r"\u000a", r"\u0041", r"\u0001", r"\uFFFF", r"\uD83D\uDE00", r"\u00", r"\/"],
    *[r"\u0142", r"\U0001F600", r"\uD800", r"\u0020", r"\u003E", r"\\", r"\"", r"\n", r"\t", r"\'", r"\x"],
    *["%41", "%4", "//", ":80", "[::1]", " .", "^^", "@en", "_:", "<<", "--ltr", "A", "0"],
]
IRIS = ["<http://a.b/c>", "<http://a:8/b?c#d>", "<urn:a:b>", "<http://a>", "<a:/b>", "<file:///a%20b>", "<rel>"]
BLANKS = ["_:a", "_:0", "_:a.b-c"]
SUFFIXES = ["", "@en", "@en-GB", "@zh-hant-tw", "@es-419", "@i-klingon", f"^^<{RDF}langString>"]
SUFFIXES += [f"^^<{XSD}{name}>" for name in ("string", "long", "integer")]
LITERALS = [text + suffix for text in ('""', '"a b"', r'"\\r\"\n"') for suffix in SUFFIXES]
LAYOUTS = ["{} {} {} .", "{}\t{}\t{}\t.", "{}\t{}\t{} .", "{} {} {}.", "  {}  {}\t{} . ", "{}\t {} \t{}  ."]
BASE_LINES = [
    '<http://a:8/b?c#d> <urn:p> "a\\\\r \\""@en-gb .',
    '_:a.b <a:%41> "1"^^<http://a/b#long> _:g .',
    "<a:s> <a:p> _:o <a:g> .",
    '_:a\t<a:p>\t"a\tb"@en-GB\t<a:g>\t.',
    " <a:s>  <a:p>\t_:o.",
    r'<a:\u00E9> <a:p> "\u005C\\u0022\U0001F600" .',
    rf'<a:s> <a:\u0070> "\ud7e9\u000a"^^<{XSD}string> .',
]
STRAYS = [*(chr(code) for code in range(128) if chr(code) not in "\r\n"), *"\x85\xa0ł\u2028\ue000\ufffd\ufffe😀", ""]


def random_line(random, layout=LAYOUTS[0]):
    terms = [random.choice(choices) for choices in (IRIS + BLANKS, IRIS, IRIS + BLANKS + LITERALS)]
    if random.random() < 0.2:
        terms[2] += random.choice(" \t") + random.choice(IRIS + BLANKS)
    line = layout.format(*terms)
    for _ in range(random.choice([0, 1, 1, 1, 2, 3])):
        at = random.randrange(1, len(line) + 1)
        line = line[:at] + random.choice([*ODD, ""]) + line[at + (random.random() < 0.3) :]
    return line


def reference(line, quads):
    try:
        parsed = list(ox.parse(line, ox.RdfFormat.N_QUADS if quads else ox.RdfFormat.N_TRIPLES))
    except SyntaxError:
        return None
    if any(getattr(quad.object, "direction", None) for quad in parsed):
        return None
    return [tuple(map(str, quad.triple)) for quad in parsed]


def assert_agreement(lines, quads, end="\n"):
    expected = [reference(line, quads) for line in lines]
    parsed = parse_lines("".join(line + end for line in lines).encode(), ReadOptions(on_error="skip"), quads=quads)
    rows = [row for batch in parsed.batches for row in batch.frame().rows()]
    assert parsed.lines == len(lines)
    assert {term for batch in parsed.batches for term in batch.terms} == {term for row in rows for term in row}
    assert [bad.text for bad in parsed.bad] == [line for line, got in zip(lines, expected, strict=True) if got is None]
    assert sorted(row[:3] for row in rows) == sorted(triple for triples in expected for triple in triples or [])
    if quads:
        valid = (line for line, got in zip(lines, expected, strict=True) if got)
        graphs = {quad.graph_name for line in valid for quad in ox.parse(line, ox.RdfFormat.N_QUADS)}
        found = {term for row in rows for term in row[3:]} - {DEFAULT_GRAPH}
        assert found == set(map(str, graphs - {ox.DefaultGraph()}))


@settings(max_examples=30)
@given(st.randoms(use_true_random=True), st.booleans(), st.lists(st.sampled_from(LAYOUTS), min_size=1))
def test_damaged_lines(random, quads, layouts):
    lines = [random_line(random, random.choice([*layouts, "{} {} {} . # a. <b>"])) for _ in range(500)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(slices, "_BYTES_WORTH_ARROW", random.choice([0, 1 << 30]))
        assert_agreement(lines, quads, random.choice(["\n", "\r\n", "\r"]))


@settings(max_examples=20)
@given(st.randoms(use_true_random=True), st.booleans())
def test_lines_that_are_parsed_together(random, quads):
    valid = [line for line in (random_line(random) for _ in range(1800)) if reference(line, quads) is not None]
    broken = random.choice([[], ["<a:s> <a:p>", "<a:o> ."], ['<a:s> <a:p> "a', 'b" .'], [valid[0] + valid[1]]])
    assert len(valid) > 200
    assert_agreement([f"{line} #" for line in [*valid, *broken, "# note", ""]], quads)


@settings(max_examples=100)
@given(st.text(st.characters(codec="utf-8", exclude_characters="\r\n"), max_size=6), st.booleans())
def test_any_text_in_any_place(text, quads):
    forms = ["<http://a/%s>", "<http://%s/>", "<%s:a>", "<a:%s>", "_:a%s", '"%s"', '"a"@%s', '"a"^^<http://a/%s>']
    assert_agreement([f"<a:s> <a:p> {form % text} ." for form in forms], quads)


@pytest.mark.parametrize("form", ["<http://a/%s>", '"%s"', "_:a%s"])
def test_each_character_that_the_pattern_accepts_is_canonical(form):
    codes = [*range(0xD800), *range(0xE000, 0x20100), *range(0x10FF00, 0x110000)]
    lines = pl.Series([f"<a:s> <a:p> {form % chr(code)} ." for code in codes])
    accepted = lines.filter(lines.str.contains(CANONICAL_LINE)).to_list()
    assert len(accepted) > 60
    assert [f"{quad} ." for quad in ox.parse("\n".join(accepted), ox.RdfFormat.N_TRIPLES)] == accepted


@pytest.mark.parametrize("syntax", ["nt", "nq"])
@pytest.mark.parametrize("base", BASE_LINES)
def test_every_line_that_is_one_character_from_a_valid_one(read, base, syntax):
    lines = sorted({base[:at] + stray + base[at + 1 :] for at in range(len(base)) for stray in STRAYS})
    expected = [reference(line, syntax == "nq") for line in lines]
    triples = read.text("\n".join(lines), f"a.{syntax}", on_error="skip")
    assert triples == {triple for found in expected for triple in found or []}
    bad = [number for number, found in enumerate(expected, 1) if found is None]
    assert [int(number) for number, _, _ in read.rejected()] == bad


@pytest.mark.parametrize("form", ["<http://a/%s>", '"%s"', '"%sn"@en', '"a"^^<http://a/%s>'])
@pytest.mark.parametrize("escape", [r"\u%04X", r"\u%04x", r"\\u%04X", r"\U%08X"])
def test_escapes(form, escape):
    codes = [*range(0x100), 0x2028, 0xD7FF, 0xD800, 0xDFFF, 0xE000, 0xFDD0, 0xFEFF, 0xFFFD, 0xFFFE, 0xFFFF]
    lines = [f"<a:s> <a:p> {form % (escape % code)} ." for code in codes]
    assert_agreement(lines, quads=False)
    # One bad term sends others to the parser of lines, which would hide a fault in the handling of single terms.
    assert_agreement(["", *(line for line in lines if reference(line, quads=False))], quads=False)


@pytest.mark.parametrize(
    "rest",
    [
        rf"<a:o\u003E^^\u003C{XSD}string>",
        rf'"a"^^<http://a/b\u003E^^\u003C{XSD}string>',
        f"<a:o>^^<{XSD}string>",
        f'"a"@en^^<{XSD}string>',
        r'"a\u0022',
        r'"a"\u0040en',
        r"_:\u0061",
        '"a"@EN . # "b"',
        '"a"@EN . <a:s> <a:p> "b"',
        '"a <a:g>',
    ],
)
def test_pieces_that_only_look_like_a_term(rest):
    assert_agreement([f"<a:s> <a:p> {rest} ."], quads=True)


def test_a_bad_line_names_no_graph():
    assert_agreement(["<a:s> <a:p> <a:o> .", "<s> <a:p> <a:o> <a:g> ."], quads=True)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("graph", ["", "\t<a:g>"])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_valid_terms_do_not_send_their_lines_to_the_parser(monkeypatch, layout, graph, end):
    monkeypatch.delattr(ntriples, "_parse_others")
    objects = ['"a"@en-GB', r'"\U0001F600"', '"a\tb"', r'"\u0001"', "<http://user@a/>", '"a"^^<a:thing>', "_:b"]
    lines = [form.format("_:a", "<a:p>", term + graph) for term in objects for form in (layout, LAYOUTS[0])]
    assert_agreement(lines, quads=bool(graph), end=end)


def test_a_comment_after_a_triple_needs_no_parser(monkeypatch):
    monkeypatch.delattr(ntriples, "_parse_others")
    assert_agreement(['<a:s> <a:p> "a" . # from <b>', "<a:s> <a:p> _:o.#", "<a:s> <a:p> <a:o#b> . # c"], quads=False)


def test_common_escapes_need_no_parser(monkeypatch):
    monkeypatch.delattr(parser, "whole_lines")
    objects = [r'"\u00E9\n"@fr', rf'"\u0041\u0022"^^<{XSD}string>', r"<http://a/\u0142>"]
    assert_agreement([rf"<a:caf\u00e9> <a:p> {term} ." for term in objects], quads=False)
