"""What the JVM accepts, and what it leaves to Python, against the reference parser and the W3C suites."""

import gzip
from pathlib import Path

import pyoxigraph as ox
import pytest
import rdflib
from pyspark.sql import functions as F

from sorites.formats.io.options import ReadOptions
from sorites.formats.rdf.terms import CANONICAL_LINE
from sorites.pipelines.backends.spark.io.patterns import ascii_only

LINES = [
    '<http://a:8/b?c#d> <urn:p> "a\\\\r \\""@en-gb .',
    '_:a.b <a:%41> "1"^^<http://a/b#long> _:g .',
    "<a:s> <a:p> _:o <a:g> .",
]
STRAYS = [*(chr(code) for code in range(128) if chr(code) not in "\r\n"), *"\x85\xa0ł\u2028\ue000\ufffd\ufffe😀", ""]


def rejected(path):
    rows = [row.split(b"\t") for row in path.read_bytes().split(b"\n")[1:-1]]
    return {(Path(row[0].decode()).name, int(row[1])) for row in rows}


@pytest.mark.slow
def test_every_line_that_is_one_character_from_a_canonical_one(read, tmp_path):
    lines = sorted(
        {line[:at] + stray + line[at + 1 :] for line in LINES for at in range(len(line)) for stray in STRAYS}
    )
    expected, bad = set(), set()
    for number, line in enumerate(lines, 1):
        try:
            expected |= {tuple(map(str, quad.triple)) for quad in ox.parse(line, ox.RdfFormat.N_QUADS)}
        except SyntaxError:
            bad.add(("a.nq", number))
    (tmp_path / "a.nq").write_text("\n".join(lines))
    triples, _ = read(tmp_path / "a.nq", on_error="skip", rejects=str(tmp_path / "rejects.tsv"))
    assert min(len(expected), len(bad)) > 2000
    assert triples == expected
    assert rejected(tmp_path / "rejects.tsv") == bad


def test_ascii_lines_take_the_quick_pattern(spark):
    lines = [LINES[0], LINES[0].replace("b", "ł", 1)]
    (found,) = spark.range(1).select([F.lit(line).rlike(ascii_only(CANONICAL_LINE)) for line in lines]).collect()
    assert tuple(found) == (True, False)


@pytest.mark.slow
def test_the_w3c_suites_of_line_syntaxes(read, data, tmp_path):
    positive, negative = [], []
    for suite in ("rdf-n-triples", "rdf-n-quads"):
        manifest = rdflib.Graph().parse(data / "w3c/rdf11" / suite / "manifest.ttl")
        for kind, action in manifest.query(
            "SELECT ?k ?a { ?t a ?k ; mf:action ?a }", initNs=dict(manifest.namespaces())
        ):
            (negative if "Negative" in kind else positive).append(data / "w3c/rdf11" / suite / action.split("/")[-1])
    assert min(len(positive), len(negative)) > 50
    options = {"on_error": "skip", "rejects": str(tmp_path / "rejects.tsv")}
    triples, _ = read(*positive, *negative, **options)
    assert {name for name, _ in rejected(tmp_path / "rejects.tsv")} == {file.name for file in negative}
    assert triples == read(*positive, *negative, session=None, **options)[0]


@pytest.mark.slow
def test_a_museum_dump(read, data, tmp_path):
    (tmp_path / "a.nt").write_bytes(gzip.decompress((data / "rl/museum/amon-carter.nt.gz").read_bytes()))
    triples, notes = read(tmp_path / "a.nt", on_error="skip", rejects=str(tmp_path / "rejects.tsv"))
    assert (notes.rejected, min(rejected(tmp_path / "rejects.tsv"))) == (69, ("a.nt", 56706))
    assert triples == read(tmp_path / "a.nt", session=None, on_error="skip", rejects=str(tmp_path / "rejects.tsv"))[0]


def test_one_gzip_file_is_spread_over_the_cores(spark, new_data, data):
    session = spark.newSession()
    # Otherwise Spark thinks this little data not worth a second task.
    session.conf.set("spark.sql.adaptive.coalescePartitions.minPartitionSize", "64k")
    table = new_data(session).load([data / "lubm/lubm-1.nt.gz"], ReadOptions(), ())
    sizes = [size for _, size in table.groupBy(F.spark_partition_id()).count().collect()]
    assert sum(sizes) == 100836
    assert max(sizes) < 0.6 * sum(sizes)
