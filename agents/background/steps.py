"""Stacks of steps, one row each: as orders, and filled in merit order."""

from ...core.arrays import Array
from ...market.clearing import without_residue
from ...market.orders import Book, Direction, Side
from ..knowledge.context import Context
from ..knowledge.odds import limit_price


def as_orders(
    context: Context,
    market: str,
    side: Side,
    worth: Array,
    quantity: Array,
    way: Direction = "none",
) -> Book:
    rules = context.markets[market]
    price = limit_price(
        rules, context.price_if_seen((market, way)), side, rules.averaged(context.day, worth)
    )
    offered = without_residue(rules.averaged(context.day, quantity)) * rules.opens(context.day)
    return Book.steps(side, price, offered, way)
