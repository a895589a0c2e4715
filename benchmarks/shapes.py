"""Ontologies of the shapes that break reasoners, each with the triples that must follow. `size` is in its docstring."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from benchmarks import vocabulary as v

OWL = "<http://www.w3.org/2002/07/owl#{}>".format
RDF = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#{}>".format
_INDIVIDUALS = 2000

Terms = pl.Series | str


@dataclass(frozen=True)
class Graphs:
    """`rdfs` and `owl-rl` must add at least `inferred`, and `classify` must give just the subclass links `direct`."""

    given: pl.DataFrame
    inferred: pl.DataFrame
    direct: pl.DataFrame


def _named(kind: str, numbers: ArrayLike) -> pl.Series:
    return f"<http://example.org/{kind}" + pl.Series(np.atleast_1d(numbers)).cast(pl.String) + ">"


def _triples(*parts: tuple[Terms, Terms, Terms]) -> pl.DataFrame:
    def column(terms: Terms) -> pl.Expr:
        return pl.lit(terms).first() if isinstance(terms, pl.Series) and len(terms) == 1 else pl.lit(terms)

    frames = (pl.select(s=column(s), p=column(p), o=column(o)) for s, p, o in parts)
    return pl.concat([pl.DataFrame(schema=dict.fromkeys("spo", pl.String)), *frames])


def _below(lower: ArrayLike, upper: ArrayLike) -> tuple[Terms, Terms, Terms]:
    return _named("C", lower), v.SUBCLASS, _named("C", upper)


def chain(links: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A chain of subclass links and nothing else, and its closure."""
    classes = np.arange(links + 1)
    return _triples(_below(classes[:-1], classes[1:])), _triples(_below(*np.triu_indices(links + 1, 1)))


def deep(size: int) -> Graphs:
    """A chain of `size` classes, with a member at the bottom."""
    classes = np.arange(size)
    told = _below(classes[:-1], classes[1:])
    member = _named("x", 0), v.TYPE
    inferred = _triples(_below(*np.triu_indices(size, 2)), (*member, _named("C", classes[1:])))
    return Graphs(_triples(told, (*member, _named("C", 0))), inferred, _triples(told))


def deep_by_definitions(size: int) -> Graphs:
    """A chain of `size` classes, and one beside it that follows only from their definitions as r some C."""
    classes = np.arange(size)
    told, defined, some = (
        _below(classes[:-1], classes[1:]),
        _named("D", classes),
        "_:" + pl.Series(classes).cast(pl.String),
    )
    definitions: list[tuple[Terms, Terms, Terms]] = [
        (defined, v.EQUIVALENT_CLASS, some),
        (some, v.TYPE, OWL("Restriction")),
        (some, OWL("onProperty"), _named("r", 0)),
        (some, OWL("someValuesFrom"), _named("C", classes)),
        (_named("r", 0), v.TYPE, OWL("ObjectProperty")),
    ]
    lower, upper = np.triu_indices(size, 1)
    inferred = _triples((defined.gather(lower), v.SUBCLASS, defined.gather(upper)))
    return Graphs(_triples(told, *definitions), inferred, _triples(told, (defined[:-1], v.SUBCLASS, defined[1:])))


def many_classes(size: int) -> Graphs:
    """`size` classes in a tree with ten below each."""
    classes = np.arange(1, size)
    told, lower, upper, skipping = _below(classes, (classes - 1) // 10), classes, (classes - 1) // 10, []
    while len(lower := lower[upper > 0]):
        upper = (upper[upper > 0] - 1) // 10
        skipping.append(_below(lower, upper))
    return Graphs(_triples(told), _triples(*skipping), _triples(told))


def many_predicates(size: int) -> Graphs:
    """`size` predicates with ten triples each, a domain of their own, and one of a hundred superproperties."""
    numbers, uses = np.arange(size), np.arange(10 * size)
    predicates, subjects, objects = _named("p", numbers), _named("x", uses), _named("x", uses // 7)
    given = _triples(
        (predicates, v.DOMAIN, _named("C", numbers)),
        (predicates, v.SUBPROPERTY, _named("q", numbers % 100)),
        (subjects, _named("p", uses % size), objects),
    )
    inferred = _triples(
        (subjects, v.TYPE, _named("C", uses % size)), (subjects, _named("q", uses % size % 100), objects)
    )
    return Graphs(given, inferred, _triples())


def one_subject(size: int) -> Graphs:
    """One subject with `size` triples, whose predicate has a domain, a range and a superproperty."""
    hub, p, q, objects = _named("hub", 0), _named("p", 0), _named("q", 0), _named("x", np.arange(size))
    schema = (p, v.DOMAIN, _named("C", 0)), (p, v.RANGE, _named("C", 1)), (p, v.SUBPROPERTY, q)
    inferred = _triples((hub, q, objects), (objects, v.TYPE, _named("C", 1)), (hub, v.TYPE, _named("C", 0)))
    return Graphs(_triples(*schema, (hub, p, objects)), inferred, _triples())


def wide_intersection(size: int) -> Graphs:
    """An intersection of `size` classes. Of 2,000 members and as many subclasses, every other lacks one of them."""
    operands, whole = np.arange(size), _named("All", 0)
    cells = "_:" + pl.Series(operands).cast(pl.String)
    definition: list[tuple[Terms, Terms, Terms]] = [
        (whole, v.EQUIVALENT_CLASS, "_:all"),
        ("_:all", v.TYPE, OWL("Class")),
        ("_:all", OWL("intersectionOf"), cells[:1]),
        (cells, RDF("first"), _named("C", operands)),
        (cells, RDF("rest"), pl.concat([cells[1:], pl.Series([RDF("nil")])])),
    ]
    who, operand = np.divmod(np.arange(_INDIVIDUALS * size), size)
    kept = (who % 2 == 0) | (operand != who % size)
    who, operand, complete = who[kept], operand[kept], np.arange(0, _INDIVIDUALS, 2)
    memberships = [(_named(kind, who), link, _named("C", operand)) for kind, link in (("x", v.TYPE), ("S", v.SUBCLASS))]
    direct = _triples(
        (whole, v.SUBCLASS, _named("C", operands)),
        (_named("S", complete), v.SUBCLASS, whole),
        (_named("S", who[who % 2 == 1]), v.SUBCLASS, _named("C", operand[who % 2 == 1])),
    )
    return Graphs(_triples(*definition, *memberships), _triples((_named("x", complete), v.TYPE, whole)), direct)


@dataclass(frozen=True)
class Shape:
    """`jobs` are rule sets, or `classify`. The smaller of the two runs has `size` divided by `shrink`."""

    make: Callable[[int], Graphs]
    size: int
    shrink: int
    jobs: tuple[str, ...]


SHAPES = {
    "deep": Shape(deep, 1000, 3, ("rdfs", "owl-rl", "classify")),
    "deep-by-definitions": Shape(deep_by_definitions, 1000, 3, ("owl-rl", "classify")),
    "many-classes": Shape(many_classes, 1_000_000, 10, ("rdfs", "owl-rl", "classify")),
    "many-predicates": Shape(many_predicates, 50_000, 10, ("rdfs", "owl-rl")),
    "one-subject": Shape(one_subject, 1_000_000, 10, ("rdfs", "owl-rl")),
    "wide-intersection": Shape(wide_intersection, 100, 10, ("owl-rl", "classify")),
}
