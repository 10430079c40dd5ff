"""Demand that picks a profile day-ahead, then moves in a band (Nemati et al. 2025, eq. 22)."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import ClassVar

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.optimisation.model import Scope, Vector, previous, total, vector
from ...core.spec import NonNegative, Positive, Share, Source, Spec
from .base import CUSTOMER_FEE, Headroom, Inputs, Operation, State
from .customer import Customer


class Profile(Spec):
    profile: Source = Field(description="Demand, as a share of capacity")
    fee: float = Field(default=0, description="Paid to the customers on a day with this profile")


class FlexibleDemand(Customer):
    """Demand with a choice of daily profiles and a band around the chosen one."""

    picks_one_source: ClassVar[bool] = True

    type: str = "flexible-demand"
    capacity: Positive = Field(description="Most demand, MW")
    min_power: NonNegative = Field(
        default=0, description="Flexibility never takes it below this, MW"
    )
    profiles: dict[str, Profile] = Field(min_length=1, description="The choice, by name")
    decrease: Share = Field(
        default=0.1, description="How far it may fall, as a share of the profile"
    )
    increase: Share = Field(
        default=0.1, description="How far it may rise, as a share of the profile"
    )
    band_day_ahead: bool = Field(
        default=False, description="Whether the day-ahead plan may use the band"
    )
    min_energy: NonNegative | None = Field(
        default=None, description="Least consumption per day, MWh; by default the profile's own"
    )
    min_energy_when_called: bool = Field(
        default=True, description="Whether min_energy must hold with all up reserve called"
    )
    loose_energy: bool = Field(
        default=False,
        description="As in Nemati et al.: demand that a worst case only assumes counts towards "
        "min_energy, and down calls may add to the day's energy",
    )
    ramp_up: Positive | None = Field(default=None, description="Fastest rise, MW per hour")
    ramp_down: Positive | None = Field(default=None, description="Fastest fall, MW per hour")
    initial_power: NonNegative | None = Field(
        default=None, description="Demand before the start, MW"
    )

    @property
    def power_range(self) -> tuple[float, float]:
        return -self.capacity, 0.0

    @property
    def sources(self) -> dict[float | str, int]:
        return super().sources | dict.fromkeys(self.shares.values(), +1)

    @property
    def shares(self) -> dict[str, float | str]:
        return {f"profiles.{name}.profile": p.profile for name, p in self.profiles.items()}

    def uncontrolled(self, inputs: Inputs) -> Array:
        return -self._demands(inputs)[self._allowed(inputs).argmax()]

    def swing_limit(self, inputs: Inputs) -> Array:
        return (self.decrease + self.increase) * self._medians(inputs).max(axis=0)

    def commit(self, scope: Scope) -> Vector:
        count = len(self.profiles)
        chosen = scope.var("chosen", size=count, binary=True)
        scope.equal("one profile", total(chosen), 1)
        scope.at_most("settled profile", chosen, scope.given(self._allowed, count))
        return chosen

    def operate(self, scope: Scope, commitment: Vector) -> Operation:
        shift, unserved, served = scope.var("shift", None), scope.var("unserved"), scope.var("use")
        wanted = _of_choice(scope, commitment, self._demands) + shift
        scope.equal("demand", served, wanted - unserved)
        self._limit(scope, commitment, shift, shift, self._moves)
        counted = _of_choice(scope, commitment, self._counted) + shift
        self._meet_energy(scope, commitment, counted)
        scope.at_most("no extra demand", total(shift), 0)
        fees = total(np.array([p.fee for p in self.profiles.values()]) * commitment)
        cash = self.sales(scope, served)
        cash[CUSTOMER_FEE] = vector([-fees, *[0] * (scope.periods - 1)])
        number = total(np.arange(len(commitment)) * commitment)
        tracks = {"profile": vector([number] * scope.periods)}
        operation = Operation(-served, cash, unserved, tracks=tracks, billed=served)
        operation.parts = commitment, shift, counted
        if self.ramp_up is None and self.ramp_down is None:
            operation.carried = []
        return operation

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        chosen, shift, counted = operation.parts
        scope.at_most("demand", room.up, -operation.power)
        for side, offered in enumerate((room.up, room.down)):
            scope.at_most("band", offered, _of_choice(scope, chosen, partial(self._share, side)))
        self._limit(scope, chosen, shift - room.up, shift + room.down, lambda _: True)
        if self.min_energy_when_called:
            self._meet_energy(scope, chosen, counted - room.up)
        if room.is_offer and not self.loose_energy:
            scope.at_most("no extra demand", total(shift) + room.accumulated(scope, room.down), 0)

    def choices(self, tracks: Mapping[str, Array]) -> State:
        return {"profile": round(tracks["profile"][0])}

    def default_choices(self, inputs: Inputs) -> State:
        return {"profile": int(self._allowed(inputs).argmax())}

    def initial_state(self, inputs: Inputs) -> State:
        return {} if self.initial_power is None else {"power": self.initial_power}

    def next_state(self, tracks: Mapping[str, Array], inputs: Inputs) -> State:
        return {"power": -tracks["power"][-1]}

    def _demands(self, inputs: Inputs) -> Array:
        """MW, one row per profile."""
        return self.capacity * np.clip([inputs.value(s) for s in self.shares.values()], 0, 1)

    def _medians(self, inputs: Inputs) -> Array:
        return self.capacity * np.clip([inputs.median(s) for s in self.shares.values()], 0, 1)

    def _counted(self, inputs: Inputs) -> Array:
        """Towards `min_energy`."""
        demands = self._demands(inputs)
        return demands if self.loose_energy else np.minimum(demands, self._medians(inputs))

    def _band(self, inputs: Inputs) -> tuple[Array, Array]:
        """MW below and above each profile."""
        demands = self._demands(inputs)
        below = np.minimum(self._share(0, inputs), (demands - self.min_power).clip(0))
        return below, np.minimum(self._share(1, inputs), self.capacity - demands)

    def _share(self, side: int, inputs: Inputs) -> Array:
        return (self.decrease, self.increase)[side] * self._medians(inputs)

    def _moves(self, inputs: Inputs) -> bool:
        return self.band_day_ahead or inputs.in_hindsight or "profile" in inputs.state

    def _needed(self, inputs: Inputs) -> Array:
        """No profile must consume more than it wants, as on a short or quiet day."""
        own = np.minimum(self._medians(inputs), self._demands(inputs)).sum(1) * inputs.day.hours
        return own if self.min_energy is None else np.minimum(own, self.min_energy)

    def _allowed(self, inputs: Inputs) -> Array:
        settled = np.arange(len(self.profiles)) == inputs.state.get("profile")
        if settled.any() and not inputs.in_hindsight:
            return settled
        needed = self._needed(inputs)
        return settled | (needed >= (0 if self.min_energy is None else needed.max() - 1e-6))

    def _meet_energy(self, scope: Scope, chosen: Vector, consumed: Vector) -> None:
        needed = total(scope.given(self._needed, len(chosen)) * chosen)
        scope.at_most("min_energy", needed, total(consumed) * scope.hours)

    def _limit(
        self, scope: Scope, chosen: Vector, low: Vector, high: Vector, moves: Callable[..., bool]
    ) -> None:
        """Keep every departure from the profile, from `low` to `high`, within band and ramps."""
        below = _of_choice(scope, chosen, lambda x: self._band(x)[0] * moves(x))
        above = _of_choice(scope, chosen, lambda x: self._band(x)[1] * moves(x))
        scope.at_most("decrease", -low, below)
        scope.at_most("increase", high, above)
        for name, ramp, sign, move in (
            ("ramp_up", self.ramp_up, 1, high - previous(low, 0)),
            ("ramp_down", self.ramp_down, -1, previous(high, 0) - low),
        ):
            if ramp is not None:
                left = _of_choice(scope, chosen, partial(self._ramp_left, ramp, sign))
                scope.at_most(name, move, left)

    def _ramp_left(self, ramp: float, sign: int, inputs: Inputs) -> Array:
        """What each profile's own steps leave of a ramp. Those steps are always allowed."""
        demands, before = self._demands(inputs), inputs.state.get("power", self.initial_power)
        steps = np.diff(demands, prepend=demands[:, :1] if before is None else before)
        return (ramp * inputs.day.hours - sign * steps).clip(0)


def _of_choice(scope: Scope, chosen: Vector, read: Callable[[Inputs], Array]) -> Vector:
    """The chosen profile's row of what `read` gives."""
    rows = scope.given(lambda x: read(x).ravel(), len(chosen) * scope.periods)
    return vector(total(column * chosen) for column in rows.reshape(len(chosen), -1).T)
