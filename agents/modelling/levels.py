"""The prices that a VPP may ask for balancing, with their odds (Wang et al. 2023, eq. 3)."""

from dataclasses import dataclass
from typing import Any, Self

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
    odds: Array
    paid: Array
    """Expected per MWh if accepted."""

    @classmethod
    def given(cls, seen: Observation, lot: Lot, levels: tuple[Level, ...]) -> Self:
        limits, asked, odds = seen.markets[lot[0]], [], []
        for n, level in enumerate(levels):
            key = f"{lot[1]}_levels.{n}"
            asked.append(
                within(seen, f"{key}.price", level.price, limits.price_floor, limits.price_cap)
            )
            odds.append(within(seen, f"{key}.odds", level.odds, 0, 1))
        return cls(*(per_product(seen, lot, np.array(rows)) for rows in (asked, odds, asked)))

    @classmethod
    def learned(cls, seen: Observation, lot: Lot, count: int) -> Self:
        """From the recent marginal prices: the boldest level succeeded about 1 time in `count`."""
        sign, rules = 1 if lot[1] == "up" else -1, seen.markets[lot[0]]
        samples = sign * per_product(seen, lot, seen.prices[lot].samples)
        asked = np.quantile(samples, np.arange(count) / count, axis=0)
        # The safest level undercuts every price seen, as a tie would be shared.
        asked[0] -= np.maximum(0.05 * np.abs(asked[0]), hair(samples))
        asked = sign * (sign * asked).clip(rules.price_floor, rules.price_cap)
        odds, paid = acceptance_odds(Forecast.from_samples(samples), asked), asked
        if rules.pricing == "uniform":
            above = samples >= asked[:, np.newaxis]
            paid = np.maximum((samples * above).sum(1) / above.sum(1).clip(1), asked)
        return cls(sign * asked, odds, sign * paid)


@dataclass(frozen=True)
class Demand:
    """What the system may want of a VPP in one direction."""

    levels: Levels
    needed: Array
    """The chance that it needs this direction, per product."""
    weight: float
    """The probability of the schedule in which this direction is deployed."""

    @property
    def deployed(self) -> Array:
        """MW in that schedule per MW offered, by level."""
        return self.levels.odds * self.needed / (self.weight or 1)

    @property
    def pay(self) -> Array:
        """Expected per MW and hour offered, by level."""
        return self.levels.odds * self.needed * self.levels.paid


class PricedOffer:
    """An offer at one level per product (eqs. 3 and 22). The scope's data are a `Demand`."""

    def __init__(self, scope: Scope, offer: Vector, on: Vector, most: Any, count: int) -> None:
        self.chosen = [scope.var("level", binary=True) for _ in range(count)]
        parts = [scope.var("at this level") for _ in range(count)]
        scope.equal("one level", sum(self.chosen), on)
        scope.equal("offer", sum(parts), offer)
        for picked, part in zip(self.chosen, parts, strict=True):
            scope.at_most("level", part, most * picked)
        size = count * scope.periods
        shares = scope.given(lambda x: x.deployed.ravel(), size)
        pay = scope.given(lambda x: x.pay.ravel(), size)
        self.deployed: Vector = (shares.reshape(count, -1) * np.array(parts)).sum(0)
        self.paid = total(pay * np.concatenate(parts)) * scope.hours
        reads = (on, offer, self.deployed, shares)
        scope.model.roundings.append(Rounding(1, np.concatenate(self.chosen), reads, _nearest))


def _nearest(_attempt: int, on: Array, offer: Array, deployed: Array, shares: Array) -> Array:
    """The level that deploys most nearly as much as the relaxed mix of levels did."""
    miss = np.abs(shares.reshape(-1, len(offer)) * offer - deployed)
    chosen = (np.arange(len(miss))[:, np.newaxis] == miss.argmin(0)) * on.round()
    # What later rounds decide can make up for these.
    return np.where(surer_half(miss.min(0)), chosen, np.nan).ravel()


def per_product(seen: Observation, lot: Lot, values: Array) -> Array:
    rules = seen.markets[lot[0]]
    return rules.averaged(seen.day, values)[..., :: rules.minutes // seen.day.minutes]


def within(seen: Observation, key: str, source: float | str, low: float, high: float) -> Array:
    """The forecast behind a strategy's key, which must stay in its range."""
    values = seen.expected(source)
    if (outside := values[(values < low - 1e-9) | (values > high + 1e-9)]).size:
        raise InputError(
            f"agents.{seen.agent}.strategy.{key}: is {outside[0]:g} on {seen.day.date}. "
            f"Keep it from {low:g} to {high:g}."
        )
    return values
