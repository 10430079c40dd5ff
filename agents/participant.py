"""What the market operator expects of everybody who trades."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import mesa
import numpy as np
from pydantic import Field

from ..core.arrays import Array, read_only
from ..core.solver import SolveRecord
from ..core.spec import Mistake, Spec
from ..core.time import Day
from ..market.orders import Book
from ..market.products import Lot, Market
from ..market.settlement import Position
from ..network.limits import Bus
from .ac_correction import AcCorrection
from .assets.base import Carrier, State
from .exchange.price_board import PriceBoard
from .forecast import Expected, Forecast, World
from .observation import first_of
from .portfolio import Reach


@dataclass(frozen=True)
class Moment:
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

    def forecast(self, source: float | str) -> Forecast:
        return self.world.forecast(source, self.day, self.now)

    def actual(self, source: float | str) -> Array:
        return self.world.actual(source, self.day)

    def price(self, lot: Lot) -> Forecast:
        return self.board.forecast(lot, self.day, self.now)

    def first_price(self, product: str) -> Array:
        """That of the first market for `energy` or `gas`, or its median forecast; else 0."""
        name = first_of(product, self.markets)
        return self.price((name, "none")).median if name else np.zeros(self.day.periods)

    def at_bus(self, bus: str | None) -> "Moment":
        """The same moment, with that bus's prices."""
        board = self.board.local.get(bus)
        return self if board is None else replace(self, board=board)

    def of_day_before(self) -> "Moment":
        """The same moment, for the day that is under way, with forecasts in place of actuals."""
        expected = Expected(self.world, self.now)
        return replace(self, day=self.day.plus(-1), world=expected, is_last_day=False)

    def at_gate(self, market: Market) -> "Moment":
        """An earlier moment, to recall what was forecast then."""
        return replace(self, now=min(self.now, self.day.at(market.gate_hour)))

    def extremes(self, source: float | str) -> tuple[Array, Array]:
        """The least and the most that the day's first forecast allowed for, or that came about."""
        least, most = self.at_gate(next(iter(self.markets.values()))).forecast(source).extremes
        actual = self.actual(source)
        return np.minimum(least, actual), np.maximum(most, actual)

    def as_last_traded(self, expect: Callable[["Moment"], Array]) -> Array:
        """What was expected of each period at the last energy gate for it; 0 if it had none."""
        expected = np.zeros(self.day.periods)
        for market in self.markets.values():
            if market.type == "energy":
                then = market.averaged(self.day, expect(self.at_gate(market)))
                expected = np.where(market.covers(self.day), then, expected)
        return expected

    def price_if_seen(self, lot: Lot) -> Forecast | None:
        return self.price(lot) if self.board.has_history(lot) else None


@dataclass(frozen=True)
class Call:
    """Reserve that the operator calls from one participant."""

    power: Array
    """MW, up positive."""
    baseline: Array
    """The MW that it would have delivered without a call, from which delivery is measured."""
    price: Array
    """Per MWh called."""
    penalty: Array
    """Per MWh left unmet."""
    is_expected: bool = False
    """Whether it is only the participant's own guess."""


@dataclass(frozen=True)
class Award:
    """What one participant got in one auction, in each period of the day."""

    sold: Array
    """MW; a purchase is negative."""
    price: Array
    """What it received or paid per MW and hour; 0 without an award."""
    unsold: Array
    """MW offered in vain."""


@dataclass(frozen=True)
class Output:
    """What a participant did on one day."""

    export: Array
    gas: Array
    emissions: Array
    cash: Mapping[str, Array] = field(default_factory=dict)
    flows: Mapping[tuple[str, str], Array] = field(default_factory=dict)
    """MW by (asset, carrier)."""
    states: Mapping[tuple[str, str], Array] = field(default_factory=dict)
    record: SolveRecord | None = None
    missing: Mapping[str, Array] = field(default_factory=dict)
    """MW of the reserve sold that was not there, by direction."""
    next_state: Mapping[str, State] = field(default_factory=dict)
    breaches: Mapping[int, float] = field(default_factory=dict)
    """MWh by which it could not keep what comes before money, by `Rank`."""
    ac: AcCorrection | None = None
    """What a VPP's feeder added to its linear model."""
    provisional: bool = False
    """Whether it is a baseline that counts on calls, and so cannot stand if none comes."""


class AgentSpec(Spec):
    type: str
    bus: Bus | None = Field(default=None, description="Its zone or bus on the scenario's `grid`")

    def locations(self, markets: Mapping[str, Market]) -> list[tuple[tuple[str, ...], str | None]]:
        """The keys that must name a bus of the grid, and what they name."""
        return [(("bus",), self.bus)]

    def by_bus(self) -> Sequence[Self]:
        """Its parts that trade and settle apart on a grid, each at one bus."""
        return [self]

    def objections(self, markets: Mapping[str, Market]) -> list[Mistake]:
        """Why this agent cannot trade in those markets, by key."""
        return []

    def span(self, carrier: Carrier) -> float:
        """The widest swing of a carrier that it could make, MW."""
        return 0.0

    @property
    def shares(self) -> dict[str, float | str]:
        """The keys whose series are shares of a rating."""
        return {}


class Participant(mesa.Agent):
    spec_class: ClassVar[type[AgentSpec]]
    stands_for_many: ClassVar[bool] = False
    """Whether it is a whole market, with no assets or trading book of its own."""

    def __init__(self, model: mesa.Model, name: str, spec: Any) -> None:
        super().__init__(model)
        self.name, self.spec = name, spec
        self._positions: dict[Day, Position] = {}
        self._awards: dict[Day, dict[Lot, Award]] = {}

    def position(self, day: Day) -> Position:
        return self._positions.get(day) or Position.empty(day.periods)

    def awards(self, day: Day) -> Mapping[Lot, Award]:
        """In the order of the gates."""
        return self._awards.get(day, {})

    def award(self, at: Moment, lot: Lot, award: Award) -> None:
        position = self.position(at.day).plus(lot, at.markets[lot[0]], award.sold)
        if lot == at.board.reference:
            position = replace(position, unsold=read_only(award.unsold))
        self._positions[at.day] = position
        self._awards.setdefault(at.day, {})[lot] = award

    def reach(self, at: Moment, carrier: Carrier = "electricity") -> Reach:
        """What its assets could have drawn and fed in that day, at the most."""
        unlimited = np.full(at.day.periods, np.inf)
        return Reach(-unlimited, unlimited)

    def sets_price(self, market: str) -> bool:
        """Whether it trades any amount there, at the price of its orders."""
        return False

    def close(self, day: Day, output: Output) -> None:
        """Forget a settled day."""
        self._positions.pop(day, None)
        self._awards.pop(day, None)


class Background(Participant):
    """Part of the rest of the system. It follows rules, and trades during the warm-up too."""

    def orders(self, at: Moment, market: str) -> Book:
        raise NotImplementedError

    def deliver(self, at: Moment, call: Call | None) -> Output:
        """Without a call, this is its baseline."""
        raise NotImplementedError
