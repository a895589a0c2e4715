"""Prints each row as it comes, and keeps a JSON file of all so far."""

import json
import os
import platform
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from benchmarks.rows import HEADER, Row

_PACKAGES = (
    *("sorites", "numpy", "polars", "pyarrow", "pyspark"),
    *("nemo-python", "clingo", "reasonable", "owlrl", "pyshacl", "sparq-rdf", "rustdl"),
)


def _cpu_ticks() -> tuple[int, int]:
    """All of the machine's processor time so far, and the part that its host took away."""
    with suppress(OSError):
        ticks = list(map(int, Path("/proc/stat").read_text().split()[1:9]))
        return sum(ticks), ticks[7]
    return 0, 0


@dataclass
class Results:
    path: Path | None
    rows: list[dict[str, Any]] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    _ticks: tuple[int, int] = field(default_factory=_cpu_ticks)

    def add(self, row: Row, name: str | None = None) -> None:
        if not self.rows:
            print(HEADER)
        print(row.markdown(), flush=True)
        # A virtual machine's host may give its cores to others. Times from such a spell say little.
        earlier, self._ticks = self._ticks, _cpu_ticks()
        stolen = (self._ticks[1] - earlier[1]) / max(self._ticks[0] - earlier[0], 1)
        self.rows.append({"name": name, **row.record(), "stolen_share": round(stolen, 3)})
        for fault in row.check.faults:
            self.fail(f"{row.case}: {fault}")
        self._save()

    def fail(self, message: str) -> None:
        print(message, file=sys.stderr, flush=True)
        self.failures.append(message)
        self._save()

    def _save(self) -> None:
        if self.path:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            content = {"machine": _machine(), "rows": self.rows, "failures": self.failures}
            self.path.write_text(json.dumps(content, indent=2) + "\n")


def _machine() -> dict[str, Any]:
    installed = {package.name.replace("_", "-"): package.version for package in metadata.distributions()}
    return {
        "system": platform.platform(),
        "cores": os.cpu_count(),
        "memory_bytes": os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"),
        "python": platform.python_version(),
        "versions": {name: installed.get(name) for name in _PACKAGES},
    }
