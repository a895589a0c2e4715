import subprocess
import sys

import polars as pl
from fingerprint import fingerprint, read_triples
from hypothesis import given
from hypothesis import strategies as st

from sorites.dictionary.local import Dictionary
from sorites.formats.io.options import ReadOptions, WriteOptions
from sorites.pipelines.backends.local.data import LocalData


@given(st.lists(st.lists(st.tuples(st.sampled_from('<_"'), st.text("abł", max_size=2)).map("".join))))
def test_ids_are_dense_and_stay(batches):
    dictionary, expected = Dictionary(), {}
    for terms in batches:
        ids = dictionary.encode(pl.Series(terms, dtype=pl.String))
        assert ids.tolist() == [expected.setdefault(term, len(expected)) for term in terms]
        assert dictionary.decode(ids).to_list() == terms
        assert dictionary.kinds().tolist() == ['<_"'.index(term[0]) for term in expected]
        assert len(dictionary) == len(expected)


def test_tables_of_terms():
    data = LocalData()
    table = data.encode(pl.DataFrame({"a": ['"b"', "<a:a>", '"a"'], "b": ["<a:a>"] * 3}))
    assert data.to_polars(table, ["x", "y"], limit=2).rows() == [('"a"', "<a:a>"), ('"b"', "<a:a>")]
    assert data.terms_matching('^"')[0].tolist() == data.ids(['"b"', '"a"'])
    upper = data.map_terms(table, lambda terms: terms.select(pl.first().str.to_uppercase()), 1)
    assert data.decode(upper, ["x"])["x"].to_list() == ['"B"', "<A:A>", '"A"']


def test_lubm_comes_back_as_it_was(data, tmp_path):
    local = LocalData()
    triples = local.load([data / "lubm/lubm-1.nt.gz"], ReadOptions(), ())
    local.write(triples, str(tmp_path / "out"), WriteOptions())
    assert fingerprint(set(read_triples(tmp_path / "out"))) == "100836 ae838bc5e303cefc"


def test_a_plain_run_imports_no_heavy_library(tmp_path):
    script = """
import sys
from sorites.formats.io.options import ReadOptions, WriteOptions
from sorites.pipelines.backends.local.data import LocalData
data = LocalData()
data.write(data.load(["-"], ReadOptions(), ()), "-", WriteOptions())
print(sorted({"pyarrow", "pandas", "pyspark", "rdflib", "pyoxigraph"} & set(sys.modules)))
"""
    line = "<a:s> <a:p> <a:o> .\n"
    run = subprocess.run([sys.executable, "-c", script], input=line, capture_output=True, text=True, cwd=tmp_path)
    assert run.stdout == line + "[]\n"
