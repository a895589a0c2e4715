import pyoxigraph as ox
import pytest

import sorites


def check_queries(data, tmp_path, **options):
    with sorites.infer(data / "lubm/lubm-1.nt.gz", "owl-rl", **options) as result:
        result.write(tmp_path / "closure.nt")
        assert result.report["consistent"]
    store = ox.Store()
    store.load(path=tmp_path / "closure.nt")
    queries = data / "lubm/queries"
    rows = (line.split() for line in (queries / "expected_counts.tsv").read_text().splitlines()[1:])
    expected = {int(query): int(count) for query, count in rows}
    assert {n: len(list(store.query((queries / f"q{n:02}.rq").read_text()))) for n in range(1, 15)} == expected


def test_the_queries_give_their_published_counts(data, tmp_path):
    check_queries(data, tmp_path)


@pytest.mark.parametrize("strategy", ["cached-schema", "partitioned"])
def test_they_do_on_spark(data, tmp_path, spark, strategy):
    check_queries(data, tmp_path, strategy=strategy, spark=spark)
