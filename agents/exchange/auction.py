"""One market's orders for one day, from the gate to the payments."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...market.blocks import block_status, refused_whole
from ...market.clearing import Outcome, PriceChoice, clear_book, pay, self_trades, without_residue
from ...market.ledger import OPERATOR
from ...market.locational import NO_BLOCKS
from ...market.orders import DIRECTIONS, Book, Direction
from ...market.products import BalancingMarket, Standby
from ...market.rule import clear_by
from ...market.screening import UNBACKED, beyond, refusals, short_or_small
from ..knowledge.context import Context
from ..participants.messages import Award
from ..participants.participant import Participant
from .grid_operator import GridOperator
from .records import Records

_MIRRORED: dict[PriceChoice, PriceChoice] = {
    "lowest": "highest",
    "midpoint": "midpoint",
    "highest": "lowest",
}


@dataclass(frozen=True)
class _Round:
    """One direction's valid orders, and last the operator's own."""

    book: Book
    owner: Array
    """Each order's place among the traders; the operator comes after them."""
    operator_sells: bool
    """It sells a surplus, so the last bid needed sets the price."""


@dataclass(frozen=True)
class _Cleared:
    outcome: Outcome
    """Without what anybody traded with itself."""
    netted: Array
    """That part, MW per order."""
    bus_prices: Mapping[str, Array] | None = None

    @property
    def matched(self) -> Array:
        return (self.outcome.accepted + self.netted).round(9)


class Auction:
    """Refuses what breaks the rules at once. A balancing market then waits for delivery."""

    def __init__(
        self,
        context: Context,
        market: str,
        books: Mapping[Participant, Book],
        most: Mapping[Participant, Array],
        grid: GridOperator | None = None,
    ) -> None:
        """`most` is the reserve that some sellers could give, MW by direction and period."""
        self.context, self.market, self.rules, self.grid = (
            context,
            market,
            context.markets[market],
            grid,
        )
        self.traders = list(books)
        self.names = np.array([trader.name for trader in books] + [OPERATOR], dtype=object)
        self.buses = np.array([trader.spec.bus for trader in books] + [None], dtype=object)
        self._sets_price = np.array([trader.sets_price(market) for trader in books] + [False])
        self._is_netted = np.array([trader.nets_own_trades for trader in books] + [False])
        self.owner = np.repeat(np.arange(len(books)), [len(part) for part in books.values()])
        self.book = Book.join(books.values()).owned_by(self.owner)
        self.refused = refusals(self.book, self.rules, context.day)
        if grid is not None:
            self.refused[self.book.in_block] = NO_BLOCKS
        self._refuse_unbacked(most)
        for index, trader in enumerate(self.traders):
            if trader.optimises and (self.rules.min_size or self.rules.min_minutes):
                rows = self._valid_of(index)
                self.refused[rows] = short_or_small(self.book[rows], self.rules, context.day)
        self.refused = refused_whole(self.book, self.refused)
        self._results: dict[Direction, tuple[_Round, Outcome]] = {}

    def offered(self, direction: Direction) -> dict[Participant, Array]:
        rows = self._valid(direction)
        book = self.book[rows]
        quantity = self._by_trader(book, self.owner[rows], book.quantity)
        start = self.rules.product_start(self.context.day)
        return {trader: quantity[index, start] for index, trader in enumerate(self.traders)}

    def clear(
        self, direction: Direction, need: Array, records: Records
    ) -> dict[Participant, Award]:
        """Clear against the operator's `need`, publish the prices, and pay."""
        round_ = self._round(direction, need)
        cleared = self._match(round_, records)
        self._results[direction] = round_, cleared.outcome
        self._publish(direction, round_, cleared)
        self._record_prices(direction, round_, cleared, records)
        status = block_status(round_.book, cleared.matched, cleared.outcome.price)
        awarded = {"accepted": cleared.outcome.accepted, "netted": cleared.netted}
        self._record_orders(records, round_.book, round_.owner, block_status=status, **awarded)
        return self._pay(direction, round_, cleared, records)

    def outcome(self, direction: Direction) -> tuple[Book, Outcome]:
        """Once it has cleared: the orders that took part, and what became of them."""
        round_, outcome = self._results[direction]
        return round_.book, outcome

    def orders_of(self, trader: Participant, direction: Direction) -> tuple[Book, Array]:
        """The same for one trader, with the MW accepted."""
        round_, outcome = self._results[direction]
        own = round_.owner == self.traders.index(trader)
        return round_.book[own], outcome.accepted[own]

    def price_without(
        self, direction: Direction, need: Array, barred: Mapping[Participant, Array]
    ) -> Array:
        """The marginal price of `need` with some traders left out of some periods."""
        round_, day = self._round(direction, need), self.context.day
        left_out = np.zeros((len(self.names), day.periods), bool)
        for trader, periods in barred.items():
            left_out[self.traders.index(trader)] = self.rules.averaged(day, periods) > 0
        book = round_.book[~left_out[round_.owner, round_.book.period]]
        price = clear_book(book, day.periods, price_choice=self._choice(round_)).price
        return self._as_given(round_, price)[self.rules.product_start(day)]

    def record_refusals(self, records: Records) -> None:
        if (rows := self.refused != "").any():
            book, owner = self.book[rows], self.owner[rows]
            self._record_orders(records, book, owner, refused=self.refused[rows])

    def _refuse_unbacked(self, most: Mapping[Participant, Array]) -> None:
        """An offer that passes its seller's `most` is cut in two, and the excess is refused."""
        excess = np.zeros(len(self.book))
        for index, trader in enumerate(self.traders):
            if trader in most:
                rows = self._valid_of(index)
                excess[rows] = beyond(self.book[rows], most[trader])
        backed = without_residue(self.book.quantity - excess)
        self.refused[(excess > 0) & (backed == 0)] = UNBACKED
        if (cut := (excess > 0) & (backed > 0)).any():
            kept = replace(self.book, quantity=np.where(cut, backed, self.book.quantity))
            self.book = Book.join([kept, replace(self.book, quantity=excess)[cut]])
            self.owner = np.concatenate([self.owner, self.owner[cut]])
            self.refused = np.concatenate([self.refused, np.full(cut.sum(), UNBACKED, object)])

    def _round(self, direction: Direction, need: Array) -> _Round:
        rules, day, rows = self.rules, self.context.day, self._valid(direction)
        sells = isinstance(rules, BalancingMarket) and direction == "down"
        side, limit = ("sell", rules.price_floor) if sells else ("buy", rules.price_cap)
        own = Book.steps(side, limit, rules.averaged(day, need) * rules.opens(day), direction)
        book = Book.join([self.book[rows], own])
        owner = np.concatenate([self.owner[rows], np.full(len(own), len(self.traders))])
        if (flat := self._sets_price[owner]).any():
            # A flat curve outlasts everything else, so that its price holds.
            others = np.bincount(book.period, book.quantity * ~flat, day.periods)
            inflow = 0 if self.grid is None else self.grid.most_flow(self.context, self.market)
            enough = np.maximum(book.quantity, 2 * (others[book.period] + inflow))
            book = replace(book, quantity=np.where(flat, enough, book.quantity))
        return _Round(book, owner, sells)

    def _match(self, round_: _Round, records: Records) -> _Cleared:
        rules, day, book = self.rules, self.context.day, round_.book
        pricing, books_of = (
            rules.pricing or "uniform",
            np.where(self._is_netted[round_.owner], round_.owner, -1),
        )
        if self.grid is not None:
            buses = self.buses[round_.owner]
            found = self.grid.clear(self.context, self.market, book, buses, books_of, records)
            prices = dict(zip(self.grid.grid.buses, found.prices.T, strict=True))
            return _Cleared(found.outcome, found.netted, prices)
        if rules.clearing is not None:
            where = f"market '{self.market}' for {day.date}"
            gross = clear_by(rules.clearing, where, book, day.periods, rules.hours)
            return _netted_afterwards(book, gross, self_trades(book, gross.accepted, books_of))
        limits, choice = (rules.price_floor, rules.price_cap), self._choice(round_)
        gross = clear_book(
            book, day.periods, rules.hours, pricing, choice, rules.buyers_pay, limits
        )
        records.solved(day, self.market, OPERATOR, gross.search)
        netted = self_trades(book, gross.accepted, books_of)
        accepted = np.where(netted > 0, (gross.accepted - netted).round(9), gross.accepted)
        price = self._as_given(round_, gross.price)
        return _Cleared(pay(book, accepted, price, rules.hours, pricing, rules.buyers_pay), netted)

    def _choice(self, round_: _Round) -> PriceChoice:
        choice = self.rules.price_choice
        return _MIRRORED[choice] if round_.operator_sells else choice

    def _as_given(self, round_: _Round, price: Array) -> Array:
        """A flat curve stands for a wider market, whose price holds even if it is not needed."""
        flat = self._sets_price[round_.owner]
        if not isinstance(self.rules, Standby) or not flat.any():
            return price
        best, given = np.fmax if round_.operator_sells else np.fmin, np.full(len(price), np.nan)
        best.at(given, round_.book.period[flat], round_.book.price[flat])
        return np.where(np.isnan(price) | np.isnan(given), price, given.round(6))

    def _publish(self, direction: Direction, round_: _Round, cleared: _Cleared) -> None:
        board, day, lot = self.context.board, self.context.day, (self.market, direction)
        book, outcome = round_.book, cleared.outcome
        board.publish(lot, day, outcome.price[self.rules.product_start(day)])
        # Looking back, each order has what it matched: a trade with oneself at the marginal price.
        worth = cleared.netted * np.nan_to_num(outcome.price[book.period]) * self.rules.hours
        payment = outcome.payment + np.where(book.sell, worth, -worth)
        by_order = replace(outcome, accepted=cleared.matched, payment=payment)
        board.auctions[lot].append((day, book, self.names[round_.owner], by_order))
        if cleared.bus_prices is not None:
            board.publish_locally(lot, day, cleared.bus_prices)

    def _pay(
        self, direction: Direction, round_: _Round, cleared: _Cleared, records: Records
    ) -> dict[Participant, Award]:
        rules, day, book, outcome = self.rules, self.context.day, round_.book, cleared.outcome
        sold, unsold, sales, purchases = (
            self._by_trader(book, round_.owner, values)
            for values in (
                np.where(book.sell, outcome.accepted, -outcome.accepted),
                (book.quantity - cleared.matched) * book.sell,
                outcome.payment * book.sell,
                outcome.payment * ~book.sell,
            )
        )
        price = (sales + purchases) / np.where(sold != 0, sold * rules.hours, np.inf)
        product = rules.type if direction == "none" else f"{direction} {rules.type}"
        awards, start = {}, rules.product_start(day)
        for index, trader in enumerate(self.traders):
            for item, amount in (("sales", sales[index]), ("purchases", purchases[index])):
                records.pay(day, self.market, trader.name, f"{product} {item}", amount, OPERATOR)
            awards[trader] = Award(sold[index, start], price[index, start], unsold[index, start])
        return awards

    def _valid(self, direction: Direction) -> Array:
        mine = self.book.direction == DIRECTIONS.index(direction)
        return np.flatnonzero(mine & (self.refused == ""))

    def _valid_of(self, index: int) -> Array:
        rows = np.flatnonzero(self.owner == index)
        return rows[self.refused[rows] == ""]

    def _by_trader(self, book: Book, owner: Array, values: Array) -> Array:
        shape = len(self.names), self.context.day.periods
        cell = owner * shape[1] + book.period
        return np.bincount(cell, values, shape[0] * shape[1]).reshape(shape).astype(float)

    def _record_prices(
        self, direction: Direction, round_: _Round, cleared: _Cleared, records: Records
    ) -> None:
        rules, day, book, outcome = self.rules, self.context.day, round_.book, cleared.outcome
        average, sells, traded = outcome.average_price, round_.operator_sells, rules.opens(day)
        if sells:
            paid = np.bincount(book.period, -outcome.payment * ~book.sell, day.periods)
            average = paid / np.where(outcome.volume > 0, outcome.volume * rules.hours, np.nan)
        curve = np.array([*(t.offers_depth for t in self.traders), False])[round_.owner]
        limit = rules.price_floor if sells else rules.price_cap
        at_any_price = (book.sell == sells) & ~curve & (book.price == limit)
        unfilled = without_residue((book.quantity - cleared.matched) * at_any_price)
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

    def _record_orders(self, records: Records, book: Book, owner: Array, **outcome: Array) -> None:
        day, terms = self.context.day, book.terms
        records.add(
            "orders",
            market=self.market,
            direction=np.array(DIRECTIONS, dtype=object)[book.direction],
            time=day.times[0] + book.period * np.timedelta64(day.minutes, "m"),
            agent=self.names[owner],
            bus=self.buses[owner],
            side=np.array(["buy", "sell"], dtype=object)[book.sell.astype(int)],
            price=book.price,
            quantity=book.quantity,
            **{key: "" if terms is None else terms[key] for key in ("block", "parent", "group")},
            min_ratio=np.nan
            if terms is None
            else np.where(book.in_block, terms["min_ratio"], np.nan),
            **{"accepted": 0.0, "netted": 0.0, "refused": "", "block_status": ""} | outcome,
        )


def _netted_afterwards(book: Book, gross: Outcome, netted: Array) -> _Cleared:
    """A user's rule has set its payments, so each shrinks with its order's award."""
    kept = 1 - netted / np.where(netted > 0, gross.accepted, np.inf)
    volume = gross.volume - np.bincount(book.period, netted * book.sell, len(gross.volume))
    awards = {"accepted": (gross.accepted * kept).round(9), "payment": gross.payment * kept}
    return _Cleared(replace(gross, volume=without_residue(volume), **awards), netted)
