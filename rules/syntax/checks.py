"""Checks on parsed rules: every variable must be bound (safety), and each relation must have one arity."""

from collections.abc import Iterable

from sorites.errors import RuleError
from sorites.rules.program import TRIPLE, Atom, Bind, Rule, Variable, variables_in, variables_of


def check_safety(rule: Rule) -> None:
    """Every variable must get its values from a positive atom, directly or through BIND."""
    bound = {*variables_of(rule.body), *(bind.variable for bind in ordered_binds(rule))}

    def require(variables: Iterable[Variable], cause: str) -> None:
        for variable in variables:
            if variable not in bound:
                raise RuleError(f"{variable} {cause}", *(variable.place or ()))

    for bind in rule.binds:
        require(variables_in(bind.expression), "has no value for BIND to use. Bind it in a positive atom.")
    for negation in rule.negations:
        cure = "Bind it in a positive atom, or quantify it with NOT EXISTS ... IN."
        require(negation.variables, f"appears under NOT and in no positive atom. {cure}")
    require(variables_in(*rule.filters), "appears in a filter and in no positive atom. Bind it in a positive atom.")
    if rule.head:
        require(rule.head.variables, "appears in the head and not in the body. Bind it in a positive atom.")


def ordered_binds(rule: Rule) -> list[Bind]:
    """The binds that can be evaluated, each after those whose results it uses."""
    bound, waiting = set(variables_of(rule.body)), list(rule.binds)
    ordered: list[Bind] = []
    while ready := [bind for bind in waiting if bound.issuperset(variables_in(bind.expression))]:
        ordered += ready
        bound.update(bind.variable for bind in ready)
        waiting = [bind for bind in waiting if bind not in ready]
    return ordered


def arities_of(atoms: Iterable[Atom]) -> dict[str, int]:
    """The number of columns of each relation. It is an error if two atoms disagree."""
    first: dict[str, Atom] = {}
    for atom in atoms:
        earlier = first.setdefault(atom.relation, atom)
        if len(earlier.terms) != len(atom.terms):
            where = ":".join(map(str, earlier.place or ()))
            cause = f"{atom.relation} has {len(atom.terms)} columns here and {len(earlier.terms)} at {where}."
            raise RuleError(cause, *(atom.place or ()))
    return {TRIPLE: 3} | {relation: len(atom.terms) for relation, atom in first.items()}
