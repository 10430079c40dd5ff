"""Wind and PV: curtailable output (Nemati et al. 2025, eq. 19)."""

from typing import Any

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.optimisation.model import Scope, Vector
from ...core.spec import NonNegative, Positive, Source
from .base import OPERATING_COST, Asset, Exposure, Headroom, Inputs, Operation


class Renewable(Asset):
    """A wind farm or PV plant that can be curtailed."""

    capacity: Positive = Field(description="Rating, MW")
    profile: Source = Field(description="Available output, as a share of capacity")
    cost: float = Field(default=0, description="Operating cost per MWh")
    min_power: NonNegative = Field(default=0, description="It is not curtailed below this, MW")

    @property
    def power_range(self) -> tuple[float, float]:
        return 0.0, self.capacity

    @property
    def sources(self) -> dict[float | str, int]:
        return {self.profile: -1}

    @property
    def shares(self) -> dict[str, float | str]:
        return {"profile": self.profile}

    @property
    def exposures(self) -> list[Exposure]:
        return [Exposure("pv", self.profile, (-1,))]

    @property
    def marginal_cost(self) -> float:
        return self.cost

    @property
    def moves_freely(self) -> bool:
        return not self.min_power

    def uncontrolled(self, inputs: Inputs) -> Array:
        return self.capacity * inputs.value(self.profile).clip(0, 1)

    def swing_limit(self, inputs: Inputs) -> Array:
        return self.uncontrolled(inputs)

    def reach(self, inputs: Inputs) -> tuple[Array, Array]:
        return np.zeros(inputs.day.periods), self.uncontrolled(inputs)

    def operate(self, scope: Scope, commitment: Any) -> Operation:
        power = scope.var("power", 0, self.capacity)
        curtailed = scope.given(self.uncontrolled) - power
        scope.at_most("available output", 0, curtailed)
        floor = self._floor(scope)
        if self.min_power:
            scope.at_most("min_power", floor, power)
        cash = {OPERATING_COST: -self.cost * scope.hours * power}
        return Operation(power, cash, tracks={"curtailed": curtailed}, parts=floor)

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        # Output that may fail to come cannot be promised; the shortfall itself is imbalance.
        uncertain = room.exposed and isinstance(self.profile, str)
        scope.at_most("up reserve", room.up, 0 if uncertain else operation.tracks["curtailed"])
        if uncertain:
            spare = scope.given(lambda x: (self.uncontrolled(x) - self.min_power).clip(0))
            scope.at_most("available output", room.down, spare)
        scope.at_most("down reserve", room.down, operation.power - operation.parts)

    def _floor(self, scope: Scope) -> Vector | float:
        if not self.min_power:
            return 0.0
        return scope.given(lambda x: np.minimum(self.min_power, self.uncontrolled(x)))
