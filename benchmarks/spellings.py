"""The triples of a canonical N-Triples file in other bytes. They are made once, off the clock."""

import bz2
import shutil
import string
from pathlib import Path

import polars as pl
import pyoxigraph as ox
from isal import igzip

from benchmarks.graphs import XSD
from benchmarks.runner import Runner

GRAPH = "<http://example.org/graph>"

_LINE = pl.col("line")
_PREFIXES = {
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "owl": "http://www.w3.org/2002/07/owl#",
    "ub": "http://swat.cse.lehigh.edu/onto/univ-bench.owl#",
}


def with_tabs(runner: Runner, source: Path) -> Path:
    return _rewritten(runner, source, "tabs.nt", _LINE.str.replace(" ", "\t", literal=True, n=2))


def with_escapes(runner: Runner, source: Path) -> Path:
    """A literal's first letter or digit becomes an escape, and a plain literal gets the datatype xsd:string."""
    escapes = {f'> "{first}': f'> "\\u{ord(first):04X}' for first in string.ascii_letters + string.digits}
    line = _LINE.str.replace_many(escapes).str.replace(r'" \.\z', f'"^^<{XSD}string> .')
    return _rewritten(runner, source, "escaped.nt", line)


def with_crlf(runner: Runner, source: Path) -> Path:
    return _rewritten(runner, source, "crlf.nt", _LINE + "\r")


def as_quads(runner: Runner, source: Path) -> Path:
    """All triples are in one named graph."""
    return _rewritten(runner, source, "quads.nq", _LINE.str.strip_suffix(".") + f"{GRAPH} .")


def as_turtle(runner: Runner, source: Path) -> Path:
    """With prefixes, and with `;` and `,` between the triples of a subject."""

    def write(path: Path) -> None:
        ox.serialize(ox.parse(path=source), path, ox.RdfFormat.TURTLE, prefixes=_PREFIXES)

    return runner.cached(f"{source.stem}.ttl", write)


def as_gzip(runner: Runner, source: Path) -> Path:
    def write(path: Path) -> None:
        with source.open("rb") as plain, igzip.open(path, "wb") as packed:  # type: ignore[no-untyped-call]
            shutil.copyfileobj(plain, packed, 1 << 20)

    return runner.cached(f"{source.stem}-packed.nt.gz", write)


def as_bzip2(runner: Runner, source: Path) -> Path:
    def write(path: Path) -> None:
        with source.open("rb") as plain, bz2.open(path, "wb") as packed:
            shutil.copyfileobj(plain, packed, 1 << 20)

    return runner.cached(f"{source.stem}-packed.nt.bz2", write)


def _rewritten(runner: Runner, source: Path, name: str, line: pl.Expr) -> Path:
    lines = pl.scan_lines(source, name="line", glob=False).select(line)
    return runner.cached(
        f"{source.stem}-{name}", lambda path: lines.sink_csv(path, include_header=False, quote_style="never")
    )
