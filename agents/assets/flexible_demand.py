"""Demand that picks a profile day-ahead, then moves in a band (Nemati et al. 2025, eq. 22)."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.optimisation.model import Scope, Vector, total, vector
from ...core.spec import NonNegative, Positive, Share, Source, Spec
from .base import CUSTOMER_FEE, Inputs, Operation, State, in_first_period
from .customer import Customer
from .headroom import Headroom, Range


class Profile(Spec):
    profile: Source = Field(description="Demand, as a share of capacity")
    fee: float = Field(default=0, description="Paid to the customers on a day with this profile")


class _State(NamedTuple):
    profile: float | None
    """The number of today's profile, once that is settled."""
    power: float | None
    """MW of demand at the end of the day before, if known."""


class _Band(NamedTuple):
    """MW by which demand may lie below and above each profile; one row per profile."""

    below: Array
    above: Array


class _Parts(NamedTuple):
    """What `reserve` needs of the schedule."""

    chosen: Vector
    shift: Vector
    counted: Vector
    """MW that count towards `min_energy`."""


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
        """Nemati et al. 2025, eq. 22b: Σ chosen = 1, with a binary for each profile."""
        count = len(self.profiles)
        chosen = scope.var("chosen", size=count, binary=True)
        scope.equal("one profile", total(chosen), 1)  # (22b)
        # Later gates keep the day-ahead choice.
        scope.at_most("settled profile", chosen, scope.given(self._allowed, count))
        return chosen

    def operate(self, scope: Scope, commitment: Vector) -> Operation:
        """Nemati et al. 2025, eq. 22, without reserve.

            D   _demands   MW   the chosen profile, with the deviation y of (22c-h) already in it
            M   _medians   MW   the same without that deviation
            s   shift      MW   departure from the profile
            P   served     MW   power = −P

            P = D + s − unserved                        (22a), (X1)
            −s ≤ min(decrease · M, D − min_power)       (22i), (22j), for a shift
            s ≤ min(increase · M, capacity − D)         (22k), (22l), for a shift
            (D + s)(t) − (D + s)(t−1) ≤ ramp_up · Δt    (22m), (X2)
            (D + s)(t−1) − (D + s)(t) ≤ ramp_down · Δt  (22n), (X2)
            Σ (min(D, M) + s) · Δt ≥ min_energy         (22q), (X2), (X3)
            Σ s ≤ 0                                     (X4)

        (X1) s = 0 day-ahead, as in (22a), unless `band_day_ahead`. Demand that cannot be met goes
             `unserved`, so a run can go on.
        (X2) A profile's own steps and own daily energy are always allowed. Forecast profiles and
             short days would otherwise be infeasible.
        (X3) Demand that a worst case only assumes does not count. `loose_energy` counts all of D.
        (X4) Otherwise the VPP would raise consumption to earn the tariff or a negative price.
        """
        chosen = commitment
        shift = scope.var("shift", low=None)
        unserved = scope.var("unserved")
        served = scope.var("use")
        wanted = _of_choice(scope, chosen, self._demands) + shift
        scope.equal("demand", served, wanted - unserved)  # (22a)
        scheduled = Range(shift, shift)
        self._keep_band(scope, chosen, scheduled, self._band_for_schedule)  # (22i)-(22l)
        self._keep_ramps(scope, chosen, scheduled)  # (22m), (22n)
        counted = _of_choice(scope, chosen, self._counted) + shift
        self._meet_energy(scope, chosen, counted)  # (22q)
        scope.at_most("no extra demand", total(shift), 0)  # (X4)

        fees = np.array([profile.fee for profile in self.profiles.values()])
        cash = self.sales(scope, served)
        cash[CUSTOMER_FEE] = in_first_period(-total(fees * chosen), scope.periods)
        profile_number = total(np.arange(len(chosen)) * chosen)
        has_ramps = self.ramp_up is not None or self.ramp_down is not None
        return Operation(
            power=-served,
            cash=cash,
            unserved=unserved,
            tracks={"profile": vector([profile_number] * scope.periods)},
            parts=_Parts(chosen, shift, counted),
            carried=None if has_ramps else [],
            billed=served,
        )

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        """Nemati et al. 2025, eqs. 22i-n and 22q. `Asset.most_reserve` has (22o) and (22p).

            up ≤ decrease · M                                   (22i)
            down ≤ increase · M                                 (22k)
            up − s ≤ min(decrease · M, D − min_power)           (22j), within the band
            s + down ≤ min(increase · M, capacity − D)          (22l), within the band
            the ramps hold between s − up and s + down          (22m), (22n)
            Σ (min(D, M) + s − up) · Δt ≥ min_energy            (22q), if min_energy_when_called
            up ≤ P                                              (X1)
            Σ s + down accumulated over a call ≤ 0              (X4), unless loose_energy

        The printed (22q) lacks the Δt on `up`.
        """
        parts: _Parts = operation.parts
        chosen, shift = parts.chosen, parts.shift
        scope.at_most("demand", room.up, -operation.power)  # (X1)
        scope.at_most("band", room.up, _of_choice(scope, chosen, self._most_decrease))  # (22i)
        scope.at_most("band", room.down, _of_choice(scope, chosen, self._most_increase))  # (22k)
        called = Range(low=shift - room.up, high=shift + room.down)
        self._keep_band(scope, chosen, called, self._band)  # (22j), (22l)
        self._keep_ramps(scope, chosen, called)  # (22m), (22n)
        if self.min_energy_when_called:
            self._meet_energy(scope, chosen, parts.counted - room.up)  # (22q)
        if room.is_offer and not self.loose_energy:
            extra = total(shift) + room.accumulated(scope, room.down)
            scope.at_most("no extra demand", extra, 0)  # (X4)

    def choices(self, tracks: Mapping[str, Array]) -> State:
        return {"profile": round(tracks["profile"][0])}

    def default_choices(self, inputs: Inputs) -> State:
        return {"profile": int(self._allowed(inputs).argmax())}

    def initial_state(self, inputs: Inputs) -> State:
        return {} if self.initial_power is None else {"power": self.initial_power}

    def next_state(self, tracks: Mapping[str, Array], inputs: Inputs) -> State:
        return {"power": -tracks["power"][-1]}

    def _state(self, inputs: Inputs) -> _State:
        return _State(inputs.state.get("profile"), inputs.state.get("power", self.initial_power))

    def _demands(self, inputs: Inputs) -> Array:
        """MW, one row per profile."""
        shares = [inputs.value(source) for source in self.shares.values()]
        return self.capacity * np.clip(shares, 0, 1)

    def _medians(self, inputs: Inputs) -> Array:
        shares = [inputs.median(source) for source in self.shares.values()]
        return self.capacity * np.clip(shares, 0, 1)

    def _counted(self, inputs: Inputs) -> Array:
        """Towards `min_energy`."""
        demands = self._demands(inputs)
        return demands if self.loose_energy else np.minimum(demands, self._medians(inputs))

    def _band(self, inputs: Inputs) -> _Band:
        demands = self._demands(inputs)
        return _Band(
            below=np.minimum(self._most_decrease(inputs), (demands - self.min_power).clip(0)),
            above=np.minimum(self._most_increase(inputs), self.capacity - demands),
        )

    def _most_decrease(self, inputs: Inputs) -> Array:
        return self.decrease * self._medians(inputs)

    def _most_increase(self, inputs: Inputs) -> Array:
        return self.increase * self._medians(inputs)

    def _band_for_schedule(self, inputs: Inputs) -> _Band:
        """By default the schedule may use the band only once the profile is settled."""
        is_settled = self._state(inputs).profile is not None
        if self.band_day_ahead or inputs.in_hindsight or is_settled:
            return self._band(inputs)
        closed = np.zeros_like(self._demands(inputs))
        return _Band(below=closed, above=closed)

    def _needed(self, inputs: Inputs) -> Array:
        """No profile must consume more than it wants, as on a short or quiet day."""
        own = np.minimum(self._medians(inputs), self._demands(inputs)).sum(1) * inputs.day.hours
        return own if self.min_energy is None else np.minimum(own, self.min_energy)

    def _allowed(self, inputs: Inputs) -> Array:
        """Whether each profile may be chosen: the settled one, or those nearest `min_energy`."""
        settled = np.arange(len(self.profiles)) == self._state(inputs).profile
        if settled.any() and not inputs.in_hindsight:
            return settled
        needed = self._needed(inputs)
        enough = 0 if self.min_energy is None else needed.max() - 1e-6
        return settled | (needed >= enough)

    def _meet_energy(self, scope: Scope, chosen: Vector, consumed: Vector) -> None:
        needed = total(scope.given(self._needed, len(chosen)) * chosen)
        scope.at_most("min_energy", needed, total(consumed) * scope.hours)  # (22q)

    def _keep_band(
        self, scope: Scope, chosen: Vector, shift: Range, band: Callable[[Inputs], _Band]
    ) -> None:
        below = _of_choice(scope, chosen, lambda inputs: band(inputs).below)
        above = _of_choice(scope, chosen, lambda inputs: band(inputs).above)
        scope.at_most("decrease", -shift.low, below)  # (22i), (22j)
        scope.at_most("increase", shift.high, above)  # (22k), (22l)

    def _keep_ramps(self, scope: Scope, chosen: Vector, shift: Range) -> None:
        """The shift may use what the profile's own steps leave of each ramp."""
        was = shift.previous(0)
        if self.ramp_up is not None:
            rise_left = _of_choice(scope, chosen, partial(self._rise_left, self.ramp_up))
            scope.at_most("ramp_up", shift.high - was.low, rise_left)  # (22m)
        if self.ramp_down is not None:
            fall_left = _of_choice(scope, chosen, partial(self._fall_left, self.ramp_down))
            scope.at_most("ramp_down", was.high - shift.low, fall_left)  # (22n)

    def _rise_left(self, ramp: float, inputs: Inputs) -> Array:
        return (float(ramp) * inputs.day.hours - self._steps(inputs)).clip(0)  # (X2)

    def _fall_left(self, ramp: float, inputs: Inputs) -> Array:
        return (float(ramp) * inputs.day.hours + self._steps(inputs)).clip(0)  # (X2)

    def _steps(self, inputs: Inputs) -> Array:
        """MW by which each profile rises into each period."""
        demands = self._demands(inputs)
        before = self._state(inputs).power
        return np.diff(demands, prepend=demands[:, :1] if before is None else before)


def _of_choice(scope: Scope, chosen: Vector, read: Callable[[Inputs], Array]) -> Vector:
    """The chosen profile's row of what `read` gives: Σ row · chosen, over the profiles."""
    data = scope.given(lambda inputs: read(inputs).ravel(), len(chosen) * scope.periods)
    by_period = data.reshape(len(chosen), scope.periods).T
    return vector(total(of_profiles * chosen) for of_profiles in by_period)
