"""Dispatchable generators and CHP (Wang et al. 2023, eqs. 50-55 and 76-79)."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ...core.arrays import Array
from ...core.optimisation.model import Carry, Scope, Vector, previous, total, vector
from ...core.spec import Efficiency, NonNegative, Positive, mistakes
from .base import OPERATING_COST, START_COST, Carrier, Headroom, Inputs, Operation, Range, State
from .commitment import Committed, Switching

GAS_EMISSIONS = 0.202
"""Tonnes of CO2 per MWh of natural gas: the IPCC default of 56.1 t/TJ."""


class _Running(NamedTuple):
    unit: Switching | None
    before: Any
    """MW at the end of the day before."""
    dropped: Vector
    """MW by which it falls faster than its ramp."""


class Generator(Committed):
    """A dispatchable unit: engine, turbine, hydro or biomass."""

    type: str = "generator"
    capacity: Positive = Field(description="Rating, MW")
    cost: float = Field(description="Cost per MWh, fuel included")
    min_power: NonNegative = Field(default=0, description="Least output while on, MW")
    ramp_up: Positive | None = Field(default=None, description="Fastest rise, MW per hour")
    ramp_down: Positive | None = Field(default=None, description="Fastest fall, MW per hour")
    daily_energy: NonNegative | None = Field(
        default=None, description="Most output per day with all up reserve called, MWh"
    )
    emissions: NonNegative = Field(default=0, description="Tonnes of CO2 per MWh")

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.min_power > self.capacity:
            raise mistakes([(("min_power",), f"exceeds capacity ({self.capacity:g}). Lower it.")])
        return self

    @property
    def power_range(self) -> tuple[float, float]:
        return 0.0, self.capacity

    @property
    def marginal_cost(self) -> float:
        return self.cost

    @property
    def emission_factor(self) -> float:
        return self.emissions

    @property
    def moves_freely(self) -> bool:
        limits = (self.ramp_up, self.ramp_down, self.daily_energy)
        return not self._switches and len(self.flows) == 1 and limits == (None, None, None)

    @property
    def _switches(self) -> bool:
        costs, times = self.start_cost + self.stop_cost, self.min_up_hours + self.min_down_hours
        return bool(self.min_power or costs or times)

    def swing_limit(self, inputs: Inputs) -> Array:
        return np.full(inputs.day.periods, self.capacity - self.min_power)

    def commit(self, scope: Scope) -> Switching | None:
        return self.switching(scope) if self._switches else None

    def operate(self, scope: Scope, commitment: Switching | None) -> Operation:
        power = scope.var("power", 0, self.capacity)
        self._limit(scope, commitment, power, power)
        dropped = scope.var("dropped", 0, None if self.ramp_down else 0)
        before = scope.number(self._before)
        running = _Running(commitment, before, dropped)
        self._ramp(scope, running, (power, power), (power, power))
        tripped = dropped + (self.capacity * commitment.trip if commitment else 0)
        operation = Operation(power, {OPERATING_COST: -self.cost * scope.hours * power})
        operation.parts = running
        operation.carried = [Carry.one(before, power[-1])]
        operation.margin = self.capacity * (commitment.on if commitment else 1) - power, power
        if self.ramp_down or self.min_up_hours:
            operation.tracks["tripped"] = tripped
            operation.breach = scope.hours * total(tripped)
        operation.closing = -self._winding_down(scope, power[-1])
        if commitment:
            operation.closing += commitment.closing
            operation.cash[START_COST] = -self.switching_cost(commitment)
            operation.tracks["on"] = commitment.on
            operation.carried += commitment.carried
        return operation

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        lowest, highest = operation.power - room.down, operation.power + room.up
        running: _Running = operation.parts
        self._limit(scope, running.unit, lowest, highest)
        for origin, target in room.ramps(operation.power):
            self._ramp(scope, running, origin, target)

    def initial_state(self, inputs: Inputs) -> State:
        on = super().initial_state(inputs) if self._switches else {}
        return {**on, "power": self._before(inputs)}

    def next_state(self, tracks: Mapping[str, Array], inputs: Inputs) -> State:
        return {**super().next_state(tracks, inputs), "power": tracks["power"][-1]}

    def _before(self, inputs: Inputs) -> float:
        return inputs.state.get("power", self.min_power * self.initially_on)

    def _margin(self, inputs: Inputs, price: Array) -> Array | None:
        return (price - self.cost) * np.where(price > self.cost, self.capacity, self.min_power)

    def _winding_down(self, scope: Scope, last: Any) -> Any:
        """What its ramp forces it to lose after midnight, above its minimum."""
        if self.ramp_down is None:
            return 0.0
        fallen = self.min_power + self.ramp_down * scope.hours * np.arange(1, scope.periods + 1)
        fallen = fallen[fallen < self.capacity]

        def loss(inputs: Inputs) -> Array | float:
            if inputs.tomorrow is None:
                return 0.0
            return (self.cost - inputs.tomorrow.price[: len(fallen)]).clip(0) * scope.hours

        if not len(fallen):
            return 0.0
        forced = scope.var("forced tomorrow", size=len(fallen))
        scope.at_most("ramp_down tomorrow", vector(last - mw for mw in fallen), forced)
        return total(scope.given(loss, len(fallen)) * forced)

    def _limit(self, scope: Scope, unit: Switching | None, low: Vector, high: Vector) -> None:
        on = unit.on if unit else np.ones(scope.periods)
        scope.at_most("min_power", self.min_power * on, low)
        scope.at_most("capacity", high, self.capacity * on)
        if self.daily_energy is not None:
            scope.at_most("daily_energy", total(high) * scope.hours, self.daily_energy)

    def _ramp(self, scope: Scope, running: _Running, origin: Range, target: Range) -> None:
        """From anywhere in one period's `origin` to anywhere in the next one's `target`."""
        if self.ramp_up is None and self.ramp_down is None:
            return
        unit, before, dropped = running
        was_low, was_high = (previous(end, before) for end in origin)
        low, high = target
        start, stop = (unit.start, unit.stop) if unit else (0, 0)
        moves: list[tuple[str, float | None, Any, Any]] = [
            ("ramp_up", self.ramp_up, high - was_low, start),
            ("ramp_down", self.ramp_down, was_high - low - dropped, stop),
        ]
        for name, ramp, move, switch in moves:
            if ramp is not None and (step := ramp * scope.hours) < self.capacity:
                # A start or stop may always jump to or from the minimum.
                scope.at_most(name, move, step + max(0, self.min_power - step) * switch)


class Chp(Generator):
    """A gas-fired unit that gives electricity and heat in a fixed ratio."""

    type: str = "chp"
    cost: float = Field(default=0, description="Cost per MWh of electricity, without gas")
    efficiency: Efficiency = Field(description="Electricity per unit of gas")
    heat_efficiency: Efficiency = Field(description="Useful heat per unit of gas")
    emissions: NonNegative = Field(
        default=GAS_EMISSIONS, description="Tonnes of CO2 per MWh of gas"
    )

    @model_validator(mode="after")
    def _conserves_energy(self) -> Self:
        if self.efficiency + self.heat_efficiency > 1:
            raise ValueError("efficiency and heat_efficiency add up to more than 1. Lower one.")
        return self

    @property
    def flows(self) -> dict[Carrier, float]:
        gas = 1 / self.efficiency
        return {"electricity": 1.0, "heat": self.heat_efficiency * gas, "gas": -gas}

    @property
    def emission_factor(self) -> float:
        return self.emissions / self.efficiency
