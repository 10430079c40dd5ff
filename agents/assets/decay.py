"""A standing loss over one period, solved exactly so that the period's length does not matter.

A store that loses the share `standing_loss` of its level E per hour, and is fed q MW, follows

    dE/dt = q − λ·E,   λ = −ln(1 − standing_loss)

With q constant over a period of Δt hours, that gives

    E(t) = k·E(t−1) + g·q·Δt,   k = (1 − standing_loss)^Δt,   g = (1 − k) / (λ·Δt)
"""

import math
from typing import NamedTuple


class Decay(NamedTuple):
    """The shares that are left at the end of a period. Both are 1 without a loss."""

    of_level: float = 1.0
    """k: of what was there at its start."""
    of_flow: float = 1.0
    """g: of what flowed in or out evenly during it."""

    @classmethod
    def over(cls, hours: float, standing_loss: float) -> "Decay":
        if not standing_loss:
            return cls()
        exponent = hours * math.log1p(-standing_loss)  # −λ·Δt
        return cls(of_level=math.exp(exponent), of_flow=math.expm1(exponent) / exponent)
