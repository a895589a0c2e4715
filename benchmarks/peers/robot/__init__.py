"""ROBOT 1.9.8, and two small programs on the OWL API that comes with it."""

from pathlib import Path

from benchmarks.peers import java

SOURCES = Path(__file__).parent


def command(work: Path, main: str = "org.obolibrary.robot.CommandLineInterface") -> list[str]:
    return java.command(work, SOURCES, main)
