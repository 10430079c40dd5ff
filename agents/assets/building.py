"""Thermal mass with a comfort band (Pourghaderi et al. 2023, eq. 10; Wang et al. 2023, eq. 73)."""

import math
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...core.arrays import Array
from ...core.optimisation.model import Carry, Scope, previous
from ...core.spec import NonNegative, Positive, Source, mistakes
from .base import Carrier, Exposure, Headroom, Inputs, Operation, State
from .customer import Customer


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
        return [Exposure("temperature", self.outdoor, (+1, -1), shared=True)]

    def uncontrolled(self, inputs: Inputs) -> Array:
        excess = inputs.value(self.outdoor) - self._middle
        return -(excess / self._cooling).clip(0, self._most)

    def operate(self, scope: Scope, commitment: Any) -> Operation:
        keep, outdoor = self._keep(scope.hours), scope.given(lambda x: x.value(self.outdoor))
        taken, unserved = scope.var("taken", 0, self._most), scope.var("unserved")
        temperature = scope.var("temperature", None)
        initial = scope.number(self._initial)
        drifted = keep * previous(temperature, initial) + (1 - keep) * outdoor
        scope.equal("temperature", temperature, drifted - (1 - keep) * self._cooling * taken)
        # Discomfort counts as the power that would hold the building that much cooler.
        margin = scope.number(lambda x: self.margin * x.held_back)
        headroom = self.max_temperature + self._cooling * unserved - temperature
        footroom = temperature - scope.given(self._floor)
        scope.at_most("max_temperature", margin, headroom)
        scope.at_most("min_temperature", 0, footroom)
        operation = Operation(-taken, self.sales(scope, taken), unserved, billed=taken)
        operation.tracks["temperature"] = temperature
        operation.carried = [Carry.one(initial, temperature[-1])]
        drifting = scope.given(lambda x: self._floor(x) < self._coolest(x))
        operation.parts = outdoor, headroom, footroom, drifting
        return operation

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        planned, headroom, footroom, drifting = operation.parts
        scope.at_most("use", room.up, -operation.power)
        scope.at_most("capacity", room.down - operation.power, self._most)
        keep = self._keep(scope.hours)
        per_degree = 1 / ((1 - keep) * self._cooling)
        warmer = (scope.given(lambda x: x.value(self.outdoor)) - planned) / self._cooling
        spared, added = (room.accumulated(scope, flow, keep) for flow in (room.up, room.down))
        scope.at_most("max_temperature", spared + warmer, per_degree * headroom)
        scope.at_most("min_temperature", added - (1 - drifting) * warmer, per_degree * footroom)

    def initial_state(self, inputs: Inputs) -> State:
        return {"temperature": self._initial(inputs)}

    def next_state(self, tracks: Mapping[str, Array], inputs: Inputs) -> State:
        return {"temperature": tracks["temperature"][-1]}

    @property
    def _middle(self) -> float:
        return (self.min_temperature + self.max_temperature) / 2

    @property
    def _cooling(self) -> float:
        """°C below outdoors per MW taken for good."""
        return self.resistance * self.cop / self.count

    @property
    def _most(self) -> float:
        return self.count * self.capacity

    def _keep(self, hours: float) -> float:
        return math.exp(-hours / (self.resistance * self.capacitance))

    def _initial(self, inputs: Inputs) -> float:
        stated = self._middle if self.initial_temperature is None else self.initial_temperature
        return inputs.state.get("temperature", stated)

    def _coolest(self, inputs: Inputs) -> float:
        return self.min_temperature + self.margin * inputs.held_back

    def _floor(self, inputs: Inputs) -> Array:
        """It has no heating, so cold weather may take it below the band."""
        keep, coolest = self._keep(inputs.day.hours), self._coolest(inputs)
        floor, last = np.empty(inputs.day.periods), min(self._initial(inputs), coolest)
        for t, outdoor in enumerate(inputs.value(self.outdoor).tolist()):
            floor[t] = last = min(coolest, keep * last + (1 - keep) * outdoor)
        return floor
