"""Thermal mass with a comfort band (Wang et al. 2023; Pourghaderi et al. 2023).

The papers' buildings are cooled. A heated one is their mirror image, so both have the same rows.
"""

import math
from collections.abc import Mapping
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ...core.arrays import Array
from ...core.optimisation.model import Carry, Scope, Vector, previous
from ...core.spec import NonNegative, Positive, Source, mistakes
from .base import Carrier, Exposure, Inputs, Operation, State
from .customer import Customer
from .headroom import Headroom


class _State(NamedTuple):
    temperature: float
    """Indoors at midnight, °C."""


class _Parts(NamedTuple):
    """What `reserve` needs of the schedule."""

    outdoor: Vector
    to_near_end: Vector
    to_far_end: Vector
    """°C left to each end of the band."""
    overshoots: Vector
    """1 where the weather alone takes it past the far end."""


class ThermalMass(Customer):
    """The band's near end is the one that it needs energy to keep; energy drives it to the far."""

    push: ClassVar[int]
    """The way in which what it takes moves the temperature: +1 heated, -1 cooled."""
    near_end: ClassVar[str]
    far_end: ClassVar[str]
    """The keys of the two ends."""

    of: Carrier = Field(description="What it takes")
    capacity: Positive = Field(description="The most that it takes, MW")
    cop: Positive = Field(default=1, description="Heat added or removed per unit taken")
    resistance: Positive = Field(description="Of the envelope, °C per MW of heat")
    capacitance: Positive = Field(description="Thermal mass, MWh per °C")
    outdoor: Source = Field(description="Outdoor temperature, °C")
    min_temperature: float = Field(description="The lower end of the comfort band, °C")
    max_temperature: float = Field(description="The upper end of the comfort band, °C")
    margin: NonNegative = Field(
        default=0, description="At each end of the band, kept out of a day-ahead baseline, °C"
    )
    count: int = Field(default=1, ge=1, description="Like buildings; the other keys are for one")
    initial_temperature: float | None = Field(
        default=None, description="At the start, °C; by default the middle of the band"
    )

    @model_validator(mode="after")
    def _has_a_band(self) -> Self:
        if self.min_temperature + 2 * self.margin > self.max_temperature:
            raise mistakes(
                [(("min_temperature",), "leaves no band below max_temperature. Lower it.")]
            )
        return self

    @property
    def carrier(self) -> Carrier:
        return self.of

    @property
    def power_range(self) -> tuple[float, float]:
        return -self._most, 0.0

    @property
    def sources(self) -> dict[float | str, int]:
        return super().sources | {self.outdoor: -self.push}

    @property
    def exposures(self) -> list[Exposure]:
        return [Exposure("temperature", self.outdoor, signs=(+1, -1), shared=True)]

    def uncontrolled(self, inputs: Inputs) -> Array:
        """What holds it at the middle of the band."""
        to_overcome = self.push * (self._middle - inputs.value(self.outdoor))
        return -(to_overcome / self._degrees_per_mw).clip(0, self._most)

    def operate(self, scope: Scope, commitment: None) -> Operation:
        """Wang et al. 2023, eqs. 73 and 75; Pourghaderi et al. 2023, eqs. 8-10.

            P   taken             MW      power = −P
            θ   temperature       °C      indoors
            θo  outdoor           °C
            a   keep                      exp(−Δt / (resistance · capacitance))
            K   _degrees_per_mw   °C/MW   resistance · cop / count
            s   push                      +1 if it is heated, −1 if it is cooled

            0 ≤ P ≤ count · capacity                          Pourghaderi (8)
            θ(t) = a·θ(t−1) + (1 − a)·θo + s·(1 − a)·K·P      Wang (73)

        The band is Wang's (75) and Pourghaderi's (9):

                      near end (X1)                                   far end (X2)
            cooled    θ ≤ max_temperature − margin + K·unserved       θ ≥ limit
            heated    θ ≥ min_temperature + margin − K·unserved       θ ≤ limit

        Pourghaderi's (10) is the Euler step of (73), and can overshoot. Wang's thermostat (74) is
        left out: the band keeps comfort without a binary. `margin` is 0 except in a baseline.

        (X1) Harsh weather must not be infeasible. Discomfort counts as `unserved`: the MW that
             would hold the building that much cooler, or warmer.
        (X2) The limit is the band's other end, less the margin. It gives way where the weather
             alone passes it, since a cooled building has no heating and a heated one no cooling.
        """
        keep, push = self._keep(scope.hours), self.push
        outdoor = scope.given(self._outdoor)
        taken = scope.var("taken", 0, self._most)  # (8)
        unserved = scope.var("unserved")
        temperature = scope.var("temperature", low=None)
        initial = scope.number(lambda inputs: self._state(inputs).temperature)

        left_alone = keep * previous(temperature, initial) + (1 - keep) * outdoor
        moved_by = (1 - keep) * self._degrees_per_mw * taken
        scope.equal("temperature", temperature, left_alone + push * moved_by)  # (73)

        margin = scope.number(self._band_margin)
        discomfort = self._degrees_per_mw * unserved
        to_near_end = push * (temperature - getattr(self, self.near_end)) + discomfort
        to_far_end = push * (scope.given(self._far_limit) - temperature)
        scope.at_most(self.near_end, margin, to_near_end)  # (75), (X1)
        scope.at_most(self.far_end, 0, to_far_end)  # (75), (X2)

        cash = self.sales(scope, taken)
        overshoots = scope.given(lambda inputs: self._far_limit(inputs) != self._furthest(inputs))
        return Operation(
            power=-taken,
            cash=cash,
            unserved=unserved,
            tracks={"temperature": temperature},
            parts=_Parts(outdoor, to_near_end, to_far_end, overshoots),
            carried=[Carry.one(initial, temperature[-1])],
            billed=taken,
        )

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        """Pourghaderi et al. 2023, eqs. 44-49, with (48) and (49) put into (46) and (47).

            spared, added   MW   up and down, accumulated over a call and fading by a
            harsher         MW   s · (θo as scheduled − θo in this case) / K

            up ≤ P                                                         (44)
            P + down ≤ count · capacity                                    (45)
            (1 − a)·K·(spared + harsher) ≤ the °C left to the near end     (46), (48)
            (1 − a)·K·(added − harsher) ≤ the °C left to the far end       (47), (49)

        The last two rows are divided by (1 − a)·K, to be in MW. The paper's call lasts one period.
        By (X2), the last row ignores `harsher` where the weather alone passes the far end.
        """
        scheduled: _Parts = operation.parts
        scope.at_most("use", room.up, -operation.power)  # (44)
        scope.at_most("capacity", room.down - operation.power, self._most)  # (45)

        keep = self._keep(scope.hours)
        mw_per_degree = 1 / ((1 - keep) * self._degrees_per_mw)
        warmer = (scope.given(self._outdoor) - scheduled.outdoor) / self._degrees_per_mw
        harsher = -self.push * warmer
        spared = room.accumulated(scope, room.up, keep)
        added = room.accumulated(scope, room.down, keep)
        too_little = spared + harsher
        too_much = added - (1 - scheduled.overshoots) * harsher
        scope.at_most(self.near_end, too_little, mw_per_degree * scheduled.to_near_end)  # (46)
        scope.at_most(self.far_end, too_much, mw_per_degree * scheduled.to_far_end)  # (47)

    def initial_state(self, inputs: Inputs) -> State:
        return self._state(inputs)._asdict()

    def next_state(self, tracks: Mapping[str, Array], inputs: Inputs) -> State:
        return _State(temperature=tracks["temperature"][-1])._asdict()

    @property
    def _middle(self) -> float:
        return (self.min_temperature + self.max_temperature) / 2

    @property
    def _degrees_per_mw(self) -> float:
        """°C from the outdoor temperature per MW taken, in the steady state."""
        return self.resistance * self.cop / self.count

    @property
    def _most(self) -> float:
        return self.count * self.capacity

    def _keep(self, hours: float) -> float:
        return math.exp(-hours / (self.resistance * self.capacitance))

    def _state(self, inputs: Inputs) -> _State:
        stated = self._middle if self.initial_temperature is None else self.initial_temperature
        return _State(temperature=inputs.state.get("temperature", stated))

    def _outdoor(self, inputs: Inputs) -> Array:
        return inputs.value(self.outdoor)

    def _band_margin(self, inputs: Inputs) -> float:
        return self.margin if inputs.held_back else 0.0

    def _furthest(self, inputs: Inputs) -> float:
        """The °C to which it may be heated or cooled."""
        return getattr(self, self.far_end) - self.push * self._band_margin(inputs)

    def _far_limit(self, inputs: Inputs) -> Array:
        """(X2): the band's far end, or where the weather alone takes it from there."""
        keep, furthest = self._keep(inputs.day.hours), self._furthest(inputs)
        further = max if self.push > 0 else min
        temperature = further(self._state(inputs).temperature, furthest)
        limit = np.empty(inputs.day.periods)
        for t, outdoor in enumerate(self._outdoor(inputs).tolist()):
            temperature = further(furthest, keep * temperature + (1 - keep) * outdoor)
            limit[t] = temperature
        return limit


class Building(ThermalMass):
    """A cooled building: with its own air conditioning, or supplied with cooling."""

    push: ClassVar[int] = -1
    near_end: ClassVar[str] = "max_temperature"
    far_end: ClassVar[str] = "min_temperature"

    type: str = "building"
    of: Literal["electricity", "cooling"] = Field(  # pyright: ignore
        default="electricity", description="What it takes"
    )
    min_temperature: float = Field(default=21, description="It is not cooled below this, °C")
    max_temperature: float = Field(default=25, description="Warmest that is comfortable, °C")


class HeatedBuilding(ThermalMass):
    """A heated building: supplied with heat, or with its own electric heating."""

    push: ClassVar[int] = +1
    near_end: ClassVar[str] = "min_temperature"
    far_end: ClassVar[str] = "max_temperature"

    type: str = "heated-building"
    of: Literal["heat", "electricity"] = Field(  # pyright: ignore
        default="heat", description="What it takes"
    )
    min_temperature: float = Field(default=20, description="Coolest that is comfortable, °C")
    max_temperature: float = Field(default=23, description="It is not heated above this, °C")
