"""The prices that a VPP may ask for balancing, with their odds (Wang et al. 2023, eq. 3)."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.spec import Source, Spec
from ...market.products import Lot
from ..forecast import Forecast
from ..observation import Observation
from ..odds import acceptance_odds


class Level(Spec):
    price: Source = Field(description="Asked for up energy, or paid back for down energy, per MWh")
    odds: Source = Field(description="Chance of acceptance when the system needs that direction")


@dataclass(frozen=True)
class Levels:
    """One row per level, one column per period."""

    asked: Array
    odds: Array
    paid: Array
    """Expected per MWh if accepted."""

    @classmethod
    def given(cls, seen: Observation, levels: tuple[Level, ...]) -> "Levels":
        asked = np.array([seen.expected(level.price) for level in levels])
        return cls(asked, np.clip([seen.expected(level.odds) for level in levels], 0, 1), asked)

    @classmethod
    def learned(cls, seen: Observation, lot: Lot, count: int) -> "Levels":
        """From the recent marginal prices: the boldest level first succeeded about 1 in `count`."""
        sign, rules = 1 if lot[1] == "up" else -1, seen.markets[lot[0]]
        samples = sign * seen.prices[lot].samples
        # The safest level undercuts every price seen, as a tie would be shared.
        asked = np.quantile(samples, np.arange(count) / count, axis=0)
        asked[0] -= np.maximum(0.05 * np.abs(asked[0]), 0.05)
        odds, paid = acceptance_odds(Forecast.from_samples(samples), asked), asked
        if rules.pricing == "uniform":
            above = samples >= asked[:, np.newaxis]
            paid = (samples * above).sum(1) / above.sum(1).clip(1)
        return cls(sign * asked, odds, sign * paid)
