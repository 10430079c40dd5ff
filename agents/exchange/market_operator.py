"""The Mesa agent that opens, clears and settles the markets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import mesa
import numpy as np

from ...core.arrays import Array
from ...core.time import Day
from ...market.ledger import CUSTOMERS, OPERATOR
from ...market.orders import DIRECTIONS, Book
from ...market.products import DELIVERY, REHEARSAL, BalancingMarket, Imbalance, ReserveMarket
from ...network.grid import Grid
from ..assets.base import RESERVE_FEE
from ..background.residual import Residual
from ..bidding import Bid
from ..modelling.most_reserve import most_to_sell
from ..observation import Observation, first_of
from ..participant import Award, Background, Call, Moment, Output, Participant
from ..stakes import usual_call
from ..vpp import Vpp
from .auction import Auction
from .grid_operator import GridOperator
from .merit_order import MeritOrder
from .price_board import ESTIMATE
from .price_curves import PriceCurves
from .records import Records
from .settlement import EXPORT_FEE, Settlement

MapTasks = Callable[[list[Callable[[], Any]]], list[Any]]


@dataclass(frozen=True)
class Settled:
    """A day that is paid for, while the participants still hold their positions."""

    at: Moment
    rules: Imbalance
    auctions: Mapping[str, Auction]
    outputs: Mapping[Participant, Output]
    called: Mapping[Participant, Array]
    """Net MW, up positive."""
    outside: Array
    """The imbalance of those who are not simulated."""
    is_balance_given: bool
    """Whether `outside` is whatever makes up a given imbalance of the system."""


class MarketOperator(mesa.Agent):
    def __init__(
        self,
        model: mesa.Model,
        imbalance: Imbalance,
        history_days: int,
        records: Records,
        map_tasks: MapTasks,
        grid: Grid | None = None,
        price_drivers: Sequence[str] = (),
    ) -> None:
        """Make it after the VPPs. `price_drivers` are the series of system load and weather."""
        super().__init__(model)
        vpps = [agent for agent in model.agents if isinstance(agent, Vpp)]
        self._price_drivers = price_drivers if vpps else ()
        self._asked_for = [name for vpp in vpps for name in vpp.forecaster.inputs or ()]
        self.imbalance, self.records, self.map_tasks = imbalance, records, map_tasks
        self.merit_order = MeritOrder(history_days)
        self.grid = None if grid is None else GridOperator(grid)
        self._curves = PriceCurves(self.merit_order, history_days, vpps, self.grid)
        self._auctions: dict[Day, dict[str, Auction]] = {}

    def open_day(self, at: Moment, traders: Sequence[Participant]) -> None:
        """Publish what price forecasts start from, before the day's first gate."""
        if (day_ahead := first_of("energy", at.markets)) is not None:
            has_estimate = self.merit_order.sets_price(at, day_ahead, traders)
            # An estimate has taken in the load and the weather already.
            usual = () if has_estimate else self._price_drivers
            medians = {name: at.forecast(name).median for name in (*usual, *self._asked_for)}
            at.board.publish_inputs(at.day, medians, usual)
            at.board.curves[at.day] = self._curves.expected(at, day_ahead, traders)
            self._publish_estimate(at, day_ahead, traders, {})

    def auction(self, at: Moment, market: str, traders: Sequence[Participant]) -> None:
        """Gather everybody's orders, then clear each direction."""
        rules, day_ahead = at.markets[market], first_of("energy", at.markets)
        if market == next(iter(at.markets)):
            self.open_day(at, traders)
        self._rehearse(at, traders)
        books: dict[Participant, Book] = {
            agent: agent.orders(at.at_bus(agent.spec.bus), market)
            for agent in traders
            if isinstance(agent, Background)
        }
        vpps = [agent for agent in traders if isinstance(agent, Vpp) and agent.trades_in(rules)]
        tasks = {vpp: vpp.bidding(at, market) for vpp in vpps}
        most: dict[Participant, Array] = {}
        if isinstance(rules, ReserveMarket):
            most = {vpp: _most_reserve(task.seen, rules) for vpp, task in tasks.items()}
        bids = dict(zip(vpps, self.map_tasks(list(tasks.values())), strict=True))
        for vpp, bid in bids.items():
            vpp.remember(at, market, bid)
            books[vpp] = bid.book
            self.records.solved(at.day, market, vpp.name, bid.record)
        auction = Auction(at, market, books, most, self.grid if rules.type == "energy" else None)
        auction.record_refusals(self.records)
        self._auctions.setdefault(at.day, {})[market] = auction
        if isinstance(rules, BalancingMarket):
            # Nothing is accepted before delivery, but every offer must be kept ready.
            for direction in rules.directions:
                for trader, offered in auction.offered(direction).items():
                    # A residual's depth is the size of a market, and nobody's reserve.
                    if not isinstance(trader, Residual):
                        none = np.zeros_like(offered)
                        trader.award(at, (market, direction), Award(offered, none, none))
        else:
            self._clear(auction, bids)
        if market == day_ahead:
            self._revise_estimate(at, market, traders)
            self.merit_order.learn(at, traders)
        if rules.type == "energy":
            self._curves.learn(at, market, books)
            energy = [name for name, one in at.markets.items() if one.type == "energy"]
            following = energy[energy.index(market) + 1 :]
            curve = self._curves.expected(at, following[0], traders) if following else None
            at.board.curves[at.day] = curve

    def settle(
        self,
        at: Moment,
        traders: Sequence[Participant],
        review: Callable[[Settled], None] | None = None,
    ) -> None:
        """Take everybody's baseline, call reserve against their sum, and pay for what came."""
        outputs = self._deliver(at, dict.fromkeys(traders))
        baselines = {agent: output.export for agent, output in outputs.items()}
        auctions = self._auctions.pop(at.day, {})
        waiting = {n: one for n, one in auctions.items() if isinstance(one.rules, BalancingMarket)}
        settlement = Settlement(at, baselines, self.imbalance, self.records, waiting)
        calls = {agent: calls.net for agent, calls in settlement.calls.items()}
        again = {a: call for a, call in calls.items() if call.power.any() or outputs[a].provisional}
        outputs |= self._deliver(at, again)
        settlement.close(outputs)
        if review is not None:
            called = {agent: call.power for agent, call in calls.items()}
            outside, is_given = settlement.balance.outside, settlement.balance.is_given
            review(Settled(at, self.imbalance, auctions, outputs, called, outside, is_given))
        for agent, output in outputs.items():
            agent.close(at.day, output)
        at.board.curves.pop(at.day, None)
        if self.grid is not None:
            self.grid.close(at.day)
        earned = self.records.earned.pop(at.day, {})
        for vpp in (agent for agent in traders if isinstance(agent, Vpp)):
            vpp.book_profit(at.day, float(earned.get(vpp.name, 0)))

    def _publish_estimate(
        self,
        at: Moment,
        market: str,
        traders: Sequence[Participant],
        more: Mapping[str | None, Array],
    ) -> None:
        """`more` are the MW that the VPPs at each bus sell beyond the usual."""
        if not self.merit_order.sets_price(at, market, traders):
            return
        estimate = self.merit_order.estimate(at, market, traders, sum(more.values()))
        at.board.publish(ESTIMATE, at.day, estimate)
        if self.grid is not None:
            local = self.merit_order.by_bus(at, market, traders, self.grid, estimate, more)
            for bus, board in at.board.local.items():
                board.publish(ESTIMATE, at.day, local[str(bus)])

    def _revise_estimate(self, at: Moment, market: str, traders: Sequence[Participant]) -> None:
        """Plans allow for the effect of their shifting, so forecasts must not learn it again."""
        more: dict[str | None, Any] = {}
        for vpp in (one for one in traders if isinstance(one, Vpp) and np.any(one.unusual_shift)):
            more[vpp.spec.bus] = more.get(vpp.spec.bus, 0) + vpp.unusual_shift
        if more:
            self._publish_estimate(at, market, traders, more)

    def _rehearse(self, at: Moment, traders: Sequence[Participant]) -> None:
        """Let each VPP work out how the day that is under way will end, given its awards."""
        today = at.of_day_before()
        vpps = [one for one in traders if isinstance(one, Vpp) and one.must_rehearse(today.day)]
        outputs = self.map_tasks([vpp.delivery(today, usual_call(vpp, today)) for vpp in vpps])
        for vpp, output in zip(vpps, outputs, strict=True):
            vpp.expect(at.day, output.next_state)
            self.records.solved(today.day, REHEARSAL, vpp.name, output.record)

    def _deliver(
        self, at: Moment, calls: Mapping[Participant, Call | None]
    ) -> dict[Participant, Output]:
        outputs: dict[Participant, Output] = {
            agent: agent.deliver(at.at_bus(agent.spec.bus), call)
            for agent, call in calls.items()
            if isinstance(agent, Background)
        }
        vpps = [agent for agent in calls if isinstance(agent, Vpp)]
        solved = self.map_tasks([vpp.delivery(at, calls[vpp]) for vpp in vpps])
        for vpp, output in zip(vpps, solved, strict=True):
            outputs[vpp] = output
            self.records.solved(at.day, DELIVERY, vpp.name, output.record)
        return {agent: outputs[agent] for agent in calls}

    def _clear(self, auction: Auction, bids: dict[Vpp, Bid]) -> None:
        at, market, rules = auction.at, auction.market, auction.rules
        for direction in rules.directions:
            # The need for reserve is the operator's own choice, so it knows the actual one.
            need = getattr(rules, direction) if isinstance(rules, ReserveMarket) else 0.0
            for trader, award in auction.clear(direction, at.actual(need), self.records).items():
                trader.award(at, (market, direction), award)
                if isinstance(trader, Vpp):
                    sales = award.sold.clip(0) * award.price * rules.hours * rules.opens(at.day)
                    owed = sales * bids[trader].reserve_fees.get(direction, 0)
                    self.records.pay(at.day, market, trader.name, RESERVE_FEE, -owed, CUSTOMERS)
                    fee = trader.spec.export_fee * np.abs(sales) * (rules.type == "energy")
                    self.records.pay(at.day, market, trader.name, EXPORT_FEE, -fee, OPERATOR)


def _most_reserve(seen: Observation, market: ReserveMarket) -> Array:
    """MW by direction and period."""
    none = np.zeros(seen.day.periods)
    return np.array([none if d == "none" else most_to_sell(seen, market, d) for d in DIRECTIONS])
