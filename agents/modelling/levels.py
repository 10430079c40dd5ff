"""The prices that a VPP may ask for balancing, with their odds.

strategies/four_schedule.py has the symbols. Equation numbers are those of Wang et al. (2023).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.optimisation.model import Rounding, Scope, Vector, total
from ...core.optimisation.rounding import surer_half
from ...core.spec import Source, Spec
from ...market.clearing import hair
from ...market.products import Lot
from ..knowledge.forecast import Forecast
from ..knowledge.observation import Observation
from ..knowledge.odds import acceptance_odds


class Level(Spec):
    price: Source = Field(description="Asked for up energy, or paid back for down energy, per MWh")
    odds: Source = Field(description="Chance of acceptance when the system needs that direction")


@dataclass(frozen=True)
class Levels:
    """One row per level, one column per product."""

    asked: Array
    """λ, per MWh."""
    odds: Array
    """σ: the chance of acceptance (eq. 3b)."""
    paid: Array
    """Expected per MWh if accepted. Under pay-as-bid it is λ (eq. 3d)."""

    @classmethod
    def given(cls, seen: Observation, lot: Lot, levels: tuple[Level, ...]) -> Self:
        market, direction = lot
        floor, cap = seen.markets[market].price_floor, seen.markets[market].price_cap
        prices, odds = [], []
        for n, level in enumerate(levels):
            key = f"{direction}_levels.{n}"
            prices.append(within(seen, f"{key}.price", level.price, low=floor, high=cap))
            odds.append(within(seen, f"{key}.odds", level.odds, low=0, high=1))
        asked = per_product(seen, lot, np.array(prices))
        return cls(asked=asked, odds=per_product(seen, lot, np.array(odds)), paid=asked)

    @classmethod
    def learned(cls, seen: Observation, lot: Lot, count: int) -> Self:
        """From the recent marginal prices: the boldest level succeeded about 1 time in `count`."""
        market, direction = lot
        rules = seen.markets[market]
        prices = per_product(seen, lot, seen.prices[lot].samples)
        is_uniform = rules.pricing == "uniform"
        if direction == "up":
            return cls._of_sales(prices, count, rules.price_floor, rules.price_cap, is_uniform)
        # Paying a price back is selling at its negative.
        sales = cls._of_sales(-prices, count, -rules.price_cap, -rules.price_floor, is_uniform)
        return cls(asked=-sales.asked, odds=sales.odds, paid=-sales.paid)

    @classmethod
    def _of_sales(
        cls, samples: Array, count: int, floor: float, cap: float, is_uniform: bool
    ) -> Self:
        """For an offer that is accepted if the marginal price is at least what it asks."""
        asked = np.quantile(samples, np.arange(count) / count, axis=0)
        # The safest level undercuts every price seen, as a tie would be shared.
        asked[0] -= np.maximum(0.05 * np.abs(asked[0]), hair(samples))
        asked = asked.clip(floor, cap)
        odds = acceptance_odds(Forecast.from_samples(samples), asked)  # Eqs. 3b and 3c.
        if not is_uniform:
            return cls(asked=asked, odds=odds, paid=asked)
        # The paper has only pay-as-bid. Here it earns the mean of the prices that accept it.
        accepts = samples >= asked[:, np.newaxis]
        mean_price = (samples * accepts).sum(axis=1) / accepts.sum(axis=1).clip(1)
        return cls(asked=asked, odds=odds, paid=np.maximum(mean_price, asked))


@dataclass(frozen=True)
class Demand:
    """What the system may want of a VPP in one direction."""

    levels: Levels
    needed: Array
    """χ: the chance that it needs this direction, per product."""
    weight: float
    """The probability of the schedule in which this direction is deployed."""

    @property
    def deployed(self) -> Array:
        """MW in that schedule per MW offered, by level. With a constant χ it is σ."""
        return self.levels.odds * self.needed / (self.weight or 1)

    @property
    def pay(self) -> Array:
        """χ·σ·λ: expected per MW and hour offered, by level."""
        return self.levels.odds * self.needed * self.levels.paid


class PricedOffer:
    """An offer at one level per product. The scope's data are a `Demand`."""

    def __init__(self, scope: Scope, offer: Vector, on: Vector, most: Vector, count: int) -> None:
        self.chosen = [scope.var("level", binary=True) for _ in range(count)]
        parts = [scope.var("at this level") for _ in range(count)]
        # Eqs. 22 and 23: one level while there is an offer, and otherwise none.
        scope.equal("one level", sum(self.chosen), on)
        # A = Σ A(w), the left side of eqs. 18 and 19.
        scope.equal("offer", sum(parts), offer)
        for is_chosen, part in zip(self.chosen, parts, strict=True):
            # The upper limit of eqs. 20 and 21. The lower is on the sum, in offer_rules.py.
            scope.at_most("level", part, most * is_chosen)

        size = count * scope.periods
        shares = scope.given(lambda demand: demand.deployed.ravel(), size)
        pay = scope.given(lambda demand: demand.pay.ravel(), size)
        self.deployed: Vector = (shares.reshape(count, -1) * np.array(parts)).sum(axis=0)
        """Σ σ·A, in eqs. 44 and 45."""
        self.paid = total(pay * np.concatenate(parts)) * scope.hours
        """χ·Σ σ·λ·A: one direction's term of eq. 3."""
        reads = (on, offer, self.deployed, shares)
        binaries = np.concatenate(self.chosen)
        scope.model.roundings.append(
            Rounding(stage=1, variables=binaries, reads=reads, choose=_nearest)
        )


def _nearest(_attempt: int, on: Array, offer: Array, deployed: Array, shares: Array) -> Array:
    """The level that deploys most nearly as much as the relaxed mix of levels did."""
    miss = np.abs(shares.reshape(-1, len(offer)) * offer - deployed)
    is_nearest = np.arange(len(miss))[:, np.newaxis] == miss.argmin(axis=0)
    chosen = np.where(is_nearest, on.round(), 0)
    # What later rounds decide can make up for these.
    return np.where(surer_half(miss.min(0)), chosen, np.nan).ravel()


def per_product(seen: Observation, lot: Lot, values: Array) -> Array:
    """From a value per period to its mean in each product."""
    market, _ = lot
    rules = seen.markets[market]
    length = rules.minutes // seen.day.minutes
    return rules.averaged(seen.day, values)[..., ::length]


def within(seen: Observation, key: str, source: float | str, low: float, high: float) -> Array:
    """The forecast behind a strategy's key, which must stay in its range."""
    values = seen.expected(source)
    if (outside := values[(values < low - 1e-9) | (values > high + 1e-9)]).size:
        raise InputError(
            f"agents.{seen.agent}.strategy.{key}: is {outside[0]:g} on {seen.day.date}. "
            f"Keep it from {low:g} to {high:g}."
        )
    return values
