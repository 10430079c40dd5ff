"""What the market operator expects of everybody who trades."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import mesa
import numpy as np

from ...core.arrays import Array, read_only
from ...core.time import Day
from ...market.orders import Side
from ...market.products import Lot
from ...market.settlement import Position
from ..assets.base import Carrier, State
from ..knowledge.context import Context
from ..knowledge.turned_down import Sources, TurnedDown
from ..portfolios.portfolio import Reach
from .messages import Award, Bid, Call, Delivered, Fee, Output, Payment, Stack, Task


class Participant(mesa.Agent):
    """All that the operator knows of those who trade. The defaults suit one who follows rules."""

    optimises: ClassVar[bool] = False
    """Whether it plans against price forecasts. Its costs are then private, and it must keep a
    market's minimum size and duration."""
    stands_for_many: ClassVar[bool] = False
    """Whether it is a whole market, with no assets or trading book of its own."""
    offers_depth: ClassVar[bool] = False
    """Whether its orders trace a market's depth, and so are nobody's need or reserve."""
    nets_own_trades: ClassVar[bool] = True
    """Whether a sale and a purchase of its own cancel each other."""

    def __init__(self, model: mesa.Model, name: str, spec: Any) -> None:
        super().__init__(model)
        self.name, self.spec = name, spec
        self.profit = 0.0
        """The sum of its ledger entries on the last settled day."""
        self.total_profit = 0.0
        """Likewise over all days since the burn-in."""
        self._positions: dict[Day, Position] = {}
        self._awards: dict[Day, dict[Lot, Award]] = {}
        self._turned_down: dict[Day, TurnedDown] = {}

    # At a gate

    def rehearsal(self, context: Context) -> Task[Output] | None:
        """The work of finding how the day that is under way will end, if it needs to know."""
        return None

    def expect(self, day: Day, state: Mapping[str, State]) -> None:
        """Take note of where its rehearsal says that this day will start."""

    def bidding(self, context: Context, market: str) -> Bid | Task[Bid] | None:
        """Its bid, or the work of finding it. None if it does not trade there."""
        raise NotImplementedError

    def remember(self, context: Context, market: str, bid: Any) -> None:
        """Take note of its own bid, which another process may have worked out."""

    def award(self, context: Context, lot: Lot, award: Award) -> None:
        market, _ = lot
        day, rules = context.day, context.markets[market]
        position = self.position(day).plus(lot, rules, award.sold)
        if lot == context.board.reference:
            position = replace(position, unsold=read_only(award.unsold))
        self._positions[day] = position
        self._awards.setdefault(day, {})[lot] = award
        if rules.type == "energy" and award.cheapest_left is not None:
            expected = self.expected_sources(context)
            if expected is not None:
                latest = TurnedDown.in_auction(rules, day, award.cheapest_left, expected)
                self._turned_down[day] = latest.after(self.turned_down(day))

    def expected_sources(self, context: Context) -> Sources | None:
        """Of a surplus, as forecast. None unless it has plants with a support contract."""
        return None

    def turned_down(self, day: Day) -> TurnedDown | None:
        return self._turned_down.get(day)

    def fees(self, context: Context, lot: Lot, award: Award) -> Iterable[Fee]:
        """What it owes on an award under terms of its own."""
        return ()

    def position(self, day: Day) -> Position:
        return self._positions.get(day) or Position.empty(day.periods)

    def awards(self, day: Day) -> Mapping[Lot, Award]:
        """In the order of the gates."""
        return self._awards.get(day, {})

    # In delivery and settlement

    def delivery(self, context: Context, call: Call | None) -> Output | Task[Output]:
        """What it delivers, or the work of finding that. Without a call, this is its baseline."""
        raise NotImplementedError

    def reach(self, context: Context, carrier: Carrier = "electricity") -> Reach:
        """What its assets could have drawn and fed in that day, at the most."""
        unlimited = np.full(context.day.periods, np.inf)
        return Reach(-unlimited, unlimited)

    def own_payments(self, context: Context, delivered: Delivered) -> Iterable[Payment]:
        """What terms of its own add to the day's settlement."""
        return ()

    def network_check(self, day: Day, output: Output) -> Mapping[str, Array]:
        """Columns of the table `network`, if it has a feeder."""
        return {}

    def close(self, day: Day, output: Output, profit: float) -> None:
        """Forget a settled day."""
        self.profit = profit
        self._positions.pop(day, None)
        self._awards.pop(day, None)
        self._turned_down.pop(day, None)

    # What the public can tell of it, for estimates of the price

    def sets_price(self, market: str) -> bool:
        """Whether it trades any amount there, at the price of its orders."""
        return False

    def brings_prices(self, context: Context, market: str) -> bool:
        """Whether its orders there come from given prices, which no merit order could foresee."""
        return False

    @property
    def public_sides(self) -> tuple[Side, ...]:
        """The sides of the merit order that it stands on, if its costs or values are public."""
        return ()

    def expected_stack(self, context: Context, market: str, side: Side) -> Stack:
        """On one of those sides: its forecast costs or values, and their MW."""
        raise NotImplementedError

    def unsteered(self, context: Context) -> Array:
        """For one who optimises: the MW that its weather and customers are forecast to feed in."""
        return np.zeros(context.day.periods)

    @property
    def swing(self) -> float:
        """The range of power of its assets that shift energy between periods, MW."""
        return 0.0

    @property
    def unusual_shift(self) -> Array | float:
        """By how many MW those assets' last day-ahead trade differed from their usual one."""
        return 0.0

    @property
    def forecast_inputs(self) -> Sequence[str]:
        """The series whose forecasts it wants on the public record."""
        return ()
