"""Graphs that are too large to compare as text, as a 64-bit hash for each line. Blank nodes lose their labels."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from isal import igzip
from numpy.typing import NDArray

from benchmarks.graphs import XSD
from benchmarks.rows import Check

Hashes = NDArray[np.uint64]


@dataclass(frozen=True)
class Digest:
    """Sorted hashes of the distinct lines, and how many lines were there more than once."""

    hashes: Hashes
    repeats: int

    @staticmethod
    def of(path: Path) -> "Digest":
        """An N-Triples file, or a folder of parts."""
        line = pl.col("line")
        plain = line.str.strip_suffix(" .").str.strip_suffix(f"^^<{XSD}string>")
        lines = pl.scan_lines(_files(path), name="line", glob=False).filter(line != "", ~line.str.starts_with('"'))
        hashed = lines.select(exact=line.hash(), unlabelled=plain.str.replace_all(r"(^| )_:\S+", "${1}_:").hash())
        found = hashed.collect(engine="streaming")
        distinct = found.filter(pl.col("exact").is_first_distinct())
        return Digest(np.sort(distinct["unlabelled"].to_numpy()), len(found) - len(distinct))

    def beyond(self, other: "Digest") -> int:
        """How many of these lines the other lacks."""
        found = other.hashes.take(other.hashes.searchsorted(self.hashes), mode="clip")
        return int(np.count_nonzero(found != self.hashes))

    def compared(self, other: "Digest", names: tuple[str, str]) -> Check:
        faults = [
            f"{name} wrote {d.repeats:,} triples twice"
            for name, d in zip(names, (self, other), strict=True)
            if d.repeats
        ]
        if not np.array_equal(self.hashes, other.hashes):
            differ = f"{self.beyond(other):,} and {other.beyond(self):,} differ"
            counts = f"{len(self.hashes):,} and {len(other.hashes):,} triples"
            faults.append(f"{' and '.join(names)} have {counts}, of which {differ}")
        return Check(f"the same {len(self.hashes):,} triples", faults)


def count_lines(path: Path) -> int:
    """The lines of a file or a folder of parts, plain or gzipped, in little memory."""

    def count(file: Path) -> int:
        lines = 0
        with igzip.open(file) if file.suffix == ".gz" else file.open("rb") as stream:  # type: ignore[no-untyped-call]
            while block := stream.read(1 << 20):
                lines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
        return lines

    with ThreadPoolExecutor() as pool:
        return sum(pool.map(count, _files(path)))


def _files(path: Path) -> list[Path]:
    return sorted(path.glob("part-*")) if path.is_dir() else [path]
