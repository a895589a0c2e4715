"""Finds the subclass axioms that `--reduce` drops. `rules/sets/el-reduction.dlog` says when one is redundant."""

from contextlib import suppress

import polars as pl

from sorites.formats.owl.from_rdf.editing import reified_triples
from sorites.formats.owl.from_rdf.expressions import Construct, Expressions
from sorites.formats.owl.from_rdf.vocabulary import SPELLING_PREDICATES
from sorites.formats.owl.terms import TYPE, Malformed
from sorites.formats.rdf.blank_nodes import scoped
from sorites.formats.rdf.descriptions import Descriptions
from sorites.formats.rdf.terms import COLUMNS, Triple, owl, rdfs
from sorites.pipelines.classify.in_process import evaluated
from sorites.pipelines.classify.relations import frame_of
from sorites.rules.program import TRIPLE

_SUBCLASS = rdfs("subClassOf")
_PROPERTY_TYPES = "TransitiveProperty", "ReflexiveProperty", "ObjectProperty", "DatatypeProperty", "AnnotationProperty"


def redundant_axioms(graph: Descriptions, imported: pl.DataFrame) -> set[Triple]:
    """The main triples of the graph's subclass axioms that have no annotations and follow from the rest."""
    triples = pl.concat([frame_of(graph.triples()), scoped(imported, "imported_")]).filter(_is_premise())
    candidates = frame_of(_unannotated(graph))
    found = _derived("redundant", triples, candidates)
    # On a cycle, an axiom can be the very reason why another implies it. So each must follow from those that stay.
    return set(_derived("follows", triples.join(found, COLUMNS, "anti"), found).iter_rows())


def _is_premise() -> pl.Expr:
    """Definitions are not, or they would make the inferred links of the hierarchy redundant."""
    subject, predicate, object_ = map(pl.col, COLUMNS)
    return (
        predicate.is_in([_SUBCLASS, rdfs("subPropertyOf"), owl("propertyChainAxiom")])
        | ((predicate == TYPE) & object_.is_in([*map(owl, _PROPERTY_TYPES), rdfs("Datatype")]))
        | (subject.str.starts_with("_:") & predicate.is_in(list(SPELLING_PREDICATES)))
    )


def _unannotated(graph: Descriptions) -> list[Triple]:
    """Older tools write an expression again for the annotations of its axiom, so axioms are compared by structure."""
    expressions = Expressions(graph)

    def sides(triple: tuple[str, ...]) -> tuple[Construct, Construct]:
        with suppress(Malformed):
            return expressions.class_(triple[0]), expressions.class_(triple[2])
        return triple[0], triple[2]

    annotated = {sides(triple) for triple in reified_triples(graph) if triple[1] == _SUBCLASS}
    stated = (triple for triple in graph.triples() if triple[1] == _SUBCLASS)
    return [triple for triple in stated if not annotated or sides(triple) not in annotated]


def _derived(relation: str, triples: pl.DataFrame, candidates: pl.DataFrame) -> pl.DataFrame:
    if candidates.is_empty():
        return candidates
    el = evaluated("el-reduction", {TRIPLE: triples, "candidate": candidates.drop("predicate")}, relation)
    return el.frame(el[relation], ("subject", "object")).select(
        "subject", pl.lit(_SUBCLASS).alias("predicate"), "object"
    )
