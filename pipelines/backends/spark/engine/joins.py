"""Builds the DataFrame that joins the body of a clause. Only ids and names of our own go into its SQL."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sorites.pipelines.backends.spark.engine.cardinalities import Allowed, allowed_by, sql_condition
from sorites.pipelines.backends.spark.engine.relation import SparkRelation
from sorites.rules.planning.planner import join_order
from sorites.rules.program import KIND_TESTS, Atom, Call, Clause, Expression, Variable, variables_in, variables_of

_FEWER_BY = 4


@dataclass(frozen=True)
class Operand:
    """An atom, the rows to match it with, and at most how many of them do match."""

    atom: Atom
    rows: SparkRelation
    size: int
    allowed: Allowed | None = None
    broadcast: bool = False

    def frame(self, columns: Mapping[Variable, str]) -> DataFrame:
        terms = self.atom.terms
        repeats = [f"c{n} = c{terms.index(t)}" for n, t in enumerate(terms) if terms.index(t) != n]
        condition = " AND ".join([sql_condition(self.allowed or allowed_by(self.atom)), *repeats])
        values = [f"c{terms.index(variable)} AS {columns[variable]}" for variable in self.atom.variables]
        return self.rows.frame(len(terms)).where(condition).selectExpr(*values)


def sql(expression: Expression, columns: Mapping[Variable, str]) -> str:
    if not isinstance(expression, Call):
        return columns[expression] if isinstance(expression, Variable) else f"{expression}L"
    function, operands = expression.function, [sql(argument, columns) for argument in expression.arguments]
    if function in KIND_TESTS:
        return f"(({operands[0]} & 3) = {KIND_TESTS[function]})"
    if function == "!":
        return f"(NOT {operands[0]})"
    operator = {"&&": " AND ", "||": " OR ", "sameTerm": " = "}[function]
    return f"({operator.join(operands) or str(function == '&&')})"


def conclusions(clause: Clause, body: Sequence[Operand], negated: Sequence[Operand], first: int) -> DataFrame:
    """The clause's head, in the columns c0, c1, ..., for each match of the operands. `first` is the delta."""
    columns = {variable: f"v{n}" for n, variable in enumerate(variables_of(operand.atom for operand in body))}
    few, first = first, _streamed(body, first)
    order = join_order([operand.atom for operand in body], [operand.size for operand in body], first)
    frame, bound = body[first].frame(columns), set(body[first].atom.variables)
    if few != first:
        body = [replace(operand, broadcast=True) if n == few else operand for n, operand in enumerate(body)]
        if order[1] != few:
            # Most rows are to go before other atoms multiply them.
            key = next(columns[variable] for variable in body[few].atom.variables if variable in bound)
            frame = frame.join(F.broadcast(body[few].frame(columns).select(key)), key, "left_semi")
    for step, position in enumerate(order[1:], 1):
        operand = body[position]
        shared = [columns[variable] for variable in operand.atom.variables if variable in bound]
        later = variables_of((clause.head, *clause.negated, *(body[n].atom for n in order[step + 1 :])))
        adds = {*later, *variables_in(*clause.filters)}.intersection(operand.atom.variables) - bound
        right = operand.frame(columns)
        if step == 1 and body[first].broadcast and body[first].size < operand.size:
            frame = _join(right, F.broadcast(frame), shared, "inner")
        else:
            if not operand.broadcast:
                right = operand.rows.storage.work.shuffles.for_join(right, shared, operand.size + body[first].size)
            frame = _join(frame, _hinted(right, operand), shared, "inner" if adds else "left_semi")
        bound.update(operand.atom.variables)
    # Spark moves each filter down to where its columns first meet.
    for test in clause.filters:
        frame = frame.where(sql(test, columns))
    for operand in negated:
        shared = [columns[variable] for variable in operand.atom.variables]
        frame = _join(frame, _hinted(operand.frame(columns), operand), shared, "left_anti")
    return frame.selectExpr(*(f"{sql(term, columns)} AS c{n}" for n, term in enumerate(clause.head.terms)))


def _streamed(body: Sequence[Operand], first: int) -> int:
    """Where to start. A large atom that shares a variable with a small first one is scanned, and never shuffled."""
    start = body[first]
    sharing = (n for n, operand in enumerate(body) if not set(start.atom.variables).isdisjoint(operand.atom.variables))
    largest = max(sharing, key=lambda n: body[n].size, default=first)
    is_few = start.size <= min(start.rows.storage.most_broadcast, body[largest].size // _FEWER_BY)
    return largest if is_few and not body[largest].broadcast else first


def _hinted(frame: DataFrame, operand: Operand) -> DataFrame:
    return F.broadcast(frame) if operand.broadcast else frame


def _join(left: DataFrame, right: DataFrame, shared: list[str], how: str) -> DataFrame:
    return left.join(right, shared or F.lit(True), how)
