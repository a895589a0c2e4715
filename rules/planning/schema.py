"""Splits a stratum into clauses on the schema alone and clauses on instance data, for `cached-schema`.

In rdfs9, `[?c, rdfs:subClassOf, ?d]` matches a few schema triples and `[?x, a, ?c]` matches much of the data. Nothing
here knows that vocabulary. An atom with a variable as its predicate or class counts as instance data, and any other
atom counts as schema for as long as it has few matches.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from sorites.rules.planning.lowering import connected
from sorites.rules.program import TRIPLE, Atom, Clause, Constant, Variable, variables_in, variables_of

BINDINGS = "bindings#"
# A relation whose name starts so is instance data, however few its rows.
INSTANCES = "instances#"


@dataclass(frozen=True)
class Split:
    """A stratum in three parts. The `schema` clauses use only the `cached` patterns, and so can run on the driver.

    In the other clauses, each connected group of schema atoms is replaced by one atom of a `bindings` relation, which
    holds the group's matches. A `linear` clause has one instance atom, which comes first, so its conclusions depend on
    one fact at a time. A `joining` clause is any other.
    """

    cached: tuple[Atom, ...]
    schema: tuple[Clause, ...]
    linear: tuple[Clause, ...]
    joining: tuple[Clause, ...]


def may_be_schema(atom: Atom, rdf_type: Constant) -> bool:
    if atom.relation != TRIPLE:
        return not atom.relation.startswith(INSTANCES)
    _, predicate, value = atom.terms
    return not isinstance(predicate, Variable) and not (predicate == rdf_type and isinstance(value, Variable))


def split(clauses: Sequence[Clause], small: Collection[Atom]) -> Split:
    """`small` has the patterns that may be schema and have few enough matches."""
    cached = set(small)

    def on_schema(clause: Clause) -> bool:
        return all(atom.pattern in cached for atom in clause.atoms)

    schema = [clause for clause in clauses if on_schema(clause)]
    # A helper that instance data feeds changes in every round, so bindings and templates from it would too.
    fed = {clause.head.relation for clause in clauses if not on_schema(clause)} - {TRIPLE}
    steady = {pattern for pattern in cached if pattern.relation not in fed}
    tables: dict[Clause, Atom] = {}
    others = [_with_bindings(clause, steady, tables) for clause in clauses if not on_schema(clause)]
    schema += (replace(clause, head=head) for clause, head in tables.items())
    used = {atom.pattern: None for clause in schema for atom in clause.atoms if atom.pattern in cached}
    linear = tuple(filter(_is_linear, others))
    return Split(tuple(used), tuple(schema), linear, tuple(clause for clause in others if clause not in linear))


def is_bindings(atom: Atom) -> bool:
    return atom.relation.startswith(BINDINGS)


def _with_bindings(clause: Clause, cached: set[Atom], tables: dict[Clause, Atom]) -> Clause:
    body = [atom for atom in clause.body if atom.pattern not in cached]
    waiting, filters = [atom for atom in clause.body if atom.pattern in cached], clause.filters
    while waiting:
        group = connected(waiting, waiting[0].variables) or (waiting[0],)
        waiting = [atom for atom in waiting if atom not in group]
        inside = tuple(test for test in filters if set(variables_in(test)) <= set(variables_of(group)))
        filters = tuple(test for test in filters if test not in inside)
        outside = {*variables_of((clause.head, *body, *clause.negated)), *variables_in(*filters)}
        columns = tuple(variable for variable in variables_of(group) if variable in outside) or group[0].terms[:1]
        definition = Clause(clause.name, Atom("", columns), group, (), inside)
        body.append(tables.setdefault(definition, Atom(f"{BINDINGS}{len(tables)}", columns)))
    return replace(clause, body=tuple(body), filters=filters)


def _is_linear(clause: Clause) -> bool:
    instance, *rest = clause.body
    if is_bindings(instance) or not all(map(is_bindings, rest)) or clause.negated or clause.filters:
        return False
    # Two tables that both matter would have to be multiplied out.
    relevant = [atom for atom in rest if set(atom.variables) & {*instance.variables, *clause.head.variables}]
    free = [term for term in instance.terms if isinstance(term, Variable) and term not in variables_of(rest)]
    return len(relevant) <= 1 and len(free) == len(set(free))
