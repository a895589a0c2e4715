"""A formula in conjunctive normal form over named variables, with satisfiability and MaxSAT on top of `solver.py`."""

from collections.abc import Hashable, Iterable, Sequence

from sorites.rules.distribution.solver import Solver


class Formula:
    """A literal is a variable's number, negated for its opposite."""

    def __init__(self) -> None:
        self._solver = Solver()
        self._numbers: dict[Hashable, int] = {}

    def variable(self, *name: Hashable) -> int:
        return self._numbers.setdefault(name, len(self._numbers) + 1)

    def require(self, *literals: int) -> None:
        """Add a clause: at least one of the literals must hold."""
        self._solver.add(literals)

    def allows(self, literals: Iterable[int] = ()) -> bool:
        return self._solver.core(list(literals)) is None

    def maximise(self, goals: Sequence[int]) -> list[bool]:
        """Make as many of the literals true as can be, for good. Of equal solutions, earlier goals win.

        The formula must have a solution. The answer does not depend on which solutions the solver finds first.
        """
        soft = list(dict.fromkeys(goals))
        while (core := self._solver.core(soft)) is not None:
            assert core, "the formula has no solution"
            soft = [literal for literal in soft if literal not in core] + self._all_but_one(core)
        for literal in soft:
            self.require(literal)
        granted = []
        for goal in goals:
            granted.append(self.allows([goal]))
            self.require(goal if granted[-1] else -goal)
        return granted

    def _all_but_one(self, core: Sequence[int]) -> list[int]:
        """MaxSAT resolution. Where k of the `core` fail, as one must, k - 1 of these literals must fail."""
        relaxed, all_earlier = [], core[0]
        for literal in core[1:]:
            either, both = (self.variable(kind, len(self._numbers)) for kind in ("either", "both"))
            self.require(-either, all_earlier, literal)
            self.require(-both, all_earlier)
            self.require(-both, literal)
            relaxed.append(either)
            all_earlier = both
        return relaxed
