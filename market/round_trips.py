"""Gains from trades that are undone before delivery, and that the operator takes back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from .products import ImbalancePrices
from .settlement import share_of


@dataclass(frozen=True)
class Trade:
    """One participant's net award in one auction, per period."""

    sold: Array
    """MW; a purchase is negative."""
    price: Array
    discount: Array
    """Per MWh, how far below the marginal price it bought under pay-as-bid."""


def may_gain(trades: Sequence[Trade], imbalance: Array, prices: ImbalancePrices) -> bool:
    """Whether it sold anything for more than it bought something, in the same period."""
    # One row for each auction, and a last one for the imbalance.
    sold = np.array([trade.sold for trade in trades] + [imbalance])
    price = np.array([trade.price for trade in trades] + [prices.for_side(imbalance)])
    dearest_sale = np.where(sold > 0, price, -np.inf).max(axis=0)
    cheapest_purchase = np.where(sold < 0, price, np.inf).min(axis=0)
    return bool((dearest_sale > cheapest_purchase).any())


def resold_discount(trades: Sequence[Trade], imbalance: Array) -> Array:
    """The pay-as-bid discount on purchases that are sold again, per hour and never negative.

    The average price is meant for energy that is used. A surplus counts as sold.

        gain = sum(MW bought * discount) * min(1, MW sold / MW bought)
    """
    zero = np.zeros(len(imbalance))
    bought, sold, discount = zero, zero, zero
    for trade in trades:
        purchase = (-trade.sold).clip(0)
        bought = bought + purchase
        sold = sold + trade.sold.clip(0)
        discount = discount + purchase * trade.discount
    resold_share = np.minimum(share_of(sold + imbalance.clip(0), bought), 1)
    return discount * resold_share


def unbacked_gain(
    trades: Sequence[Trade],
    imbalance: Array,
    prices: ImbalancePrices,
    lowest: Array,
    highest: Array,
) -> Array:
    """The gain per hour on trades that no asset stood behind, or that imbalance undid.

    `trades` are in the order of the gates. The assets could have fed in `lowest` to `highest` MW,
    and a trade is backed as far as it moves the position within that range.

        gain = max(0, sum((MW sold - MW backed) * price)) + gain on undone intraday trades
    """
    # One row for each auction, and a last one for the imbalance. Discounts are taken back apart.
    sold = np.array([trade.sold for trade in trades] + [imbalance])
    undiscounted = [trade.price + trade.discount for trade in trades]
    price = np.array([*undiscounted, prices.for_side(imbalance)])
    position = sold.cumsum(axis=0)

    # On its way from no position to what it delivered, it needs no further backing.
    delivered = position[-1]
    least = np.minimum(lowest, delivered.clip(max=0))
    most = np.maximum(highest, delivered.clip(0))
    backed = np.diff(position.clip(least, most), axis=0, prepend=0)
    gain_without_backing = ((sold - backed) * price).sum(axis=0).clip(0)

    intraday = slice(1, -1)
    gain_undone = _undone_intraday(
        sold=backed[intraday], price=price[intraday], imbalance=backed[-1], settled_at=price[-1]
    )
    return gain_without_backing + gain_undone


def _undone_intraday(sold: Array, price: Array, imbalance: Array, settled_at: Array) -> Array:
    """A shortfall undoes the latest intraday sales, and a surplus the latest purchases.

    Imbalance prices follow the day-ahead price, so by then a gain on them could be had for sure.

        gain on a sale     = MW undone * max(0, its price - shortfall price)
        gain on a purchase = MW undone * max(0, surplus price - its price)
    """
    is_short = imbalance < 0
    # The trades that this period's imbalance can undo count as positive.
    undoable = np.where(is_short, sold, -sold)
    margin = np.where(is_short, price - settled_at, settled_at - price).clip(0)
    left = np.minimum(np.abs(imbalance), undoable.sum(axis=0).clip(0))
    gain = np.zeros(len(imbalance))
    for auction in reversed(range(len(sold))):
        undone = np.minimum(left, undoable[auction].clip(0))
        gain += undone * margin[auction]
        left = left - undone
    return gain
