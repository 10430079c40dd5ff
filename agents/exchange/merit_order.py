"""A public estimate of the day-ahead price, from the fleets' costs and tomorrow's forecasts."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.time import Day
from ...market.orders import Book, Side
from ..knowledge.clock import clock_slots
from ..knowledge.context import Context
from ..participants.messages import Stack
from ..participants.participant import Participant
from .grid_operator import GridOperator


class _Supply(NamedTuple):
    """The expected merit order, with a row for each unit and a column for each period."""

    cost: Array
    """Per MWh, in rising order."""
    supplied: Array
    """The MW of all units up to and including each."""
    need: Array
    """The MW that they must cover in each period."""


class MeritOrder:
    """Ties price forecasts to the weather.

    Without it pay-as-bid prices would only repeat themselves: each day's asks would follow the
    prices that the asks of the days before had set.
    """

    def __init__(self, history_days: int) -> None:
        self._vpp_sales: deque[dict[str | None, Array]] = deque(maxlen=history_days)
        """By bus and time of day: what the VPPs sold beyond their forecast weather and load."""
        self._latest: tuple[object, _Supply] | None = None
        """With its gate, which asks for it several times."""

    @property
    def days_learned(self) -> int:
        return len(self._vpp_sales)

    def sets_price(self, context: Context, market: str, traders: Sequence[Participant]) -> bool:
        """Whether fleets meet consumers there, with nobody who brings given prices."""
        if any(trader.brings_prices(context, market) for trader in traders):
            return False
        return {"sell", "buy"} <= {side for trader in traders for side in trader.public_sides}

    def estimate(
        self, context: Context, market: str, traders: Sequence[Participant], more: Array | float
    ) -> Array:
        """The cost of the last unit needed, once the VPPs have sold the usual and `more`."""
        cost, supplied, need = self._stack(context, market, traders)
        last = (supplied < need - more).sum(0).clip(max=len(cost) - 1)
        marginal_cost = cost[last, np.arange(context.day.periods)]
        return context.markets[market].averaged(context.day, marginal_cost)

    def prices(
        self, context: Context, market: str, traders: Sequence[Participant], more: Array
    ) -> Array:
        """The same with a row for each amount that they sell on top, up to the floor and cap."""
        cost, supplied, need = self._stack(context, market, traders)
        rules, left = context.markets[market], need - more[:, np.newaxis]
        cost = np.vstack([cost, np.full(context.day.periods, rules.price_cap)])
        last = np.transpose(
            [np.searchsorted(*period) for period in zip(supplied.T, left.T, strict=True)]
        )
        prices = np.where(left > 0, np.take_along_axis(cost, last, 0), rules.price_floor)
        return rules.averaged(context.day, prices)

    def doubt(self, day: Day) -> Array:
        """The most MW by which the VPPs' sales have lately strayed from their mean."""
        if not self._vpp_sales:
            return np.zeros(day.periods)
        sales = np.array([sum(by_bus.values()) for by_bus in self._vpp_sales])
        return np.abs(sales - sales.mean(0)).max(0)[clock_slots(day)]

    def _stack(self, context: Context, market: str, traders: Sequence[Participant]) -> _Supply:
        gate = context.day, context.now, market
        if self._latest is None or self._latest[0] != gate:
            self._latest = gate, _public_supply(context, market, traders)
        supply = self._latest[1]
        vpp_sales = self._expected_sales(context, market, traders).values()
        return supply._replace(need=supply.need - sum(vpp_sales))

    def by_bus(
        self,
        context: Context,
        market: str,
        traders: Sequence[Participant],
        grid: GridOperator,
        estimate: Array,
        more: Mapping[str | None, Array] | None = None,
    ) -> dict[str, Array]:
        """The system's estimate, but each bus's price where the grid would be congested.

        `more` are the MW that the VPPs at each bus sell on top.
        """
        rules, books = context.markets[market], []

        def add(bus: str | None, side: Side, price: Array | float, power: Array) -> None:
            price = rules.averaged(context.day, np.full(power.shape, price))
            power = rules.averaged(context.day, power)
            books.append((bus, Book.steps(side, price, power * rules.opens(context.day))))

        for agent in traders:
            if "sell" in agent.public_sides:
                cost, available = agent.expected_stack(context, market, "sell")
                add(agent.spec.bus, "sell", cost, available)
            if "buy" in agent.public_sides:
                value, wanted = agent.expected_stack(context, market, "buy")
                add(agent.spec.bus, "buy", np.minimum(value, rules.price_cap), wanted)
        for bus, expected in self._expected_sales(context, market, traders).items():
            sold = expected + (more or {}).get(bus, 0)
            # Like the weather's output, these give way at a price of 0; purchases at any price.
            add(bus, "sell", 0.0, sold)
            add(bus, "buy", rules.price_cap, -sold)
        buses = np.repeat([bus for bus, _ in books], [len(book) for _, book in books])
        cleared = grid.trial(context, market, Book.join(book for _, book in books), buses)
        has_own_price = cleared.congested[:, np.newaxis] & np.isfinite(cleared.prices)
        prices = np.where(has_own_price, cleared.prices, estimate[:, np.newaxis])
        prices = prices[rules.product_start(context.day)]
        return dict(zip(grid.grid.buses, prices.T, strict=True))

    def learn(self, context: Context, traders: Sequence[Participant]) -> None:
        """Note what the VPPs at each bus have just sold."""
        sales: dict[str | None, Array] = {}
        for vpp in (agent for agent in traders if agent.optimises):
            steered = vpp.position(context.day).energy - vpp.unsteered(context)
            sales[vpp.spec.bus] = sales.get(vpp.spec.bus, 0) + steered
        for bus, sold in sales.items():
            sales[bus] = np.full(24 * 60 // context.day.minutes, sold.mean())
            sales[bus][clock_slots(context.day)] = sold
        if sales:
            self._vpp_sales.append(sales)

    def _expected_sales(
        self, context: Context, market: str, traders: Sequence[Participant]
    ) -> dict[str | None, Array]:
        """By bus: the usual ones day-ahead, and after that the positions."""
        past, slots = self._vpp_sales, clock_slots(context.day)
        is_day_ahead = (market, "none") == context.board.reference
        buses = past[-1] if past and is_day_ahead else ()
        sales = {bus: np.mean([one[bus] for one in past], axis=0)[slots] for bus in buses}
        for vpp in (agent for agent in traders if agent.optimises):
            own = vpp.unsteered(context) if is_day_ahead else vpp.position(context.day).energy
            sales[vpp.spec.bus] = sales.get(vpp.spec.bus, 0) + own
        return sales


def _public_supply(context: Context, market: str, traders: Sequence[Participant]) -> _Supply:
    """Without the VPPs."""
    stacks = [
        one.expected_stack(context, market, "sell") for one in traders if "sell" in one.public_sides
    ]
    loads = [
        one.expected_stack(context, market, "buy") for one in traders if "buy" in one.public_sides
    ]
    need = np.sum([load.power.sum(0) for load in loads], axis=0)
    # Demand that gives way at its value is like a station at that cost.
    for load in loads:
        has_value = np.isfinite(load.price[:, 0])
        if has_value.any():
            stacks.append(Stack(load.price[has_value], load.power[has_value]))
    rules = context.markets[market]
    cost = np.vstack([stack.price for stack in stacks]).clip(rules.price_floor, rules.price_cap)
    available = np.vstack([stack.power for stack in stacks])
    order = np.argsort(cost, axis=0, kind="stable")
    supplied = np.take_along_axis(available, order, 0).cumsum(0)
    return _Supply(np.take_along_axis(cost, order, 0), supplied, need)
