"""A formula in conjunctive normal form over named variables, and its best solution, by CryptoMiniSat."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence


class Formula:
    """A literal is a variable's number, negated for its opposite."""

    def __init__(self) -> None:
        from pycryptosat import Solver

        self._solver = Solver()
        self._numbers: dict[Hashable, int] = {}

    def variable(self, *name: Hashable) -> int:
        if name not in self._numbers:
            number = self._numbers[name] = len(self._numbers) + 1
            # The solver takes assumptions only about variables that it has seen in a clause.
            self.require(number, -number)
        return self._numbers[name]

    def require(self, *literals: int) -> None:
        """At least one of them holds."""
        self._solver.add_clause(literals)

    def allows(self, literals: Iterable[int] = ()) -> bool:
        return bool(self._solver.solve(list(literals))[0])

    def maximise(self, wishes: Sequence[int]) -> list[bool]:
        """Make as many of the literals true as can be, for good. Of equal solutions, earlier wishes win.

        The formula must have a solution. The answer does not depend on which solutions the solver finds first.
        """
        soft = list(dict.fromkeys(wishes))
        while not self.allows(soft):
            core = [-literal for literal in self._solver.get_conflict()]
            assert core, "the formula has no solution"
            soft = [literal for literal in soft if literal not in core] + self._all_but_one(core)
        for literal in soft:
            self.require(literal)
        granted = []
        for wish in wishes:
            granted.append(self.allows([wish]))
            self.require(wish if granted[-1] else -wish)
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
