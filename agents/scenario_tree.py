"""A tree of energy price, weather, intraday and imbalance prices, from the forecasts' samples."""

from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from ..core.arrays import Array
from ..core.spec import Spec
from ..market.products import SHORTFALL, SURPLUS, Lot
from .forecast import Forecast
from .observation import Observation
from .trading import markets_by_product


class Branches(Spec):
    """How many scenarios of each kind. With one, it is the median."""

    prices: int = Field(default=5, ge=1, le=50, description="Of the energy price being planned for")
    weather: int = Field(default=3, ge=1, le=50, description="Of all the assets' series together")
    news: int = Field(
        default=2, ge=1, le=50, description="Groups of weather that are told apart intraday"
    )
    intraday: int = Field(default=1, ge=1, le=50, description="Per energy price scenario")
    imbalance: int = Field(default=1, ge=1, le=50, description="Per weather scenario")


@dataclass(frozen=True)
class Leaf:
    price: int
    news: int
    weather: int
    """Which branches it lies on: what is known at the first, second and third stage."""
    probability: float
    seen: Observation
    """The observation of somebody who knew that this scenario will happen."""


def fast_forward(samples: Array, count: int) -> tuple[list[int], Array]:
    """Fast forward selection among equally likely rows (Heitsch and Römisch 2003).

    Returns up to `count` distinct rows, and for every row the place of the nearest among them.
    """
    distance = np.array([np.linalg.norm(samples - row, axis=1) for row in samples])
    kept, nearest = [], np.full(len(samples), np.inf)
    while len(kept) < count and nearest.max() > 1e-9:
        kept.append(int(np.minimum(distance, nearest).sum(1).argmin()))
        nearest = np.minimum(nearest, distance[kept[-1]])
    return kept, distance[kept].argmin(0)


@dataclass(frozen=True)
class _Branch:
    age: int | None
    """Its row, counted back from the latest, so that all forecasts mean the same day by it."""
    probability: float
    members: Array

    def of(self, forecast: Forecast) -> Array:
        return forecast.median if self.age is None else _rows(forecast, np.array([self.age]))[0]


def _rows(forecast: Forecast, ages: Array) -> Array:
    return forecast.samples[-1 - ages % len(forecast.samples)]


def _branch(
    weighted: list[tuple[Forecast, float]], count: int, among: Array | None = None
) -> list[_Branch]:
    """Exactly `count` branches, unless nothing is uncertain: a model's shape should not vary."""
    sizes = [
        len(forecast.samples) for forecast, _ in weighted if np.ptp(forecast.samples, axis=0).any()
    ]
    ages = np.arange(min(sizes, default=1)) if among is None else among
    if count == 1 or not sizes:
        return [_Branch(None, 1.0, ages)]
    kept, home = fast_forward(np.hstack([_rows(f, ages) * weight for f, weight in weighted]), count)
    places = np.arange(count) % len(kept)
    return [
        _Branch(
            int(ages[kept[at]]), float(np.mean(home == at) / np.sum(places == at)), ages[home == at]
        )
        for at in places
    ]


def intraday_after(seen: Observation) -> str | None:
    """The energy auction that follows the one being planned for."""
    planned = markets_by_product(seen).get("energy")
    energy = [name for name, market in seen.markets.items() if market.type == "energy"]
    return next(iter(energy[energy.index(planned) + 1 :]), None) if planned else None


def grow(seen: Observation, branches: Branches) -> list[Leaf]:
    """Prices and weather are independent.

    Intraday prices are drawn from the days that resemble their price scenario, and imbalance prices
    from the days that resemble their weather. Both keep their distance from the energy price.
    """
    market, later = markets_by_product(seen).get("energy"), intraday_after(seen)
    lot: Lot | None = (market, "none") if market else None
    energy = seen.prices[lot] if lot else Forecast.certain(seen.energy_price)
    weights: dict[str, float] = {}
    for asset, series, _ in seen.uncertain:
        weights[series] = weights.get(series, 0) + _weight(seen, asset, series)
    uncertain = [(seen.forecasts[series], weight) for series, weight in weights.items()]
    weather = _branch(uncertain, branches.weather)
    news = np.zeros(len(weather), int)
    if later and len(weather) > 1:
        rows = [np.hstack([branch.of(f) * weight for f, weight in uncertain]) for branch in weather]
        news = fast_forward(np.array(rows), branches.news)[1]

    def following(lots: list[Lot], count: int, parent: _Branch, size: int) -> list[_Branch]:
        among = parent.members if size > 1 else None
        return _branch([(seen.prices[one], 1.0) for one in lots], count, among)

    leaves, prices = [], _branch([(energy, 1.0)], branches.prices)
    intraday_lots: list[Lot] = [(later, "none")] if later else []
    for p, price in enumerate(prices):
        shift = price.of(energy) - energy.median
        for w, place in enumerate(np.argsort(news, kind="stable")):
            sky = weather[place]
            forecasts = {name: Forecast.certain(f.median) for name, f in seen.forecasts.items()}
            forecasts |= {name: Forecast.certain(sky.of(seen.forecasts[name])) for name in weights}
            for second in following(intraday_lots, branches.intraday, price, len(prices)):
                for third in following([SURPLUS, SHORTFALL], branches.imbalance, sky, len(weather)):
                    known = {one: f.median for one, f in seen.prices.items()}
                    known |= {one: second.of(seen.prices[one]) + shift for one in intraday_lots}
                    known |= {
                        one: third.of(seen.prices[one]) + shift for one in (SURPLUS, SHORTFALL)
                    }
                    known |= {lot: price.of(energy)} if lot else {}
                    certain = {one: Forecast.certain(values) for one, values in known.items()}
                    chance = (
                        price.probability * sky.probability * second.probability * third.probability
                    )
                    known_to = replace(seen, forecasts=forecasts, prices=certain)
                    leaves.append(Leaf(p, int(news[place]), w, chance, known_to))
    return leaves


def _weight(seen: Observation, name: str, series: str) -> float:
    """MW per unit of a series, so that scenarios are told apart by what matters."""
    asset, forecast, inputs = (
        seen.portfolio.assets[name],
        seen.forecasts[series],
        seen.conditions()[name],
    )
    low, high = (
        asset.uncontrolled(replace(inputs, values={**inputs.values, series: bound}))
        for bound in (forecast.low, forecast.high)
    )
    return float(np.abs(high - low).sum() / max((forecast.high - forecast.low).sum(), 1e-9))
