"""Deletion from a model in which one representative stands for each group of equal terms.

A group that may have lost an equation is dissolved. All facts about it are overdeleted, the given ones come back under
the names of its members, and those that are still equal are merged again.
"""

from collections.abc import Mapping, Sequence
from typing import Generic

from sorites.pipelines.core.engine import Engine, Rows
from sorites.pipelines.core.maintenance.overdeletion import NotIncremental
from sorites.rules.planning import deletion
from sorites.rules.planning.deletion import GROUP, REPRESENTATIVE
from sorites.rules.planning.planner import Plan
from sorites.rules.program import Atom, Clause, Variable

_MEMBER, _FIRST = Variable("member"), Variable("first")
_ENTRY = Atom("mapping", (_MEMBER, _FIRST))


class MergedTerms(Generic[Rows]):
    """`mapping` takes each member of a group to its representative. `unmerged` has given facts in their own terms."""

    def __init__(self, plan: Plan, engine: Engine[Rows], mapping: Rows) -> None:
        assert plan.equality
        self._plan, self._equality, self._engine = plan, plan.equality, engine
        self.mapping = mapping
        self.unmerged: dict[str, Rows] = {}

    def substituted(self, facts: Mapping[str, Rows]) -> dict[str, Rows]:
        if not len(self.mapping):
            return dict(facts)
        return {n: self._engine.substitute(rows, self._plan.arities[n], self.mapping) for n, rows in facts.items()}

    def given(self) -> dict[str, Rows]:
        return self.substituted(self.unmerged)

    def about_no_member(self, facts: Mapping[str, Rows]) -> dict[str, Rows]:
        """The facts that merging leaves as they are. Only these are sure to stay when groups fall apart."""
        found, members = {}, self._column(_MEMBER)
        for name, rows in facts.items():
            row = deletion.any_row("rows", self._plan.arities[name])
            clause = Clause("", row, (row,), tuple(Atom("members", (term,)) for term in row.terms))
            found[name] = self._engine.query(clause, {"rows": rows, "members": members})
        return found

    def dependencies(self, clauses: Sequence[Clause], model: dict[str, Rows]) -> tuple[list[Clause], dict[str, Rows]]:
        """The clauses for overdeletion to follow, and the facts that they read."""
        plan, engine = self._plan, self._engine
        clauses = [*clauses, *deletion.equating(self._equality, plan.arities)]
        if not len(self.mapping):
            return clauses, model
        named = engine.literal_rows([[int(term)] for term in plan.constants])
        if len(named.minus(self._column(_MEMBER))) < len(named):
            raise NotIncremental("a term that the rules name is equal to another")
        representatives = {REPRESENTATIVE: self._column(_FIRST)}
        return list(deletion.with_groups(clauses, self._equality, plan.arities)), model | representatives

    def dissolve(self, representatives: Rows) -> None:
        if len(representatives):
            clause = Clause("", _ENTRY, (_ENTRY,), (Atom(GROUP, (_FIRST,)),))
            self.mapping = self._engine.query(clause, {"mapping": self.mapping, GROUP: representatives})

    def _column(self, variable: Variable) -> Rows:
        return self._engine.query(Clause("", Atom("", (variable,)), (_ENTRY,)), {"mapping": self.mapping})
