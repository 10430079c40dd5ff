"""Everything that a strategy may know at a gate."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.time import Day
from ..market.products import Lot, Market
from ..market.settlement import Position
from .assets.base import Inputs, State
from .forecast import Forecast
from .portfolio import Conditions, Portfolio

Stress = Callable[[str, Forecast, int], tuple[Array, Array]]
"""(asset, forecast, sign of a harmful error) → (value to plan with, value without deviation)"""


@dataclass(frozen=True)
class Observation:
    """Plain data, copied for the strategy. Every array has one value per period of `day`."""

    agent: str
    day: Day
    now: dt.datetime
    market: str
    """The name of the market that is closing."""
    markets: Mapping[str, Market]
    """The rules of all markets, in the order of their gates."""
    portfolio: Portfolio
    state: Mapping[str, State]
    """Per asset, at the start of `day`: measured if that is past, and otherwise planned."""
    position: Position
    forecasts: Mapping[str, Forecast]
    """Of the series that the assets read."""
    prices: Mapping[Lot, Forecast]
    """By (market, direction); certain once published."""
    memory: Mapping[str, Any]

    @property
    def rules(self) -> Market:
        return self.markets[self.market]

    @property
    def periods(self) -> list[int]:
        """The periods that take orders."""
        return np.flatnonzero(self.rules.opens(self.day)).tolist()

    def price(self, direction: str = "none") -> Forecast:
        """The forecast of this market's marginal price."""
        return self.prices[self.market, direction]

    @property
    def day_ahead(self) -> bool:
        """Whether this is the day's first energy auction."""
        return self.market == first_of("energy", self.markets)

    @property
    def gas_price(self) -> Array:
        name = first_of("gas", self.markets)
        return self.prices[name, "none"].median if name else np.zeros(self.day.periods)

    @property
    def planned(self) -> list[str]:
        """This market and the next one of each other product, which are planned together.

        Two auctions of one product never are: that would invite speculation between them.
        """
        waiting = {name: self.markets[name] for name in self.markets if not self.cleared(name)}
        chosen = {self.rules.type: self.market}
        for name, market in waiting.items():
            chosen.setdefault(market.type, name)
        return [name for name in waiting if name in chosen.values()]

    def cleared(self, market: str) -> bool:
        return any(name == market for name, _ in self.position.awards)

    def conditions(self, stress: Stress | None = None) -> Conditions:
        """The assets' data for a plan: the medians, or what `stress` makes of each forecast."""
        conditions = {}
        for name, asset in self.portfolio.assets.items():
            values, medians = {}, {}
            for source, harmful in asset.sources.items():
                if isinstance(source, str):
                    forecast = self.forecasts[source]
                    values[source], medians[source] = (
                        stress(name, forecast, harmful) if stress else [forecast.median] * 2
                    )
            refill = self.portfolio.value_of_lost_load
            conditions[name] = Inputs(self.day, self.state.get(name, {}), values, medians, refill)
        return conditions


def first_of(product: str, markets: Mapping[str, Market]) -> str | None:
    return next((name for name, market in markets.items() if market.type == product), None)
