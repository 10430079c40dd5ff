"""The Mesa agent that opens, clears and settles the markets."""

from collections.abc import Callable, Sequence
from typing import Any

import mesa
import numpy as np

from ..core.arrays import Array
from ..market.clearing import clear_book, pay, without_self_trade
from ..market.ledger import CUSTOMERS, OPERATOR
from ..market.orders import DIRECTIONS, Book
from ..market.products import Imbalance, Market, ReserveMarket
from ..market.screening import refusals
from .assets.base import RESERVE_FEE
from .merit_order import MeritOrder
from .observation import first_of
from .participant import Background, Moment, Participant
from .price_board import ESTIMATE
from .records import Records
from .residual import Residual
from .settlement import Settlement
from .vpp import Vpp

MapTasks = Callable[[list[Callable[[], Any]]], list[Any]]


class MarketOperator(mesa.Agent):
    def __init__(
        self,
        model: mesa.Model,
        imbalance: Imbalance,
        history_days: int,
        records: Records,
        map_tasks: MapTasks,
    ) -> None:
        super().__init__(model)
        self.imbalance, self.records, self.map_tasks = imbalance, records, map_tasks
        self.merit_order = MeritOrder(history_days)

    def auction(self, at: Moment, market: str, traders: Sequence[Participant]) -> None:
        """Gather everybody's orders, then clear each direction."""
        rules, day_ahead = at.markets[market], first_of("energy", at.markets)
        if day_ahead is not None and market == next(iter(at.markets)):
            estimate = self.merit_order.estimate(at, day_ahead, traders)
            if estimate is not None:
                at.board.publish(ESTIMATE, at.day, at.markets[day_ahead].averaged(at.day, estimate))
        books = {a.name: a.orders(at, market) for a in traders if isinstance(a, Background)}
        vpps = [a for a in traders if isinstance(a, Vpp) and a.trades_in(rules)]
        bids = self.map_tasks([vpp.bidding(at, market) for vpp in vpps])
        for vpp, bid in zip(vpps, bids, strict=True):
            vpp.remember(at, market, bid)
            books[vpp.name] = bid.book
            self.records.solved(at.day, market, vpp.name, bid.record)
        fees = {vpp.name: bid.reserve_fees for vpp, bid in zip(vpps, bids, strict=True)}
        books[OPERATOR] = _requirement(at, rules)

        book, names = Book.join(books.values()), np.array(list(books), dtype=object)
        owner = np.repeat(np.arange(len(books)), [len(part) for part in books.values()])
        refused, accepted = refusals(book, rules, at.day), np.zeros(len(book))
        by_name = {agent.name: agent for agent in traders}
        curve = np.array([isinstance(by_name.get(name), Residual) for name in names])[owner]
        for direction in rules.directions:
            rows = np.flatnonzero((book.direction == DIRECTIONS.index(direction)) & (refused == ""))
            part = book[rows]
            accepted[rows], payment = self._clear(at, market, direction, part, curve[rows])
            signed = np.where(part.sell, accepted[rows], -accepted[rows])
            cell, shape = owner[rows] * at.day.periods + part.period, (len(names), at.day.periods)
            sold, sales, purchases = (
                np.bincount(cell, values, shape[0] * shape[1]).reshape(shape)
                for values in (signed, payment * part.sell, payment * ~part.sell)
            )
            product = rules.type if direction == "none" else f"{direction} {rules.type}"
            for index, name in enumerate(names[:-1]):
                awarded = sold[index][rules.product_start(at.day)]
                by_name[name].award(at.day, (market, direction), rules, awarded)
                for item, amount in (("sales", sales), ("purchases", purchases)):
                    self.records.pay(
                        at.day, market, name, f"{product} {item}", amount[index], OPERATOR
                    )
                owed = -sales[index] * fees.get(name, {}).get(direction, 0)
                self.records.pay(at.day, market, name, RESERVE_FEE, owed, CUSTOMERS)
        if market == day_ahead:
            self.merit_order.learn(at.day, traders)
        self.records.add(
            "orders",
            market=market,
            direction=np.array(DIRECTIONS, dtype=object)[book.direction],
            time=at.day.times[0] + book.period * np.timedelta64(at.day.minutes, "m"),
            agent=names[owner],
            side=np.array(["buy", "sell"], dtype=object)[book.sell.astype(int)],
            price=book.price,
            quantity=book.quantity,
            accepted=accepted,
            refused=refused,
        )

    def settle(self, at: Moment, traders: Sequence[Participant]) -> None:
        """Call reserve, have everybody deliver, and pay for the differences."""
        settlement = Settlement(at, traders, self.imbalance, self.records)
        calls = settlement.calls
        outputs = {
            a.name: a.deliver(at, calls[a.name]) for a in traders if isinstance(a, Background)
        }
        vpps = [agent for agent in traders if isinstance(agent, Vpp)]
        solved = self.map_tasks([vpp.delivery(at, calls[vpp.name]) for vpp in vpps])
        for vpp, (schedule, record) in zip(vpps, solved, strict=True):
            outputs[vpp.name] = vpp.delivered(at.day, schedule, record)
        settlement.close(outputs)

    def _clear(
        self, at: Moment, market: str, direction: str, book: Book, curve: Array
    ) -> tuple[Array, Array]:
        """Publish the prices, and return each order's award and payment."""
        rules, day = at.markets[market], at.day
        pricing = rules.pricing or "uniform"
        outcome = clear_book(
            book, day.periods, rules.hours, pricing, rules.price_choice, rules.buyers_pay
        )
        if curve.any():
            # A residual curve matches itself to set the price, but that is no trade.
            accepted = without_self_trade(book, outcome.accepted, curve)
            outcome = pay(book, accepted, outcome.price, rules.hours, pricing, rules.buyers_pay)
        at.board.publish((market, direction), day, outcome.price[rules.product_start(day)])
        at_any_price = ~book.sell & ~curve & (book.price >= rules.price_cap)
        unfilled = ((book.quantity - outcome.accepted) * at_any_price).round(5)
        traded = rules.opens(day)
        self.records.add(
            "prices",
            market=market,
            direction=direction,
            time=day.times[traded],
            price=outcome.price[traded],
            average_price=outcome.average_price[traded],
            volume=outcome.volume[traded],
            unserved=np.bincount(book.period, unfilled, day.periods)[traded],
        )
        return outcome.accepted, outcome.payment


def _requirement(at: Moment, rules: Market) -> Book:
    """The operator buys reserve at any price. The need is its own choice, so it is known."""
    if not isinstance(rules, ReserveMarket):
        return Book.of([])
    needs = {
        way: rules.averaged(at.day, at.actual(getattr(rules, way))) for way in rules.directions
    }
    opens = rules.opens(at.day)
    return Book.join(Book.steps("buy", rules.price_cap, needs[way] * opens, way) for way in needs)  # pyright: ignore
