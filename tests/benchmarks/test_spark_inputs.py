"""The inputs of the Spark cases and the figures they rest on, without Spark."""

from collections import Counter

import pyoxigraph as ox
import pytest

import sorites
from benchmarks import copies, shapes, spellings
from benchmarks import vocabulary as v
from benchmarks.__main__ import main
from benchmarks.cases.spark import closure_size
from benchmarks.digests import Digest, count_lines
from benchmarks.failures import BenchmarkError
from benchmarks.graphs import write_graph
from benchmarks.rows import GB, Figures, Target
from benchmarks.runner import Runner
from benchmarks.stopwatch import family_bytes


@pytest.fixture
def runner(tmp_path):
    return Runner(tmp_path)


@pytest.fixture
def source(tmp_path):
    """Ten described universities, whose people have degrees from those and from others."""
    lines = [f"<x:degreeFrom> {v.RANGE} <x:University>", f"<x:takes> {v.DOMAIN} <x:Student>"]
    for number in range(200):
        home = f"x:University{number % 10}"
        person = f"<{home}/Person{number}>"
        lines += [f"{person} <x:takes> <{home}/Course{course}>" for course in (0, 1)]
        lines += [f"{person} <x:degreeFrom> <x:University{number % 25 * 7}>", f"{person} {v.TYPE} <x:Person>"]
        lines += [f'{person} <x:name> "Person number {number % 7}"']
    path = tmp_path / "lubm" / "lubm-1.nt"
    path.parent.mkdir()
    path.write_text("".join(f"{line} .\n" for line in lines))
    return path


def triples(path):
    return {tuple(map(str, quad.triple)) for quad in ox.parse(path=path, format=ox.RdfFormat.N_TRIPLES)}


def closed(sources, output):
    sorites.infer(sources, strategy="local").write(output, overwrite=True)
    return output


def test_tabs_and_escapes_spell_the_same_triples(runner, source):
    tabs, escapes = spellings.with_tabs(runner, source), spellings.with_escapes(runner, source)
    assert triples(tabs) == triples(escapes) == triples(source)
    assert all(line.count("\t") == 2 for line in tabs.read_text().splitlines())
    assert escapes.read_text().count('"\\u0050erson') == 200


@pytest.mark.parametrize("pack", [spellings.as_gzip, spellings.as_bzip2])
def test_a_packed_file_has_the_same_closure(runner, source, tmp_path, pack):
    assert triples(closed(pack(runner, source), tmp_path / "a.nt")) == triples(closed(source, tmp_path / "b.nt"))


def test_skew_keeps_the_triples_terms_and_bytes(runner, source):
    files = copies.lubm(runner, source, 3), copies.lubm_skewed(runner, source, 3)
    even, skewed = map(triples, files)
    assert len(skewed) == len(even)
    assert len(set().union(*skewed)) == len(set().union(*even)) + 2
    assert files[1].stat().st_size == pytest.approx(files[0].stat().st_size, rel=0.01)
    for position in (0, 2):
        hubs = Counter(triple[position] for triple in skewed if triple[position].startswith("<urn:"))
        assert list(hubs.values()) == [len(even) // 5]


def test_the_derived_size_is_that_of_the_closure(runner, source, tmp_path):
    parts = sorted(copies.lubm_parts(runner, source, 12).iterdir())

    def size_of(count):
        return count_lines(closed(parts[:count], tmp_path / "closure.nt"))

    # Copies share some consequences, and nothing of their own.
    assert 12 * 1000 < closure_size(size_of, 12) == size_of(12) < 12 * size_of(1)
    with pytest.raises(BenchmarkError, match="grow unevenly"):
        closure_size(lambda count: count**2, 12)


def test_gzipped_parts_are_counted_and_digested(runner, source, tmp_path):
    for number, part in enumerate(copies.lubm_parts(runner, source, 2).iterdir()):
        part.rename(tmp_path / f"part-{number:05}.nt.gz")
    assert count_lines(tmp_path) == len(Digest.of(tmp_path).hashes) == 2 + 2 * 1000


def test_the_closed_form_of_a_chain(tmp_path):
    given, expected = shapes.chain(6)
    write_graph(given, tmp_path / "chain.nt")
    assert (given.height, expected.height) == (6, 21)
    assert triples(closed(tmp_path / "chain.nt", tmp_path / "closure.nt")) == set(expected.rows())


def test_preparing_writes_the_inputs_and_starts_nothing(runner, source, tmp_path, monkeypatch):
    source.with_suffix(".nt.gz").write_bytes(spellings.as_gzip(runner, source).read_bytes())
    monkeypatch.setenv("SORITES_TEST_DATA", str(tmp_path))
    monkeypatch.setattr("subprocess.run", lambda *_, **__: pytest.fail("A process was started."))
    assert main(["suite", "--small", "--prepare", "--work", str(tmp_path), "spark-skew", "spark-large"]) == 0
    made = {path.name for path in (tmp_path / "inputs").iterdir()}
    assert made >= {"lubm-1-x2.nt", "lubm-1-x2-skewed.nt", "lubm-1-x2-parts", "lubm-1-x20-parts"}


def test_memory_is_summed_over_descendants_but_for_a_child_that_has_yet_to_execute():
    python, jvm, daemon, worker = (10, 1, 1, 100), (11, 10, 20, 900), (12, 11, 300, 200), (13, 12, 4000, 250)
    chmod, stranger = (14, 11, 20, 900), (15, 1, 50_000, 700)
    assert family_bytes(10, [worker, daemon, jvm, python, chmod, stranger]) == 4321 * 1024


def test_the_memory_bound_holds_for_both_runs():
    small, large = Figures("A", 1, 5 * GB, [1]), Figures("B", 1, 7 * GB, [1])
    assert Target(gigabytes_each=6).verdicts(small, large) == {"each under 6 GB": False}
    assert Target(gigabytes_each=8).verdicts(small, large) == {"each under 8 GB": True}
