"""What a unit must ask for a period that drags others with it, through a start or a ramp.

Periods clear one by one, so each ask must stand alone. But a dear period is a sign that its
neighbours are dear too, and those would then share the burden.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...market.products import SURPLUS
from ..knowledge.observation import Observation

_HALVINGS = 20


class Run(NamedTuple):
    """A unit that is off. The arrays have a value for each period."""

    most: Array
    """MW that it could sell."""
    least: float
    """MW that it must give while it is on."""
    cost: Array
    start_cost: float
    periods: int
    """The length of its shortest run."""


def break_even(seen: Observation, cost: Array, burden: Callable[[Array], Array]) -> Array:
    """The lowest price of each period that covers `cost` and the `burden` per MWh.

    `burden` is given a row for each period: the prices of today and tomorrow that are to be
    expected if that period's ask is just met. Tomorrow is taken to be like today.
    """
    day, median = seen.day, seen.price().median
    apart = np.abs(np.arange(day.periods)[:, np.newaxis] - np.arange(2 * day.periods)) * day.hours
    felt = seen.price().persistence(day.hours) ** apart

    def needed(ask: Array) -> Array:
        return cost + burden(np.tile(median, 2) + felt * (ask - median).clip(0)[:, np.newaxis])

    low, high = cost, needed(cost)
    if not (high > low).any():
        return high
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_enough = middle >= needed(middle)
        low = np.where(is_enough, low, middle)
        high = np.where(is_enough, middle, high)
    return high


def spill_loss(seen: Observation, cost: Array, prices: Array) -> Array:
    """Per MWh that is forced out at these prices, and paid as a surplus."""
    discount = seen.price().median - seen.prices[SURPLUS].median
    return (np.tile(cost + discount, 2) - prices).clip(0)


def start_burden(seen: Observation, run: Run, prices: Array) -> Array:
    """Per MWh: what is left of the start after the best run through each period."""
    count, hours = seen.day.periods, seen.day.hours
    sold = (prices - np.tile(run.cost, 2)) * np.append(run.most, np.zeros(count))
    margin = np.where(sold > 0, sold, -run.least * spill_loss(seen, run.cost, prices)) * hours

    now, away = np.arange(count)[:, np.newaxis], np.arange(1, count + 1)
    earlier = np.where(away <= now, np.take_along_axis(margin, (now - away).clip(0), 1), -np.inf)
    later = np.take_along_axis(margin, now + away, 1)
    before, after = _best_from(earlier), _best_from(later)
    # The shortest run needs this many other periods, split in any way between before and after.
    others = min(run.periods - 1, count)
    best = np.max([before[:, n] + after[:, others - n] for n in range(others + 1)], axis=0)
    return (run.start_cost - best).clip(0) / (run.most * hours).clip(1e-9)


def _best_from(margins: Array) -> Array:
    """Column n has the most that n or more of the first margins add up to."""
    sums = np.hstack([np.zeros((len(margins), 1)), margins.cumsum(axis=1)])
    return np.maximum.accumulate(sums[:, ::-1], axis=1)[:, ::-1]
