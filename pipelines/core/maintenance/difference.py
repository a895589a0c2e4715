"""What a set of rows has gained and lost."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic

from sorites.pipelines.core.engine import Rows


@dataclass(frozen=True)
class Difference(Generic[Rows]):
    """The set had all the `lost` rows and none of the `gained` ones."""

    gained: Rows
    lost: Rows

    @staticmethod
    def between(old: Rows, new: Rows) -> Difference[Rows]:
        gained = new.minus(old)
        has_only_grown = len(old) + len(gained) == len(new)
        return Difference(gained, old.minus(old if has_only_grown else new))

    def __bool__(self) -> bool:
        return bool(len(self.gained) or len(self.lost))

    @property
    def inverse(self) -> Difference[Rows]:
        return Difference(self.lost, self.gained)

    def then(self, later: Difference[Rows]) -> Difference[Rows]:
        return Difference(
            self.gained.minus(later.lost).beside(later.gained.minus(self.lost)),
            self.lost.minus(later.gained).beside(later.lost.minus(self.gained)),
        )

    def applied_to(self, rows: Rows) -> Rows:
        return rows.without(self.lost).beside(self.gained)
