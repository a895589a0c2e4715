"""What a benchmark finds: a row of a table, with a target where the project has set one."""

import statistics
from dataclasses import asdict, dataclass, field
from typing import Any

HEADER = "| Case | A | B | B / A | Target | Answers |\n|---|---|---|---|---|---|"
GB = 10**9


@dataclass(frozen=True)
class Figures:
    """`seconds` is the median of `runs`, and `peak_bytes` the highest of any run.

    On Spark, `scratch_bytes` is the peak size of the work folder and Spark's local folder together.
    Runs that are `alternated` took turns with those of the other side of their row.
    """

    label: str
    seconds: float
    peak_bytes: int
    runs: list[float]
    scratch_bytes: int = 0
    alternated: bool = False

    def __str__(self) -> str:
        seconds = f"{self.seconds:.0f}" if self.seconds >= 100 else f"{self.seconds:.3g}"
        scratch = f", {self.scratch_bytes / GB:.2f} GB of disk" if self.scratch_bytes else ""
        return f"{self.label}: {seconds} s, {self.peak_bytes / GB:.2f} GB{scratch}"


def ratios(first: Figures, second: Figures) -> list[float]:
    """B's time over A's: for each turn if they alternated, and otherwise of their medians."""
    if first.alternated and second.alternated:
        return [b / a for a, b in zip(first.runs, second.runs, strict=True)]
    return [second.seconds / first.seconds]


@dataclass(frozen=True)
class Target:
    """Bounds on B's time over A's, on the memory of each, and on B's memory over A's.

    With `no_more_memory`, A's memory must not exceed B's.
    """

    at_least: float | None = None
    at_most: float | None = None
    gigabytes_each: float | None = None
    memory_growth: float | None = None
    no_more_memory: bool = False

    def verdicts(self, first: Figures, second: Figures) -> dict[str, bool]:
        ratio = statistics.median(ratios(first, second))
        found = {}
        if self.at_least:
            found[f"at least {self.at_least:g}"] = ratio >= self.at_least
        if self.at_most:
            found[f"at most {self.at_most:.3g}"] = ratio <= self.at_most
        if self.gigabytes_each:
            peak = max(first.peak_bytes, second.peak_bytes)
            found[f"each under {self.gigabytes_each:.3g} GB"] = peak < self.gigabytes_each * GB
        if self.memory_growth:
            growth = second.peak_bytes / first.peak_bytes
            found[f"memory at most {self.memory_growth:g} times"] = growth <= self.memory_growth
        if self.no_more_memory:
            found["A in no more memory than B"] = first.peak_bytes <= second.peak_bytes
        return found


NO_TARGET = Target()


@dataclass(frozen=True)
class Check:
    """`checked` says what an answer was compared with. It is right if there are no `faults`."""

    checked: str
    faults: list[str] = field(default_factory=list)

    def __add__(self, other: "Check") -> "Check":
        return Check(f"{self.checked}; {other.checked}", self.faults + other.faults)

    def failing(self, faults: list[str]) -> "Check":
        return Check(self.checked, self.faults + faults)


@dataclass(frozen=True)
class Row:
    case: str
    first: Figures
    second: Figures | None
    check: Check
    target: Target = NO_TARGET

    def ratio(self) -> float | None:
        return statistics.median(ratios(self.first, self.second)) if self.second else None

    def verdicts(self) -> dict[str, bool]:
        return self.target.verdicts(self.first, self.second) if self.second else {}

    def markdown(self) -> str:
        each = ratios(self.first, self.second) if self.second else []
        spread = f" ({min(each):.2f} to {max(each):.2f})" if len(each) > 1 else ""
        cells = [
            self.case,
            str(self.first),
            str(self.second or ""),
            f"{self.ratio():.2f}{spread}" if each else "",
            "; ".join(f"{bound}: {'met' if met else 'MISSED'}" for bound, met in self.verdicts().items()),
            "WRONG" if self.check.faults else self.check.checked,
        ]
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"

    def record(self) -> dict[str, Any]:
        return asdict(self) | {"ratio": self.ratio(), "target": self.verdicts()}
