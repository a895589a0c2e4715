"""Warns of the imports that a run with --follow-imports has not found."""

from typing import Any

from sorites.formats.rdf.terms import COLUMNS, owl, rdf
from sorites.pipelines.runtime.imports import Imports
from sorites.pipelines.runtime.run import Run
from sorites.rules.planning.streaming import Pattern
from sorites.rules.program import Call, Variable

IMPORTS, _VERSION, _ONTOLOGY = TERMS = owl("imports"), owl("versionIRI"), owl("Ontology")
PATTERNS: list[Pattern] = [(None, IMPORTS, None), (None, _VERSION, None), (None, rdf("type"), _ONTOLOGY)]
_S, _P, _O = _COLUMNS = tuple(map(Variable, COLUMNS))


def warn_of_missing(run: Run, triples: Any, imports: Imports) -> list[str]:
    """It gives their IRIs. `triples` has at least those of the input that match `PATTERNS`."""
    tests = [Call("sameTerm", pair) for pair in zip((_P, _P, _O), run.data.ids(list(TERMS)), strict=True)]
    headers = run.engine.select(triples, _COLUMNS, Call("||", tuple(tests)))
    rows = run.data.to_polars(run.engine.table(headers, 3), COLUMNS).rows() if len(headers) else []
    loaded = {s for s, p, o in rows if (p, o) == (rdf("type"), _ONTOLOGY)} | {o for _, p, o in rows if p == _VERSION}
    wanted = sorted(iri.strip("<>") for iri in {o for _, p, o in rows if p == IMPORTS} - loaded)
    missing = [iri for iri in wanted if not imports.is_read(iri, run.data.notes.files)]
    run.monitor.warn(*map(imports.warning, missing))
    return missing
