"""Pay-as-bid prices from the odds of acceptance (Wang et al. 2023, eq. 3)."""

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...market.clearing import hair
from ...market.products import Market
from .forecast import Forecast

BALANCING_WIN_SHARE = 0.5
"""The share of calls that a balancing offer is taken to win, as one at the median price does."""
_CANDIDATES = 81


def acceptance_odds(marginal: Forecast, asked: Array) -> Array:
    """The chance that the marginal price reaches `asked`, whose last axis is the period.

    Past prices are smoothed. Without that nobody would ever ask less than the lowest price seen,
    and prices could only rise.
    """
    distance = (marginal.samples - asked[..., np.newaxis, :]) / _smoothing(marginal)
    logistic = 0.5 + 0.5 * np.tanh(distance / 2)
    return logistic.mean(axis=-2)


def _smoothing(marginal: Forecast) -> Array:
    """The scale of a logistic kernel: Silverman's rule, but at least 1 % of the price."""
    samples = marginal.samples
    silverman = 0.5 * samples.std(0) * len(samples) ** -0.2
    return np.maximum(silverman, np.maximum(0.01 * np.abs(marginal.median), hair(samples)))


def best_ask(marginal: Forecast, cost: Array) -> Array:
    """The price with the greatest expected margin over `cost`, whose last axis is the period."""
    samples = marginal.samples
    reach = 6 * _smoothing(marginal)
    asked = np.linspace(samples.min(0) - reach, samples.max(0) + reach, _CANDIDATES)
    margin = acceptance_odds(marginal, asked) * (asked - cost[..., np.newaxis, :])
    periods = np.arange(asked.shape[1])
    best = asked[margin.argmax(axis=-2), periods]
    return np.maximum(best, cost)


def limit_price(
    rules: Market, marginal: Forecast | None, side: str, worth: Array, net_cost: Array | None = None
) -> Array:
    """What to write on an order that is worth `worth` to its owner, under the market's rule.

    For a day-ahead sale of supported output, `worth` is its break-even: see `support.Worth`.
    """
    price = worth
    if rules.pricing == "pay-as-bid" and net_cost is not None:
        worth = np.maximum(worth, net_cost)
        price = worth if marginal is None else np.maximum(worth, best_ask(marginal, net_cost))
    elif rules.pricing == "pay-as-bid" and marginal is not None:
        if side == "sell":
            price = best_ask(marginal, worth)
        elif rules.buyers_pay == "bid":
            # A buyer's problem is a seller's, with all prices negated.
            price = -best_ask(Forecast.from_samples(-marginal.samples), -worth)
    return within_limits(rules, side, price, worth)


def within_limits(rules: Market, side: str, price: ArrayLike, worth: ArrayLike) -> Array:
    """The nearest price that the market takes, unless that would trade at a loss.

    An offer that costs more than the cap stays at its cost, and so is refused on record.
    """
    allowed = np.clip(price, rules.price_floor, rules.price_cap)
    if side == "sell":
        return np.where(np.greater(worth, rules.price_cap), worth, allowed)
    return np.where(np.less(worth, rules.price_floor), worth, allowed)
