"""The Mesa agent that opens, clears and settles the markets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import mesa
import numpy as np

from ...core.arrays import Array
from ...core.time import Day
from ...market.ledger import OPERATOR
from ...market.products import (
    DELIVERY,
    REHEARSAL,
    BalancingMarket,
    Imbalance,
    ReserveMarket,
    first_of,
)
from ...network.grid import Grid
from ..knowledge.context import Context
from ..knowledge.price_board import ESTIMATE
from ..participants.messages import Award, Bid, Call, Output, Task
from ..participants.participant import Participant
from .auction import Auction
from .grid_operator import GridOperator
from .merit_order import MeritOrder
from .price_curves import PriceCurves
from .records import Records
from .settlement import Settlement

MapTasks = Callable[[list[Task[Any]]], list[Any]]
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Settled:
    """A day that is paid for, while the participants still hold their positions."""

    context: Context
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
    """The simulation calls `auction` at each gate, and `settle` at the end of each day."""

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
        """Make it after the participants. `price_drivers` are the series of load and weather."""
        super().__init__(model)
        self.name = OPERATOR
        self.profit = self.total_profit = 0.0
        """Of its account, as for a participant."""
        traders = list(model.agents.select(agent_type=Participant))
        has_forecasters = any(trader.optimises for trader in traders)
        self._price_drivers = price_drivers if has_forecasters else ()
        self._asked_for = [name for trader in traders for name in trader.forecast_inputs]
        self.imbalance = imbalance
        self.records = records
        self.map_tasks = map_tasks
        self.merit_order = MeritOrder(history_days)
        self.grid = None if grid is None else GridOperator(grid)
        self._curves = PriceCurves(self.merit_order, history_days, traders, self.grid)
        self._auctions: dict[Day, dict[str, Auction]] = {}

    def open_day(self, context: Context, traders: Sequence[Participant]) -> None:
        """Publish what price forecasts start from, before the day's first gate."""
        day_ahead = first_of("energy", context.markets)
        if day_ahead is None:
            return
        has_estimate = self.merit_order.sets_price(context, day_ahead, traders)
        # An estimate has taken in the load and the weather already.
        usual = () if has_estimate else self._price_drivers
        known = context.without_foresight()
        medians = {name: known.forecast(name).median for name in (*usual, *self._asked_for)}
        context.board.publish_inputs(context.day, medians, usual)
        context.board.curves[context.day] = self._curves.expected(context, day_ahead, traders)
        self._publish_estimate(context, day_ahead, traders, extra_sales={})

    def open_gate(self, context: Context, market: str, traders: Sequence[Participant]) -> None:
        """Bring everybody's knowledge up to date, just before they bid."""
        first_market = next(iter(context.markets))
        if market == first_market:
            self.open_day(context, traders)
        self._rehearse(context, traders)

    def auction(self, context: Context, market: str, traders: Sequence[Participant]) -> None:
        """Gather everybody's orders, then clear each direction."""
        rules = context.markets[market]
        self.open_gate(context, market, traders)
        bids = self._gather_bids(context, market, traders)
        books = {trader: bid.book for trader, bid in bids.items()}
        most_reserve = {
            trader: bid.most_reserve for trader, bid in bids.items() if bid.most_reserve is not None
        }
        grid = self.grid if rules.type == "energy" else None
        auction = Auction(context, market, books, most_reserve, grid)
        auction.record_refusals(self.records)
        self._auctions.setdefault(context.day, {})[market] = auction
        if isinstance(rules, BalancingMarket):
            self._hold_ready(auction)
        else:
            self._clear(auction)

        if market == first_of("energy", context.markets):
            self._revise_estimate(context, market, traders)
            self.merit_order.learn(context, traders)
        if rules.type == "energy":
            self._curves.learn(context, market, books)
            self._publish_next_curve(context, market, traders)

    def settle(
        self,
        context: Context,
        traders: Sequence[Participant],
        review: Callable[[Settled], None] | None = None,
    ) -> None:
        """Take everybody's baseline, call reserve against their sum, and pay for what came."""
        outputs = self._deliver(context, calls=dict.fromkeys(traders, None))
        baselines = {agent: output.export for agent, output in outputs.items()}

        auctions = self._auctions.pop(context.day, {})
        balancing_auctions = {
            name: auction
            for name, auction in auctions.items()
            if isinstance(auction.rules, BalancingMarket)
        }
        settlement = Settlement(
            context, baselines, self.imbalance, self.records, balancing_auctions
        )
        net_calls = {agent: calls.net for agent, calls in settlement.calls.items()}

        # A baseline stands, unless its owner is called or has counted on a call.
        to_deliver_again = {
            agent: call
            for agent, call in net_calls.items()
            if call.power.any() or outputs[agent].provisional
        }
        outputs |= self._deliver(context, to_deliver_again)
        settlement.close(outputs)

        if review is not None:
            settled = Settled(
                context=context,
                rules=self.imbalance,
                auctions=auctions,
                outputs=outputs,
                called={agent: call.power for agent, call in net_calls.items()},
                outside=settlement.balance.outside,
                is_balance_given=settlement.balance.is_given,
            )
            review(settled)
        self._close_day(context, outputs)

    def _close_day(self, context: Context, outputs: Mapping[Participant, Output]) -> None:
        """Tell each participant its profit, and forget the day."""
        earned = self.records.earned.pop(context.day, {})
        self.profit = float(earned.get(OPERATOR, 0))
        for agent, output in outputs.items():
            # An agent at several buses has one account, which goes to the first of its parts.
            agent.close(context.day, output, profit=float(earned.pop(agent.name, 0)))
        context.board.curves.pop(context.day, None)
        if self.grid is not None:
            self.grid.close(context.day)

    def _publish_next_curve(
        self, context: Context, cleared_market: str, traders: Sequence[Participant]
    ) -> None:
        """Publish how the price of the day's next energy auction will answer to the VPPs' sales."""
        energy_markets = [name for name, rules in context.markets.items() if rules.type == "energy"]
        later = energy_markets[energy_markets.index(cleared_market) + 1 :]
        curve = self._curves.expected(context, later[0], traders) if later else None
        context.board.curves[context.day] = curve

    def _publish_estimate(
        self,
        context: Context,
        market: str,
        traders: Sequence[Participant],
        extra_sales: Mapping[str | None, Array],
    ) -> None:
        """`extra_sales` are the MW that the VPPs at each bus sell beyond the usual."""
        if not self.merit_order.sets_price(context, market, traders):
            return
        estimate = self.merit_order.estimate(context, market, traders, sum(extra_sales.values()))
        context.board.publish(ESTIMATE, context.day, estimate)
        if self.grid is not None:
            by_bus = self.merit_order.by_bus(
                context, market, traders, grid=self.grid, estimate=estimate, more=extra_sales
            )
            for bus, board in context.board.local.items():
                board.publish(ESTIMATE, context.day, by_bus[str(bus)])

    def _revise_estimate(
        self, context: Context, market: str, traders: Sequence[Participant]
    ) -> None:
        """Plans allow for the effect of their shifting, so forecasts must not learn it again."""
        zero = np.zeros(context.day.periods)
        extra_sales: dict[str | None, Array] = {}
        for trader in traders:
            if np.any(trader.unusual_shift):
                bus = trader.spec.bus
                extra_sales[bus] = extra_sales.get(bus, zero) + trader.unusual_shift
        if extra_sales:
            self._publish_estimate(context, market, traders, extra_sales)

    def _answers(
        self, replies: Mapping[Participant, Answer | Task[Answer] | None]
    ) -> dict[Participant, Answer]:
        """Each reply is an answer, a task that gives one, or None. Ready answers come first.

        The tasks run together, on the backend.
        """
        answers: dict[Participant, Answer] = {}
        tasks: dict[Participant, Task[object]] = {}
        for agent, reply in replies.items():
            if callable(reply):
                tasks[agent] = reply
            elif reply is not None:
                answers[agent] = reply
        results = self.map_tasks(list(tasks.values()))
        answers.update(zip(tasks, results, strict=True))
        return answers

    def _rehearse(self, context: Context, traders: Sequence[Participant]) -> None:
        """Let each trader work out how the day that is under way will end, given its awards."""
        today = context.without_foresight().of_day_before()
        outputs = self._answers({trader: trader.rehearsal(today) for trader in traders})
        for trader, output in outputs.items():
            trader.expect(context.day, output.next_state)
            self.records.solved(today.day, REHEARSAL, trader.name, output.record)

    def _gather_bids(
        self, context: Context, market: str, traders: Sequence[Participant]
    ) -> dict[Participant, Bid]:
        bids = self._answers({trader: trader.bidding(context, market) for trader in traders})
        for trader, bid in bids.items():
            trader.remember(context, market, bid)
            self.records.solved(context.day, market, trader.name, bid.record)
            self._record_workings(context, market, trader.name, bid)
        return bids

    def _record_workings(self, context: Context, market: str, agent: str, bid: Bid) -> None:
        times = context.day.times
        for one in bid.foreseen:
            # What a price came to is in the table `prices`.
            actual = context.actual(one.name) if one.kind == "series" else np.nan
            self.records.add(
                "forecasts", gate=market, time=times, agent=agent, actual=actual, **one._asdict()
            )
        for kind, name, quantity, values in bid.planned:
            self.records.add(
                "plans",
                gate=market,
                time=times[: len(values)],
                agent=agent,
                kind=kind,
                name=name,
                quantity=quantity,
                value=values,
            )

    def _deliver(
        self, context: Context, calls: Mapping[Participant, Call | None]
    ) -> dict[Participant, Output]:
        """Ask each participant to deliver under its call. With None, it gives its baseline."""
        outputs = self._answers(
            {agent: agent.delivery(context, call) for agent, call in calls.items()}
        )
        for agent, output in outputs.items():
            self.records.solved(context.day, DELIVERY, agent.name, output.record)
        return {agent: outputs[agent] for agent in calls}

    def _hold_ready(self, auction: Auction) -> None:
        """No balancing offer is accepted before delivery, but every one must be kept ready."""
        for direction in auction.rules.directions:
            for trader, offered in auction.offered(direction).items():
                if not trader.offers_depth:
                    zero = np.zeros_like(offered)
                    award = Award(sold=offered, price=zero, unsold=zero)
                    trader.award(auction.context, (auction.market, direction), award)

    def _clear(self, auction: Auction) -> None:
        """Clear each direction, hand out the awards, and collect the fees that are due on them."""
        context, market, rules = auction.context, auction.market, auction.rules
        for direction in rules.directions:
            lot = (market, direction)
            # The need for reserve is the operator's own choice, so it knows the actual one.
            need = getattr(rules, direction) if isinstance(rules, ReserveMarket) else 0.0
            awards = auction.clear(direction, context.actual(need), self.records)
            for trader, award in awards.items():
                trader.award(context, lot, award)
                for fee in trader.fees(context, lot, award):
                    self.records.pay(
                        context.day, market, trader.name, fee.item, -fee.amount, fee.payee
                    )
