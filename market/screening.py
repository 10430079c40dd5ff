"""The operator's check of each order against the market's rules."""

import numpy as np

from ..core.arrays import Array
from ..core.time import Day
from .clearing import ahead_of, without_residue
from .orders import DIRECTIONS, Book
from .products import BalancingMarket, Market, Standby

_WATT = 1e-6

UNBACKED = "more than its assets could give"


def refusals(book: Book, rules: Market, day: Day) -> Array:
    """Why each order is refused, or an empty text."""
    inside = (book.period >= 0) & (book.period < day.periods)
    directions = [DIRECTIONS.index(direction) for direction in rules.directions]
    faults = {
        "not a traded period": ~(inside & rules.opens(day)[book.period * inside]),
        "not a direction of this market": ~np.isin(book.direction, directions),
        "not the side of this direction": _wrong_side(book, rules),
        f"above the price cap of {rules.price_cap:g}": book.price > rules.price_cap,
        f"below the price floor of {rules.price_floor:g}": book.price < rules.price_floor,
    }
    if book.has_blocks and rules.type != "energy":
        faults["only energy markets take blocks"] = book.in_block
    elif book.has_blocks and rules.clearing is not None:
        faults["a clearing rule of your own takes no blocks"] = book.in_block
    reasons = np.full(len(book), "", dtype=object)
    for reason, broken in reversed(faults.items()):
        reasons[broken] = reason
    return reasons


def _wrong_side(book: Book, rules: Market) -> Array:
    if not isinstance(rules, Standby):
        return np.zeros(len(book), bool)
    buys_back = isinstance(rules, BalancingMarket) & (book.direction == DIRECTIONS.index("down"))
    return book.sell == buys_back


def beyond(book: Book, most: Array) -> Array:
    """The MW of each of one seller's offers that pass its `most`, by direction and period.

    The dearest go first.
    """
    ahead = ahead_of(book.direction * most.shape[1] + book.period, book.price, book.quantity)
    excess = ahead + book.quantity - most[book.direction, book.period]
    return without_residue(excess).clip(0, book.quantity)


def short_or_small(book: Book, rules: Market, day: Day) -> Array:
    """Why each of one VPP's valid orders is refused, judging its total per period and side."""
    reasons, lengths = np.full(len(book), "", dtype=object), day.split(rules.minutes)
    kind = 2 * book.direction + book.sell
    product = np.searchsorted(lengths.cumsum(), book.period, side="right")
    for rows in (kind == one for one in np.unique(kind)):
        size = np.bincount(product[rows], book.quantity[rows], len(lengths))
        run = (np.abs(np.diff(size, prepend=0)) > _WATT).cumsum()
        short = np.bincount(run, lengths * day.minutes)[run] < rules.min_minutes
        small = size < rules.min_size - _WATT
        reasons[rows & short[product]] = f"held for less than {rules.min_minutes:g} minutes"
        reasons[rows & small[product]] = f"below the minimum size of {rules.min_size:g} MW"
    return reasons
