"""Demand that needs its energy at any time of day (Pourghaderi et al. 2023, eqs. 11, 12, 52)."""

from typing import Any

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.optimisation.model import Scope, total, vector
from ...core.spec import NonNegative, Positive, Source
from .base import Exposure, Headroom, Inputs, Operation
from .customer import Customer


class ResponsiveLoad(Customer):
    """A daily energy need that the VPP may meet in any hours."""

    type: str = "responsive-load"
    capacity: Positive = Field(description="Most demand, MW")
    energy: Positive = Field(description="Need per day, MWh")
    need: Source = Field(
        default=1.0, description="Factor on energy; a series counts by its daily mean"
    )
    extra: NonNegative = Field(
        default=0.25, description="Share of energy that customers accept beyond their need"
    )

    @property
    def power_range(self) -> tuple[float, float]:
        return -self.capacity, 0.0

    @property
    def sources(self) -> dict[float | str, int]:
        return super().sources | {self.need: +1}

    @property
    def shares(self) -> dict[str, float | str]:
        return {"need": self.need}

    @property
    def exposures(self) -> list[Exposure]:
        return [Exposure("energy", self.need, (+1,), daily=True)]

    def uncontrolled(self, inputs: Inputs) -> Array:
        even = self._needed(inputs) / (inputs.day.periods * inputs.day.hours)
        return np.full(inputs.day.periods, -min(even, self.capacity))

    def operate(self, scope: Scope, commitment: Any) -> Operation:
        taken, unmet = scope.var("taken", 0, self.capacity), scope.var("unmet", size=1)[0]
        used, needed = total(taken) * scope.hours, scope.number(self._needed)
        scope.at_most("energy", needed, used + unmet)
        accepted = needed + self.extra * self.energy - used
        scope.at_most("extra", 0, accepted)
        unserved = vector([*[0] * (scope.periods - 1), unmet / scope.hours])
        cash = self.sales(scope, taken)
        return Operation(-taken, cash, unserved, parts=(used + unmet, accepted), billed=taken)

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        scope.at_most("use", room.up, -operation.power)
        scope.at_most("capacity", room.down - operation.power, self.capacity)
        covered, accepted = operation.parts
        scope.at_most("energy", scope.number(self._needed), covered - total(room.up) * scope.hours)
        scope.at_most("extra", room.accumulated(scope, room.down) * scope.hours, accepted)

    def _needed(self, inputs: Inputs) -> float:
        return self.energy * max(float(inputs.value(self.need).mean()), 0)
