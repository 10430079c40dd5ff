"""The operator's check of each order against the market's rules."""

import numpy as np

from ..core.arrays import Array
from ..core.time import Day
from .orders import DIRECTIONS, Book
from .products import Market


def refusals(book: Book, rules: Market, day: Day) -> Array:
    """Why each order is refused, or an empty text."""
    inside = (book.period >= 0) & (book.period < day.periods)
    directions = [DIRECTIONS.index(direction) for direction in rules.directions]
    faults = {
        "not a traded period": ~(inside & rules.opens(day)[book.period * inside]),
        "not a direction of this market": ~np.isin(book.direction, directions),
        f"above the price cap of {rules.price_cap:g}": book.price > rules.price_cap,
        f"below the price floor of {rules.price_floor:g}": book.price < rules.price_floor,
    }
    reasons = np.full(len(book), "", dtype=object)
    for reason, broken in reversed(faults.items()):
        reasons[broken] = reason
    return reasons
