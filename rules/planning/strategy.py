"""Chooses the Spark strategy for `--strategy auto`, from the clauses of a plan alone."""

from collections.abc import Sequence

from sorites.rules.planning.schema import Split, may_be_schema, split
from sorites.rules.planning.strata import as_on_spark
from sorites.rules.program import RDF_TYPE, TRIPLE, Clause


def with_small_schema(clauses: Sequence[Clause]) -> Split:
    """The split that cached-schema makes when all that may be schema fits the driver."""
    atoms = (atom for clause in clauses for atom in clause.atoms)
    return split(clauses, {atom.pattern for atom in atoms if may_be_schema(atom, RDF_TYPE)})


def best_on_spark(clauses: Sequence[Clause]) -> str:
    """`cached-schema` if its templates would derive triples, which takes one pass.

    Else `partitioned`, for its fewer rounds.
    """
    linear = with_small_schema(as_on_spark(clauses)).linear
    return "cached-schema" if not clauses or any(clause.head.relation == TRIPLE for clause in linear) else "partitioned"
