import gzip

import polars as pl
import pytest
import rdflib

from sorites.errors import InputError, UsageError
from sorites.formats.rdf.rdflib_graphs import to_rdflib

XSD = "http://www.w3.org/2001/XMLSchema#"
WRITTEN = pl.DataFrame(
    {"Object": [f'"a"^^<{XSD}string>', ' "b"@EN '], "subject": [r"<a:\u0142>", "_:b"], "predicate": ["<a:p>"] * 2}
)
CANONICAL = {("<a:ł>", "<a:p>", '"a"'), ("_:b", "<a:p>", '"b"@en')}


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        pl.DataFrame.lazy,
        pl.DataFrame.to_arrow,
        pl.DataFrame.to_pandas,
        lambda frame: frame.cast(pl.Categorical),
        lambda frame: frame.select(o="Object", s="subject", p="predicate", count=1),
        lambda frame: frame.select(a="subject", b="predicate", c="Object"),
    ],
)
def test_frames(read, convert):
    assert read(convert(WRITTEN)) == CANONICAL


def test_parquet(read, tmp_path):
    WRITTEN.with_columns(graph=pl.lit("<a:g>")).write_parquet(tmp_path / "terms.parquet")
    content = (tmp_path / "terms.parquet").read_bytes()
    assert read(tmp_path / "terms.parquet") == read.text(gzip.compress(content), "download") == CANONICAL
    assert "union" in read.notes.messages[0]
    with pytest.raises(InputError, match="cut off"):
        read.text(content[:-20], "cut.parquet")


@pytest.mark.parametrize(
    "row",
    [
        ("http://x/s", "<a:p>", "<a:o>"),
        ("<a:s>", "<a:p>", None),
        ('"s"', "<a:p>", "<a:o>"),
        ("<a:s>", "_:p", "<a:o>"),
        ("<a:s> <a:p>", "<a:o>", ". #"),
        ("<a:s>", "<a:p>", "<a:o> .\n<a:s> <a:p> <a:o>"),
        ("<a:s>", "<a:p>", "<a:a b>"),
    ],
)
def test_bad_rows(read, row):
    frame = pl.DataFrame([("<a:s>", "<a:p>", "<a:o>"), row], schema=["s", "p", "o"], orient="row")
    with pytest.raises(InputError, match="<DataFrame>:2: "):
        read(frame)
    assert read(frame, on_error="skip") == {("<a:s>", "<a:p>", "<a:o>")}
    assert [line for line, _, _ in read.rejected()] == ["2"]


@pytest.mark.parametrize(
    "frame",
    [WRITTEN.drop("subject"), WRITTEN.rename({"predicate": "verb"}), WRITTEN.with_columns(subject=1), pl.DataFrame()],
)
def test_bad_columns(read, frame):
    with pytest.raises(InputError, match="column"):
        read(frame)


def test_what_is_no_source(read):
    with pytest.raises(UsageError, match="not int"):
        read(3)


def test_two_frames_are_two_documents(read):
    assert len(read(WRITTEN, WRITTEN)) == 3


def test_a_graph_keeps_its_lexical_forms_both_ways(read):
    objects = [f'"01"^^<{XSD}integer>', f'" a  b"^^<{XSD}token>', r'"a\n\"\\"@en', '""', "_:b", "<a:ł>"]
    frame = pl.DataFrame({"subject": "_:b", "predicate": "<a:p>", "object": objects})
    graph = to_rdflib(frame)
    assert set(map(str, graph.objects())) == {"01", " a  b", 'a\n"\\', "", "b", "a:ł"}
    assert read(graph) == set(frame.rows())


def test_a_dataset_is_the_union_of_its_graphs(read):
    dataset = rdflib.Dataset()
    node = rdflib.URIRef("a:n")
    dataset.add((node, node, node))
    dataset.graph(rdflib.URIRef("a:g")).add((rdflib.BNode("a b"), node, node))
    assert read(dataset) == {("<a:n>", "<a:n>", "<a:n>"), ("_:x-612062", "<a:n>", "<a:n>")}
    assert "union" in read.notes.messages[0]


def test_a_graph_that_is_not_rdf(read):
    graph = rdflib.Graph().add((rdflib.Literal("s"), rdflib.URIRef("a:p"), rdflib.URIRef("a:o")))
    with pytest.raises(InputError, match="subject cannot be a literal"):
        read(graph)
