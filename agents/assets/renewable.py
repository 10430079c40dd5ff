"""Wind and PV: curtailable output (Nemati et al. 2025, eq. 19)."""

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.optimisation.model import Scope, Vector
from ...core.spec import NonNegative, Positive, Source
from .base import OPERATING_COST, Exposure, Inputs, Operation, Reach, has_own_equations
from .headroom import Headroom
from .supported import Supported


class Renewable(Supported):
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
        return super().sources | {self.profile: -1}

    @property
    def shares(self) -> dict[str, float | str]:
        return {"profile": self.profile}

    @property
    def exposures(self) -> list[Exposure]:
        return [Exposure("pv", self.profile, signs=(-1,))]

    @property
    def marginal_cost(self) -> float:
        return self.cost

    @property
    def moves_freely(self) -> bool:
        return not self.min_power and not has_own_equations(self)

    def uncontrolled(self, inputs: Inputs) -> Array:
        return self.capacity * inputs.value(self.profile).clip(0, 1)

    def swing_limit(self, inputs: Inputs) -> Array:
        return self.uncontrolled(inputs)

    def reach(self, inputs: Inputs) -> Reach:
        return Reach(lowest=np.zeros(inputs.day.periods), highest=self.uncontrolled(inputs))

    def operate(self, scope: Scope, commitment: None) -> Operation:
        """Nemati et al. 2025, eqs. 19c and 19d without reserve; Wang et al. 2023, eq. 62.

            P   power       MW
            A   available   MW   capacity · profile
            F   floor       MW   min(min_power, A)

            P ≤ A       (19d)
            P ≥ F       (19c), (X1)

        A robust strategy takes the deviation y of (19d-k) off the profile beforehand.

        (X1) The paper's floor is min_power alone, which is infeasible when less is available.
        """
        power = scope.var("power", 0, self.capacity)
        available = scope.given(self.uncontrolled)
        curtailed = available - power
        scope.at_most("available output", 0, curtailed)  # (19d)
        floor: Vector | float = 0.0
        if self.min_power:
            floor = scope.given(self._floor)
            scope.at_most("min_power", floor, power)  # (19c)
        cash = {OPERATING_COST: -self.cost * scope.hours * power}
        return Operation(power, cash, tracks={"curtailed": curtailed}, parts=floor)

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        """Nemati et al. 2025, eqs. 19c and 19d; Wang et al. 2023, eqs. 82 and 83.

            up ≤ A − P        (19d)
            down ≤ P − F      (19c)

        If the output that comes, A', may differ from the schedule's, (19d) gives way to
        Pourghaderi et al. 2023, where PV offers only down reserve:

            up = 0
            down ≤ max(0, A' − min_power)       Pourghaderi (43)
        """
        floor: Vector | float = operation.parts
        if room.exposed and isinstance(self.profile, str):
            # Output that may fail to come cannot be promised; the shortfall itself is imbalance.
            scope.at_most("up reserve", room.up, 0)
            scope.at_most("available output", room.down, scope.given(self._above_minimum))  # (43)
        else:
            scope.at_most("up reserve", room.up, operation.tracks["curtailed"])  # (19d)
        scope.at_most("down reserve", room.down, operation.power - floor)  # (19c)

    def _floor(self, inputs: Inputs) -> Array:
        return np.minimum(self.min_power, self.uncontrolled(inputs))

    def _above_minimum(self, inputs: Inputs) -> Array:
        return (self.uncontrolled(inputs) - self.min_power).clip(0)
