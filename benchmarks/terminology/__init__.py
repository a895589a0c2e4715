"""A seeded ontology in the shape of SNOMED CT, which cannot be shared. Its names and its medicine are made up."""

from pathlib import Path

from benchmarks.terminology.concepts import Terminology
from benchmarks.terminology.writing import lines

FULL_SIZE = 370_000


def generate(path: Path, classes: int = FULL_SIZE, seed: int = 0) -> None:
    """Writes about that many classes in functional syntax."""
    with path.open("w", encoding="utf-8") as out:
        out.writelines(f"{line}\n" for line in lines(Terminology(classes, seed), seed))
