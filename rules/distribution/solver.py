"""A SAT solver by conflict-driven clause learning, with two watched literals and assumptions, after MiniSat.

It is our own because the libraries for this are compiled, and `sorites plan` is not worth an install that can fail.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence


class Solver:
    """A literal is a variable's number, negated for its opposite. Clauses may be added between calls of `core`."""

    def __init__(self) -> None:
        self._watchers: dict[int, list[list[int]]] = defaultdict(list)
        # The literals that hold, in order, each with its decision level and the clause that forced it, if one did.
        self._trail: dict[int, tuple[int, list[int] | None]] = {}
        # Each variable's last value, which is tried first. Those of recent conflicts are last, and are decided first.
        self._phases: dict[int, int] = {}
        self._contradictory = False

    def add(self, literals: Iterable[int]) -> None:
        self._backtrack(0)
        clause = [literal for literal in dict.fromkeys(literals) if -literal not in self._trail]
        self._phases |= {abs(literal): literal for literal in clause if abs(literal) not in self._phases}
        self._watch(clause)
        if not clause or (len(clause) == 1 and clause[0] not in self._trail and self._assign(clause[0], 0, clause)):
            self._contradictory = True

    def core(self, assumptions: Sequence[int]) -> list[int] | None:
        """Some of the assumptions that cannot all hold, or None if there is a solution in which all do."""
        self._backtrack(0)
        level, trail = 0, self._trail
        while not self._contradictory:
            for position, literal in enumerate([*assumptions, *reversed(self._phases.values())]):
                if -literal in trail and position < len(assumptions):
                    return [literal, *self._decisions_behind(-literal)]
                if literal not in trail and -literal not in trail:
                    level += 1
                    if conflict := self._assign(literal, level, None):
                        break
            else:
                return None
            while conflict and level:
                learned = self._learn(conflict, level)
                level = trail[-learned[1]][0] if len(learned) > 1 else 0
                self._backtrack(level)
                conflict = self._assign(learned[0], level, learned)
            self._contradictory = conflict is not None
        return []

    def _assign(self, literal: int, level: int, reason: list[int] | None) -> list[int] | None:
        """Make a literal true with all that it forces, by unit propagation. It gives a clause that became false."""
        trail, queue = self._trail, [literal]
        trail[literal] = level, reason
        for true in queue:
            watching, self._watchers[-true] = self._watchers[-true], []
            for position, clause in enumerate(watching):
                if clause[0] == -true:
                    clause[0], clause[1] = clause[1], clause[0]
                for spare in range(2, len(clause)) if clause[0] not in trail else ():
                    if -clause[spare] not in trail:
                        clause[1], clause[spare] = clause[spare], clause[1]
                        break
                self._watchers[clause[1]].append(clause)
                if clause[1] == -true and clause[0] not in trail:
                    if -clause[0] in trail:
                        self._watchers[-true] += watching[position + 1 :]
                        return clause
                    trail[clause[0]] = level, clause
                    queue.append(clause[0])
        return None

    def _learn(self, conflict: list[int], level: int) -> list[int]:
        """Resolve until one literal of this level is left. The clause has that one first, and then the next latest."""
        false = set(conflict)
        for literal, (_, reason) in reversed(self._trail.items()):
            if -literal in false:
                self._phases[abs(literal)] = self._phases.pop(abs(literal), literal)
                if reason is None or sum(self._trail[-other][0] == level for other in false) == 1:
                    break
                false = false.union(reason) - {literal, -literal}
        learned = sorted(false, key=lambda literal: -self._trail[-literal][0])
        self._watch(learned)
        return learned

    def _watch(self, clause: list[int]) -> None:
        for literal in clause[:2] if len(clause) > 1 else ():
            self._watchers[literal].append(clause)

    def _backtrack(self, level: int) -> None:
        while self._trail and next(reversed(self._trail.values()))[0] > level:
            literal, _ = self._trail.popitem()
            self._phases[abs(literal)] = literal

    def _decisions_behind(self, literal: int) -> list[int]:
        needed = {literal}
        for earlier, (_, reason) in reversed(self._trail.items()):
            if earlier in needed and reason:
                needed = needed - {earlier} | {-other for other in reason if other != earlier}
        return sorted(needed)
