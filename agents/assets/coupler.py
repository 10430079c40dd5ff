"""What heat pumps, electrolysers and fuel cells share: electricity against one other carrier."""

from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ...core.arrays import Array
from ...core.optimisation.model import Scope, total
from ...core.spec import NonNegative, mistakes
from .base import OPERATING_COST, START_COST, Inputs, Operation, State
from .commitment import Committed, Switching
from .flows import Carrier
from .headroom import Headroom, Range


class Coupler(Committed):
    """Its `flows` of the other carrier are negative: more `power` always needs more of that."""

    other: ClassVar[Carrier]
    draws: ClassVar[bool]
    """Whether it takes electricity and makes the other carrier, or does the reverse."""

    min_power: NonNegative = Field(default=0, description="Least electricity while on, MW")
    cost: NonNegative = Field(default=0, description="Wear and the like, per MWh of electricity")

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.min_power > self.full_load:
            raise mistakes([(("min_power",), f"exceeds its {self.full_load:g} MW. Lower it.")])
        return self

    @property
    @abstractmethod
    def full_load(self) -> float:
        """MW of electricity."""

    @property
    def power_range(self) -> tuple[float, float]:
        return (-self.full_load, 0.0) if self.draws else (0.0, self.full_load)

    @property
    def switches(self) -> bool:
        """Whether it needs on and off states."""
        return bool(self.min_power) or self._is_slow_or_dear_to_switch

    def swing_limit(self, inputs: Inputs) -> Array:
        return np.full(inputs.day.periods, self.full_load - self.min_power)

    def commit(self, scope: Scope) -> Switching | None:
        return self.switching(scope) if self.switches else None

    def operate(self, scope: Scope, commitment: Switching | None) -> Operation:
        """Each kind states what it makes or uses as its `flows`.

        L         load              MW of electricity;  power = −L if it draws, and else L
        u, v, w   on, start, stop   from `Committed.switching`; without it 1, 0, 0

        min_power · u ≤ L ≤ full_load · u                          (X1)
        cost = cost · L · Δt + start_cost · v + stop_cost · w      (X2)
        """
        load = scope.var("load", 0, self.full_load)
        operation = Operation(
            power=-load if self.draws else load,
            cash={OPERATING_COST: -self.cost * scope.hours * load},  # (X2)
            parts=commitment,
            carried=[],
        )
        if commitment:
            self._limit_load(scope, commitment, Range(load, load))  # (X1)
            tripped = self.full_load * commitment.trip
            operation.cash[START_COST] = -self.switching_cost(commitment)  # (X2)
            operation.tracks |= {"on": commitment.on, "tripped": tripped}
            operation.breach = scope.hours * total(tripped)
            operation.carried = commitment.carried
        return operation

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        """A call keeps L within (X1), so it neither starts nor stops a unit that switches.

        `Case.reserve` has the other assets make up for what the call does to the other carrier.
        """
        power = room.around(operation.power)
        load = Range(low=-power.high, high=-power.low) if self.draws else power
        self._limit_load(scope, operation.parts, load)

    def initial_state(self, inputs: Inputs) -> State:
        return super().initial_state(inputs) if self.switches else {}

    def _limit_load(self, scope: Scope, switching: Switching | None, load: Range) -> None:
        on = switching.on if switching else np.ones(scope.periods)
        scope.at_most("min_power", self.min_power * on, load.low)
        scope.at_most("capacity", load.high, self.full_load * on)
