"""Turns any RDF into one plain N-Triples file, off the clock, so that we and a peer read the same bytes."""

import gzip
import hashlib
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import IO, cast

import pyoxigraph as ox

from benchmarks.failures import BenchmarkError
from benchmarks.runner import Runner


def as_ntriples(runner: Runner, source: Path) -> Path:
    if source.parent == runner.work / "inputs":
        return source
    files = sorted(file for file in source.rglob("*") if file.is_file()) if source.is_dir() else [source]
    stamps = [(str(file.resolve()), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    name = f"{source.name.partition('.')[0]}-{hashlib.sha256(repr(stamps).encode()).hexdigest()[:8]}.nt"
    return runner.cached(name, lambda target: _convert(files, target))


def _convert(files: Sequence[Path], target: Path) -> None:
    with target.open("wb") as out:
        for file in files:
            suffix = Path(file.name.removesuffix(".gz")).suffix[1:]
            syntax = ox.RdfFormat.from_extension("rdf" if suffix == "owl" else suffix)
            if syntax is None:
                raise BenchmarkError(f"{file}: the name does not end in the suffix of an RDF syntax.")
            with cast(IO[bytes], gzip.open(file) if file.suffix == ".gz" else file.open("rb")) as stream:
                if syntax == ox.RdfFormat.N_TRIPLES and len(files) == 1:
                    shutil.copyfileobj(stream, out)
                    continue
                try:
                    quads = ox.parse(stream, syntax, base_iri=file.resolve().as_uri(), rename_blank_nodes=True)
                    ox.serialize((quad.triple for quad in quads), out, ox.RdfFormat.N_TRIPLES)
                except SyntaxError as error:
                    raise BenchmarkError(f"{file}: {error}") from error
