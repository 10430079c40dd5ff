"""What the AC power flow adds to a feeder's linear model. In a model it is plain data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array

SCHEDULED = "scheduled"
STATES = (SCHEDULED, "up", "down")
"""As scheduled, and with all reserve of one direction called."""
LOSSES = "feeder losses"
"""Stands for an asset in the `dispatch` table."""


@dataclass(frozen=True)
class AcCorrection:
    """Around one dispatch. The last axis of each array is the period."""

    losses: Array
    """MW, as scheduled."""
    excess: Mapping[str, Array]
    """By state: what to take off the bound of each of the feeder's limits."""
    backing: Mapping[str, Array]
    """By direction: MW that the assets must move for a MW of reserve at the point of connection."""
    ceiling: Array
    """MW that the assets may feed in. Heavy export can lower voltages, unseen by any linear row."""

    @classmethod
    def as_scheduled(cls, losses: Array, excess: Array) -> "AcCorrection":
        """With calls taken to change nothing."""
        ones = np.ones_like(losses)
        return cls(losses, dict.fromkeys(STATES, excess), {"up": ones, "down": ones}, np.inf * ones)

    def for_delivery(self, is_planned: bool) -> "AcCorrection":
        """Reserve is not solved for again, so its check must be no stricter than the plan was."""
        scheduled = self.excess[SCHEDULED]
        excess = {way: np.minimum(self.excess[way] * is_planned, scheduled) for way in self.backing}
        ones = dict.fromkeys(self.backing, np.ones_like(self.losses))
        return replace(self, excess={SCHEDULED: scheduled, **excess}, backing=ones)

    def equals(self, other: "AcCorrection", states: tuple[str, ...]) -> bool:
        pairs = [(self.losses, other.losses), (self.ceiling, other.ceiling)]
        pairs += [(self.excess[state], other.excess[state]) for state in states]
        pairs += [(self.backing[way], other.backing[way]) for way in self.backing]
        return all(np.array_equal(mine, theirs) for mine, theirs in pairs)

    def averaged(self, length: int) -> "AcCorrection":
        """Over products of `length` periods."""

        def mean(values: Array) -> Array:
            return values.reshape(*values.shape[:-1], -1, length).mean(axis=-1)

        excess = {state: mean(values) for state, values in self.excess.items()}
        backing = {way: mean(values) for way, values in self.backing.items()}
        return AcCorrection(mean(self.losses), excess, backing, mean(self.ceiling))
