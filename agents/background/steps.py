"""Stacks of steps, one row each, as orders."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...market.clearing import without_residue
from ...market.orders import Book, Direction, Side
from ...market.products import Market
from ..knowledge.context import Context
from ..knowledge.odds import limit_price


def as_orders(
    context: Context,
    market: str,
    side: Side,
    worth: Array,
    quantity: Array,
    way: Direction = "none",
    net_cost: Array | None = None,
) -> Book:
    """`net_cost` is for supported output, as in `limit_price`."""
    rules, marginal = context.markets[market], context.price_if_seen((market, way))
    if net_cost is not None:
        net_cost = rules.averaged(context.day, net_cost)
    price = limit_price(rules, marginal, side, rules.averaged(context.day, worth), net_cost)
    offered = without_residue(rules.averaged(context.day, quantity)) * rules.opens(context.day)
    return Book.steps(side, price, offered, way)


def on_ticks(book: Book, tick: float, rules: Market) -> Book:
    """One order for each period and multiple of `tick`, none on worse terms than before.

    The orders must be of one side and direction.
    """
    if not len(book):
        return book
    away_from_loss = np.ceil if book.sell[0] else np.floor
    ticks = away_from_loss((book.price / tick).round(9))
    is_allowed = (rules.price_floor <= book.price) & (book.price <= rules.price_cap)
    rounded = (ticks * tick).round(9).clip(rules.price_floor, rules.price_cap)
    price = np.where(is_allowed, rounded, book.price)
    order = np.lexsort((price, book.period))
    is_new = (np.diff(price[order]) != 0) | (np.diff(book.period[order]) != 0)
    firsts = np.flatnonzero(np.append(True, is_new))
    quantity = np.add.reduceat(book.quantity[order], firsts).round(9)
    return replace(book[order[firsts]], price=price[order[firsts]], quantity=quantity)
