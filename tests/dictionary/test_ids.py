import random

import polars as pl
import pytest

from sorites.dictionary.hashing import hash_id
from sorites.dictionary.store.tables import stored_ids
from sorites.formats.io.options import ReadOptions
from sorites.formats.rdf.terms import COLUMNS
from sorites.pipelines.backends.spark.io.data import SparkData


def terms(count, word="t"):
    """IRIs, blank nodes and literals in turn, so that a term's kind is its position modulo 3."""
    return [form.format(word, number) for number in range(count) for form in ("<a:{}{}>", "_:{}{}", '"é{}{}"')]


@pytest.mark.parametrize("bits", [1, 6, 11, 62])
def test_ids_are_distinct_keep_their_kind_and_ignore_order(bits):
    ordered = terms(2000)
    ids = dict(zip(ordered, stored_ids(pl.Series(ordered), bits)[0].tolist(), strict=True))
    assert len(set(ids.values())) == len(ordered)
    assert [ids[term] & 3 for term in ordered] == [0, 1, 2] * 2000
    first_to_ask = {hash_id(term, bits): term for term in sorted(ordered, reverse=True)}
    assert all(ids[term] == wish for wish, term in first_to_ask.items())
    assert (len(first_to_ask) < 5000) == (bits < 62)

    shuffled = random.Random(bits).sample(ordered, len(ordered))
    assert stored_ids(pl.Series(shuffled), bits)[0].tolist() == [ids[term] for term in shuffled]


def test_the_hash_is_that_of_spark_sql(spark):
    rows = spark.createDataFrame([(term,) for term in terms(20)], "term string").selectExpr("term", "xxhash64(term)")
    assert [hash_id(term) for term in terms(20)] == [
        value & ~3 | at % 3 for at, (_, value) in enumerate(rows.collect())
    ]


def test_thousands_of_collisions_on_spark(spark, tmp_path):
    names, constants = terms(1500), terms(20, "constant")
    triples = {(blank, iri, literal) for iri, blank, literal in zip(*[iter(names)] * 3, strict=True)}
    # Tabs send half of the lines to Python, so terms collide across both readers.
    (tmp_path / "a.nt").write_text("".join(" \t"[len(row[0]) % 2].join(row) + " .\n" for row in triples))
    data = SparkData(spark, str(tmp_path), hash_bits=9)

    def dictionary():
        rows = data.dictionary.terms.collect()
        assert len({row.id for row in rows}) == len({row.term for row in rows}) == len(rows) == data.dictionary.count
        return {row.term: row.id for row in rows}

    table = data.load([tmp_path / "a.nt"], ReadOptions(), constants)
    first = dictionary()
    assert first == dict(zip(names + constants, stored_ids(pl.Series(names + constants), 9)[0].tolist(), strict=True))
    assert sum(term_id != hash_id(term, 9) for term, term_id in first.items()) > 3000
    assert data.ids(constants) == [first[term] for term in constants]

    asked, encoded = names[::50] + terms(10, "asked"), names[::40] + terms(10, "asked") + terms(30, "encoded")
    asked_ids = data.ids(asked)
    encoded_ids = [row.c0 for row in data.encode(spark.createDataFrame([(term,) for term in encoded])).collect()]
    last = dictionary()
    assert first.items() <= last.items()
    assert asked_ids == [last[term] for term in asked]
    assert sorted(encoded_ids) == sorted(last[term] for term in encoded)
    assert set(data.to_polars(table, COLUMNS).iter_rows()) == triples
    data.close()


def test_a_dictionary_that_grows_many_times(spark):
    data = SparkData(spark, None, hash_bits=3)
    given = {}
    for step in range(10):
        given |= zip(terms(1, step), data.ids(terms(1, step)), strict=True)
    assert {row.term: row.id for row in data.dictionary.terms.collect()} == given
    assert len(set(given.values())) == 30
    data.close()
