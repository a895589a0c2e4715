"""Turns a model into the triples that the user gets.

Groups of equal terms are expanded, or named by one member. Tautologies are left out, and so are conclusions that are
not RDF, such as one with a literal as its subject.
"""

import re
from collections.abc import Sequence
from typing import Any

from sorites.pipelines.core.data import Data
from sorites.pipelines.core.engine import Engine
from sorites.pipelines.core.evaluation import Model
from sorites.pipelines.core.monitor import Monitor
from sorites.pipelines.infer.task import Task
from sorites.rules.program import STANDARD_PREFIXES, TRIPLE, Atom, Call, Clause, Expression, Term, Variable

_COLUMNS = (Variable("s"), Variable("p"), Variable("o"))
# Other tools know these terms by their own names only, so --same-as canonical replaces none of them.
_STANDARD = f"^<(?:{'|'.join(map(re.escape, STANDARD_PREFIXES.values()))})"


class Conclusions:
    """The conclusions of one model. A triple of the input is always kept, even if it is a tautology."""

    def __init__(self, engine: Engine[Any], data: Data[Any], monitor: Monitor, model: Model[Any], task: Task) -> None:
        self.engine, self.data, self.monitor, self.model = engine, data, monitor, model
        self.canonical = canonical = task.same_as == "canonical"
        omitted = task.program.omitted
        constants = sorted({term for pattern in omitted for term in pattern if not term.startswith("?")})
        self._omitted, self._ids = omitted, dict(zip(constants, data.ids(constants), strict=True))
        self._mapping = self._aliases = engine.empty
        self._derived: Any = None
        if (groups := model.groups) is not None:
            if not groups.equality.merged:
                groups.mapping = groups.new_groups(model.true)
            if len(groups.mapping) and canonical:
                standard = engine.rows(data.terms_matching(_STANDARD, [engine.table(groups.mapping, 2)]))
                self._mapping, self._aliases = groups.canonical_names(standard)
            elif len(groups.mapping) and groups.equality.merged:
                self._mapping = groups.members()

    def spelled_out(self, rows: Any, arity: int) -> Any:
        """Rows of the model with each representative replaced, as `--same-as` says."""
        engine = self.engine
        if not len(self._mapping) or not len(rows):
            return rows
        if not self.canonical and self.monitor.options.max_triples is not None:
            culprit = "equality (--same-as canonical writes each group of equal terms once)"
            self.monitor.check_size(engine.substituted_size(rows, arity, self._mapping), culprit)
        return engine.substitute(rows, arity, self._mapping)

    def triples(self, given: Any) -> tuple[Any, Any]:
        """The input's triples and the inferred ones, which have none in common."""
        engine, groups = self.engine, self.model.groups
        closure = self.spelled_out(self.model.true.get(TRIPLE, engine.empty), 3)
        if not (groups and len(aliases := self._aliases)):
            derived = closure.minus(given)
            self._derived = None if len(self._mapping) else derived
            return given, self.writable(derived)
        # Equations within a group have become reflexive, and the mapping says what they said.
        stated = engine.substitute(given, 3, aliases).minus(groups.reflexive_triples(aliases))
        return stated, self.writable(closure.minus(stated).plus(groups.mapping_triples(aliases)))

    def unwritten(self) -> Any:
        """The derived triples that are not written, which an update needs. It is None if terms have been merged."""
        return None if self._derived is None else self.engine.select(self._derived, _COLUMNS, _not(self._test()))

    def writable(self, triples: Any) -> Any:
        return self.engine.select(triples, _COLUMNS, self._test())

    def _test(self) -> Expression:
        (test,) = written_triples(self._omitted).map_constants(lambda term: self._ids[str(term)]).filters
        return test


def written_triples(omitted: Sequence[Sequence[str]]) -> Clause:
    """A clause that selects the conclusions that are RDF and match none of the `omitted` patterns."""
    subject, predicate, _ = _COLUMNS
    is_node = Call("||", (Call("isIRI", (subject,)), Call("isBlank", (subject,))))
    tests = is_node, Call("isIRI", (predicate,)), *map(_not, map(_matches, omitted))
    triple = Atom(TRIPLE, _COLUMNS)
    return Clause("", triple, (triple,), filters=(Call("&&", tests),))


def _not(test: Expression) -> Call:
    return Call("!", (test,))


def _matches(pattern: Sequence[str]) -> Call:
    tests = []
    for column, term in zip(_COLUMNS, pattern, strict=True):
        other: Term = _COLUMNS[pattern.index(term)] if term.startswith("?") else term
        if other != column:
            tests.append(Call("sameTerm", (column, other)))
    return Call("&&", tuple(tests))
