"""Larger inputs from renamed copies of real ones. They are made once, off the clock."""

import subprocess
from pathlib import Path

import polars as pl

from benchmarks.inputs import as_ntriples
from benchmarks.peers import elk
from benchmarks.runner import Runner

# The universities whose people LUBM-10 describes. The others only give degrees, and every copy shares them.
_DESCRIBED = r"University(\d)\b"


def lubm(runner: Runner, source: Path, copies: int) -> Path:
    """Copy k describes the universities 10 k to 10 k + 9. The ontology is there once."""

    def write(path: Path) -> None:
        lines = _lines(runner, source)
        instances = lines.filter(lines.str.contains(_DESCRIBED))
        _write(path, lines)
        for copy in range(1, copies):
            _write(path, instances.str.replace_all(_DESCRIBED, f"University{copy}${{1}}"))

    return runner.cached(f"{_stem(source)}-x{copies}.nt", write)


def lubm_addition(runner: Runner, source: Path, copies: int) -> Path:
    """A hundredth as many lines as `lubm` gives, about universities that it does not have."""

    def write(path: Path) -> None:
        lines = _lines(runner, source)
        instances = lines.filter(lines.str.contains(_DESCRIBED)).head(len(lines) * copies // 100)
        _write(path, instances.str.replace_all(_DESCRIBED, "University100${1}"))

    return runner.cached(f"{_stem(source)}-x{copies}-addition.nt", write)


def ontology(runner: Runner, source: Path, copies: int) -> Path:
    """Each copy has IRIs and blank nodes of its own, but for the W3C's vocabulary."""

    def write(path: Path) -> None:
        lines = _lines(runner, source)
        for copy in range(copies):
            renamed = lines.str.replace_all("<http://", f"<http://{copy}.", literal=True)
            renamed = renamed.str.replace_all(f"//{copy}.www.w3.org/", "//www.w3.org/", literal=True)
            _write(path, renamed.str.replace_all("_:", f"_:c{copy}", literal=True))

    return runner.cached(f"{_stem(source)}-x{copies}.nt", write)


def as_rdfxml(runner: Runner, source: Path) -> Path:
    return runner.cached(
        f"{_stem(source)}.rdf", lambda path: subprocess.run(elk.conversion(runner.work, source, path), check=True)
    )


def _stem(source: Path) -> str:
    return source.name.partition(".")[0]


def _lines(runner: Runner, source: Path) -> pl.Series:
    return pl.read_lines(as_ntriples(runner, source), glob=False).to_series()


def _write(path: Path, lines: pl.Series) -> None:
    with path.open("ab") as stream:
        lines.to_frame().write_csv(stream, include_header=False, quote_style="never")
