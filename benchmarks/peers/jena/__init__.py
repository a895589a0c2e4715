"""Jena's streaming RDFS, which is given the schema apart and does not remove duplicates."""

from pathlib import Path

from benchmarks.peers import java


def command(work: Path, schema: Path, source: Path, output: Path) -> list[str]:
    return [*java.command(work, Path(__file__).parent, "Stream"), *map(str, (schema, source, output))]
