"""A cleared auction, as one participant may look back on it."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.time import Day
from ...market.clearing import Outcome
from ...market.orders import Book


@dataclass(frozen=True)
class ClearedAuction:
    """The operator's record of one market, direction and day, with everybody's orders."""

    day: Day
    book: Book
    owners: Array
    """The name of each order's owner."""
    outcome: Outcome


@dataclass(frozen=True)
class PastAuction:
    """An earlier day's auction, as one of its bidders may see it."""

    day: Day
    price: Array
    """Marginal, per period; NaN where nothing traded."""
    own: Book
    accepted: Array
    payment: Array
    """MW and money for each of `own`."""
    others: Book
    """Everybody else's orders, without names."""

    @classmethod
    def seen_by(
        cls, agent: str, day: Day, book: Book, owners: Array, outcome: Outcome
    ) -> "PastAuction":
        is_own = owners == agent
        return cls(
            day=day,
            price=outcome.price.copy(),
            own=book[is_own],
            accepted=outcome.accepted[is_own],
            payment=outcome.payment[is_own],
            others=book[~is_own],
        )

    def residual_price(self, period: int, sold: Array) -> Array:
        """The price at which the others would have taken each net sale; NaN without orders."""
        return residual_price(self.others, period, sold)


def residual_price(others: Book, period: int, sold: Array) -> Array:
    """The price at which the orders `others` take each net sale in `sold`, in one period."""
    book = others[others.period == period]
    if not len(book):
        return np.full(len(sold), np.nan)
    order = np.argsort(book.price, kind="stable")
    # As the price rises past an order, a buyer leaves or a seller enters: either takes less.
    taken = book.quantity[~book.sell].sum() - book.quantity[order].cumsum()
    marginal = np.searchsorted(-taken, -sold).clip(max=len(order) - 1)
    return book.price[order][marginal]
