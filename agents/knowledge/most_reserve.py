"""Bounds on the reserve that a VPP could give, even in the best weather that is forecast."""

from typing import Literal

import numpy as np

from ...core.arrays import Array
from ...market.products import Standby
from ..portfolios.portfolio import Conditions
from .observation import Observation


def most_headroom(direction: str, seen: Observation, minutes: float | None = None) -> Array:
    """No schedule has more headroom within that time; by default that of the slowest market."""
    conditions = _at_extreme(seen, "most")
    standby = [market for market in seen.markets.values() if isinstance(market, Standby)]
    minutes = minutes or max(market.activation_minutes for market in standby)
    headroom = np.zeros(seen.day.periods)
    for name, asset in seen.portfolio.assets.items():
        if asset.carrier == "electricity":
            most_up, most_down = asset.most_reserve(minutes)
            in_time = most_up if direction == "up" else most_down
            headroom = headroom + np.minimum(asset.swing_limit(conditions[name]), in_time)
    return headroom


def most_to_sell(seen: Observation, market: Standby, direction: str) -> Array:
    """The MW of further reserve that the operator takes from this VPP. Plans keep to it too."""
    position, minutes = seen.position, market.activation_minutes
    most = most_headroom(direction, seen)
    if direction == "up":
        reach = seen.portfolio.reach([_at_extreme(seen, "least"), _at_extreme(seen, "most")])
        unsold = reach.highest - position.energy
        most = np.where(_may_buy_back(seen), most, np.minimum(most, unsold))
    held_as_fast = sum(
        sold
        for (name, way), sold in position.awards.items()
        if way == direction and getattr(seen.markets[name], "activation_minutes", 0) <= minutes
    )
    fast_enough = most_headroom(direction, seen, minutes) - held_as_fast
    left = np.minimum(most - position.held(direction), fast_enough).clip(0)
    return market.over_products(seen.day, left, np.min)


def _may_buy_back(seen: Observation) -> Array:
    """The periods that an energy auction is still to trade."""
    waiting = (market for name, market in seen.markets.items() if not seen.cleared(name))
    windows = [market.covers(seen.day) for market in waiting if market.type == "energy"]
    return np.any([np.zeros(seen.day.periods, bool), *windows], axis=0)


def _at_extreme(seen: Observation, end: Literal["least", "most"]) -> Conditions:
    """The assets' data if every uncertain series is at that end of its forecast."""
    stressed = {}
    for asset, source, _ in seen.uncertain:
        extremes = seen.forecasts[source].extremes
        value = extremes.least if end == "least" else extremes.most
        stressed[asset, source] = (value, value)
    return seen.conditions(stressed)
