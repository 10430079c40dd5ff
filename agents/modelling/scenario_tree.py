"""A tree of energy price, weather, intraday and imbalance prices, from the forecasts' samples.

It has the four kinds of scenario of the p-robust paper's section 4. A sample is known by its age:
how many days ago its evidence lies. Samples of the same age belong together.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.spec import Spec
from ...market.products import SHORTFALL, SURPLUS, Lot, first_of
from ..knowledge.forecast import Forecast
from ..knowledge.observation import Observation
from .agenda import markets_by_product

_CONFIDENCE = 0.999
"""High, because a VPP would stake all its intraday trade on any premium in any of a day's hours."""


class Branches(Spec):
    """How many scenarios of each kind. With one, it is the mean."""

    prices: int = Field(default=3, ge=1, le=50, description="Of the energy price being planned for")
    weather: int | None = Field(
        default=None,
        ge=1,
        le=50,
        description="Of all the assets' series together; by default 5, or 15 at a certain price",
    )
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


class Selection(NamedTuple):
    kept: list[int]
    """Distinct rows."""
    nearest: Array
    """For every row, the place of the nearest among them."""


def fast_forward(samples: Array, count: int) -> Selection:
    """Up to `count` of equally likely rows, by fast forward selection (Heitsch, Römisch 2003)."""
    distance = np.array([np.linalg.norm(samples - row, axis=1) for row in samples])
    kept, nearest = [], np.full(len(samples), np.inf)
    while len(kept) < count and nearest.max() > 1e-9:
        kept.append(int(np.minimum(distance, nearest).sum(1).argmin()))
        nearest = np.minimum(nearest, distance[kept[-1]])
    return Selection(kept, nearest=distance[kept].argmin(axis=0))


@dataclass(frozen=True)
class _Branch:
    probability: float
    members: Array
    """The ages of the days that it stands for."""
    of: Callable[[Forecast], Array]
    """Its values of a forecast."""
    is_mean: bool = False


class _Weather(NamedTuple):
    news: int
    """Its group."""
    branch: _Branch
    forecasts: dict[str, Forecast]
    """The series that it brings."""


class _LaterPrices(NamedTuple):
    """A branch of intraday or imbalance prices."""

    probability: float
    distances: dict[Lot, Array]
    """How far they lie above the energy price."""


def _varies(forecast: Forecast) -> bool:
    return bool(np.ptp(forecast.samples, axis=0).max() > 1e-9)


def _common_ages(forecasts: list[Forecast]) -> Array:
    """The days on which all that vary have evidence, latest first."""
    ages = [f.age + np.arange(len(f.samples)) for f in forecasts if _varies(f)]
    return reduce(np.intersect1d, ages) if ages else np.arange(0)


def _rows(forecast: Forecast, ages: Array) -> Array:
    """The samples of these ages."""
    if not _varies(forecast):
        return forecast.samples[np.zeros_like(ages)]
    return forecast.samples[forecast.age - 1 - ages]  # Counted from the end: the latest is last.


def _days_like(parent: _Branch, forecasts: list[Forecast]) -> Array:
    """The parent's days. If the forecasts know none of them, they depend on nothing."""
    ages = _common_ages(forecasts)
    like = np.intersect1d(ages, parent.members)
    return like if len(like) and not parent.is_mean else ages


def _branch(weighted: list[tuple[Forecast, float]], count: int, ages: Array) -> list[_Branch]:
    """Exactly `count` branches, unless nothing is uncertain: a model's shape should not vary."""
    if count == 1 or not len(ages):
        return [_Branch(1.0, ages, attrgetter("mean"), is_mean=True)]
    days = np.hstack([_rows(forecast, ages) * weight for forecast, weight in weighted])
    if len(np.unique(days.round(9), axis=0)) > count:
        return _reduced(days.sum(axis=1), count, ages)
    # Too few distinct days: some are repeated, and share their probability.
    kept, home = fast_forward(days, count)
    places = np.arange(count) % len(kept)
    return [
        _Branch(
            probability=float(np.mean(home == at) / np.sum(places == at)),
            members=ages[home == at],
            of=lambda forecast, at=at: _rows(forecast, ages)[kept[at]],
        )
        for at in places
    ]


def _reduced(totals: Array, count: int, ages: Array) -> list[_Branch]:
    """A branch for each band of the days' totals, with narrow bands in the tails.

    The middle day of a band gives the branch its shape, and `stretched` its values.
    """
    edges = (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
    chances, places = np.diff(edges), edges * len(ages)
    by_total = np.argsort(totals, kind="stable")
    middles = by_total[((places[:-1] + places[1:]) / 2).astype(int)]
    return [
        _Branch(
            probability=float(chances[at]),
            members=ages[by_total[math.floor(places[at]) : math.ceil(places[at + 1])]],
            of=lambda forecast, at=at: stretched(_rows(forecast, ages), middles, chances)[at],
        )
        for at in range(count)
    ]


def stretched(samples: Array, chosen: Array, chances: Array) -> Array:
    """The `chosen` rows, moved so that together they have each period's mean and tails.

    In each period they keep their order, and each takes the mean of its share of all samples.
    """
    order = np.argsort(samples[chosen], axis=0, kind="stable")
    shares = np.linspace(0, 1, len(samples) + 1)
    sums = np.vstack([np.zeros(samples.shape[1]), np.sort(samples, axis=0).cumsum(axis=0)])
    values = np.empty(order.shape)
    for period, ranked in enumerate(order.T):
        edges = np.append(0, chances[ranked].cumsum())
        in_share = np.diff(np.interp(edges, shares, sums[:, period])) / len(samples)
        values[ranked, period] = in_share / chances[ranked]
    return values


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
    market = markets_by_product(seen).get("energy")
    energy = seen.prices[market, "none"] if market else Forecast.certain(seen.energy_price)
    # The branches that a certain price does not need go to the weather.
    weather_count = branches.weather or (15 if market and not _varies(energy) else 5)
    weathers = _weather(seen, weather_count, branches.news)
    imbalances = [_imbalance(seen, energy, one.branch, branches.imbalance) for one in weathers]
    is_day_ahead = market is not None and market == first_of("energy", seen.markets)

    leaves = []
    price_branches = _branch([(energy, 1.0)], branches.prices, _common_ages([energy]))
    for price_number, price in enumerate(price_branches):
        level = price.of(energy)
        prices = {lot: forecast.mean for lot, forecast in seen.prices.items()}
        if is_day_ahead:
            # What balancing earns is its distance from the day-ahead price.
            for lot in _balancing_lots(seen):
                prices[lot] = prices[lot] + level - energy.median
        if market:
            prices[market, "none"] = level
        # Imbalance prices move with the day-ahead price, and not with a later one.
        reference = level if is_day_ahead else energy.median
        intradays = _intraday(seen, energy, price, branches.intraday)
        for weather_number, weather in enumerate(weathers):
            chance = price.probability * weather.branch.probability
            for intraday, imbalance in product(intradays, imbalances[weather_number]):
                known = prices | {lot: level + gap for lot, gap in intraday.distances.items()}
                known |= {lot: reference + gap for lot, gap in imbalance.distances.items()}
                certain = {lot: Forecast.certain(values) for lot, values in known.items()}
                leaf = Leaf(
                    price=price_number,
                    news=weather.news,
                    weather=weather_number,
                    probability=chance * intraday.probability * imbalance.probability,
                    seen=replace(seen, forecasts=weather.forecasts, prices=certain),
                )
                leaves.append(leaf)
    return leaves


def _balancing_lots(seen: Observation) -> list[Lot]:
    markets = {name: one for name, one in seen.markets.items() if one.type == "balancing"}
    return [(name, direction) for name, one in markets.items() for direction in one.directions]


def _weather(seen: Observation, count: int, groups: int) -> list[_Weather]:
    """In the order of their groups of news."""
    weights: dict[str, float] = {}
    for asset, series, harmful in seen.uncertain:
        weights[series] = weights.get(series, 0) - harmful * _weight(seen, asset, series)
    uncertain = [(seen.forecasts[series], weight) for series, weight in weights.items()]
    skies = _branch(uncertain, count, _common_ages([f for f, _ in uncertain]))
    news = np.zeros(len(skies), int)
    if intraday_after(seen) and len(skies) > 1:
        rows = [np.hstack([sky.of(f) * weight for f, weight in uncertain]) for sky in skies]
        news = fast_forward(np.array(rows), groups).nearest

    def series_of(sky: _Branch) -> dict[str, Forecast]:
        return {
            name: Forecast.certain(sky.of(forecast) if name in weights else forecast.mean)
            for name, forecast in seen.forecasts.items()
        }

    by_news = np.argsort(news, kind="stable")
    return [_Weather(int(news[n]), skies[n], series_of(skies[n])) for n in by_news]


def _distance(seen: Observation, lot: Lot, energy: Forecast) -> Forecast:
    """How far a later price lies above the energy price that is being planned for."""
    name, direction = lot
    later, market = seen.prices[lot], seen.markets.get(name)
    day_ahead = markets_by_product(seen).get("energy") == first_of("energy", seen.markets)
    # The price board has taken each day's day-ahead price out of the prices that follow it.
    if day_ahead and (market is None or direction not in market.forecast):
        return Forecast.from_samples(later.samples - energy.median, later.age)
    ages = _common_ages([later, energy])[::-1]
    if not len(ages):
        return Forecast.certain(later.median - energy.median)
    return Forecast.from_samples(_rows(later, ages) - _rows(energy, ages), int(ages[-1]))


def _imbalance(seen: Observation, energy: Forecast, sky: _Branch, count: int) -> list[_LaterPrices]:
    prices = {lot: seen.prices[lot] for lot in (SURPLUS, SHORTFALL)}
    gaps = {
        lot: Forecast.from_samples(_steadied(price.samples - energy.median), price.age)
        for lot, price in prices.items()
    }
    found = _branch([(gap, 1.0) for gap in gaps.values()], count, _days_like(sky, [*gaps.values()]))
    return [
        _LaterPrices(one.probability, {lot: one.of(gap) for lot, gap in gaps.items()})
        for one in found
    ]


def _steadied(samples: Array) -> Array:
    """Moved so that the periods' means differ no more than the evidence bears out."""
    if len(samples) < 2:
        return samples
    means = samples.mean(axis=0)
    noise = samples.var(axis=0, ddof=1).mean() / len(samples)
    return samples - min(noise / max(means.var(), 1e-18), 1) * (means - means.mean())


def _intraday(
    seen: Observation, energy: Forecast, price: _Branch, count: int
) -> list[_LaterPrices]:
    """The branches' mean is the proven premium, or the plan would speculate on sampling noise."""
    if (later := intraday_after(seen)) is None:
        return [_LaterPrices(1.0, {})]
    lot = later, "none"
    gap = _distance(seen, lot, energy)
    ages = _days_like(price, [gap])
    found = _branch([(gap, 1.0)], count, ages)
    offset = _proven_mean(gap, ages) - sum(one.probability * one.of(gap) for one in found)
    return [_LaterPrices(one.probability, {lot: one.of(gap) + offset}) for one in found]


def _proven_mean(forecast: Forecast, ages: Array) -> Array:
    """The value nearest to 0 that is plausible as the mean of those days, or else of all."""
    from scipy.special import stdtrit

    if not len(ages):
        return forecast.median
    samples = forecast.samples
    doubt = stdtrit(len(samples) - 1, _CONFIDENCE) * samples.std(0, ddof=1)

    def nearest(to: Array | float, rows: Array) -> Array:
        margin = doubt / np.sqrt(len(rows))
        return np.clip(to, rows.mean(0) - margin, rows.mean(0) + margin)

    return nearest(nearest(0.0, samples), _rows(forecast, ages))


def _weight(seen: Observation, name: str, series: str) -> float:
    """MW per unit of a series, so that scenarios are told apart by what matters."""
    asset, forecast = seen.portfolio.assets[name], seen.forecasts[series]
    inputs = seen.conditions()[name]
    low, high = (
        asset.uncontrolled(replace(inputs, values={**inputs.values, series: bound}))
        for bound in (forecast.low, forecast.high)
    )
    return float(np.abs(high - low).sum() / max((forecast.high - forecast.low).sum(), 1e-9))
