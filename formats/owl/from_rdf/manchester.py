"""Prints one axiom in the style of Manchester syntax, as Protégé shows it."""

import re
from collections.abc import Callable

from sorites.formats.owl.from_rdf.expressions import Construct
from sorites.formats.owl.from_rdf.functional import construct_text

# By a construct's name without "Object" or "Data".
_INFIX = {
    "SubClassOf": "SubClassOf",
    "EquivalentClasses": "EquivalentTo",
    "EquivalentProperties": "EquivalentTo",
    "typeDefinition": "EquivalentTo",
    "SubPropertyOf": "SubPropertyOf",
    "PropertyDomain": "Domain",
    "PropertyRange": "Range",
    "InverseProperties": "InverseOf",
    "SameIndividual": "SameAs",
    "PropertyChain": "o",
}
_PAIRWISE = {
    "DisjointClasses": "DisjointWith",
    "DisjointProperties": "DisjointWith",
    "DifferentIndividuals": "DifferentFrom",
}
_OPERATORS = {"IntersectionOf": "and", "UnionOf": "or", "SomeValuesFrom": "some", "AllValuesFrom": "only"}
_OPERATORS |= {"HasValue": "value"}
_BOUNDS = {"MinCardinality": "min", "MaxCardinality": "max", "ExactCardinality": "exactly"}
_FACETS = {"minInclusive": ">=", "minExclusive": ">", "maxInclusive": "<=", "maxExclusive": "<"}


def manchester(construct: Construct, spell: Callable[[str], str], nested: bool = False) -> str:
    """`spell` gives the text of a term."""
    if isinstance(construct, str):
        return spell(construct)
    name, arguments = re.sub("Object|Data", "", construct[0]), construct[1:]

    def texts(nested: bool) -> list[str]:
        return [manchester(argument, spell, nested) for argument in arguments]

    if name in _INFIX or (name in _PAIRWISE and len(arguments) == 2):
        return f" {_INFIX.get(name) or _PAIRWISE[name]} ".join(texts(False))
    if name in _PAIRWISE:
        return f"{name}: {', '.join(texts(False))}"
    if name in _OPERATORS:
        text = f" {_OPERATORS[name]} ".join(texts(True))
    elif name in _BOUNDS:
        text = " ".join([manchester(arguments[1], spell), _BOUNDS[name], arguments[0], *texts(True)[2:]])
    elif name in ("ComplementOf", "InverseOf", "HasSelf"):
        text = {"ComplementOf": "not {}", "InverseOf": "inverse {}", "HasSelf": "{} Self"}[name].format(*texts(True))
    elif name == "typeRestriction":
        facets = (facet[facet.rindex("#") + 1 : -1] for facet in arguments[1::2])
        bounds = (
            f"{_FACETS.get(name, name)} {spell(value)}" for name, value in zip(facets, arguments[2::2], strict=True)
        )
        return f"{spell(arguments[0])}[{', '.join(bounds)}]"
    else:
        return _other(name, texts(False)) or construct_text(construct, spell)
    return f"({text})" if nested else text


def _other(name: str, texts: list[str]) -> str | None:
    match name:
        case "OneOf":
            return f"{{{', '.join(texts)}}}"
        case "DisjointUnion":
            return f"{texts[0]} DisjointUnionOf {', '.join(texts[1:])}"
        case "ClassAssertion":
            return f"{texts[1]} Type {texts[0]}"
        case "PropertyAssertion" | "AnnotationAssertion":
            return f"{texts[1]} {texts[0]} {texts[2]}"
        case "NegativePropertyAssertion":
            return f"not ({texts[1]} {texts[0]} {texts[2]})"
    return f"{name.removesuffix('Property')}: {texts[0]}" if name.endswith("Property") else None
