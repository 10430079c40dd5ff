"""A point in simulated time, with all that is public by then."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.arrays import Array
from ...core.time import Day
from ...market.products import Lot, Market, first_of
from .forecast import Expected, Extremes, Forecast, World
from .price_board import PriceBoard
from .withheld import Withheld, WithoutForesight


@dataclass(frozen=True)
class Context:
    """A point in simulated time, and the delivery day that it concerns."""

    day: Day
    now: dt.datetime
    markets: Mapping[str, Market]
    world: World
    board: PriceBoard
    stream: tuple[int, int] = (0, 0)
    """Seed and replication."""
    is_last_day: bool = False
    indexed: tuple[str, ...] = ()
    """The series that stand for the day-ahead price."""
    withheld: Withheld = field(default_factory=Withheld)
    records_plans: bool = False
    """Whether a bid should come with the forecasts and the plan behind it."""

    def forecast(self, source: float | str) -> Forecast:
        return self.world.forecast(source, self.day, self.now)

    def actual(self, source: float | str) -> Array:
        return self.world.actual(source, self.day)

    def price(self, lot: Lot) -> Forecast:
        return self.board.forecast(lot, self.day, self.now)

    def first_price(self, product: str) -> Array:
        """The first `energy` or `gas` market's price or median forecast; 0 without a market."""
        name = first_of(product, self.markets)
        return self.price((name, "none")).median if name else np.zeros(self.day.periods)

    def at_bus(self, bus: str | None) -> "Context":
        """The same moment, with that bus's prices."""
        board = self.board.local.get(bus)
        return self if board is None else replace(self, board=board)

    def without_foresight(self) -> "Context":
        """The same moment for a VPP, which may not foresee the series that set prices."""
        return replace(self, world=WithoutForesight(self.world, self.withheld))

    def of_day_before(self) -> "Context":
        """The same moment, for the day that is under way, with forecasts in place of actuals."""
        expected = Expected(self.world, self.now)
        return replace(self, day=self.day.plus(-1), world=expected, is_last_day=False)

    def at_gate(self, market: Market) -> "Context":
        """An earlier moment, to recall what was forecast then."""
        return replace(self, now=min(self.now, self.day.at(market.gate_hour)))

    def extremes(self, source: float | str) -> Extremes:
        """The least and the most that the day's first forecast allowed for, or that came about."""
        first_market = next(iter(self.markets.values()))
        least, most = self.at_gate(first_market).forecast(source).extremes
        actual = self.actual(source)
        return Extremes(least=np.minimum(least, actual), most=np.maximum(most, actual))

    def as_last_traded(self, expect: Callable[["Context"], Array]) -> Array:
        """What was expected of each period at the last energy gate for it; 0 if it had none."""
        expected = np.zeros(self.day.periods)
        for market in self.markets.values():
            if market.type == "energy":
                then = market.averaged(self.day, expect(self.at_gate(market)))
                expected = np.where(market.covers(self.day), then, expected)
        return expected

    def price_if_seen(self, lot: Lot) -> Forecast | None:
        return self.price(lot) if self.board.has_history(lot) else None
