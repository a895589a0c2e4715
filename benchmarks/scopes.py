"""The part of an answer on which two right reasoners must agree."""

import polars as pl

from benchmarks import vocabulary as v
from benchmarks.graphs import O, P, S

_REFLEXIVE = [v.SUBCLASS, v.SUBPROPERTY, v.EQUIVALENT_CLASS, v.EQUIVALENT_PROPERTY, v.SAME_AS]
_SCHEMA = [v.SUBCLASS, v.SUBPROPERTY, v.EQUIVALENT_CLASS, v.EQUIVALENT_PROPERTY, v.DOMAIN, v.RANGE, v.INVERSE]


def everything(graph: pl.DataFrame) -> pl.DataFrame:
    """Every triple that RDF allows."""
    return graph.filter(~S.str.starts_with('"') & P.str.starts_with("<"))


def without_tautologies(graph: pl.DataFrame) -> pl.DataFrame:
    """Not what holds of every term, nor what is said about the built-in vocabulary."""
    reflexive = P.is_in(_REFLEXIVE) & S.eq(O)
    about_thing = P.is_in([v.TYPE, v.SUBCLASS, v.DOMAIN, v.RANGE]) & O.eq(v.THING)
    return everything(graph).filter(~(reflexive | about_thing | S.str.contains(v.BUILT_IN)))


def without_domains_and_ranges(graph: pl.DataFrame) -> pl.DataFrame:
    """For a peer that passes them between inverse properties. That is sound, but no rule of OWL 2 RL."""
    return without_tautologies(graph).filter(~P.is_in([v.DOMAIN, v.RANGE]))


def instances(graph: pl.DataFrame) -> pl.DataFrame:
    """Nor schema triples or members of anonymous classes, for a peer that lacks the standard's schema rules."""
    in_anonymous_class = P.eq(v.TYPE) & O.str.starts_with("_:")
    return without_tautologies(graph).filter(~(P.is_in(_SCHEMA) | in_anonymous_class))


def hierarchy(graph: pl.DataFrame) -> pl.DataFrame:
    """Direct subclass links and equivalences, whichever members of a group of equivalent classes they name."""
    graph = graph.filter(P.is_in([v.SUBCLASS, v.EQUIVALENT_CLASS]))
    unsatisfiable = graph.filter(O.eq(v.NOTHING)).with_columns(p=pl.lit(v.SUBCLASS))
    if v.THING in unsatisfiable["s"]:
        return unsatisfiable.filter(S.eq(v.THING)).unique()
    graph = graph.join(unsatisfiable, on="s", how="anti")
    equivalent = P.eq(v.EQUIVALENT_CLASS) | S.eq(v.THING)
    members, leaders = _groups(graph.filter(equivalent))
    links = graph.filter(~equivalent).with_columns(pl.col("s", "o").replace(members, leaders))
    groups = pl.DataFrame({"s": members, "o": leaders}).select(S, pl.lit(v.EQUIVALENT_CLASS).alias("p"), O)
    return pl.concat([unsatisfiable, groups, links.filter(O.ne(v.THING))]).filter(S.ne(O)).unique()


def _groups(equivalences: pl.DataFrame) -> tuple[pl.Series, pl.Series]:
    """Each class that has an equivalent, and the leader of its group: owl:Thing, or else the least name."""
    groups: dict[str, set[str]] = {}
    for left, _, right in equivalences.rows():
        merged = groups.get(left, {left}) | groups.get(right, {right})
        groups.update(dict.fromkeys(merged, merged))
    leaders = [v.THING if v.THING in group else min(group) for group in groups.values()]
    return pl.Series(list(groups), dtype=pl.String), pl.Series(leaders, dtype=pl.String)
