"""What output is worth day-ahead, where the auction also settles its support payment."""

import numpy as np

from ...core.arrays import Array
from ...market.orders import Book
from ...market.support import Worth
from ..knowledge.observation import Observation


def worth_with_support(seen: Observation, asset: str, cost: Array, fee: float = 0) -> Worth | None:
    """None without a contract, and at any other gate: there `cost` is all that counts.

    `cost` is net of the support at the median price, as in `Observation.net_costs`.
    """
    if not seen.day_ahead or asset not in seen.portfolio.support_contracts:
        return None
    payout, median = seen.payout(asset), seen.energy_price
    real_cost = (cost + payout.payment(median)).round(9)
    return payout.worth(real_cost, seen.rules, median, fee)


def for_export_fee(seen: Observation, asset: str) -> Array:
    """By how much the export fee raises the break-even of a supported plant."""
    cost = seen.net_costs[asset]
    with_fee = worth_with_support(seen, asset, cost, seen.portfolio.export_fee)
    without = worth_with_support(seen, asset, cost)
    assert with_fee is not None and without is not None
    return with_fee.break_even - without.break_even


def costs_of_sales(book: Book, seen: Observation) -> Array:
    """What each order of a day-ahead offer at cost would cost the VPP if it were accepted.

    That is its price, except at a supported plant's break-even: there it is the net cost.
    """
    costs = book.price
    for name in seen.portfolio.support_contracts:
        worth = worth_with_support(seen, name, seen.net_costs[name], seen.portfolio.export_fee)
        if worth is not None:
            offered = seen.rules.averaged(seen.day, worth.break_even).clip(seen.rules.price_floor)
            is_its_own = book.sell & np.isclose(book.price, offered[book.period])
            net_cost = seen.rules.averaged(seen.day, worth.net_cost)
            costs = np.where(is_its_own, net_cost[book.period], costs)
    return costs
