"""Plans whose optimum is known only within a gap, and what can be proven by comparing them."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ...agents.modelling.plan import Plan
from ...core.arrays import Array
from ...core.time import Day
from ...core.words import number
from ...market.products import Lot

_NOISE = 0.005
"""Money below this is the solver's rounding."""


class Margin(NamedTuple):
    """Bounds on an amount of money."""

    least: float
    most: float

    @property
    def is_positive(self) -> bool:
        return self.least > _NOISE

    @property
    def is_negative(self) -> bool:
        return self.most < -_NOISE

    def __neg__(self) -> "Margin":
        return Margin(-self.most, -self.least)

    def less(self, other: "Margin") -> "Margin":
        return Margin(self.least - other.most, self.most - other.least)

    def __str__(self) -> str:
        return " to ".join(dict.fromkeys(number(end, 1) for end in self))


@dataclass(frozen=True)
class Solved:
    plan: Plan
    profit: float
    gap: float
    """In money. The best possible profit lies between profit and profit + gap."""

    @classmethod
    def of(cls, plan: Plan) -> Self:
        assert plan.record is not None
        return cls(plan, plan.record.objective, plan.record.bound - plan.record.objective)

    @property
    def cost(self) -> float:
        return -self.profit

    def over(self, other: "Solved") -> Margin:
        """By how much this case's best possible profit exceeds the other's."""
        lead = self.profit - other.profit
        return Margin(lead - other.gap, lead + self.gap)

    def columns(self, *details: str) -> dict[str, float]:
        return {"profit": self.profit, "gap": self.gap} | {k: self.plan.details[k] for k in details}

    def trades(self, lot: Lot, day: Day, **labels: str) -> pd.DataFrame:
        """A row for each period."""
        market, direction = lot
        keys = labels | {"market": market, "direction": direction}
        return pd.DataFrame(keys | {"hour": hours_of(day), "sold": self.plan.sold[lot]})


def hours_of(day: Day) -> Array:
    """When each period starts, in hours since midnight."""
    return np.arange(day.periods) * day.hours
