"""Stacks of steps, one row each: as orders, and filled in merit order."""

import numpy as np

from ...core.arrays import Array
from ...market.clearing import without_residue
from ...market.orders import Book, Direction, Side
from ..odds import limit_price
from ..participant import Moment


def as_orders(
    at: Moment, market: str, side: Side, worth: Array, quantity: Array, way: Direction = "none"
) -> Book:
    rules = at.markets[market]
    price = limit_price(rules, at.price_if_seen((market, way)), side, rules.averaged(at.day, worth))
    offered = without_residue(rules.averaged(at.day, quantity)) * rules.opens(at.day)
    return Book.steps(side, price, offered, way)


def in_merit_order(cost: Array, room: Array, amount: Array) -> Array:
    """Share `amount` among the rows, cheapest first."""
    order = np.argsort(cost, axis=0, kind="stable")
    ranked = np.take_along_axis(room, order, 0)
    shares = np.empty_like(room)
    np.put_along_axis(shares, order, (amount - ranked.cumsum(0) + ranked).clip(0, ranked), 0)
    return shares
