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
        zero = read_only(np.zeros(periods))
        return cls(energy=zero, gas=zero, up=zero, down=zero, unsold=zero)

    def held(self, direction: str) -> Array:
        """The MW of reserve sold and of balancing offered, `up` or `down`."""
        return {"up": self.up, "down": self.down}[direction]

    def plus(self, lot: Lot, market: Market, sold: Array) -> Self:
        """The position after one more award, which adds to `energy`, `gas`, `up` or `down`."""
        _, direction = lot
        field_name = market.type if direction == "none" else direction
        total = read_only((getattr(self, field_name) + sold).round(9))
        awards = self.awards | {lot: read_only(sold)}
        return replace(self, awards=awards, **{field_name: total})

    def offered_in(self, day_ahead: str | None) -> Array:
        """Net MW offered in the day-ahead market, accepted or not; -inf until it has cleared."""
        if day_ahead is None or (day_ahead, "none") not in self.awards:
            return np.full(len(self.unsold), -np.inf)
        return self.awards[day_ahead, "none"] + self.unsold


def unsupplied(called: Array, response: Array) -> Array:
    """The MW of a net call that a `response` from the baseline leaves unmet.

    Both arguments are positive for up. The result lies between 0 and the size of the call.
    """
    lacking = np.sign(called) * (called - response)
    return without_residue(lacking).clip(0, np.abs(called))


def share_of(part: Array, whole: Array) -> Array:
    """`part / whole`, and 0 where `whole` is not positive."""
    return part / np.where(whole > 0, whole, np.inf)
