"""Prints each row as it comes, and keeps a JSON file of all so far."""

import json
import os
import platform
import sys
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from benchmarks.rows import HEADER, Row

_PACKAGES = "sorites", "numpy", "polars", "pyspark", "nemo-python", "clingo", "reasonable", "owlrl", "pyarrow"


@dataclass
class Results:
    path: Path | None
    rows: list[dict[str, Any]] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def add(self, row: Row, name: str | None = None) -> None:
        if not self.rows:
            print(HEADER)
        print(row.markdown(), flush=True)
        self.rows.append({"name": name, **row.record()})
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
