"""Supported output that an auction turned down. It is not run just to be spilled for its support.

Which of an owner's MW are spilled cannot be told, so the rule limits the surplus as a whole: in
such a period, only the surplus that came unforeseen counts with the support.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...core.arrays import Array
from ...core.time import Day
from ...market.clearing import hair
from ...market.products import Market


class Sources(NamedTuple):
    """Of an owner's surplus. Arrays are by plant or customer, and by period."""

    power: Array
    """MW that each feeds in if nobody steers it."""
    cost: Array
    """Per MWh, without support. It is −∞ for a customer, who is served at any price."""
    payment: Array
    """Support per MWh."""


class SpillLimit(NamedTuple):
    """By period."""

    power: Array
    """MW of surplus that count with their support; ∞ where all do."""
    uncounted_support: Array
    """Per MWh of any further surplus."""


@dataclass(frozen=True)
class TurnedDown:
    """What one day's energy auctions left with the owner of supported plants."""

    applies: Array
    """By period: whether an auction turned such output down."""
    foreseen: Array
    """The `Sources.power` that was forecast at the last gate that did."""

    @classmethod
    def in_auction(cls, rules: Market, day: Day, cheapest_left: Array, expected: Sources) -> Self:
        """`cheapest_left` is that of the owner's `Award`."""
        if rules.pricing == "pay-as-bid":
            # A marked-up price does not tell whose output it is for.
            applies = np.isfinite(cheapest_left)
        else:
            # Support only lowers an offer, so a dearer order is for another asset.
            cost = np.where(expected.payment > 0, expected.cost, -np.inf).max(axis=0)
            slack = hair(expected.payment)
            applies = cheapest_left <= rules.over_products(day, cost, np.max) + slack
        return cls(applies, foreseen=rules.averaged(day, expected.power))

    def after(self, earlier: Self | None) -> Self:
        """Together with what the day's earlier auctions turned down."""
        if earlier is None:
            return self
        foreseen = np.where(self.applies, self.foreseen, earlier.foreseen)
        return type(self)(self.applies | earlier.applies, foreseen)

    def spill_limit(self, actual: Sources, surplus_price: Array) -> SpillLimit:
        pays_with_support = actual.cost - actual.payment < surplus_price
        pays_without = actual.cost < surplus_price - hair(surplus_price)
        needs_support = self.applies & pays_with_support & ~pays_without
        support = (actual.payment * needs_support).max(axis=0).clip(0)
        unforeseen = ((actual.power - self.foreseen) * pays_with_support).sum(axis=0).clip(0)
        return SpillLimit(np.where(support > 0, unforeseen, np.inf), uncounted_support=support)
