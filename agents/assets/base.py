"""What every asset offers to a portfolio."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.optimisation.authors import author_of
from ...core.optimisation.model import Carry, Scope, Vector, vector
from ...core.spec import Efficiency, NonNegative, Share, Spec
from ...core.time import Day
from ...network.ac_correction import AcCorrection
from ...network.limits import Bus
from .flows import Carrier, Flow
from .headroom import Headroom, Scalar
from .tomorrow import Tomorrow

State = Mapping[str, float]

OPERATING_COST = "operating cost"
START_COST = "start and stop cost"
RETAIL = "retail sales"
CUSTOMER_FEE = "customer fees"
INITIATION_FEE = "initiation fees"
UNSERVED = "unserved energy"
RESERVE_FEE = "reserve fees to customers"
CUSTOMER_ITEMS = (RETAIL, CUSTOMER_FEE, INITIATION_FEE, UNSERVED)

MAX_SHARE = 1.5
"""A profile above this is taken for a mistake of units."""


class Reach(NamedTuple):
    """Bounds on the MW fed in, per period."""

    lowest: Array
    highest: Array


class Margin(NamedTuple):
    """An asset's part in the portfolio's `reserve_margin`, MW."""

    spare: Vector
    output: Vector
    """What a margin must be kept on."""


def in_first_period(amount: Scalar, periods: int) -> Vector:
    """Zero in all the others."""
    return vector([amount] + [0] * (periods - 1))


@dataclass(frozen=True)
class Inputs:
    """What an asset's model is given for one day: its state, and the values of its series."""

    day: Day
    state: State
    """Left by yesterday, or else the initial state, plus today's settled choices."""
    values: Mapping[str, Array]
    medians: Mapping[str, Array]
    refill_price: float
    """What each MWh missing from a store at midnight counts against a delivery."""
    held_back: bool = False
    """Whether this is a day-ahead baseline, in which customers' flexibility is not used yet."""
    in_hindsight: bool = False
    """Whether the day's settled choices may be made anew."""
    tomorrow: Tomorrow | None = None
    """What to value the state at midnight by, if at all."""
    ac: AcCorrection | None = None
    """Of the feeder that it sits on; the same for all of a portfolio's assets."""
    day_ahead_price: Array | None = None
    """In a model's data: that price, or what this case takes it to be."""

    def baseline(self, length: int) -> "Inputs":
        """The means over products of `length` periods, with flexibility held back."""

        def means(series: Array) -> Array:
            return series.reshape(-1, length).mean(axis=1)

        tomorrow, price = self.tomorrow, self.day_ahead_price
        return replace(
            self,
            day=replace(self.day, minutes=self.day.minutes * length),
            values={name: means(series) for name, series in self.values.items()},
            medians={name: means(series) for name, series in self.medians.items()},
            held_back=True,
            tomorrow=None if tomorrow is None else replace(tomorrow, price=means(tomorrow.price)),
            ac=None if self.ac is None else self.ac.averaged(length),
            day_ahead_price=None if price is None else means(price),
        )

    def value(self, source: float | str) -> Array:
        """A series, or a constant, for each period: as planned for, or in delivery the actual."""
        return self._look_up(self.values, source)

    def median(self, source: float | str) -> Array:
        """The value without the deviation that a robust method adds."""
        return self._look_up(self.medians, source)

    def _look_up(self, known: Mapping[str, Array], source: float | str) -> Array:
        return known[source] if isinstance(source, str) else np.full(self.day.periods, source)


class Exposure(NamedTuple):
    """A series that may turn out otherwise after the schedule is set, and so limit reserve."""

    group: str
    source: float | str
    signs: tuple[int, ...]
    """The ways in which it may deviate: +1 up, -1 down."""
    shared: bool = False
    """Whether it deviates for all assets together."""
    daily: bool = False
    """Whether it deviates for the whole day at once."""


@dataclass
class Operation:
    """What `Asset.operate` returns: the asset's schedule, as expressions of its variables."""

    power: Vector
    """MW of the asset's main carrier, positive when it supplies."""
    cash: dict[str, Vector] = field(default_factory=dict)
    """Money per period by ledger item, income positive."""
    unserved: Vector | None = None
    """MW of service that customers go without."""
    penalty: Scalar = 0.0
    """Steers the optimiser, and is paid to nobody."""
    tracks: dict[str, Vector] = field(default_factory=dict)
    """Quantities for the `states` table and for tomorrow's state."""
    parts: Any = None
    """Whatever the asset's own `reserve` needs."""
    expected_call: Vector | None = None
    """For a store: the net MW that reserve calls are expected to draw. The case sets it."""
    margin: Margin | None = None
    """For `reserve_margin`: the MW that count as spare, and the MW that need a margin."""
    breach: Scalar = 0.0
    """MWh by which it breaks a limit of its own. That happens only if nothing else is possible."""
    off_target: Scalar = 0.0
    """MWh by which a store misses the level that it aims at for midnight."""
    carried: list[Carry] | None = None
    """How its state links one day to the next, for a model of several. None if it cannot say."""
    closing: Scalar = 0.0
    """What its state at midnight is worth tomorrow. Nobody is paid this."""
    billed: Vector | None = None
    """MW that customers pay their `tariff` for."""


class Asset(Spec):
    """Subclass this, declare parameters as typed fields, and write `power_range` and `operate`."""

    main: ClassVar[Carrier] = "electricity"
    plugin_group: ClassVar[str] = "assets"
    picks_one_source: ClassVar[bool] = False

    type: str = ""
    bus: Bus | None = Field(
        default=None, description="Where it sits; by default the point of connection"
    )
    power_factor: Efficiency = Field(
        default=1, description="Constant; reactive follows active power"
    )
    reserve_share: Share | None = Field(
        default=None, description="Most reserve each way, as a share of its rating"
    )
    reserve_ramp_up: NonNegative | None = Field(
        default=None, description="Speed of up reserve, MW/min"
    )
    reserve_ramp_down: NonNegative | None = Field(
        default=None, description="Speed of down reserve, MW/min"
    )

    @property
    def carrier(self) -> Carrier:
        return self.main

    @property
    def flows(self) -> Mapping[Carrier, Flow]:
        """Injection of each carrier per MW of `power`: a number, or `Varying` by period."""
        return {self.carrier: 1.0}

    @property
    @abstractmethod
    def power_range(self) -> tuple[float, float]:
        """Bounds on `power` that hold on every day."""

    @property
    def rating(self) -> float:
        return max(map(abs, self.power_range))

    def most_reserve(self, activation_minutes: float) -> list[float]:
        """Up and down, MW.

        Nemati et al. 2025, eqs. 19a-b and 22o-p: reserve ≤ its ramp · the activation time.
        """
        low, high = self.power_range
        most = high - low if self.reserve_share is None else self.reserve_share * self.rating

        def within(ramp: float | None) -> float:
            if ramp is None:
                return most
            if ramp == 0:  # The activation time may be infinite, and 0 · ∞ is not a number.
                return 0.0
            return min(most, ramp * activation_minutes)

        return [within(self.reserve_ramp_up), within(self.reserve_ramp_down)]

    @property
    def sources(self) -> dict[float | str, int]:
        """The series it reads, each with the sign of a harmful error, or 0 if none is."""
        return {}

    @property
    def shares(self) -> dict[str, float | str]:
        """The keys whose series are shares of a rating."""
        return {}

    @property
    def exposures(self) -> list[Exposure]:
        return []

    @property
    def owners_share(self) -> float:
        """The share of the reserve price that goes to the customers who own it."""
        return 0.0

    @property
    def marginal_cost(self) -> float | None:
        """Cost per MWh of `power` before fuel, if it produces on demand."""
        return None

    @property
    def moves_freely(self) -> bool:
        """Whether it can give any output within its `reach` at once, at its `marginal_cost`."""
        return False

    @property
    def emission_factor(self) -> float:
        """Tonnes of CO2 per MWh of `power`."""
        return 0.0

    def call_cost(self, sign: int, energy_value: float) -> float | str:
        """Cost per MWh of an up (+1) or down (-1) call, or its series, without `marginal_cost`.

        Such an asset only moves energy in time, so it must make up for the call later.
        """
        return sign * energy_value

    def uncontrolled(self, inputs: Inputs) -> Array:
        """The `power` that it would give or take by itself, with no optimiser to schedule it."""
        return np.zeros(inputs.day.periods)

    def commit(self, scope: Scope) -> Any:
        """Add the decisions that all cases share. `operate` receives the result."""
        return None

    def refine(self, commitment: Any, length: int) -> Any:
        """The same commitment, with each of its periods cut into `length`."""
        return commitment

    def swing_limit(self, inputs: Inputs) -> Array:
        """A bound on how far `power` can move in each period."""
        return np.full(inputs.day.periods, np.ptp(self.power_range))

    def reach(self, inputs: Inputs) -> Reach:
        """Bounds on `power` in each period of this day."""
        low, high = self.power_range
        return Reach(np.full(inputs.day.periods, low), np.full(inputs.day.periods, high))

    @abstractmethod
    def operate(self, scope: Scope, commitment: Any) -> Operation:
        """Add the variables and rows of its schedule. The scope's data are its `Inputs`."""

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        """Limit `room` to what the asset can deliver on top of its schedule."""
        scope.at_most("no reserve", room.up + room.down, 0)

    def choices(self, tracks: Mapping[str, Array]) -> State:
        """What the day-ahead plan settles for the rest of the day."""
        return {}

    def default_choices(self, inputs: Inputs) -> State:
        """The same, for a VPP without a plan."""
        return {}

    def initial_state(self, inputs: Inputs) -> State:
        """At the start of a run, as far as that is given."""
        return {}

    def next_state(self, tracks: Mapping[str, Array], inputs: Inputs) -> State:
        """What a day with these solved `tracks` leaves for the next."""
        return {}


def has_own_equations(asset: Asset) -> bool:
    """Whether a user has written its `operate`, so that no built-in rule knows its limits."""
    return author_of(asset.operate) is not None
