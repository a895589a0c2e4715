"""The triples that the OWL rule sets derive and use, but that say nothing about any graph."""

from collections.abc import Collection

_RDF = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#{}>".format
_RDFS = "<http://www.w3.org/2000/01/rdf-schema#{}>".format
_OWL = "<http://www.w3.org/2002/07/owl#{}>".format

_PATTERNS = (
    ("?x", _OWL("sameAs"), "?x"),
    ("?x", _RDF("type"), _OWL("Thing")),
    ("?x", _RDFS("subClassOf"), "?x"),
    ("?x", _RDFS("subClassOf"), _OWL("Thing")),
    (_OWL("Nothing"), _RDFS("subClassOf"), "?x"),
    ("?x", _OWL("equivalentClass"), "?x"),
    ("?x", _RDFS("subPropertyOf"), "?x"),
    ("?x", _OWL("equivalentProperty"), "?x"),
    ("?x", _RDFS("domain"), _OWL("Thing")),
    ("?x", _RDFS("range"), _OWL("Thing")),
    (_OWL("Thing"), _RDF("type"), _OWL("Class")),
    (_OWL("Nothing"), _RDF("type"), _OWL("Class")),
)


def omitted(rule_sets: Collection[str]) -> tuple[tuple[str, str, str], ...]:
    """Patterns of the conclusions that a run with these built-in sets does not write. `?x` is a variable."""
    owl = "owl-rl" in rule_sets or "owl-horst" in rule_sets
    return _PATTERNS if owl and "owl-tautologies" not in rule_sets else ()
