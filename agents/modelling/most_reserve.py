"""Bounds on the reserve that a VPP could give, even in the best weather that is forecast."""

import numpy as np

from ...core.arrays import Array
from ...market.products import Market, Standby
from ..observation import Observation
from ..portfolio import Conditions

_LEAST, _MOST = range(2)


def most_headroom(direction: str, seen: Observation) -> Array:
    """No schedule has more headroom than this."""
    conditions, way = _at_extreme(seen, _MOST), ("up", "down").index(direction)
    speeds = [m.activation_minutes for m in seen.markets.values() if isinstance(m, Standby)]
    rooms = (
        np.minimum(asset.swing_limit(conditions[name]), asset.most_reserve(max(speeds))[way])
        for name, asset in seen.portfolio.assets.items()
        if asset.carrier == "electricity"
    )
    return sum(rooms, np.zeros(seen.day.periods))


def most_to_sell(seen: Observation, market: Market, direction: str) -> Array:
    """The MW of further reserve that the operator takes from this VPP. Plans keep to it too."""
    position, day = seen.position, seen.day
    most = most_headroom(direction, seen)
    if direction == "up":
        reach = seen.portfolio.reach(_at_extreme(seen, end) for end in (_LEAST, _MOST))
        unsold = reach.highest - position.energy
        most = np.where(_may_buy_back(seen), most, np.minimum(most, unsold))
    left = (most - getattr(position, direction)).clip(0)
    length = market.minutes // day.minutes
    return left.reshape(-1, length).min(1).repeat(length)


def _may_buy_back(seen: Observation) -> Array:
    """The periods that an energy auction is still to trade."""
    waiting = (market for name, market in seen.markets.items() if not seen.cleared(name))
    windows = [market.covers(seen.day) for market in waiting if market.type == "energy"]
    return np.any([np.zeros(seen.day.periods, bool), *windows], axis=0)


def _at_extreme(seen: Observation, end: int) -> Conditions:
    values = {source: seen.forecasts[source].extremes[end] for _, source, _ in seen.uncertain}
    return seen.conditions({(a, s): (values[s], values[s]) for a, s, _ in seen.uncertain})
