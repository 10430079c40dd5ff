"""What a participant has promised, and what its delivery is worth against that."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..core.arrays import Array, read_only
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


def imbalance_payment(imbalance: Array, surplus_price: Array, shortfall_price: Array) -> Array:
    """Received per hour for delivering `imbalance` MW more than contracted."""
    return imbalance * np.where(imbalance > 0, surplus_price, shortfall_price)


def unsupplied(called: Array, imbalance: Array) -> Array:
    """The part of a net call (up is positive) that an imbalance against it leaves unmet, MW."""
    return np.clip(-np.sign(called) * imbalance, 0, np.abs(called))


def spread_around(price: Array, share: float) -> tuple[Array, Array]:
    """Surplus and shortfall prices, either side of `price` even when it is negative."""
    return price - share * np.abs(price), price + share * np.abs(price)
