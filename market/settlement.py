"""What a participant has promised, and what its delivery is worth against that."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..core.arrays import Array, read_only
from .clearing import without_residue
from .products import Lot, Market


@dataclass(frozen=True)
class Position:
    """The awards so far for one day, in MW per period. Sales are positive.

    A balancing offer counts as an award, because it must be kept ready.
    """

    energy: Array
    gas: Array
    up: Array
    down: Array
    unsold: Array
    """Offered day-ahead, and not accepted."""
    awards: dict[Lot, Array] = field(default_factory=dict)

    @classmethod
    def empty(cls, periods: int) -> Self:
        none = read_only(np.zeros(periods))
        return cls(none, none, none, none, none)

    def plus(self, lot: Lot, market: Market, sold: Array) -> Self:
        total = market.type if lot[1] == "none" else lot[1]
        summed = {total: read_only((getattr(self, total) + sold).round(9))}
        return replace(self, awards=self.awards | {lot: read_only(sold)}, **summed)

    def offered_in(self, day_ahead: str | None) -> Array:
        """Net MW offered in the day-ahead market, accepted or not; -inf until it has cleared."""
        return self.awards.get((day_ahead or "", "none"), -np.inf) + self.unsold


def unsupplied(called: Array, response: Array) -> Array:
    """The MW of a net call that a `response` from the baseline leaves unmet. Up is positive."""
    return without_residue(np.sign(called) * (called - response)).clip(0, np.abs(called))
