"""Demand that needs its energy at any time of day (Pourghaderi et al. 2023, eqs. 11, 12, 52)."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.optimisation.model import Scope, total, vector
from ...core.spec import NonNegative, Positive, Source
from .base import Exposure, Inputs, Operation, Scalar
from .customer import Customer
from .headroom import Headroom


class _Parts(NamedTuple):
    """What `reserve` needs of the schedule, MWh."""

    covered: Scalar
    """Used, or already counted as unmet."""
    still_accepted: Scalar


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
        return [Exposure("energy", self.need, signs=(+1,), daily=True)]

    def uncontrolled(self, inputs: Inputs) -> Array:
        even = self._needed(inputs) / (inputs.day.periods * inputs.day.hours)
        return np.full(inputs.day.periods, -min(even, self.capacity))

    def operate(self, scope: Scope, commitment: None) -> Operation:
        """Pourghaderi et al. 2023, eqs. 11 and 12.

            P   taken    MW    power = −P
            E   needed   MWh   energy · the day's mean of need

            0 ≤ P ≤ capacity                     (11)
            Σ P · Δt + unmet ≥ E                 (12), (X1)
            Σ P · Δt ≤ E + extra · energy        (X2)

        (X1) A need that cannot be met counts as unserved in the last period, so a run can go on.
        (X2) Without an upper limit, the retail margin would run the load flat out.
        """
        taken = scope.var("taken", 0, self.capacity)  # (11)
        (unmet,) = scope.var("unmet", size=1)
        used = total(taken) * scope.hours
        needed = scope.number(self._needed)
        covered = used + unmet
        scope.at_most("energy", needed, covered)  # (12)
        still_accepted = needed + self.extra * self.energy - used
        scope.at_most("extra", 0, still_accepted)  # (X2)
        return Operation(
            power=-taken,
            cash=self.sales(scope, taken),
            unserved=vector([0] * (scope.periods - 1) + [unmet / scope.hours]),
            parts=_Parts(covered, still_accepted),
            billed=taken,
        )

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        """Pourghaderi et al. 2023, eqs. 50-52. E' is the need that comes, which may exceed E.

        up ≤ P                                                          (50)
        P + down ≤ capacity                                             (51)
        Σ (P − up) · Δt + unmet ≥ E'                                    (52)
        (Σ P + down accumulated over a call) · Δt ≤ E + extra · energy  (X2)
        """
        scheduled: _Parts = operation.parts
        scope.at_most("use", room.up, -operation.power)  # (50)
        scope.at_most("capacity", room.down - operation.power, self.capacity)  # (51)
        needed = scope.number(self._needed)
        scope.at_most("energy", needed, scheduled.covered - total(room.up) * scope.hours)  # (52)
        added = room.accumulated(scope, room.down) * scope.hours
        scope.at_most("extra", added, scheduled.still_accepted)  # (X2)

    def _needed(self, inputs: Inputs) -> float:
        return self.energy * max(float(inputs.value(self.need).mean()), 0)
