"""A public estimate of the day-ahead price, from the fleets' costs and tomorrow's forecasts."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array
from ..core.time import Day
from .fleet import Demand, Fleet
from .participant import Moment, Participant
from .price_board import clock_slots
from .residual import Residual
from .vpp import Vpp


class MeritOrder:
    """Ties price forecasts to the weather.

    Without it pay-as-bid prices would only repeat themselves: each day's asks would follow the
    prices that the asks of the days before had set.
    """

    def __init__(self, history_days: int) -> None:
        self._vpp_sales: deque[Array] = deque(maxlen=history_days)

    def estimate(self, at: Moment, market: str, traders: Sequence[Participant]) -> Array | None:
        """The cost of the last unit needed, once the VPPs have sold what they usually do."""
        stacks = [agent.expected_stack(at) for agent in traders if isinstance(agent, Fleet)]
        loads = [agent.expected(at) for agent in traders if isinstance(agent, Demand)]
        curves = (agent.spec.curves for agent in traders if isinstance(agent, Residual))
        if not stacks or not loads or any(market in named for named in curves):
            return None
        need = np.sum(loads, axis=0)
        if self._vpp_sales:
            need = need - np.mean(self._vpp_sales, axis=0)[clock_slots(at.day)]
        cost, available = (np.vstack(part) for part in zip(*stacks, strict=True))
        order = np.argsort(cost, axis=0, kind="stable")
        supplied = np.take_along_axis(available, order, 0).cumsum(0)
        last = (supplied < need).sum(0).clip(max=len(cost) - 1)
        return np.take_along_axis(cost, order, 0)[last, np.arange(len(need))]

    def learn(self, day: Day, traders: Sequence[Participant]) -> None:
        """Note what the VPPs together have just sold."""
        if sales := [agent.position(day).energy for agent in traders if isinstance(agent, Vpp)]:
            sold = np.sum(sales, axis=0)
            by_clock = np.full(24 * 60 // day.minutes, sold.mean())
            by_clock[clock_slots(day)] = sold
            self._vpp_sales.append(by_clock)
