"""The cases of the W3C's RDF 1.1 Semantics suite and of the FZI suites for RDFS and OWL 2 RL."""

from typing import NamedTuple

import pyoxigraph as ox
from graphs import read


class Case(NamedTuple):
    """A case with no `conclusion` is about inconsistency. `holds` is false in a negative case."""

    name: str
    premise: set
    conclusion: set | None
    holds: bool = True


def fzi_cases(data, suite):
    for folder in sorted((data / "w3c/owl2-rdfbased" / suite).iterdir()):
        name, stem = folder.name.removeprefix("rdfbased-"), f"{folder / folder.name}"
        if ">INCONSISTENCY<" in (folder / f"{folder.name}.metadata.properties").read_text():
            yield Case(name, read(f"{stem}.graph.ttl"), None)
        else:
            yield Case(name, read(f"{stem}.premisegraph.ttl"), read(f"{stem}.conclusiongraph.ttl"))


def rdf_mt_cases(data):
    folder, base = data / "w3c/rdf11/rdf-mt", "http://suite.test/"
    manifest = ox.Store()
    manifest.load(path=folder / "manifest.ttl", base_iri=base)
    query = """
        PREFIX mf: <http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#>
        PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>
        SELECT ?name ?kind ?action ?result {
            [] mf:entries/rdf:rest*/rdf:first [ a ?kind ; mf:name ?name ; mf:action ?action ; mf:result ?result ]
        } ORDER BY ?name
    """
    for row in manifest.query(query):
        name, kind, action, result = (term.value.removeprefix(base) for term in row)
        conclusion = None if result == "false" else read(folder / result)
        yield Case(name, read(folder / action), conclusion, kind.endswith("#PositiveEntailmentTest"))
