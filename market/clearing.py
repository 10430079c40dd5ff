"""The double auction: who trades, at what price, and who pays whom. All periods clear at once."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, suggest
from .orders import Book

if TYPE_CHECKING:
    from ..core.optimisation.solver import SolveRecord

Pricing = Literal["uniform", "pay-as-bid"]
PriceChoice = Literal["lowest", "midpoint", "highest"]
BuyersPay = Literal["average", "bid"]

PRICE_TICKS = 10**6
"""Ticks in one unit of price."""
QUANTITY_TICKS = 10**9
"""Ticks in one MW."""
WATT = QUANTITY_TICKS // 10**6
"""A fill or a remainder of less than this is rounding residue, and sets no price."""

_HAIR = 1e-4

# These two keep every sum of ticks inside 64 bits.
MAX_PRICE = 1e9
MAX_QUANTITY = 9e9
"""MW on one side of one period."""


@dataclass(frozen=True)
class Outcome:
    """An auction's result, as `clear_book` and a `ClearingRule` return it."""

    accepted: Array
    """MW per order, in the book's row order. Never more than the order's quantity."""
    payment: Array
    """Money per order, received positive."""
    price: Array
    """Marginal price per period under either rule; NaN where nothing trades."""
    average_price: Array
    """What sellers were paid per MWh; NaN where nothing trades."""
    volume: Array
    """MW per period."""
    search: "SolveRecord | None" = None
    """For a book with blocks: the welfare that they add, and its proven bound."""


def clear_book(
    book: Book,
    periods: int,
    hours: float = 1.0,
    pricing: Pricing = "uniform",
    price_choice: PriceChoice = "lowest",
    buyers_pay: BuyersPay = "average",
    limits: tuple[float, float] = (-MAX_PRICE, MAX_PRICE),
) -> Outcome:
    """Clear periods 0 to `periods` - 1, each `hours` long. The book's directions are ignored.

    Blocks cannot push a price beyond `limits`, which must enclose the orders' own prices.
    """
    _check_choice("pricing", pricing, Pricing)
    _check_choice("price_choice", price_choice, PriceChoice)
    _check_choice("buyers_pay", buyers_pay, BuyersPay)
    if book.has_blocks:
        from .block_search import accept_blocks

        _check_book(book, periods)
        accepted, price, search = accept_blocks(book, periods, hours, price_choice, limits)
        rest = clear_book(around_blocks(book, accepted), periods, price_choice=price_choice)
        simple = np.flatnonzero(~book.in_block)
        accepted[simple] = rest.accepted[: len(simple)]
        price = np.where(np.isnan(price), rest.price, price)
        return replace(pay(book, accepted, price, hours, pricing, buyers_pay), search=search)
    price, accepted = np.full(periods, np.nan), np.zeros(0)
    if len(book):
        curves = _Curves(book, periods)
        sold, bought = curves.match()
        low, high = curves.price_range(sold, bought)
        chosen = {"lowest": low, "midpoint": (low + high) / 2, "highest": high}[price_choice]
        price[curves.periods] = np.where(curves.total(sold) > 0, chosen / PRICE_TICKS, np.nan)
        accepted = curves.pro_rata(sold, bought)
    return pay(book, accepted, price, hours, pricing, buyers_pay)


def hair(prices: Array) -> float:
    """An amount that breaks a tie among these prices and matters to nobody, in any currency."""
    return max(_HAIR * float(np.abs(prices).mean()), 2 / PRICE_TICKS)


def without_residue(power: Array) -> Array:
    """MW, with 0 for what lies below the auction's resolution."""
    return np.where(np.abs(power) * QUANTITY_TICKS < WATT, 0.0, power.round(9))


def around_blocks(book: Book, accepted: Array) -> Book:
    """The simple orders, then the blocks' net award in each period as an order at any price."""
    rows = np.flatnonzero(book.in_block)
    rows = rows[np.argsort(accepted[rows])]
    sale = np.bincount(book.period[rows], np.where(book.sell, accepted, -accepted)[rows]).round(9)
    fixed = Book.steps("sell", -MAX_PRICE, sale), Book.steps("buy", MAX_PRICE, -sale)
    return Book.join([replace(book, terms=None)[~book.in_block], *fixed])


def pay(
    book: Book,
    accepted: Array,
    price: Array,
    hours: Array | float,
    pricing: Pricing,
    buyers_pay: BuyersPay,
) -> Outcome:
    """The payments for given awards and marginal prices. `hours` may differ by order."""
    sold = np.flatnonzero(book.sell & (accepted > 0))
    # Summed in a fixed order, so that not even the last digit depends on the order of the rows.
    sold = sold[np.lexsort((accepted[sold], book.price[sold]))]
    volume = np.bincount(book.period[sold], accepted[sold], len(price)).astype(float)
    average, rate = price.copy(), price[book.period]
    if pricing == "pay-as-bid":
        paid = np.bincount(book.period[sold], (accepted * book.price)[sold], len(price))
        np.divide(paid, volume, out=average, where=volume > 0)
        charged = _below_marginal(average, price, volume) if book.has_blocks else average
        rate = np.where(book.sell | (buyers_pay == "bid"), book.price, charged[book.period])
    money = np.where(book.sell, accepted, -accepted) * rate * hours
    payment = np.where(accepted > 0, money, 0.0) + 0.0  # adding zero turns -0.0 into 0.0
    return Outcome(accepted, payment, price, average, volume.round(7))


def _below_marginal(average: Array, price: Array, volume: Array) -> Array:
    """A block may ask more than one period's price. Buyers in the other periods make up for it."""
    saving = np.nan_to_num(price - average)
    if (saving >= 0).all():
        return average
    kept = max(saving @ volume, 0) / max(saving.clip(0) @ volume, 1e-12)
    return price - kept * saving.clip(0)


def ahead_of(group: Array, rank: Array, quantity: Array) -> Array:
    """For each row, the quantity of the rows of its group that have a lower rank."""
    order = np.lexsort((rank, group))
    running = quantity[order].cumsum() - quantity[order]
    first_of_group = np.searchsorted(group[order], group[order])
    ahead = np.empty(len(order))
    ahead[order] = running - running[first_of_group]
    return ahead


def self_trades(book: Book, accepted: Array, owner: Array) -> Array:
    """The MW of each award that its owner traded with itself. An owner below 0 stands for many.

    The owner's cheapest sales serve its dearest purchases, as they would have without a market.
    """
    netted = np.zeros(len(book))
    rows = np.flatnonzero((accepted > 0) & (owner >= 0))
    period, sell, awarded = book.period[rows], book.sell[rows], accepted[rows]
    _, trader = np.unique(owner[rows] * (period.max(initial=0) + 1) + period, return_inverse=True)
    sold, bought = (np.bincount(trader, awarded * side)[trader] for side in (sell, ~sell))
    matched = np.minimum(sold, bought)
    if matched.any():
        merit = np.where(sell, book.price[rows], -book.price[rows])
        ahead = ahead_of(2 * trader + sell, merit, awarded * (matched > 0))
        netted[rows] = (matched - ahead).clip(0, awarded)
    return netted


def unserved_demand(book: Book, periods: int) -> Array:
    """MW per period that would pay the dearest offer but finds no supply left."""
    unserved = np.zeros(periods)
    if len(book):
        curves = _Curves(book, periods)
        supply = curves.spread(curves.total(curves.supply))
        # From the dearest offer upward, the supply curve stands at its total.
        beyond = np.where(curves.supply_curve == supply, curves.demand_curve - supply, 0)
        short = curves.largest(beyond)
        unserved[curves.periods] = np.where(short >= WATT, short / QUANTITY_TICKS, 0.0)
    return unserved


class _Curves:
    """A book as supply and demand curves in ticks: one step per period and price, ascending."""

    def __init__(self, book: Book, periods: int) -> None:
        _check_book(book, periods)
        self._sell = book.sell
        self._quantity = _quantity_ticks(book.quantity)
        price = np.rint(book.price * PRICE_TICKS).astype(np.int64)
        rows = _sorted_rows(book.period.astype(np.int64, copy=False), price, periods)
        period, price, quantity = book.period[rows], price[rows], self._quantity[rows]

        opens_step = _differs_from_previous(period) | _differs_from_previous(price)
        first_rows = np.flatnonzero(opens_step)
        self.step = np.empty(len(book), dtype=np.int64)
        """The step of each order."""
        self.step[rows] = np.cumsum(opens_step) - 1
        self.price = price[first_rows]
        self.supply = np.add.reduceat(quantity * book.sell[rows], first_rows)
        self.demand = np.add.reduceat(quantity, first_rows) - self.supply

        opens_period = _differs_from_previous(period[first_rows])
        self._first_steps = np.flatnonzero(opens_period)
        self._period_of_step = np.cumsum(opens_period) - 1
        self.periods = period[first_rows[self._first_steps]]
        """The periods that have orders."""

        self.supply_curve = self._running_total(self.supply)
        """Offered at each step's price or less."""
        cheaper_bids = self._running_total(self.demand) - self.demand
        self.demand_curve = self.spread(self.total(self.demand)) - cheaper_bids
        """Bid at each step's price or more."""

    def total(self, per_step: Array) -> Array:
        return np.add.reduceat(per_step, self._first_steps)

    def largest(self, per_step: Array) -> Array:
        return np.maximum.reduceat(per_step, self._first_steps)

    def spread(self, per_period: Array) -> Array:
        return per_period[self._period_of_step]

    def _running_total(self, per_step: Array) -> Array:
        # The sum over all periods may wrap around; differences within a period stay exact.
        running = np.cumsum(per_step)
        return running - self.spread(running[self._first_steps] - per_step[self._first_steps])

    def match(self) -> tuple[Array, Array]:
        """What each step sells and buys, in merit order, up to where the curves cross."""
        offers_ahead = self.supply_curve - self.supply
        bids_ahead = self.demand_curve - self.demand
        crossing = self.spread(self.largest(np.minimum(self.supply_curve, self.demand_curve)))
        # Stop short of a step that only residue reaches.
        offered = self.total(self.supply * (crossing - offers_ahead >= WATT))
        bid = self.total(self.demand * (crossing - bids_ahead >= WATT))
        volume = np.minimum(crossing, self.spread(np.minimum(offered, bid)))
        return (
            np.minimum(np.maximum(volume - offers_ahead, 0), self.supply),
            np.minimum(np.maximum(volume - bids_ahead, 0), self.demand),
        )

    def price_range(self, sold: Array, bought: Array) -> tuple[Array, Array]:
        """The lowest and highest price at which nobody would rather trade more or less."""
        holds_up = (sold > 0) | (self.demand - bought >= WATT)
        holds_down = (bought > 0) | (self.supply - sold >= WATT)
        unbounded = -int(MAX_PRICE * PRICE_TICKS)
        low = self.largest(np.where(holds_up, self.price, unbounded))
        high = -self.largest(np.where(holds_down, -self.price, unbounded))
        return low, high

    def pro_rata(self, sold: Array, bought: Array) -> Array:
        """MW per order: each step's trade, shared among its orders by size."""
        filled = np.where(self._sell, sold[self.step], bought[self.step])
        size = np.where(self._sell, self.supply[self.step], self.demand[self.step])
        share = np.minimum(self._quantity / np.maximum(size, 1) * filled, self._quantity)
        return np.where(filled == size, self._quantity, share) / QUANTITY_TICKS


def _quantity_ticks(quantity: Array) -> Array:
    """Rounded down, so that no award exceeds its order; 0.3 is still exactly 0.3."""
    nearest = np.rint(quantity * QUANTITY_TICKS)
    return (nearest - (nearest / QUANTITY_TICKS > quantity)).astype(np.int64)


def _sorted_rows(period: Array, price: Array, periods: int) -> Array:
    lowest = int(price.min())
    span = int(price.max()) - lowest + 1
    if span * periods >= 2**63:
        return np.lexsort((price, period))
    return np.argsort(period * span + (price - lowest))  # one key sorts much faster than two


def _differs_from_previous(values: Array) -> Array:
    differs = np.empty(len(values), dtype=bool)
    differs[0] = True
    np.not_equal(values[1:], values[:-1], out=differs[1:])
    return differs


def _check_choice(name: str, value: str, kind: object) -> None:
    if value not in get_args(kind):
        raise InputError(f"{name}: '{value}' is not known. {suggest(value, get_args(kind))}")


def _check_book(book: Book, periods: int) -> None:
    for name, values, low, high in (
        ("period", book.period, 0, periods - 1),
        ("price", book.price, -MAX_PRICE, MAX_PRICE),
        ("quantity", book.quantity, 0, MAX_QUANTITY),
    ):
        if not low <= values.min() <= values.max() <= high:  # also true of NaN
            value = values[~((values >= low) & (values <= high))][0]
            raise InputError(f"An order has {name} {value:g}; give one from {low:g} to {high:g}.")
    if book.quantity.sum() > MAX_QUANTITY:
        largest = np.bincount(2 * book.period + book.sell, book.quantity).max()
        if largest > MAX_QUANTITY:
            raise InputError(
                f"One side of one period adds up to {largest:g} MW, and the auction takes at most "
                f"{MAX_QUANTITY:g}. Check that quantities are in MW."
            )
