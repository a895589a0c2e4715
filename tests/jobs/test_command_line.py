import gzip
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from fingerprint import fingerprint, read_triples
from programs import iri
from project import PROJECT

from sorites.jobs.cli import main

BIN = Path(sys.executable).parent
# By the six rules: 2 subclass triples, 3 locatedIn, and 6 + 4 + 2 + 1 types of items, shelves, rooms and members.
INFERRED_FROM_LIBRARY = 2 + 3 + 6 + 4 + 2 + 1


@pytest.fixture(autouse=True)
def examples(tmp_path, monkeypatch):
    shutil.copytree(PROJECT / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_infer_shows_progress_and_reports(command):
    status, out, err = command("infer library.ttl -o out.nt --inferred-only --report report.json")
    report = json.loads(Path("report.json").read_text())
    assert (status, out) == (0, "")
    assert err.splitlines()[:2] == ["read", "reason"]
    assert f"reason: round 1, {report['rounds'][0]['new']} new" in err
    assert len(read_triples(Path("out.nt"))) == report["triples"]["inferred"] == INFERRED_FROM_LIBRARY
    assert sum(report["new_by_rule"].values()) == INFERRED_FROM_LIBRARY
    assert report["new_by_rule"]["rdfs11"] == 2
    assert {"read", "reason", "write"} <= set(report["seconds"])


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("infer bad.nt -o out.nt", 1, "bad.nt:2"),
        ("infer missing.nt -o out.nt", 1, "missing.nt"),
        ("infer library.ttl -o out.nt --rules missing", 1, "missing: no such rule file. The built-in rule sets are"),
        ("infer library.ttl -o out.nt --rules bad.nt", 1, "bad.nt:2:"),
        ("infer library.ttl -o library.ttl --overwrite", 1, "library.ttl"),
        ("infer library.ttl -o bad.nt", 1, "--overwrite"),
        ("infer library.ttl -o out --format store --compression xz", 2, "--compression"),
        ("infer library.ttl -o out.nt --report old.json", 1, "--overwrite"),
        ("infer old.json -o out.nt --report old.json --overwrite", 1, "an input"),
        ("infer library.ttl -o out.nt --max-triples 25 --report new.json", 1, "--max-triples"),
        ("infer library.ttl --undefined new.nt --report old.json/report.json", 1, "old.json is not a folder"),
        ("infer library.ttl", 2, "-o OUT"),
        ("infer library.ttl -o out.nt --undefined out.nt", 2, "two outputs"),
        ("infer library.ttl -o out.nt --strategy fastest", 2, "strategy is one of"),
        ("infer library.ttl -o out.nt --same-as some", 2, "same-as is one of"),
        ("infer library.ttl -o out.nt --rules el", 2, "classify"),
        ("infer --rules game.dlog --facts moves=moves.csv -o out.nt", 2, "no relation called 'moves'. They have move"),
        ("infer --rules game.dlog --facts move=moves.csv --export move=moves.csv --overwrite", 1, "input"),
    ],
)
def test_a_mistake_is_one_message_and_changes_no_file(command, line, status, message):
    Path("bad.nt").write_text(f"{iri('a')} {iri('b')} {iri('c')} .\n{iri('a')} {iri('b')} .\n")
    Path("old.json").write_text("{}")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    found, out, err = command(f"{line} --quiet")
    assert (found, out, len(err.splitlines())) == (status, "", 1)
    assert message in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_an_inconsistency_is_exit_3_with_the_closure_written(command):
    with open("library.ttl", "a") as stream:
        stream.write(":latinDictionary :lentTo :member17 .")
    status, _, err = command("infer library.ttl --rules rdfs --rules lending.dlog -o out.nt")
    assert status == 3
    assert "reference-only" in err
    assert ":latinDictionary :lentTo :member17  [library.ttl]" in err
    assert "/Heavy>" in Path("out.nt").read_text()


def test_undefined_facts_go_to_their_file_or_are_warned_of(command):
    game = "infer --rules game.dlog --facts move=moves.csv --header --export win=won.csv --overwrite --quiet"
    assert "undefined facts" in command(game)[2]
    assert command(f"{game} --undefined win=drawn.csv") == (0, "", "")
    assert [sorted(Path(name).read_text().split()) for name in ("won.csv", "drawn.csv")] == [["2"], ["4", "5"]]


def test_explain_prints_a_proof(capfd):
    main(
        [
            "explain",
            "library.ttl",
            "--triple",
            "<http://example.org/library/mapRoom> a <http://example.org/library/Place>",
        ]
    )
    assert "[input]" in capfd.readouterr().out


def test_compress_and_decompress_give_the_input_back(command, data):
    shutil.copy(data / "lubm/lubm-1.nt.gz", "in.nt.gz")
    assert command("compress in.nt.gz -o store")[0] == command("decompress store -o out.nt")[0] == 0
    assert fingerprint(read_triples(Path("out.nt"))) == "100836 ae838bc5e303cefc"


def started(*command, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "JAVA_HOME"}
    return subprocess.run(command, capture_output=True, text=True, env=inherited | environment, timeout=600)


def test_compression_reaches_the_parts(command):
    assert command("infer library.ttl -o out --inferred-only --compression gzip")[0] == 0
    assert gzip.decompress(Path("out/part-00000.nt.gz").read_bytes()).count(b"\n") == INFERRED_FROM_LIBRARY


def test_local_needs_neither_pyspark_nor_java():
    blocked = "import sys; sys.modules.update(dict.fromkeys(['pyspark', 'py4j', 'pandas', 'rdflib']))"
    script = f"{blocked}; from sorites.jobs.cli import main; main()"
    done = started(sys.executable, "-c", script, "infer", "library.ttl", "-o", "-", "--inferred-only", PATH="")
    assert (done.returncode, len(done.stdout.splitlines())) == (0, INFERRED_FROM_LIBRARY)


def test_missing_java_is_one_message():
    done = started(BIN / "sorites", "infer", "library.ttl", "-o", "out", "--strategy", "mapreduce", "--quiet", PATH="")
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "Spark needs Java" in done.stderr
