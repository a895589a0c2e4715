"""The fast path and the reference parser agree on every line, valid or not."""

from random import Random

import polars as pl
import pyoxigraph as ox
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyspark.sql.functions import col

from sorites.formats.io.options import ReadOptions
from sorites.formats.rdf.ntriples import parse_lines
from sorites.formats.rdf.terms import CANONICAL_LINE, CANONICAL_QUAD_LINE

XSD = "http://www.w3.org/2001/XMLSchema#"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
ODD = [
    *" \t<>\"\\{}|^`#%?[]:/@._-'&=\0\x1f\x7f\x80\x85\xa0\u0142\u2028\ue000\ufdd0\ufffd\ufffe\U0001f600\U0001fffe",
    *[r"\u0142", r"\U0001F600", r"\uD800", r"\u0020", r"\u003E", r"\\", r"\"", r"\n", r"\t", r"\'", r"\x"],
    *["%41", "%4", "//", ":80", "[::1]", " .", "^^", "@en", "_:", "<<", "--ltr", "A", "0"],
]
IRIS = ["<http://a.b/c>", "<http://a:8/b?c#d>", "<urn:a:b>", "<http://a>", "<a:/b>", "<file:///a%20b>", "<rel>"]
BLANKS = ["_:a", "_:0", "_:a.b-c"]
SUFFIXES = ["", "@en", "@en-GB", "@zh-hant-tw", "@es-419", "@i-klingon", f"^^<{RDF}langString>"]
SUFFIXES += [f"^^<{XSD}{name}>" for name in ("string", "long", "integer")]
LITERALS = [text + suffix for text in ('""', '"a b"', r'"\\r\"\n"') for suffix in SUFFIXES]


def random_line(random):
    terms = [random.choice(choices) for choices in (IRIS + BLANKS, IRIS, IRIS + BLANKS + LITERALS)]
    line = " ".join([*terms, *random.sample(IRIS + BLANKS, random.random() < 0.2), "."])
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


def assert_agreement(lines, quads):
    expected = [reference(line, quads) for line in lines]
    parsed = parse_lines(pl.Series(lines), ReadOptions(on_error="skip"), quads=quads)
    assert [bad.text for bad in parsed.bad] == [line for line, got in zip(lines, expected, strict=True) if got is None]
    assert sorted(parsed.triples.rows()) == sorted(triple for triples in expected for triple in triples or [])


@settings(max_examples=30)
@given(st.randoms(use_true_random=True), st.booleans())
def test_damaged_lines(random, quads):
    lines = [random_line(random) for _ in range(500)]
    assert pl.Series(lines).str.contains(CANONICAL_LINE).any()
    assert_agreement(lines, quads)


@settings(max_examples=20)
@given(st.randoms(use_true_random=True), st.booleans())
def test_lines_that_are_parsed_together(random, quads):
    valid = [line for line in (random_line(random) for _ in range(1800)) if reference(line, quads) is not None]
    broken = random.choice([[], ["<a:s> <a:p>", "<a:o> ."], ['<a:s> <a:p> "a', 'b" .'], [valid[0] + valid[1]]])
    assert len(valid) > 200
    assert_agreement([f" {line}" for line in [*valid, *broken, "# note", ""]], quads)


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


def test_java_reads_the_patterns_as_rust_does(spark):
    random = Random(1)
    lines = [random_line(random) for _ in range(3000)]
    lines += ['<a:s> <a:p> "' + r"a\n" * 50_000 + '" .', "<a:s> <a:p> <a:b" + "%41" * 50_000 + "> ."]
    patterns = (CANONICAL_LINE, CANONICAL_QUAD_LINE)
    frame = spark.createDataFrame([(line,) for line in lines], "line string")
    in_java = frame.select(*(col("line").rlike(pattern).alias(str(at)) for at, pattern in enumerate(patterns)))
    in_rust = zip(*(pl.Series(lines).str.contains(pattern) for pattern in patterns), strict=True)
    assert list(map(tuple, in_java.collect())) == list(in_rust)
