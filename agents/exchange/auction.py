"""One market's orders for one day, from the gate to the payments."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...market.blocks import block_status, refused_whole
from ...market.clearing import PriceChoice, clear_book, pay, without_self_trade
from ...market.ledger import OPERATOR
from ...market.locational import NO_BLOCKS
from ...market.orders import DIRECTIONS, Book, Direction
from ...market.products import BalancingMarket
from ...market.rule import clear_by
from ...market.screening import refusals, short_or_small
from ..background.residual import Residual
from ..participant import Moment, Participant
from ..vpp import Vpp
from .grid_operator import GridOperator
from .records import Records

_MIRRORED: dict[PriceChoice, PriceChoice] = {
    "lowest": "highest",
    "midpoint": "midpoint",
    "highest": "lowest",
}


@dataclass(frozen=True)
class Award:
    sold: Array
    """MW in each period of the day; a purchase is negative."""
    unsold: Array
    """MW offered in vain."""
    sales: Array
    """Money, in the first period of each product."""


class Auction:
    """Refuses what breaks the rules at once. A balancing market then waits for delivery."""

    def __init__(
        self,
        at: Moment,
        market: str,
        books: Mapping[Participant, Book],
        grid: GridOperator | None = None,
    ) -> None:
        self.at, self.market, self.rules = at, market, at.markets[market]
        self.traders, self.book = list(books), Book.join(books.values())
        self.owner = np.repeat(np.arange(len(books)), [len(part) for part in books.values()])
        self.grid = grid
        self.buses = np.array([trader.spec.bus for trader in books] + [None], dtype=object)
        self.book = self.book.owned_by(self.owner)
        self.refused = refusals(self.book, self.rules, at.day)
        if grid is not None:
            self.refused[self.book.in_block] = NO_BLOCKS
        for index, trader in enumerate(self.traders):
            if isinstance(trader, Vpp) and (self.rules.min_size or self.rules.min_minutes):
                rows = np.flatnonzero((self.owner == index) & (self.refused == ""))
                self.refused[rows] = short_or_small(self.book[rows], self.rules, at.day)
        self.refused = refused_whole(self.book, self.refused)

    def offered(self, direction: Direction) -> dict[Participant, Array]:
        rows = self._valid(direction)
        quantity = self._by_trader(rows, self.book.quantity[rows])
        return dict(
            zip(self.traders, quantity[:, self.rules.product_start(self.at.day)], strict=True)
        )

    def clear(
        self, direction: Direction, need: Array, records: Records
    ) -> dict[Participant, Award]:
        """Clear against the operator's `need`, publish the prices, and pay."""
        rules, day, rows = self.rules, self.at.day, self._valid(direction)
        # The operator sells a surplus, so the last bid needed sets the price.
        sells = isinstance(rules, BalancingMarket) and direction == "down"
        side, limit = ("sell", rules.price_floor) if sells else ("buy", rules.price_cap)
        own = Book.steps(side, limit, rules.averaged(day, need) * rules.opens(day), direction)
        book, pricing = Book.join([self.book[rows], own]), rules.pricing or "uniform"
        choice = _MIRRORED[rules.price_choice] if sells else rules.price_choice
        names = np.array([trader.name for trader in self.traders] + [OPERATOR], dtype=object)
        owner = np.concatenate([self.owner[rows], np.full(len(own), len(self.traders))])
        curve = np.array([*(isinstance(t, Residual) for t in self.traders), False])[owner]
        buses, local = self.buses[owner], None
        if self.grid is not None:
            outcome, local = self.grid.clear(self.at, self.market, book, buses, curve, records)
        elif rules.clearing is None:
            terms = pricing, choice, rules.buyers_pay, (rules.price_floor, rules.price_cap)
            outcome = clear_book(book, day.periods, rules.hours, *terms)
            records.solved(day, self.market, OPERATOR, outcome.search)
        else:
            where = f"market '{self.market}' for {day.date}"
            outcome = clear_by(rules.clearing, where, book, day.periods, rules.hours)
        if curve.any() and rules.clearing is None and self.grid is None:
            # A residual curve matches itself to set the price, but that is no trade.
            accepted = without_self_trade(book, outcome.accepted, curve)
            outcome = pay(book, accepted, outcome.price, rules.hours, pricing, rules.buyers_pay)
        average = outcome.average_price
        if sells:
            paid = np.bincount(book.period, -outcome.payment * ~book.sell, day.periods)
            average = paid / np.where(outcome.volume > 0, outcome.volume * rules.hours, np.nan)

        start, traded = rules.product_start(day), rules.opens(day)
        self.at.board.publish((self.market, direction), day, outcome.price[start])
        self.at.board.auctions[self.market, direction].append((day, book, names[owner], outcome))
        if local is not None:
            self.at.board.publish_locally((self.market, direction), day, local)
        at_any_price = (book.sell == sells) & ~curve & (book.price == limit)
        unfilled = ((book.quantity - outcome.accepted) * at_any_price).round(5)
        records.add(
            "prices",
            market=self.market,
            direction=direction,
            time=day.times[traded],
            price=outcome.price[traded],
            average_price=average[traded],
            volume=outcome.volume[traded],
            unserved=np.bincount(book.period, unfilled, day.periods)[traded],
        )
        status = block_status(book, outcome.accepted, outcome.price)
        self._record(records, book, owner, outcome.accepted, "", status)

        accepted, payment = outcome.accepted[: len(rows)], outcome.payment[: len(rows)]
        sell, quantity = self.book.sell[rows], self.book.quantity[rows]
        sold, unsold, sales, purchases = (
            self._by_trader(rows, values)
            for values in (
                np.where(sell, accepted, -accepted),
                (quantity - accepted) * sell,
                payment * sell,
                payment * ~sell,
            )
        )
        product = rules.type if direction == "none" else f"{direction} {rules.type}"
        awards = {}
        for index, trader in enumerate(self.traders):
            for item, amount in (("sales", sales[index]), ("purchases", purchases[index])):
                records.pay(day, self.market, trader.name, f"{product} {item}", amount, OPERATOR)
            awards[trader] = Award(sold[index][start], unsold[index][start], sales[index])
        return awards

    def record_refusals(self, records: Records) -> None:
        if (rows := self.refused != "").any():
            self._record(records, self.book[rows], self.owner[rows], 0.0, self.refused[rows])

    def _valid(self, direction: Direction) -> Array:
        mine = self.book.direction == DIRECTIONS.index(direction)
        return np.flatnonzero(mine & (self.refused == ""))

    def _by_trader(self, rows: Array, values: Array) -> Array:
        shape = len(self.traders), self.at.day.periods
        cell = self.owner[rows] * shape[1] + self.book.period[rows]
        return np.bincount(cell, values, shape[0] * shape[1]).reshape(shape).astype(float)

    def _record(
        self,
        records: Records,
        book: Book,
        owner: Array,
        accepted: Array | float,
        why: Array | str,
        status: Array | str = "",
    ) -> None:
        day, terms = self.at.day, book.terms
        names = np.array([trader.name for trader in self.traders] + [OPERATOR], dtype=object)
        records.add(
            "orders",
            market=self.market,
            direction=np.array(DIRECTIONS, dtype=object)[book.direction],
            time=day.times[0] + book.period * np.timedelta64(day.minutes, "m"),
            agent=names[owner],
            bus=self.buses[owner],
            side=np.array(["buy", "sell"], dtype=object)[book.sell.astype(int)],
            price=book.price,
            quantity=book.quantity,
            accepted=accepted,
            refused=why,
            **{key: "" if terms is None else terms[key] for key in ("block", "parent", "group")},
            min_ratio=np.nan
            if terms is None
            else np.where(book.in_block, terms["min_ratio"], np.nan),
            block_status=status,
        )
