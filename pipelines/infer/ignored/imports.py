"""Warns of the imports that a run with --follow-imports has not found."""

from collections.abc import Sequence
from typing import Any

from sorites.formats.rdf.terms import COLUMNS, owl, rdf
from sorites.pipelines.runtime.imports import Imports
from sorites.pipelines.runtime.run import Run
from sorites.rules.planning.streaming import Pattern
from sorites.rules.program import Call, Variable

IMPORTS, _VERSION, _ONTOLOGY = TERMS = owl("imports"), owl("versionIRI"), owl("Ontology")
PATTERNS: list[Pattern] = [(None, IMPORTS, None), (None, _VERSION, None), (None, rdf("type"), _ONTOLOGY)]


def warn_of_missing(run: Run, triples: Any, imports: Imports) -> list[str]:
    """It gives their IRIs. `triples` has at least those of the input that match `PATTERNS`."""
    loaded, imported = ontologies_in(run, triples)
    wanted = sorted(iri.strip("<>") for iri in imported - loaded)
    missing = [iri for iri in wanted if not imports.is_read(iri, run.data.notes.files)]
    run.monitor.warn(*map(imports.warning, missing))
    return missing


def ontologies_in(run: Run, rows: Any, columns: Sequence[str] = COLUMNS) -> tuple[set[str], set[str]]:
    """The ontologies that some triples or quads declare, by name or version, and those that they import."""
    _, predicate, object_, *_ = variables = tuple(map(Variable, columns))
    pairs = zip((predicate, predicate, object_), run.data.ids(list(TERMS)), strict=True)
    headers = run.engine.select(rows, variables, Call("||", tuple(Call("sameTerm", pair) for pair in pairs)))
    found = run.data.to_polars(run.engine.table(headers, len(columns)), columns).rows() if len(headers) else []
    named = {s for s, p, o, *_ in found if (p, o) == (rdf("type"), _ONTOLOGY)}
    return named | {o for _, p, o, *_ in found if p == _VERSION}, {o for _, p, o, *_ in found if p == IMPORTS}
