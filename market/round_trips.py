"""Gains from trades that are undone before delivery, and that the operator takes back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from .products import ImbalancePrices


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
    sold = np.array([*(trade.sold for trade in trades), imbalance])
    price = np.array([*(trade.price for trade in trades), prices.for_side(imbalance)])
    dearest_sale = np.where(sold > 0, price, -np.inf).max(0)
    cheapest_purchase = np.where(sold < 0, price, np.inf).min(0)
    return bool((dearest_sale > cheapest_purchase).any())


def resold_discount(trades: Sequence[Trade], imbalance: Array) -> Array:
    """Per hour. The average price is for energy that is used, and not for what is sold again."""
    bought = sum((-trade.sold).clip(0) for trade in trades)
    sold = sum(trade.sold.clip(0) for trade in trades) + imbalance.clip(0)
    discount = sum((-trade.sold).clip(0) * trade.discount for trade in trades)
    return discount * np.minimum(sold / np.where(bought > 0, bought, np.inf), 1)


def unbacked_gain(
    trades: Sequence[Trade],
    imbalance: Array,
    prices: ImbalancePrices,
    lowest: Array,
    highest: Array,
) -> Array:
    """Per hour: the gain on trades that no asset stood behind, or that imbalance undid.

    `trades` are in the order of the gates. The assets could have fed in `lowest` to `highest` MW.
    """
    sold = np.array([*(trade.sold for trade in trades), imbalance])
    price = np.array([*(t.price + t.discount for t in trades), prices.for_side(imbalance)])
    position = sold.cumsum(0)
    # On its way from no position to what it delivered, it needs no further backing.
    delivered = position[-1]
    least, most = np.minimum(lowest, delivered.clip(max=0)), np.maximum(highest, delivered.clip(0))
    backed = np.diff(position.clip(least, most), axis=0, prepend=0)
    on_nothing = ((sold - backed) * price).sum(0).clip(0)
    return on_nothing + _undone_intraday(backed[1:-1], price[1:-1], backed[-1], price[-1])


def _undone_intraday(sold: Array, price: Array, imbalance: Array, settled_at: Array) -> Array:
    """A shortfall undoes the latest intraday sales, and a surplus the latest purchases.

    Imbalance prices follow the day-ahead price, so by then a gain on them could be had for sure.
    """
    side = -np.sign(imbalance)
    left = np.minimum(np.abs(imbalance), (side * sold.sum(0)).clip(0))
    gain = np.zeros(len(imbalance))
    for power, paid in zip(sold[::-1], price[::-1], strict=True):
        undone = np.minimum(left, (side * power).clip(0))
        gain += undone * (side * (paid - settled_at)).clip(0)
        left = left - undone
    return gain
