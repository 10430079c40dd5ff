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
from ..knowledge.past_auction import ClearedAuction
from ..participants.messages import Award
from ..participants.participant import Participant
from .auction_records import AuctionRecords
from .grid_operator import GridOperator
from .records import Records

_MIRRORED: dict[PriceChoice, PriceChoice] = {
    "lowest": "highest",
    "midpoint": "midpoint",
    "highest": "lowest",
}


@dataclass(frozen=True)
class _Entered:
    """The orders that enter one direction's clearing: the valid ones, then the operator's."""

    book: Book
    owner: Array
    """Each order's place among the traders; the operator comes after them."""
    operator_sells: bool
    """It sells a surplus, so the last bid needed sets the price."""


@dataclass(frozen=True)
class _Cleared:
    """What became of the orders that were entered."""

    outcome: Outcome
    """It leaves out what anybody traded with itself."""
    netted: Array
    """The MW of each order that its owner traded with itself."""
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
        most_reserve: Mapping[Participant, Array],
        grid: GridOperator | None = None,
    ) -> None:
        """`most_reserve` is what some sellers could give, in MW by direction and period."""
        self.context = context
        self.market = market
        self.rules = context.markets[market]
        self.grid = grid
        self.traders = list(books)
        self._hours = self.rules.product_hours(context.day)

        # These have an entry for each trader, and a last one for the operator.
        self.names = np.array([trader.name for trader in books] + [OPERATOR], dtype=object)
        self.buses = np.array([trader.spec.bus for trader in books] + [None], dtype=object)
        self._sets_price = np.array([trader.sets_price(market) for trader in books] + [False])
        self._is_netted = np.array([trader.nets_own_trades for trader in books] + [False])
        self._offers_depth = np.array([trader.offers_depth for trader in books] + [False])

        # These have an entry for each order.
        self.owner = np.repeat(np.arange(len(books)), [len(book) for book in books.values()])
        self.book = Book.join(books.values()).owned_by(self.owner)
        self.refused = refusals(self.book, self.rules, context.day)
        """The reason for refusing each order, or an empty string if it is valid."""
        if grid is not None:
            self.refused[self.book.in_block] = NO_BLOCKS
        self._refuse_unbacked(most_reserve)
        self._refuse_short_or_small()
        self.refused = refused_whole(self.book, self.refused)

        self._tables = AuctionRecords(context.day, market, self.rules, self.names, self.buses)
        self._results: dict[Direction, tuple[_Entered, Outcome]] = {}

    def offered(self, direction: Direction) -> dict[Participant, Array]:
        """The MW of each trader's valid orders, in each period of the day."""
        rows = self._valid(direction)
        book = self.book[rows]
        quantity = self._by_trader(book, self.owner[rows], book.quantity)
        start = self.rules.product_start(self.context.day)
        return {trader: quantity[index, start] for index, trader in enumerate(self.traders)}

    def clear(
        self, direction: Direction, need: Array, records: Records
    ) -> dict[Participant, Award]:
        """Clear against the operator's `need`, publish the prices, and pay."""
        entered = self._enter(direction, need)
        cleared = self._match(entered, records)
        self._results[direction] = entered, cleared.outcome
        self._publish(direction, entered, cleared)
        self._record(direction, entered, cleared, records)
        return self._pay(direction, entered, cleared, records)

    def outcome(self, direction: Direction) -> tuple[Book, Outcome]:
        """Once it has cleared: the orders that took part, and what became of them."""
        entered, outcome = self._results[direction]
        return entered.book, outcome

    def orders_of(self, trader: Participant, direction: Direction) -> tuple[Book, Array]:
        """Once it has cleared: one trader's valid orders, and the MW accepted of each."""
        entered, outcome = self._results[direction]
        own = entered.owner == self.traders.index(trader)
        return entered.book[own], outcome.accepted[own]

    def price_without(
        self, direction: Direction, need: Array, barred: Mapping[Participant, Array]
    ) -> Array:
        """The marginal price of `need` with some traders left out of some periods."""
        entered, day = self._enter(direction, need), self.context.day
        left_out = np.zeros((len(self.names), day.periods), bool)
        for trader, periods in barred.items():
            left_out[self.traders.index(trader)] = self.rules.averaged(day, periods) > 0
        book = entered.book[~left_out[entered.owner, entered.book.period]]
        price = clear_book(book, day.periods, price_choice=self._price_choice(entered)).price
        return self._with_given_price(entered, price)[self.rules.product_start(day)]

    def record_refusals(self, records: Records) -> None:
        rows = self.refused != ""
        if rows.any():
            book, owner = self.book[rows], self.owner[rows]
            self._tables.add_orders(records, book, owner, refused=self.refused[rows])

    def _refuse_unbacked(self, most_reserve: Mapping[Participant, Array]) -> None:
        """An offer that passes what its seller could give is cut in two, and the excess refused."""
        excess = np.zeros(len(self.book))
        for index, trader in enumerate(self.traders):
            if trader in most_reserve:
                rows = self._valid_of(index)
                excess[rows] = beyond(self.book[rows], most_reserve[trader])
        backed = without_residue(self.book.quantity - excess)
        self.refused[(excess > 0) & (backed == 0)] = UNBACKED
        is_cut = (excess > 0) & (backed > 0)
        if is_cut.any():
            kept = replace(self.book, quantity=np.where(is_cut, backed, self.book.quantity))
            cut_off = replace(self.book, quantity=excess)[is_cut]
            self.book = Book.join([kept, cut_off])
            self.owner = np.concatenate([self.owner, self.owner[is_cut]])
            self.refused = np.concatenate([self.refused, np.full(len(cut_off), UNBACKED, object)])

    def _refuse_short_or_small(self) -> None:
        """A market's minimum size and duration bind the VPPs only."""
        if not (self.rules.min_size or self.rules.min_minutes):
            return
        for index, trader in enumerate(self.traders):
            if trader.optimises:
                rows = self._valid_of(index)
                self.refused[rows] = short_or_small(self.book[rows], self.rules, self.context.day)

    def _enter(self, direction: Direction, need: Array) -> _Entered:
        """Add the operator's `need` to the valid orders, as orders at any price."""
        rules, day = self.rules, self.context.day
        quantity = rules.averaged(day, need) * rules.opens(day)
        operator_sells = isinstance(rules, BalancingMarket) and direction == "down"
        if operator_sells:
            own = Book.steps("sell", rules.price_floor, quantity, direction)
        else:
            own = Book.steps("buy", rules.price_cap, quantity, direction)
        rows = self._valid(direction)
        book = Book.join([self.book[rows], own])
        owner = np.concatenate([self.owner[rows], np.full(len(own), len(self.traders))])
        is_flat = self._sets_price[owner]
        if is_flat.any():
            # A flat curve outlasts everything else, so that its price holds.
            others = np.bincount(book.period, book.quantity * ~is_flat, minlength=day.periods)
            inflow = 0 if self.grid is None else self.grid.most_flow(self.context, self.market)
            enough = np.maximum(book.quantity, 2 * (others[book.period] + inflow))
            book = replace(book, quantity=np.where(is_flat, enough, book.quantity))
        return _Entered(book, owner, operator_sells)

    def _match(self, entered: _Entered, records: Records) -> _Cleared:
        """Clear on the grid, by the user's own rule, or else as a double auction."""
        rules, day, book = self.rules, self.context.day, entered.book
        hours = self._hours[book.period]
        # Orders with the same number here are netted against each other; -1 is never netted.
        netted_by = np.where(self._is_netted[entered.owner], entered.owner, -1)
        if self.grid is not None:
            buses = self.buses[entered.owner]
            on_grid = self.grid.clear(self.context, self.market, book, buses, netted_by, records)
            bus_prices = dict(zip(self.grid.grid.buses, on_grid.prices.T, strict=True))
            return _Cleared(on_grid.outcome, on_grid.netted, bus_prices)
        if rules.clearing is not None:
            where = f"market '{self.market}' for {day.date}"
            gross = clear_by(rules.clearing, where, book, day.periods, rules.hours)
            gross = replace(gross, payment=gross.payment * (hours / rules.hours))
            return _netted_afterwards(book, gross, self_trades(book, gross.accepted, netted_by))
        pricing = rules.pricing or "uniform"
        gross = clear_book(
            book,
            day.periods,
            hours=rules.hours,
            pricing=pricing,
            price_choice=self._price_choice(entered),
            buyers_pay=rules.buyers_pay,
            limits=(rules.price_floor, rules.price_cap),
        )
        records.solved(day, self.market, OPERATOR, gross.search)
        if (is_flat := self._sets_price[entered.owner]).any():
            gross = _flat_curves_last(book, gross, is_flat)
        netted = self_trades(book, gross.accepted, netted_by)
        accepted = np.where(netted > 0, (gross.accepted - netted).round(9), gross.accepted)
        price = self._with_given_price(entered, gross.price)
        return _Cleared(pay(book, accepted, price, hours, pricing, rules.buyers_pay), netted)

    def _price_choice(self, entered: _Entered) -> PriceChoice:
        choice = self.rules.price_choice
        return _MIRRORED[choice] if entered.operator_sells else choice

    def _with_given_price(self, entered: _Entered, price: Array) -> Array:
        """A flat curve stands for a wider market, whose price holds even if it is not needed."""
        is_flat = self._sets_price[entered.owner]
        if not isinstance(self.rules, Standby) or not is_flat.any():
            return price
        # Of several flat curves, the one that suits the operator best gives the price.
        best = np.fmax if entered.operator_sells else np.fmin
        given = np.full(len(price), np.nan)
        best.at(given, entered.book.period[is_flat], entered.book.price[is_flat])
        return np.where(np.isnan(price) | np.isnan(given), price, given.round(6))

    def _publish(self, direction: Direction, entered: _Entered, cleared: _Cleared) -> None:
        board, day = self.context.board, self.context.day
        book, outcome = entered.book, cleared.outcome
        lot = (self.market, direction)
        board.publish(lot, day, outcome.price[self.rules.product_start(day)])
        # Looking back, each order has what it matched: a trade with oneself at the marginal price.
        worth = cleared.netted * np.nan_to_num(outcome.price * self._hours)[book.period]
        payment = outcome.payment + np.where(book.sell, worth, -worth)
        as_matched = replace(outcome, accepted=cleared.matched, payment=payment)
        owners = self.names[entered.owner]
        board.auctions[lot].append(ClearedAuction(day, book, owners, as_matched))
        if cleared.bus_prices is not None:
            board.publish_locally(lot, day, cleared.bus_prices)

    def _record(
        self, direction: Direction, entered: _Entered, cleared: _Cleared, records: Records
    ) -> None:
        book, outcome = entered.book, cleared.outcome
        is_need = ~self._offers_depth[entered.owner]
        self._tables.add_prices(
            records,
            direction,
            book,
            outcome,
            unmatched_need=(book.quantity - cleared.matched) * is_need,
            operator_sells=entered.operator_sells,
        )
        self._tables.add_orders(
            records,
            book,
            entered.owner,
            accepted=outcome.accepted,
            netted=cleared.netted,
            block_status=block_status(book, cleared.matched, outcome.price),
        )

    def _pay(
        self, direction: Direction, entered: _Entered, cleared: _Cleared, records: Records
    ) -> dict[Participant, Award]:
        """Book each trader's sales (positive) and purchases (negative), and return the awards.

        An award's price = (sales + purchases) / (net MW sold * hours), or 0 if nothing is sold.
        """
        rules, day = self.rules, self.context.day
        book, owner, outcome = entered.book, entered.owner, cleared.outcome
        signed_award = np.where(book.sell, outcome.accepted, -outcome.accepted)
        sold = self._by_trader(book, owner, signed_award)
        unsold = self._by_trader(book, owner, (book.quantity - cleared.matched) * book.sell)
        cheapest_left = np.full(sold.shape, np.inf)
        left = np.where(book.sell, book.quantity - cleared.matched, cleared.matched)
        rows = without_residue(left) > 0
        np.minimum.at(cheapest_left, (owner[rows], book.period[rows]), book.price[rows])
        sales = self._by_trader(book, owner, outcome.payment * book.sell)
        purchases = self._by_trader(book, owner, outcome.payment * ~book.sell)
        price = (sales + purchases) / np.where(sold != 0, sold * self._hours, np.inf)

        product = rules.type if direction == "none" else f"{direction} {rules.type}"
        start = rules.product_start(day)
        awards = {}
        for index, trader in enumerate(self.traders):
            for item, amount in (("sales", sales[index]), ("purchases", purchases[index])):
                records.pay(day, self.market, trader.name, f"{product} {item}", amount, OPERATOR)
            awards[trader] = Award(
                sold=sold[index, start],
                price=price[index, start],
                unsold=unsold[index, start],
                cheapest_left=cheapest_left[index, start],
            )
        return awards

    def _valid(self, direction: Direction) -> Array:
        """The rows of the valid orders in that direction."""
        has_direction = self.book.direction == DIRECTIONS.index(direction)
        return np.flatnonzero(has_direction & (self.refused == ""))

    def _valid_of(self, index: int) -> Array:
        """The rows of one trader's valid orders."""
        rows = np.flatnonzero(self.owner == index)
        return rows[self.refused[rows] == ""]

    def _by_trader(self, book: Book, owner: Array, values: Array) -> Array:
        """Sum one value per order into a table of traders by periods."""
        traders, periods = len(self.names), self.context.day.periods
        cell = owner * periods + book.period
        sums = np.bincount(cell, values, minlength=traders * periods)
        return sums.reshape(traders, periods).astype(float)


def _netted_afterwards(book: Book, gross: Outcome, netted: Array) -> _Cleared:
    """A user's rule has set its payments, so each shrinks with its order's award."""
    kept = 1 - netted / np.where(netted > 0, gross.accepted, np.inf)
    netted_volume = np.bincount(book.period, netted * book.sell, minlength=len(gross.volume))
    outcome = replace(
        gross,
        accepted=(gross.accepted * kept).round(9),
        payment=gross.payment * kept,
        volume=without_residue(gross.volume - netted_volume),
    )
    return _Cleared(outcome, netted)


def _flat_curves_last(book: Book, outcome: Outcome, is_flat: Array) -> Outcome:
    """A price taker's order at the price goes before a flat curve's trade with itself.

    Otherwise its share would depend on the curve's depth, which is arbitrary.
    """
    periods, accepted = len(outcome.price), outcome.accepted.copy()

    def by_period(power: Array) -> Array:
        return np.bincount(book.period, power, periods)[book.period]

    flat_sold, flat_bought = (accepted * (is_flat & side) for side in (book.sell, ~book.sell))
    with_itself = np.minimum(by_period(flat_sold), by_period(flat_bought))
    is_tied = ~is_flat & ~book.in_block & (book.price.round(6) == outcome.price[book.period])
    for side, flat in ((book.sell, flat_sold), (~book.sell, flat_bought)):
        left = (book.quantity - outcome.accepted) * (is_tied & side)
        moved = np.minimum(by_period(left), with_itself)
        accepted += moved * left / by_period(left).clip(1e-12)
        accepted -= moved * flat / by_period(flat).clip(1e-12)
    return replace(outcome, accepted=accepted)
