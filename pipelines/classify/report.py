"""What a classification tells its user beside the hierarchy: contradictions, and what it may have missed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sorites.pipelines.classify.examples import spelled_out
from sorites.pipelines.classify.imports import Imports
from sorites.pipelines.classify.relations import Tables
from sorites.pipelines.runtime.run import Run

LISTED = 1000
_SHOWN = 10


def report_on(run: Run, tables: Tables, imports: Imports, triples: int) -> dict[str, Any]:
    """The report's own part. Each finding is a warning too."""
    missing = [iri for iri in tables.iris(tables["missingImport"]) if not imports.is_read(iri, run.data.notes.files)]
    unsupported = _unsupported(tables)
    clashes = tables.iris(tables["clash"], LISTED)
    unsatisfiable = tables.iris(tables["unsatisfiable"], LISTED)
    count = len(tables["unsatisfiable"])

    warn = run.monitor.warn
    warn(*map(imports.warning, missing))
    for iri in tables.iris(tables["unknownProperty"]):
        warn(f"--relations names <{iri}>, which is not a property of this ontology.")
    if not len(tables["class"]) and not len(tables["nominal"]):
        warn("the input has no classes and no individuals.")
    if unsupported:
        warn(_describe(unsupported))
    if clashes:
        warn(f"the ontology is inconsistent: owl:Nothing follows for {_some(clashes, len(tables['clash']))}.")
    elif count:
        warn(f"{count:,} {'class is' if count == 1 else 'classes are'} unsatisfiable: {_some(unsatisfiable, count)}.")
    return {
        "triples": {"input": triples, "output": len(tables["output"])},
        "classes": len(tables["class"]),
        "individuals": len(tables["nominal"]),
        "consistent": not clashes,
        "contradictory": clashes,
        "unsatisfiable": {"count": count, "classes": unsatisfiable},
        "may_be_incomplete": bool(unsupported or missing or run.data.notes.rejected),
        "unsupported": unsupported,
        "missing_imports": missing,
    }


def _unsupported(tables: Tables) -> list[dict[str, Any]]:
    entries, examples = [], []
    for relation, treatment in (("ignored", "ignored"), ("partial", "partly used")):
        for (kind,) in tables.terms(tables.select("?kind", (relation, "?kind", "?s", "?p", "?o")), 1):
            axioms = tables.select("?s ?p ?o", (relation, kind, "?s", "?p", "?o"))
            entries.append({"construct": kind[1:-1], "treatment": treatment, "count": len(axioms)})
            examples += tables.terms(axioms, 3, limit=1)
    return [entry | {"example": text} for entry, text in zip(entries, spelled_out(tables, examples), strict=True)]


def _describe(unsupported: Sequence[dict[str, Any]]) -> str:
    lines = [
        f"  {entry['construct']}: {entry['count']:,} {entry['treatment']}, such as {entry['example']}"
        for entry in unsupported
    ]
    return "\n".join(["the result may be incomplete, because some axioms are not supported:", *lines])


def _some(iris: Sequence[str], count: int) -> str:
    more = f" and {count - _SHOWN:,} more" if count > _SHOWN else ""
    return ", ".join(f"<{iri}>" for iri in iris[:_SHOWN]) + more
