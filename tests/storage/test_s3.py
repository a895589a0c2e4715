"""S3 in process, against moto."""

import gzip
import json
import random
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import pytest
from closures import as_others_read, check_states, closure, graph, members, read, text
from fingerprint import read_triples
from programs import PREFIX, frame, iri
from s3 import KEY, SECRET, refusal
from stores import rows_of, strays

import sorites
from sorites.formats.paths import arrow
from sorites.formats.paths.layouts import LEASE

WRITES = {
    "file": ("out.nt", "infer {0}/new.nt -o {0}/out.nt --overwrite", closure("new")),
    "parts": ("out", "infer {0}/new.nt -o {0}/out --overwrite", closure("new")),
    "store": ("out", "infer {0}/new.nt -o {0}/out --overwrite --format store", closure("new")),
    "update": ("out", "update {0}/out --add {0}/new.nt", closure("old", "new")),
}


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr("sorites.pipelines.backends.local.data._PART_ROWS", 2)


@pytest.fixture(params=WRITES)
def write(request, bucket):
    """The name of an output that has the old result, a command that replaces it, and the new result."""
    name, line, after = WRITES[request.param]
    bucket.put("new.nt", text(graph("new")))
    form = "store" if request.param in ("store", "update") else None
    sorites.infer(frame(graph("old"))).write(f"{bucket.uri}/{name}", format=form)
    return name, f"{line.format(bucket.uri)} --strategy local --quiet", after


def test_every_file_of_a_run_can_be_on_s3(bucket, tmp_path):
    bucket.put("in/a b+é.nt.gz", gzip.compress(text(graph("x"))))
    bucket.put("in/more/b.nt", b"bad\n" + text(members("y")))
    bucket.put("in/_SUCCESS", b"no data")
    bucket.put("rules.dlog", PREFIX + "both(?x) :- [?x, a, :B], listed(?x) .")
    bucket.put("listed.csv", f"{iri('x')}\n")
    settings = {
        "inputs": [f"{bucket.uri}/in"],
        "rules": ["rdfs", f"{bucket.uri}/rules.dlog"],
        "facts": [f"listed={bucket.uri}/*.csv"],
        "export": [f"both={bucket.uri}/both.csv"],
        "on-error": "skip",
        **{
            key: f"{bucket.uri}/out/{key}.{end}"
            for key, end in {"output": "nt", "report": "json", "rejects": "tsv"}.items()
        },
    }
    config = bucket.put("run.toml", "\n".join(f"{key} = {json.dumps(value)}" for key, value in settings.items()))
    # No Java, and no sign of Spark.
    environment = {**bucket.server.environment, "PYTHONPATH": ":".join(sys.path), "PATH": ""}
    done = subprocess.run(
        [sys.executable, "-m", "sorites.jobs", "infer", "--config", config],
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    out = bucket.copy_of("out", tmp_path)
    assert sorted(path.name for path in out.iterdir()) == ["output.nt", "rejects.tsv", "report.json"]
    assert sorted(read_triples(out / "output.nt")) == closure("x", "y")
    assert json.loads((out / "report.json").read_text())["strategy"] == "local"
    assert f"{bucket.uri}/in/more/b.nt\t1\t" in (out / "rejects.tsv").read_text()
    assert bucket.objects()["both.csv"].decode() == f"{iri('x')}\n"


def test_each_state_is_the_old_result_or_the_new(bucket, write, command, tmp_path):
    name, line, after = write
    states = bucket.watch(name)
    assert command(line)[0] == 0
    check_states(bucket, name, states, tmp_path, closure("old"), after)
    assert read(f"{bucket.uri}/{name}") == after
    assert not [key for key in bucket.objects() if ".sorites-" in key or "writer-" in key]


@pytest.mark.parametrize("forms", [(None, None), (None, "store"), ("store", None)])
def test_first_writes_and_changes_of_form(bucket, tmp_path, forms):
    before = None
    for name, form in zip(("one", "two"), forms, strict=True):
        states = bucket.watch("out")
        sorites.infer(frame(graph(name))).write(f"{bucket.uri}/out", format=form, overwrite=True)
        check_states(bucket, "out", states, tmp_path, before, before := closure(name))


@pytest.mark.slow
def test_a_run_that_is_killed_at_ten_moments(bucket, write, command, tmp_path):
    name, line, after = write
    start, seen = bucket.objects(), []

    def run(moment):
        def around(request, serve):
            seen.append(request.method)
            if len(seen) == moment:
                process.kill()
            return serve()

        bucket.restore(start)
        seen.clear()
        bucket.server.around = around
        process = subprocess.Popen([sys.executable, "-m", "sorites.jobs", *line.split()])
        status, bucket.server.around = process.wait(), None
        return status

    assert run(0) == 0
    changes = [number for number, method in enumerate(seen, 1) if method not in ("GET", "HEAD")]
    others = [number for number in range(1, len(seen)) if number not in changes]
    outcomes = []
    for moment in [*(changes[:: len(changes) // 8 or 1][:8]), changes[-2], *random.Random(name).sample(others, 9)][:10]:
        assert run(moment) == -signal.SIGKILL
        outcomes.append(read(f"{bucket.uri}/{name}"))
        assert command(line)[0] == 0
        assert as_others_read(bucket.copy_of(name, tmp_path / str(moment))) == after
    assert {tuple(outcome) for outcome in outcomes} == {tuple(closure("old")), tuple(after)}


@pytest.mark.slow
@pytest.mark.parametrize(("failures", "takes_effect"), [(1, True), (4, False)])
def test_a_server_that_fails_for_a_while(bucket, write, command, monkeypatch, failures, takes_effect):
    name, line, after = write
    start, statuses, changes = bucket.objects(), [], 0
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")

    def around(request, serve):
        nonlocal changes, left
        changes += request.method not in ("GET", "HEAD")
        if changes <= len(statuses) or not left:
            return serve()
        left -= 1
        if takes_effect:
            serve()
        return refusal()

    # The errors begin at the first change, then at the second, and so on, until a run has met none.
    left = 0
    while left < failures:
        bucket.restore(start)
        changes, left, bucket.server.around = 0, failures, around
        status, _, err = command(line)
        bucket.server.around = None
        assert read(f"{bucket.uri}/{name}") in ([after] if status == 0 else [closure("old"), after])
        assert (status, len(err.splitlines())) in ((0, 0), (1, 1)), err
        statuses.append(status)
    assert statuses[0] == 1


def test_a_few_errors_are_sat_out(bucket):
    source, errors = bucket.put("in.nt", text(graph("x"))), [refusal(), refusal(500, "InternalError")]
    bucket.server.around = lambda _, serve: errors.pop() if errors else serve()
    assert (read(source), errors) == (sorted(graph("x")), [])


@pytest.mark.parametrize(
    ("name", "form"),
    [("out.nt", None), ("out", "store"), ("out", None), ("out", "delta")],
)
@pytest.mark.slow
def test_of_writers_that_start_together_one_commits(bucket, name, form, monkeypatch):
    monkeypatch.setattr("sorites.dictionary.store.lease._CONTEST_SECONDS", 5)
    # Making a client can hold Python's lock for half a minute while our server, in this process, needs it.
    monkeypatch.setattr(arrow, "_s3", cache(arrow._s3))
    arrow._s3(bucket.name)

    def write(member):
        try:
            sorites.infer(frame(graph(member))).write(f"{bucket.uri}/{name}", format=form)
        except sorites.OutputError:
            return None
        return member

    with ThreadPoolExecutor(3) as pool:
        winners = list(filter(None, pool.map(write, "xyz")))
    assert len(winners) == 1
    assert read(f"{bucket.uri}/{name}") == closure(*winners)


def test_a_writer_that_was_taken_over_commits_nothing(bucket, write, command):
    name, line, _ = write

    def around(request, serve):
        # The input is read after the output has been reserved.
        if request.method == "GET" and request.path.endswith("new.nt"):
            for key in [key for key in bucket.objects() if LEASE.search(key)]:
                bucket.forget(key)
        return serve()

    bucket.server.around = around
    status, _, err = command(line)
    assert (status, "took this over" in err, read(f"{bucket.uri}/{name}")) == (1, True, closure("old"))


def test_what_is_refused(bucket, command):
    bucket.put("in/a.nt", text(graph("x")))
    bucket.put("notes/a.txt", b"mine")
    bucket.put("in/b.json", b"[]")
    before = bucket.objects()
    for arguments, cause in {
        "{0}/in -o {1}/in/b.nt": "lies in the input",
        "{0}/in/a.nt -o {0}/in --overwrite": "holds the input",
        "{0}/in -o {0}/notes --overwrite": "never replaced",
        "{0}/in/a.nt -o {0}/in/b.json.nt --report {0}/in/b.json": "--overwrite",
        "{0}/in -o {0}/out.nt --report {0}/in/b.json --overwrite": "would replace an input",
        "{0}/missing.nt -o {0}/out.nt": "No such file",
        "{0}/in -o {0}/out.nt --rules {0}/missing.dlog": "no such rule file",
        "{0}/in -o {0}-missing/out.nt": "Cannot write there",
    }.items():
        status, _, err = command(f"infer --strategy local --quiet {arguments.format(bucket.uri, bucket.s3a)}")
        assert (status, cause in err, len(err.splitlines())) == (1, True, 1), err
    assert bucket.objects() == before


def test_credentials_are_never_shown(bucket, command, tmp_path):
    source = bucket.put("in.nt", text(graph("x")))
    assert (
        command(f"infer --strategy local {source} -o {bucket.uri}/store --format store --report {bucket.uri}/r.json")[0]
        == 0
    )
    store = bucket.copy_of("store", tmp_path)
    assert (rows_of(store), strays(store)) == (closure("x"), set())
    said = [content.decode("latin-1") for content in bucket.objects().values()]
    for name in (f"s3://{KEY}:{SECRET}@{bucket.name}/in.nt", f"{source}?X-Amz-Signature={SECRET[::-1]}"):
        for line in (f"{name} -o -", f"{source} -o {name}", f"{source} -o - --rules {name}"):
            status, _, err = command(f"infer --strategy local {line}")
            assert (status, "Credentials do not belong in a URI" in err) == (2, True)
            said.append(err)
    denial = refusal(403, "InvalidAccessKeyId", f"There is no key {KEY}.")
    bucket.server.around = lambda request, serve: denial if request.method == "PUT" else serve()
    said.append(command(f"infer --strategy local {tmp_path}/store -o {bucket.uri}/out.nt")[2])
    assert "There is no key ***" in said[-1]
    assert not [words for words in said if KEY in words or SECRET in words or SECRET[::-1] in words]
