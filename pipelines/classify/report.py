"""Reports what a classification found beside the hierarchy: contradictions, missing imports and unsupported axioms."""

from collections.abc import Sequence
from typing import Any

from sorites.pipelines.classify.examples import spelled_out
from sorites.pipelines.classify.imports import Imports
from sorites.pipelines.classify.relations import ElRelations
from sorites.pipelines.runtime.run import Run

LISTED = 1000
_SHOWN = 10


def report_on(run: Run, el: ElRelations, imports: Imports, triples: int) -> dict[str, Any]:
    """The report's keys that are special to `classify`. Each finding is also logged as a warning."""
    missing = [iri for iri in el.iris(el["missingImport"]) if not imports.is_read(iri, run.data.notes.files)]
    unsupported = _unsupported(el)
    clashes = el.iris(el["clash"], LISTED)
    unsatisfiable = el.iris(el["unsatisfiable"], LISTED)
    count = len(el["unsatisfiable"])

    warn = run.monitor.warn
    warn(*map(imports.warning, missing))
    for iri in el.iris(el["unknownProperty"]):
        warn(f"--relations names <{iri}>, which is not a property of this ontology.")
    if not len(el["class"]) and not len(el["nominal"]):
        warn("the input has no classes and no individuals.")
    if unsupported:
        warn(_describe(unsupported))
    if clashes:
        warn(f"the ontology is inconsistent: owl:Nothing follows for {_some(clashes, len(el['clash']))}.")
    elif count:
        warn(f"{count:,} {'class is' if count == 1 else 'classes are'} unsatisfiable: {_some(unsatisfiable, count)}.")
    return {
        "triples": {"input": triples, "output": len(el["output"])},
        "classes": len(el["class"]),
        "individuals": len(el["nominal"]),
        "consistent": not clashes,
        "contradictory": clashes,
        "unsatisfiable": {"count": count, "classes": unsatisfiable},
        "may_be_incomplete": bool(unsupported or missing or run.data.notes.rejected),
        "unsupported": unsupported,
        "missing_imports": missing,
    }


def _unsupported(el: ElRelations) -> list[dict[str, Any]]:
    entries, examples = [], []
    for relation, treatment in (("ignored", "ignored"), ("partial", "partly used")):
        for (kind,) in el.terms(el.select("?kind", (relation, "?kind", "?s", "?p", "?o")), 1):
            axioms = el.select("?s ?p ?o", (relation, kind, "?s", "?p", "?o"))
            entries.append({"construct": kind[1:-1], "treatment": treatment, "count": len(axioms)})
            examples += el.terms(axioms, 3, limit=1)
    return [entry | {"example": text} for entry, text in zip(entries, spelled_out(el, examples), strict=True)]


def _describe(unsupported: Sequence[dict[str, Any]]) -> str:
    lines = [
        f"  {entry['construct']}: {entry['count']:,} {entry['treatment']}, such as {entry['example']}"
        for entry in unsupported
    ]
    return "\n".join(["the result may be incomplete, because some axioms are not supported:", *lines])


def _some(iris: Sequence[str], count: int) -> str:
    more = f" and {count - _SHOWN:,} more" if count > _SHOWN else ""
    return ", ".join(f"<{iri}>" for iri in iris[:_SHOWN]) + more
