"""The double auction on a grid: a price at each bus, flows, and congestion rent."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..network.grid import Transmission
from .clearing import Outcome, PriceChoice, clear_book, self_trades
from .congestion import Congested, Steps, route
from .orders import Book

NO_PAY_AS_BID = (
    "pay-as-bid is not defined on a grid: buyers' prices and the congestion rent would have no "
    "bus prices to follow."
)
NO_BLOCKS = "blocks cannot be cleared on a grid"


@dataclass(frozen=True)
class GridOutcome:
    """Each array has a row for each period, and a column for each bus or branch."""

    outcome: Outcome
    """Its `price` is what buyers paid per MWh, and its `average_price` what sellers received."""
    prices: Array
    """NaN where nothing trades within reach of the bus."""
    sold: Array
    bought: Array
    flows: Array
    rents: Array
    """Flow times the rise in price along it, in money."""
    congested: Array
    """Whether the grid could not carry the plain auction's awards."""
    netted: Array
    """MW per order that its owner traded with itself, and that are no part of its award."""


def clear_on_grid(
    book: Book,
    bus: Array,
    grid: Transmission,
    limits: tuple[Array, Array],
    hours: float = 1.0,
    price_choice: PriceChoice = "lowest",
    owner: Array | None = None,
) -> GridOutcome:
    """`bus` is each order's index. `limits` are the forward and reverse MW by period and branch.

    What the orders of one `owner` match at one bus sets prices, but is no trade.
    """
    (forward, reverse), buses = limits, len(grid.buses)
    periods, sign = len(forward), np.where(book.sell, 1.0, -1.0)
    cell = book.period * buses + bus

    def by_bus(values: Array) -> Array:
        return np.bincount(cell, values, periods * buses).astype(float).reshape(periods, buses)

    plain = clear_book(book, periods, hours, price_choice=price_choice)
    accepted, injection = plain.accepted.copy(), by_bus(sign * plain.accepted)
    prices, flows = plain.price[:, None].repeat(buses, 1), np.zeros(forward.shape)
    congested = np.zeros(periods, bool)
    for period in np.flatnonzero(np.isfinite(plain.price)):
        rows = np.flatnonzero((book.period == period) & (book.quantity > 0))
        low, high = -reverse[period], forward[period]
        if (flow := route(grid, injection[period], low, high)) is None:
            steps, step = _merged(book[rows], bus[rows])
            solved, congested[period] = Congested(grid, steps, low, high), True
            accepted[rows] = book.quantity[rows] * (solved.filled / steps.quantity)[step]
            flow, prices[period] = solved.flow, solved.prices(price_choice).round(6) + 0.0
        elif not (usable := high > low).all():
            region = grid.regions(usable)
            prices[period, ~np.isin(region, region[bus[rows][accepted[rows] > 0]])] = np.nan
        flows[period] = flow.round(9) + 0.0

    rate = prices.ravel()[cell]
    accepted[np.isnan(rate)] = 0
    netted = np.zeros(len(book))
    if owner is not None:
        netted = self_trades(book, accepted, np.where(owner < 0, -1, owner * buses + bus))
        accepted = np.where(netted > 0, (accepted - netted).round(9), accepted)
    payment = np.where(accepted > 0, sign * accepted * rate * hours, 0.0) + 0.0
    sold, bought = by_bus(accepted * book.sell), by_bus(accepted * ~book.sell)
    price, average = _mean(prices, bought), _mean(prices, sold)
    rise = np.nan_to_num(prices[:, grid.ends[:, 1]] - prices[:, grid.ends[:, 0]])
    outcome = Outcome(accepted, payment, price, average, sold.sum(1).round(7))
    rents = flows * rise * hours + 0.0
    return GridOutcome(outcome, prices, sold, bought, flows, rents, congested, netted)


def _merged(book: Book, bus: Array) -> tuple[Steps, Array]:
    """The steps in a fixed order, whatever that of the rows; and each order's step."""
    keys = np.column_stack([bus, book.sell, book.price.round(6)])
    unique, step = np.unique(keys, axis=0, return_inverse=True)
    step, rows = step.ravel(), np.argsort(book.quantity)
    quantity = np.bincount(step[rows], book.quantity[rows])
    return Steps(unique[:, 0].astype(int), unique[:, 1] == 1, unique[:, 2], quantity), step


def _mean(prices: Array, power: Array) -> Array:
    """Weighted by power, or where there is none, evenly. Exact where all prices are equal."""
    weight = np.where(power.any(1, keepdims=True), power, np.isfinite(prices))
    least = np.fmin.reduce(prices, axis=1)
    above = np.nansum((prices - least[:, None]) * weight, axis=1)
    return least + above / np.where(weight.any(1), weight.sum(1), 1)
