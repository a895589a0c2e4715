"""Small graphs as sets of triples of text, their closures, and simple entailment."""

from typing import NamedTuple

import polars as pl
import pyoxigraph as ox

import sorites
from sorites.rules.datatypes.values import value_key

PREFIXES = {
    "": "http://example.org/",
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "owl": "http://www.w3.org/2002/07/owl#",
    "xsd": "http://www.w3.org/2001/XMLSchema#",
}


def iri(name):
    prefix, local = name.split(":")
    return f"<{PREFIXES[prefix]}{local}>"


def _texts(quads):
    return {(str(quad.subject), str(quad.predicate), str(quad.object)) for quad in quads}


def turtle(text):
    header = "".join(f"PREFIX {prefix}: <{namespace}>\n" for prefix, namespace in PREFIXES.items())
    return _texts(ox.parse(header + text, format=ox.RdfFormat.TURTLE))


def read(path):
    return _texts(ox.parse(path=path, format=ox.RdfFormat.TURTLE, base_iri="http://example.org/"))


class Closure(NamedTuple):
    triples: set
    report: dict

    @property
    def clashes(self):
        return [(entry["rule"], set(entry["triples"])) for entry in self.report["inconsistencies"]]


def frame(triples):
    return pl.DataFrame(sorted(triples), dict.fromkeys(("subject", "predicate", "object"), pl.String), orient="row")


def close(graph, *rules, **options):
    with sorites.infer(frame(turtle(graph) if isinstance(graph, str) else graph), list(rules), **options) as result:
        return Closure(set(result.to_polars().rows()), result.report)


def lines(text):
    return {" ".join(triple) for triple in turtle(text)}


def entails(closure, conclusion):
    """Whether some terms for its blank nodes make `conclusion` part of `closure`. Literals match by value."""
    facts = {tuple(map(value_key, triple)) for triple in closure}

    def satisfiable(goals, chosen):
        if not goals:
            return True
        for fact in facts:
            more = dict(chosen)
            pairs = zip(goals[0], fact, strict=True)
            fits = all((more.setdefault(a, b) if a.startswith("_:") else a) == b for a, b in pairs)
            if fits and satisfiable(goals[1:], more):
                return True
        return False

    return satisfiable(sorted(tuple(map(value_key, triple)) for triple in conclusion), {})
