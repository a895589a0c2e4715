"""ELK 0.6 on the OWL API."""

from pathlib import Path

from benchmarks.peers import java

SOURCES = Path(__file__).parent


def command(work: Path, source: Path, output: Path) -> list[str]:
    return [*java.command(work, SOURCES, "Classify"), str(source), str(output)]


def conversion(work: Path, source: Path, output: Path) -> list[str]:
    """The OWL API writes RDF/XML as the ontologies' own releases have it."""
    return [*java.command(work, SOURCES, "ToRdfXml"), str(source), str(output)]
