"""The FILTER and BIND expressions of one rule that need the text of terms, and their evaluation on rows of terms."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from sorites.rules.builtins.expressions import evaluator, failing_part
from sorites.rules.builtins.functions import truth
from sorites.rules.program import RDF_TYPE, STANDARD_PREFIXES, Atom, Bind, Call, Clause, Expression, Variable, calls_in

# Any two constants would serve.
SUCCEEDED, FAILED = RDF_TYPE, f"<{STANDARD_PREFIXES['rdf']}nil>"


@dataclass(frozen=True)
class Computation:
    """A row of `results` is a row of `arguments` that passes the filters, followed by the values of the binds.

    For a user's rule it ends in SUCCEEDED, and a row that meets a type error is kept too, filled up with FAILED. Then
    `matches` gives the arguments that the rule's negated atoms do not rule out. Built-in rules have no type errors.
    """

    arguments: Atom
    results: Atom
    binds: tuple[Bind, ...]
    filters: tuple[Expression, ...]
    matches: Clause | None

    @property
    def evaluated(self) -> Atom:
        """The rows of `arguments` that have been evaluated already. Stores have a table of this name."""
        return Atom(f"asked#{self.arguments.relation}", self.arguments.terms)

    @property
    def compares_rows(self) -> bool:
        """Whether it makes a choice that is right in any case, and better the more rows it sees at once."""
        return any(call.function == "_rarer" for call in calls_in(bind.expression for bind in self.binds))

    @property
    def _columns(self) -> dict[Variable, int]:
        return {term: n for n, term in enumerate(self.results.terms) if isinstance(term, Variable)}

    def evaluate(self, rows: Iterable[Sequence[str]]) -> Iterator[Sequence[str | None]]:
        """The results for some rows of arguments.

        A false filter outweighs a type error, so `FILTER(?n != 0)` guards a division.
        """
        columns = self._columns
        binds = [evaluator(bind.expression, columns) for bind in self.binds]
        condition = evaluator(Call("&&", self.filters), columns) if self.filters else None
        for arguments in rows:
            row: list[str | None] = list(arguments)
            for bind in binds:
                row.append(bind(row))
            passes = condition is None or truth(condition(row))
            if passes and None not in row:
                yield [*row, SUCCEEDED] if self.matches else row
            elif passes is not False and self.matches:
                yield [*arguments, *[FAILED] * (len(binds) + 1)]

    def type_error(self, arguments: Sequence[str]) -> Expression:
        """The operation that fails for these arguments."""
        columns, row = self._columns, list(arguments)
        for bind in self.binds:
            if (value := evaluator(bind.expression, columns)(row)) is None:
                return failing_part(bind.expression, columns, row)
            row.append(value)
        return failing_part(Call("&&", self.filters), columns, row)
