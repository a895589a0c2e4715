"""Files as people save them give the same triples as clean ones."""

import codecs
import gzip
import io
import sys

import pytest

from sorites.errors import InputError
from sorites.formats.io import streams, text

TRIPLES = {("<http://x/s>", "<http://x/p>", '"café"@fr'), ("<http://x/s>", "<http://x/p>", "<http://x/o>")}
LINES = '<http://x/s> <http://x/p> "café"@fr .\n<http://x/s> <http://x/p> <http://x/o> .\n'
DOCUMENTS = {
    "nt": LINES,
    "nq": LINES.replace(" .\n", " <http://x/g> .\n"),
    "ttl": '# note\n@prefix : <http://x/> .\n:s :p "café"@FR, # more\n  :o .\n',
    "trig": 'PREFIX : <http://x/>\n:g { :s :p "café"@fr }\n{ :s :p :o . }\n',
    "rdf": '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="http://x/">\n'
    '<rdf:Description rdf:about="http://x/s">\n<p xml:lang="fr">café</p>\n<p rdf:resource="http://x/o"/>\n'
    "</rdf:Description>\n</rdf:RDF>\n",
    "jsonld": '{"@context": {"@vocab": "http://x/"},\n"@id": "http://x/s",\n'
    '"p": [{"@value": "café", "@language": "FR"}, {"@id": "http://x/o"}]}\n',
}
SAVED_AS = {
    "clean": str.encode,
    "byte-order mark": lambda content: content.encode("utf-8-sig"),
    "utf-16-le": lambda content: codecs.BOM_UTF16_LE + content.encode("utf-16-le"),
    "utf-16-be": lambda content: codecs.BOM_UTF16_BE + content.encode("utf-16-be"),
    "utf-32": lambda content: content.encode("utf-32"),
    "crlf": lambda content: content.replace("\n", "\r\n").encode(),
    "cr": lambda content: content.replace("\n", "\r").encode(),
    "no last newline": lambda content: content.rstrip().encode(),
    "blank lines": lambda content: ("\n" + content.replace("\n", "\n \n")).encode(),
}


@pytest.fixture
def tiny_blocks(monkeypatch):
    monkeypatch.setattr(streams, "CHUNK_BYTES", 7)
    monkeypatch.setattr(text, "BLOCK_BYTES", 7)


@pytest.mark.parametrize("saved_as", SAVED_AS)
@pytest.mark.parametrize("suffix", DOCUMENTS)
def test_ways_of_saving(read, suffix, saved_as):
    content = SAVED_AS[saved_as](DOCUMENTS[suffix])
    assert read.text(content, f"data.{suffix}") == TRIPLES
    assert read.text(gzip.compress(content), f"DATA.{suffix.upper()}.Gz", on_error="skip") == TRIPLES
    assert read.text(content, "download.owl") == TRIPLES


@pytest.mark.parametrize("suffix", DOCUMENTS)
def test_empty_file(read, suffix):
    assert read.text("", f"data.{suffix}") == read.text(gzip.compress(b""), f"data.{suffix}.gz") == set()


@pytest.mark.parametrize("suffix", DOCUMENTS)
def test_other_encodings_are_named_and_never_guessed(read, suffix):
    content = DOCUMENTS[suffix].encode("cp1252")
    with pytest.raises(InputError, match=r"not UTF-8.*--encoding") as raised:
        read.text(content, f"data.{suffix}")
    assert raised.value.line == content[: content.index(b"\xe9")].count(b"\n") + 1
    assert read.text(content, f"data.{suffix}", encoding="cp1252") == TRIPLES


def test_utf16_without_a_mark(read):
    with pytest.raises(InputError, match="--encoding utf-16-le"):
        read.text(LINES.encode("utf-16-le"))
    assert read.text(LINES.encode("utf-16-le"), encoding="utf-16-le") == TRIPLES


def test_text_that_is_not_in_the_named_encoding(read):
    with pytest.raises(InputError, match=r"data\.nt:3: .*not valid ascii"):
        read.text("\n\n" + LINES, encoding="ascii")


def test_xml_declares_its_encoding(read):
    assert read.text(f'<?xml version="1.0" encoding="ISO-8859-1"?>{DOCUMENTS["rdf"]}'.encode("latin-1"), "a") == TRIPLES


@pytest.mark.parametrize(
    "content",
    [
        LINES.replace(" ", "\t"),
        LINES.replace(" ", "   "),
        LINES.replace(" ", ""),
        LINES.replace(" .", "."),
        LINES.replace(" .", " . # note"),
        "# note\n" + LINES,
        LINES.replace("\n<", "\n\ufeff<"),
        LINES.replace("@fr", "@FR").replace("é", r"\u00E9"),
    ],
)
def test_spellings_of_lines(read, content):
    assert read.text(content) == TRIPLES


@pytest.mark.parametrize("name", ["data.nt", "data.ttl"])
@pytest.mark.parametrize(
    ("written", "canonical"),
    [
        (r'"a\\rb"', r'"a\\rb"'),
        (r"<http://x/\u0142>", "<http://x/ł>"),
        (r'"a"^^<http://x/\u0142>', '"a"^^<http://x/ł>'),
        ('"a"^^<http://www.w3.org/2001/XMLSchema#string>', '"a"'),
        ('"01"^^<http://www.w3.org/2001/XMLSchema#integer>', '"01"^^<http://www.w3.org/2001/XMLSchema#integer>'),
        (r'"# \" . <<( _:b"', r'"# \" . <<( _:b"'),
        ('"a\tb"', r'"a\tb"'),
        ('"a\u2028b\x85"', '"a\u2028b\x85"'),
    ],
)
def test_terms(read, name, written, canonical):
    for on_error in ("fail", "skip"):
        assert read.text(f"<a:s> <a:p> {written} .", name, on_error=on_error) == {("<a:s>", "<a:p>", canonical)}


@pytest.mark.parametrize("name", ["data.nt", "data.ttl", "data"])
def test_ten_megabytes_of_text(read, name):
    literal = '"' + "ten bytes." * 1_000_000 + '"'
    assert read.text(f"<a:s>\t<a:p>\t{literal}.", name) == {("<a:s>", "<a:p>", literal)}


@pytest.mark.slow
def test_ten_megabytes_of_escapes(read):
    assert read.text('<a:s> <a:p> "' + r"\u0142" * 5_000_000 + '" .') == {("<a:s>", "<a:p>", f'"{"ł" * 5_000_000}"')}


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("name", ["data.nt", "data.ttl"])
def test_lines_and_labels_across_blocks(read, tiny_blocks, monkeypatch, name, line_end):
    monkeypatch.setattr("sorites.formats.reading.HEAD_BYTES", 1)
    lines = [f"_:b1 <a:p> <a:o{number}> ." for number in range(100)]
    triples = read.text(line_end.join([*lines[:90], "broken .", *lines[90:]]), name, on_error="skip")
    assert triples == {("_:b1", "<a:p>", f"<a:o{number}>") for number in range(100)}
    assert [row[0] for row in read.rejected()] == ["91"]


def test_an_error_far_into_a_file_has_its_line(read, tiny_blocks, monkeypatch):
    monkeypatch.setattr("sorites.formats.reading.HEAD_BYTES", 1)
    monkeypatch.setattr(text, "MAX_LINE_BYTES", 100)
    for bad, cause in (("broken\n", "--on-error"), ("x" * 200, "limit")):
        with pytest.raises(InputError, match=rf"data\.nt:101: .*{cause}"):
            read.text(LINES * 50 + bad + LINES * 50)


@pytest.mark.parametrize("on_error", ["fail", "skip"])
def test_long_text_across_blocks(read, tiny_blocks, monkeypatch, on_error):
    monkeypatch.setattr("sorites.formats.reading.HEAD_BYTES", 1)
    value = "a . <<( } #\n" * 200
    triples = read.text(f'<a:s> <a:p> """{value}""" .', "data.ttl", on_error=on_error)
    assert triples == {("<a:s>", "<a:p>", '"' + value.replace("\n", r"\n") + '"')}


def test_a_label_is_one_node_in_a_file_and_two_in_two(read, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.ttl").write_text("_:b1 <a:p> [], _:anon0 . _:b1 <a:q> _:b1 .")
    triples = read(tmp_path / "a.ttl", tmp_path / "b.ttl")
    assert len({term for triple in triples for term in triple if term.startswith("_:")}) == 6
    assert read(tmp_path / "b.ttl", tmp_path / "a.ttl") == triples


def test_folders_and_globs(read, tmp_path):
    folder = tmp_path / "my dump [v1] (2)"
    (folder / "more").mkdir(parents=True)
    first, second = LINES.splitlines()
    (folder / "a [1].nt").write_text(first)
    (folder / "more" / "b *.nt").write_text(second)
    (folder / "more" / "loop").symlink_to(folder)
    for name in ("_SUCCESS", ".a.nt.crc", "a.crc", "README.md"):
        (folder / name).write_text("not RDF")
    assert read(folder) == read(f"{folder}/*") == read(folder.as_uri()) == TRIPLES
    assert len(read.notes.files) == 2
    assert read(folder / "a [1].nt", f"{folder}/m*/*.nt", folder / "a [1].nt") == TRIPLES
    assert len(read.notes.files) == 2


def test_inputs_that_are_not_there(read, tmp_path):
    (tmp_path / "dangling.nt").symlink_to(tmp_path / "gone")
    (tmp_path / "empty").mkdir()
    causes = {"no.nt": "No such", "*.ttl": "No file matches", "empty": "no files", "dangling.nt": "Cannot read"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read(tmp_path / name)


def test_standard_input(read, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(DOCUMENTS["ttl"].encode()))))
    assert read("-") == TRIPLES


def test_the_option_overrides_the_suffix(read):
    with pytest.raises(InputError, match="--input-format turtle"):
        read.text(DOCUMENTS["ttl"], "data.nt")
    assert read.text(DOCUMENTS["ttl"], "data.nt", input_format="turtle") == TRIPLES


def test_named_graphs_are_mentioned_once(read, tmp_path):
    for suffix in ("nq", "trig"):
        for on_error in ("fail", "skip"):
            read.text(DOCUMENTS[suffix], f"data.{suffix}", on_error=on_error)
            assert len(read.notes.messages) == 1
    read(tmp_path / "data.nq", tmp_path / "data.trig")
    assert ["union" in message for message in read.notes.messages] == [True]
    read.text(LINES, "data.nq")
    assert read.notes.messages == []


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("data.nt", "<> <http://x/p> <../o> ."),
        ("data.ttl", "<> <http://x/p> <../o> ."),
        ("data.jsonld", '{"@id": "", "http://x/p": {"@id": "../o"}}'),
        (
            "data.rdf",
            '<r:Description xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="http://x/" r:about="">'
            '<p r:resource="../o"/></r:Description>',
        ),
    ],
)
@pytest.mark.parametrize("lenient", [False, True])
def test_relative_iris(read, name, content, lenient):
    with pytest.raises(InputError, match="--base"):
        read.text(content, name, lenient=lenient)
    triples = read.text(content, name, base="http://x/a/b", lenient=lenient)
    assert triples == {("<http://x/a/b>", "<http://x/p>", "<http://x/o>")}
