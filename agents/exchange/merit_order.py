"""A public estimate of the day-ahead price, from the fleets' costs and tomorrow's forecasts."""

from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from ...core.arrays import Array
from ...core.time import Day
from ...market.orders import Book, Side
from ..background.demand import Demand
from ..background.fleet import Fleet
from ..background.replay import Replay
from ..background.residual import Residual
from ..participant import Moment, Participant
from ..vpp import Vpp
from .grid_operator import GridOperator
from .price_archive import clock_slots


class MeritOrder:
    """Ties price forecasts to the weather.

    Without it pay-as-bid prices would only repeat themselves: each day's asks would follow the
    prices that the asks of the days before had set.
    """

    def __init__(self, history_days: int) -> None:
        self._vpp_sales: deque[dict[str | None, Array]] = deque(maxlen=history_days)
        """By bus and time of day: what the VPPs sold beyond their forecast weather and load."""

    @property
    def days_learned(self) -> int:
        return len(self._vpp_sales)

    def sets_price(self, at: Moment, market: str, traders: Sequence[Participant]) -> bool:
        """Whether fleets meet consumers there, with no residual or replay."""
        if any(market in one.spec.curves for one in traders if isinstance(one, Residual)):
            return False
        replays = (one for one in traders if isinstance(one, Replay))
        if any(replay.spec.market_among(at.markets) == market for replay in replays):
            return False
        return all(any(isinstance(one, kind) for one in traders) for kind in (Fleet, Demand))

    def estimate(
        self, at: Moment, market: str, traders: Sequence[Participant], more: Array | float
    ) -> Array:
        """The cost of the last unit needed, once the VPPs have sold the usual and `more`."""
        cost, supplied, need = self._stack(at, market, traders)
        last = (supplied < need - more).sum(0).clip(max=len(cost) - 1)
        return at.markets[market].averaged(at.day, cost[last, np.arange(at.day.periods)])

    def prices(self, at: Moment, market: str, traders: Sequence[Participant], more: Array) -> Array:
        """The same with a row for each amount that they sell on top, up to the floor and cap."""
        cost, supplied, need = self._stack(at, market, traders)
        rules, left = at.markets[market], need - more[:, np.newaxis]
        cost = np.vstack([cost, np.full(at.day.periods, rules.price_cap)])
        last = (supplied[:, np.newaxis] < left).sum(0)
        prices = np.where(left > 0, np.take_along_axis(cost, last, 0), rules.price_floor)
        return rules.averaged(at.day, prices)

    def doubt(self, day: Day) -> Array:
        """The most MW by which the VPPs' sales have lately strayed from their mean."""
        if not self._vpp_sales:
            return np.zeros(day.periods)
        sales = np.array([sum(by_bus.values()) for by_bus in self._vpp_sales])
        return np.abs(sales - sales.mean(0)).max(0)[clock_slots(day)]

    def _stack(
        self, at: Moment, market: str, traders: Sequence[Participant]
    ) -> tuple[Array, Array, Array]:
        """Costs in rising order, the MW that there are up to each, and the MW needed."""
        stacks = [agent.expected_stack(at) for agent in traders if isinstance(agent, Fleet)]
        loads = [agent.expected_stack(at) for agent in traders if isinstance(agent, Demand)]
        sold = self._expected_sales(at, market, traders).values()
        need = np.sum([mw.sum(0) for _, mw in loads], axis=0) - sum(sold)
        # Demand that gives way at its value is like a station at that cost.
        yielding = [
            (value[own], mw[own]) for value, mw in loads if (own := np.isfinite(value[:, 0])).any()
        ]
        cost, available = (np.vstack(part) for part in zip(*stacks, *yielding, strict=True))
        cost = cost.clip(at.markets[market].price_floor, at.markets[market].price_cap)
        order = np.argsort(cost, axis=0, kind="stable")
        supplied = np.take_along_axis(available, order, 0).cumsum(0)
        return np.take_along_axis(cost, order, 0), supplied, need

    def by_bus(
        self,
        at: Moment,
        market: str,
        traders: Sequence[Participant],
        grid: GridOperator,
        estimate: Array,
        more: Mapping[str | None, Array] | None = None,
    ) -> dict[str, Array]:
        """The system's estimate, but each bus's price where the grid would be congested.

        `more` are the MW that the VPPs at each bus sell on top.
        """
        rules, books = at.markets[market], []

        def add(bus: str | None, side: Side, price: Array | float, power: Array) -> None:
            price, power = (rules.averaged(at.day, x + 0 * power) for x in (price, power))
            books.append((bus, Book.steps(side, price, power * rules.opens(at.day))))

        for agent in traders:
            if isinstance(agent, Fleet):
                add(agent.spec.bus, "sell", *agent.expected_stack(at))
            elif isinstance(agent, Demand):
                value, wanted = agent.expected_stack(at)
                add(agent.spec.bus, "buy", np.minimum(value, rules.price_cap), wanted)
        for bus, expected in self._expected_sales(at, market, traders).items():
            sold = expected + (more or {}).get(bus, 0)
            # Like the weather's output, these give way at a price of 0; purchases at any price.
            add(bus, "sell", 0.0, sold)
            add(bus, "buy", rules.price_cap, -sold)
        buses = np.repeat([bus for bus, _ in books], [len(book) for _, book in books])
        cleared = grid.trial(at, market, Book.join(book for _, book in books), buses)
        parted = cleared.congested[:, None] & np.isfinite(cleared.prices)
        prices = np.where(parted, cleared.prices, estimate[:, None])[rules.product_start(at.day)]
        return dict(zip(grid.grid.buses, prices.T, strict=True))

    def learn(self, at: Moment, traders: Sequence[Participant]) -> None:
        """Note what the VPPs at each bus have just sold."""
        sales: dict[str | None, Array] = {}
        for vpp in (agent for agent in traders if isinstance(agent, Vpp)):
            steered = vpp.position(at.day).energy - vpp.unsteered(at)
            sales[vpp.spec.bus] = sales.get(vpp.spec.bus, 0) + steered
        for bus, sold in sales.items():
            sales[bus] = np.full(24 * 60 // at.day.minutes, sold.mean())
            sales[bus][clock_slots(at.day)] = sold
        if sales:
            self._vpp_sales.append(sales)

    def _expected_sales(
        self, at: Moment, market: str, traders: Sequence[Participant]
    ) -> dict[str | None, Array]:
        """By bus: the usual ones day-ahead, and after that the positions."""
        past, slots = self._vpp_sales, clock_slots(at.day)
        is_day_ahead = (market, "none") == at.board.reference
        buses = past[-1] if past and is_day_ahead else ()
        sales = {bus: np.mean([one[bus] for one in past], axis=0)[slots] for bus in buses}
        for vpp in (agent for agent in traders if isinstance(agent, Vpp)):
            own = vpp.unsteered(at) if is_day_ahead else vpp.position(at.day).energy
            sales[vpp.spec.bus] = sales.get(vpp.spec.bus, 0) + own
        return sales
