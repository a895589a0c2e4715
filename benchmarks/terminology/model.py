"""The concept model: the top hierarchies, their sizes, and the attributes that their concepts may have."""

from typing import NamedTuple


class Attribute(NamedTuple):
    """`weight` says how often it is used. A `range` of NUMBER makes it a data property."""

    name: str
    range: str
    weight: float
    parent: str | None = None
    grouped: bool = True


class Hierarchy(NamedTuple):
    """`size` is in thousands. The others are shares of its concepts: with a second stated parent, and defined."""

    name: str
    size: float
    second_parent: float
    defined: float = 0
    attributes: tuple[Attribute, ...] = ()


NUMBER = "number"
ROLE_GROUP = "role group"
_BODY, _MORPHOLOGY, _QUALIFIER = "body structure", "morphologic abnormality", "qualifier value"


def _rare(domain: str, count: int, *ranges: str) -> list[Attribute]:
    """Most attributes are seldom used. Every third is below the one before it."""
    names = [f"{domain} attribute {n}" for n in range(count)]
    return [
        Attribute(name, ranges[n // 3 % len(ranges)], 0.3, names[n - 1] if n % 3 == 1 else None)
        for n, name in enumerate(names)
    ]


_ANATOMY = (
    Attribute("laterality", _QUALIFIER, 10, grouped=False),
    Attribute("all or part of", _BODY, 1, grouped=False),
    Attribute("proper part of", _BODY, 1, "all or part of", grouped=False),
    Attribute("regional part of", _BODY, 2, "proper part of", grouped=False),
    Attribute("constitutional part of", _BODY, 2, "proper part of", grouped=False),
)
_SUBSTANCE = (
    Attribute("has disposition", _QUALIFIER, 2, grouped=False),
    Attribute("is modification of", "substance", 1, grouped=False),
)
_PRODUCT = (
    Attribute("has active ingredient", "substance", 20),
    Attribute("has precise active ingredient", "substance", 8, "has active ingredient"),
    Attribute("has basis of strength substance", "substance", 5),
    Attribute("has strength numerator value", NUMBER, 8),
    Attribute("has strength denominator value", NUMBER, 4),
    Attribute("has strength unit", _QUALIFIER, 6),
    Attribute("has manufactured dose form", _QUALIFIER, 8, grouped=False),
    Attribute("count of base of active ingredient", NUMBER, 3, grouped=False),
    *_rare("product", 12, _QUALIFIER),
)
_FINDING = (
    Attribute("finding site", _BODY, 40),
    Attribute("associated morphology", _MORPHOLOGY, 28),
    Attribute("associated with", "finding", 1),
    Attribute("causative agent", "organism", 5, "associated with"),
    Attribute("causative substance", "substance", 4, "causative agent"),
    Attribute("due to", "finding", 4, "associated with"),
    Attribute("after", "finding", 1, "associated with"),
    Attribute("interprets", "observable entity", 8),
    Attribute("has interpretation", _QUALIFIER, 4),
    Attribute("occurrence", _QUALIFIER, 5),
    Attribute("pathological process", _QUALIFIER, 5),
    *_rare("finding", 12, _QUALIFIER),
)
_PROCEDURE = (
    Attribute("method", _QUALIFIER, 35),
    Attribute("procedure site", _BODY, 6),
    Attribute("direct procedure site", _BODY, 24, "procedure site"),
    Attribute("indirect procedure site", _BODY, 7, "procedure site"),
    Attribute("procedure morphology", _MORPHOLOGY, 1),
    Attribute("direct morphology", _MORPHOLOGY, 6, "procedure morphology"),
    Attribute("procedure device", "physical object", 1),
    Attribute("direct device", "physical object", 4, "procedure device"),
    Attribute("using device", "physical object", 4, "procedure device"),
    Attribute("using access device", "physical object", 1, "using device"),
    Attribute("direct substance", "substance", 4),
    Attribute("component", "substance", 4),
    Attribute("has focus", "finding", 2),
    *_rare("procedure", 18, _QUALIFIER, "substance"),
)
_SITUATION = (
    Attribute("associated finding", "finding", 10),
    Attribute("associated procedure", "procedure", 4),
    *_rare("context", 6, _QUALIFIER),
)

# A hierarchy comes after those that its attributes lead to.
HIERARCHIES = (
    Hierarchy(_QUALIFIER, 11.5, 0.08),
    Hierarchy(_MORPHOLOGY, 5.5, 0.25),
    Hierarchy(_BODY, 36, 0.6, 0.12, _ANATOMY),
    Hierarchy("organism", 34, 0.07),
    Hierarchy("substance", 27.5, 0.4, 0.02, _SUBSTANCE),
    Hierarchy("physical object", 14, 0.12, 0.03, (*_rare("device", 9, _QUALIFIER, "substance"),)),
    Hierarchy("observable entity", 10.5, 0.08, 0.1, (*_rare("observable", 21, _QUALIFIER, _BODY, "substance"),)),
    Hierarchy("product", 25, 0.02, 0.85, _PRODUCT),
    Hierarchy("finding", 125, 0.4, 0.56, _FINDING),
    Hierarchy("procedure", 59, 0.4, 0.48, _PROCEDURE),
    Hierarchy("situation", 5, 0.05, 0.75, _SITUATION),
    Hierarchy("specimen", 2, 0.1, 0.8, (*_rare("specimen", 6, _BODY, "procedure"),)),
    Hierarchy("event", 3.5, 0.08, 0.1, (*_rare("event", 3, "substance"),)),
    Hierarchy("social context", 4.5, 0.08),
    Hierarchy("environment", 2, 0.03),
    Hierarchy("staging scale", 1.8, 0.02),
    Hierarchy("metadata", 2, 0.01),
    Hierarchy("record artifact", 0.9, 0.03),
    Hierarchy("physical force", 0.3, 0.03),
)
ATTRIBUTES = [attribute for hierarchy in HIERARCHIES for attribute in hierarchy.attributes]
TRANSITIVE = "all or part of", "proper part of", "is modification of"
# Each of these, followed by "is modification of", implies itself.
CHAINED = "has active ingredient", "causative agent", "direct substance", "component"
