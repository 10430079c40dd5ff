"""What every asset offers to a portfolio."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.optimisation.model import Carry, Scope, Vector, previous, total, vector
from ...core.spec import Efficiency, NonNegative, Share, Spec
from ...core.time import Day
from ...network.ac_correction import AcCorrection
from ...network.limits import Bus
from .tomorrow import Tomorrow

Carrier = Literal["electricity", "gas", "heat", "cooling"]
State = Mapping[str, float]
Range = tuple[Vector, Vector]
"""The lowest and the highest power."""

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


@dataclass(frozen=True)
class Inputs:
    """One asset's data for one case."""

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

    def baseline(self, length: int) -> "Inputs":
        """The means over products of `length` periods, with flexibility held back."""
        values, medians = (
            {name: series.reshape(-1, length).mean(1) for name, series in known.items()}
            for known in (self.values, self.medians)
        )
        day = replace(self.day, minutes=self.day.minutes * length)
        if (tomorrow := self.tomorrow) is not None:
            tomorrow = replace(tomorrow, price=tomorrow.price.reshape(-1, length).mean(1))
        coarse = replace(self, day=day, values=values, medians=medians, tomorrow=tomorrow)
        return replace(coarse, held_back=True, ac=self.ac and self.ac.averaged(length))

    def value(self, source: float | str) -> Array:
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
    shared: bool = False
    """Whether it deviates for all assets together."""
    daily: bool = False
    """Whether it deviates for the whole day at once."""


@dataclass
class Operation:
    """An asset's schedule in one case."""

    power: Vector
    """MW of the asset's main carrier, positive when it supplies."""
    cash: dict[str, Vector] = field(default_factory=dict)
    """Money per period by ledger item, income positive."""
    unserved: Vector | None = None
    """MW of service that customers go without."""
    penalty: Any = 0.0
    """Steers the optimiser, and is paid to nobody."""
    tracks: dict[str, Vector] = field(default_factory=dict)
    """Quantities for the `states` table and for tomorrow's state."""
    parts: Any = None
    """Whatever the asset's own `reserve` needs."""
    expected_call: Vector | None = None
    """For a store: the net MW that reserve calls are expected to draw. The case sets it."""
    margin: tuple[Vector, Vector] | None = None
    """For `reserve_margin`: the MW that count as spare, and the MW that need a margin."""
    breach: Any = 0.0
    """MWh by which it breaks a limit of its own. That happens only if nothing else is possible."""
    off_target: Any = 0.0
    """MWh by which a store misses the level that it aims at for midnight."""
    carried: list[Carry] | None = None
    """How its state links one day to the next, for a model of several. None if it cannot say."""
    closing: Any = 0.0
    """What its state at midnight is worth tomorrow. Nobody is paid this."""
    billed: Vector | None = None
    """MW that customers pay their `tariff` for."""


@dataclass(frozen=True)
class Headroom:
    """How far the asset may be asked to raise and lower its `power`, MW."""

    up: Vector
    down: Vector
    sustain: int
    """Periods in a row for which a call must be possible."""
    exposed: bool = False
    """Whether its conditions may differ from the schedule's."""
    recovers: bool = False
    """Whether it is taken to be back on schedule as soon as a call ends."""
    is_offer: bool = True
    """If not, it only shows that reserve is there, and rules on what to offer do not bind."""

    def accumulated(self, scope: Scope, flow: Vector, keep: float = 1.0) -> Vector:
        """The most that a call of `flow` has added up to by each period, fading by `keep`."""
        lasts_all_day = self.sustain >= scope.periods
        # A two-stage method adapts rows of one kind only, so it gets no running total.
        if lasts_all_day and not self.exposed:
            running = scope.var("accumulated")
            scope.equal("accumulated call", running, keep * previous(running, 0) + flow)
            return running
        ending_now = vector(
            total(keep**age * flow[t - age] for age in range(min(self.sustain, t + 1)))
            for t in range(scope.periods)
        )
        if lasts_all_day or self.recovers:
            return ending_now
        worst = scope.var("accumulated")
        scope.at_most("call that ends now", ending_now, worst)
        scope.at_most("call that ended earlier", keep * previous(worst, 0), worst)
        return worst

    def ramps(self, power: Vector) -> list[tuple[Range, Range]]:
        """The ranges of power between which a call may move it, from one period to the next."""
        called, scheduled = (power - self.down, power + self.up), (power, power)
        if self.sustain > 1:
            return [(called, called)]
        return [(scheduled, called), (called, scheduled)]


class Asset(Spec):
    """Parameters, beside the methods that add the asset's equations to a model."""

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
    def flows(self) -> dict[Carrier, float]:
        """Injection of each carrier per MW of `power`."""
        return {self.carrier: 1.0}

    @property
    @abstractmethod
    def power_range(self) -> tuple[float, float]:
        """Bounds on `power` that hold on every day."""

    @property
    def rating(self) -> float:
        return max(map(abs, self.power_range))

    def most_reserve(self, activation_minutes: float) -> list[float]:
        """Up and down, MW."""
        low, high = self.power_range
        most = high - low if self.reserve_share is None else self.reserve_share * self.rating
        ramps = (self.reserve_ramp_up, self.reserve_ramp_down)
        return [most if r is None else min(most, r and r * activation_minutes) for r in ramps]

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
        """Its `power` if nobody steers it."""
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

    def reach(self, inputs: Inputs) -> tuple[Array, Array]:
        """Bounds on `power` in each period of this day."""
        low, high = self.power_range
        return np.full(inputs.day.periods, low), np.full(inputs.day.periods, high)

    @abstractmethod
    def operate(self, scope: Scope, commitment: Any) -> Operation: ...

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
        return {}
