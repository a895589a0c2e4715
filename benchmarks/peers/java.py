"""Peers on the JVM. Maven fetches a folder's jars, once, and its sources are compiled beside them."""

import hashlib
import os
import shutil
import subprocess
from pathlib import Path

from benchmarks.failures import BenchmarkError


def command(work: Path, folder: Path, main: str) -> list[str]:
    built = _build(work, folder)
    return ["java", "-XX:+UseParallelGC", "-XX:MaxRAMPercentage=50", "-cp", f"{built}{os.pathsep}{built / '*'}", main]


def _build(work: Path, folder: Path) -> Path:
    pom, sources = folder / "pom.xml", sorted(folder.glob("*.java"))
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in (pom, *sources))).hexdigest()
    built = work / f"{folder.name}-{digest[:8]}"
    if not all((built / f"{source.stem}.class").exists() for source in sources):
        _run("mvn", "-q", "-B", "-f", str(pom), "dependency:copy-dependencies", f"-DoutputDirectory={built}")
        _run("javac", "-cp", str(built / "*"), "-d", str(built), *map(str, sources))
    return built


def _run(tool: str, *arguments: str) -> None:
    if not shutil.which(tool):
        raise BenchmarkError(f"ELK and Jena need Maven and a JDK, and `{tool}` is not on the PATH.")
    done = subprocess.run([tool, *arguments], capture_output=True, text=True)
    if done.returncode:
        raise BenchmarkError(f"`{tool}` could not build a peer:\n{done.stdout}{done.stderr}")
