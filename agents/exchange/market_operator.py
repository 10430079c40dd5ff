"""The Mesa agent that opens, clears and settles the markets."""

from collections.abc import Callable, Sequence
from typing import Any

import mesa
import numpy as np

from ...core.time import Day
from ...market.ledger import CUSTOMERS, OPERATOR
from ...market.products import BalancingMarket, Imbalance, ReserveMarket
from ...network.grid import Grid
from ..assets.base import RESERVE_FEE
from ..background.residual import Residual
from ..bidding import Bid
from ..observation import first_of
from ..participant import Background, Moment, Output, Participant
from ..vpp import Vpp
from .auction import Auction
from .grid_operator import GridOperator
from .merit_order import MeritOrder
from .price_board import ESTIMATE
from .records import Records
from .settlement import EXPORT_FEE, Settlement

MapTasks = Callable[[list[Callable[[], Any]]], list[Any]]


class MarketOperator(mesa.Agent):
    def __init__(
        self,
        model: mesa.Model,
        imbalance: Imbalance,
        history_days: int,
        records: Records,
        map_tasks: MapTasks,
        grid: Grid | None = None,
    ) -> None:
        super().__init__(model)
        self.imbalance, self.records, self.map_tasks = imbalance, records, map_tasks
        self.merit_order = MeritOrder(history_days)
        self.grid = None if grid is None else GridOperator(grid)
        self._waiting: dict[Day, dict[str, Auction]] = {}

    def open_day(self, at: Moment, traders: Sequence[Participant]) -> None:
        """Publish the merit-order estimate, before the day's first gate."""
        if (day_ahead := first_of("energy", at.markets)) is not None:
            estimate = self.merit_order.estimate(at, day_ahead, traders)
            if estimate is not None:
                estimate = at.markets[day_ahead].averaged(at.day, estimate)
                at.board.publish(ESTIMATE, at.day, estimate)
                if self.grid is not None:
                    local = self.merit_order.by_bus(at, day_ahead, traders, self.grid, estimate)
                    for bus, board in at.board.local.items():
                        board.publish(ESTIMATE, at.day, local[str(bus)])

    def auction(self, at: Moment, market: str, traders: Sequence[Participant]) -> None:
        """Gather everybody's orders, then clear each direction."""
        rules, day_ahead = at.markets[market], first_of("energy", at.markets)
        if market == next(iter(at.markets)):
            self.open_day(at, traders)
        books: dict[Participant, Any] = {
            agent: agent.orders(at.at_bus(agent.spec.bus), market)
            for agent in traders
            if isinstance(agent, Background)
        }
        vpps = [agent for agent in traders if isinstance(agent, Vpp) and agent.trades_in(rules)]
        bids = dict(zip(vpps, self.map_tasks([v.bidding(at, market) for v in vpps]), strict=True))
        for vpp, bid in bids.items():
            vpp.remember(at, market, bid)
            books[vpp] = bid.book
            self.records.solved(at.day, market, vpp.name, bid.record)
        auction = Auction(at, market, books, self.grid if rules.type == "energy" else None)
        auction.record_refusals(self.records)
        if isinstance(rules, BalancingMarket):
            # Nothing is accepted before delivery, but every offer must be kept ready.
            self._waiting.setdefault(at.day, {})[market] = auction
            for direction in rules.directions:
                for trader, offered in auction.offered(direction).items():
                    # A residual's depth is the size of a market, and nobody's reserve.
                    if not isinstance(trader, Residual):
                        trader.award(at.day, (market, direction), rules, offered)
        else:
            self._clear(auction, bids)
        if market == day_ahead:
            self.merit_order.learn(at.day, traders)

    def settle(self, at: Moment, traders: Sequence[Participant]) -> None:
        """Call reserve, have everybody deliver, and pay for the differences."""
        waiting = self._waiting.pop(at.day, {})
        settlement = Settlement(at, traders, self.imbalance, self.records, waiting)
        calls = settlement.calls
        outputs: dict[Participant, Output] = {
            a: a.deliver(at, calls[a]) for a in traders if isinstance(a, Background)
        }
        vpps = [agent for agent in traders if isinstance(agent, Vpp)]
        solved = self.map_tasks([vpp.delivery(at, calls[vpp]) for vpp in vpps])
        for vpp, (schedule, record) in zip(vpps, solved, strict=True):
            outputs[vpp] = vpp.delivered(at.day, schedule, record)
        settlement.close(outputs)
        if self.grid is not None:
            self.grid.close(at.day)
        earned = self.records.earned.pop(at.day, {})
        for vpp in vpps:
            vpp.book_profit(at.day, float(earned.get(vpp.name, 0)))

    def _clear(self, auction: Auction, bids: dict[Vpp, Bid]) -> None:
        at, market, rules = auction.at, auction.market, auction.rules
        for direction in rules.directions:
            # The need for reserve is the operator's own choice, so it knows the actual one.
            need = getattr(rules, direction) if isinstance(rules, ReserveMarket) else 0.0
            for trader, award in auction.clear(direction, at.actual(need), self.records).items():
                unsold = award.unsold if (market, direction) == at.board.reference else None
                trader.award(at.day, (market, direction), rules, award.sold, unsold)
                if isinstance(trader, Vpp):
                    owed = award.sales * bids[trader].reserve_fees.get(direction, 0)
                    self.records.pay(at.day, market, trader.name, RESERVE_FEE, -owed, CUSTOMERS)
                    fee = trader.spec.export_fee * np.abs(award.sales) * (rules.type == "energy")
                    self.records.pay(at.day, market, trader.name, EXPORT_FEE, -fee, OPERATOR)
