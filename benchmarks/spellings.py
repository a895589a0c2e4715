"""The triples of a canonical N-Triples file in other bytes. They are made once, off the clock."""

import bz2
import shutil
import string
from pathlib import Path

import polars as pl
from isal import igzip

from benchmarks.runner import Runner

_LINE = pl.col("line")


def with_tabs(runner: Runner, source: Path) -> Path:
    return _rewritten(runner, source, "tabs", _LINE.str.replace(" ", "\t", literal=True, n=2))


def with_escapes(runner: Runner, source: Path) -> Path:
    """A letter or digit at the start of a literal becomes an escape. Every literal of LUBM starts with one."""
    escapes = {f'> "{first}': f'> "\\u{ord(first):04X}' for first in string.ascii_letters + string.digits}
    return _rewritten(runner, source, "escapes", _LINE.str.replace_many(escapes))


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
        f"{source.stem}-{name}.nt", lambda path: lines.sink_csv(path, include_header=False, quote_style="never")
    )
