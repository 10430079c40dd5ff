"""Thermal mass with a comfort band (Wang et al. 2023; Pourghaderi et al. 2023)."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple, Self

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
    below_max: Vector
    above_min: Vector
    """°C left to each end of the band."""
    too_cold: Vector
    """1 where the weather alone takes it below the band."""


class Building(Customer):
    """A cooled building: with its own air conditioning, or supplied with cooling."""

    type: str = "building"
    of: Literal["electricity", "cooling"] = Field(
        default="electricity", description="What it takes"
    )
    capacity: Positive = Field(description="The most that it takes, MW")
    cop: Positive = Field(default=1, description="Heat removed per unit taken")
    resistance: Positive = Field(description="Of the envelope, °C per MW of heat")
    capacitance: Positive = Field(description="Thermal mass, MWh per °C")
    outdoor: Source = Field(description="Outdoor temperature, °C")
    min_temperature: float = Field(default=21, description="It is not cooled below this, °C")
    max_temperature: float = Field(default=25, description="Warmest that is comfortable, °C")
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
        return super().sources | {self.outdoor: +1}

    @property
    def exposures(self) -> list[Exposure]:
        return [Exposure("temperature", self.outdoor, signs=(+1, -1), shared=True)]

    def uncontrolled(self, inputs: Inputs) -> Array:
        excess = inputs.value(self.outdoor) - self._middle
        return -(excess / self._cooling).clip(0, self._most)

    def operate(self, scope: Scope, commitment: None) -> Operation:
        """Wang et al. 2023, eqs. 73 and 75; Pourghaderi et al. 2023, eqs. 8-10.

            P   taken         MW      power = −P
            θ   temperature   °C      indoors
            θo  outdoor       °C
            a   keep                  exp(−Δt / (resistance · capacitance))
            K   _cooling      °C/MW   resistance · cop / count

            0 ≤ P ≤ count · capacity                          Pourghaderi (8)
            θ(t) = a·θ(t−1) + (1 − a)·θo − (1 − a)·K·P        Wang (73)
            θ ≤ max_temperature − margin + K·unserved         Wang (75), Pourghaderi (9); (X1)
            θ ≥ floor                                         Wang (75), Pourghaderi (9); (X2)

        Pourghaderi's (10) is the Euler step of (73), and can overshoot. Wang's thermostat (74) is
        left out: the band keeps comfort without a binary. `margin` is 0 except in a baseline.

        (X1) A hot day must not be infeasible. Discomfort counts as `unserved`: the MW that would
             hold the building that much cooler.
        (X2) The floor is min_temperature + margin, or lower in cold weather: it has no heating.
        """
        keep = self._keep(scope.hours)
        outdoor = scope.given(self._outdoor)
        taken = scope.var("taken", 0, self._most)  # (8)
        unserved = scope.var("unserved")
        temperature = scope.var("temperature", low=None)
        initial = scope.number(lambda inputs: self._state(inputs).temperature)

        uncooled = keep * previous(temperature, initial) + (1 - keep) * outdoor
        cooled_by = (1 - keep) * self._cooling * taken
        scope.equal("temperature", temperature, uncooled - cooled_by)  # (73)

        margin = scope.number(self._band_margin)
        below_max = self.max_temperature + self._cooling * unserved - temperature
        above_min = temperature - scope.given(self._floor)
        scope.at_most("max_temperature", margin, below_max)  # (75), (X1)
        scope.at_most("min_temperature", 0, above_min)  # (75), (X2)

        cash = self.sales(scope, taken)
        too_cold = scope.given(lambda inputs: self._floor(inputs) < self._coolest(inputs))
        return Operation(
            power=-taken,
            cash=cash,
            unserved=unserved,
            tracks={"temperature": temperature},
            parts=_Parts(outdoor, below_max, above_min, too_cold),
            carried=[Carry.one(initial, temperature[-1])],
            billed=taken,
        )

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        """Pourghaderi et al. 2023, eqs. 44-49, with (48) and (49) put into (46) and (47).

            spared, added   MW   up and down, accumulated over a call and fading by a
            warmer          MW   (θo in this case − θo as scheduled) / K

            up ≤ P                                                            (44)
            P + down ≤ count · capacity                                       (45)
            θ + (1 − a)·K·(spared + warmer) ≤ max_temperature + K·unserved    (46), (48)
            θ − (1 − a)·K·(added − warmer) ≥ floor                            (47), (49)

        The last two rows are divided by (1 − a)·K, to be in MW. The paper's call lasts one period.
        By (X2), the last row ignores `warmer` where the weather alone is too cold for the band.
        """
        scheduled: _Parts = operation.parts
        scope.at_most("use", room.up, -operation.power)  # (44)
        scope.at_most("capacity", room.down - operation.power, self._most)  # (45)

        keep = self._keep(scope.hours)
        mw_per_degree = 1 / ((1 - keep) * self._cooling)
        warmer = (scope.given(self._outdoor) - scheduled.outdoor) / self._cooling
        spared = room.accumulated(scope, room.up, keep)
        added = room.accumulated(scope, room.down, keep)
        warming = spared + warmer
        cooling = added - (1 - scheduled.too_cold) * warmer
        scope.at_most("max_temperature", warming, mw_per_degree * scheduled.below_max)  # (46), (48)
        scope.at_most("min_temperature", cooling, mw_per_degree * scheduled.above_min)  # (47), (49)

    def initial_state(self, inputs: Inputs) -> State:
        return self._state(inputs)._asdict()

    def next_state(self, tracks: Mapping[str, Array], inputs: Inputs) -> State:
        return _State(temperature=tracks["temperature"][-1])._asdict()

    @property
    def _middle(self) -> float:
        return (self.min_temperature + self.max_temperature) / 2

    @property
    def _cooling(self) -> float:
        """°C below outdoors per MW taken, in the steady state."""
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

    def _coolest(self, inputs: Inputs) -> float:
        return self.min_temperature + self._band_margin(inputs)

    def _floor(self, inputs: Inputs) -> Array:
        """(X2): the band's lower end, or the uncooled temperature where that is lower."""
        keep = self._keep(inputs.day.hours)
        coolest = self._coolest(inputs)
        temperature = min(self._state(inputs).temperature, coolest)
        floor = np.empty(inputs.day.periods)
        for t, outdoor in enumerate(self._outdoor(inputs).tolist()):
            temperature = min(coolest, keep * temperature + (1 - keep) * outdoor)
            floor[t] = temperature
        return floor
