"""Dispatchable generators and CHP (Wang et al. 2023, eqs. 4, 50, 51, 54, 55 and 76-79).

A label such as (X1) marks an extra row or term, which is not in the paper.
"""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ...core.arrays import Array
from ...core.optimisation.model import Carry, Scope, Vector, total, vector
from ...core.spec import Efficiency, NonNegative, Positive, mistakes
from .base import (
    OPERATING_COST,
    START_COST,
    Carrier,
    Inputs,
    Margin,
    Operation,
    Scalar,
    State,
    has_own_equations,
)
from .commitment import Committed, Switching
from .headroom import Headroom, Move, Range

GAS_EMISSIONS = 0.202
"""Tonnes of CO2 per MWh of natural gas: the IPCC default of 56.1 t/TJ."""


class _State(NamedTuple):
    """Beside the `SwitchState` of a unit that has one."""

    power: float
    """MW at midnight."""


class _Parts(NamedTuple):
    """What the ramps and `reserve` need of the schedule."""

    switching: Switching | None
    before: Scalar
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
        is_unlimited = limits == (None, None, None) and not has_own_equations(self)
        return not self._switches and len(self.flows) == 1 and is_unlimited

    @property
    def _switches(self) -> bool:
        """Whether it needs on and off states."""
        return bool(self.min_power) or self._is_slow_or_dear_to_switch

    def swing_limit(self, inputs: Inputs) -> Array:
        return np.full(inputs.day.periods, self.capacity - self.min_power)

    def commit(self, scope: Scope) -> Switching | None:
        return self.switching(scope) if self._switches else None

    def operate(self, scope: Scope, commitment: Switching | None) -> Operation:
        """Wang et al. 2023, eqs. 51, 54 and 55.

            P         power             MW
            u, v, w   on, start, stop   from `Committed.switching`; without it 1, 0, 0
            Ru, Rd    step              MW   ramp_up · Δt, ramp_down · Δt

            min_power · u ≤ P ≤ capacity · u                              (51)
            P(t) − P(t−1) ≤ Ru + max(0, min_power − Ru) · v               (54), (X1)
            P(t−1) − P(t) ≤ Rd + max(0, min_power − Rd) · w + dropped     (55), (X1), (X2)
            Σ P · Δt ≤ daily_energy                                       (X3)

        Its terms of the objective:

            − cost · P · Δt                                               (8), the generators' term
            − start_cost · v − stop_cost · w                              (4)
            + `closing`, what its state at midnight is worth tomorrow     (X4)

        The rows are also eqs. 6 and 7 of Pourghaderi et al. 2023, and eqs. 15, 19 and 20 of
        Shafiekhani et al. 2022.

        (X1) A start or stop may move by min_power, as in Wang, or by a whole ramp, as in the
             other two papers, whichever is more.
        (X2) Yesterday's output may leave no feasible way down. `dropped` MW are a `breach`:
             it has no price, and stays at zero unless nothing else is feasible. So is a `trip`,
             a stop before min_up_hours are over.
        (X3) For hydro and biomass. It is in the code of Nemati et al. 2025, not in their paper.
        (X4) A day's plan would otherwise ignore the start or the ramp that tomorrow needs.
        """
        power = scope.var("power", 0, self.capacity)
        scheduled = Range(power, power)
        self._limit_output(scope, commitment, scheduled)  # (51), (X3)
        dropped = scope.var("dropped", 0, None if self.ramp_down else 0)
        before = scope.number(lambda inputs: self._state(inputs).power)
        parts = _Parts(commitment, before, dropped)
        self._limit_ramps(scope, parts, Move(scheduled, scheduled))  # (54), (55)

        running_capacity = self.capacity * commitment.on if commitment else self.capacity
        operation = Operation(
            power,
            cash={OPERATING_COST: -self.cost * scope.hours * power},
            parts=parts,
            margin=Margin(spare=running_capacity - power, output=power),
            closing=-self._winding_down(scope, power[-1]),
        )
        operation.carried = [Carry.one(before, power[-1])]
        if self.ramp_down or self.min_up_hours:
            tripped = dropped + (self.capacity * commitment.trip if commitment else 0)
            operation.tracks["tripped"] = tripped
            operation.breach = scope.hours * total(tripped)
        if commitment:
            operation.closing += commitment.closing
            operation.cash[START_COST] = -self.switching_cost(commitment)
            operation.tracks["on"] = commitment.on
            operation.carried += commitment.carried
        return operation

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        """Wang et al. 2023, eqs. 76-79: the rows of `operate`, with the reserve called.

            P + up ≤ capacity · u                                   (76)
            P − down ≥ min_power · u                                (77)
            (P + up)(t) − (P − down)(t−1) ≤ the limit of (54)       (78)
            (P + up)(t−1) − (P − down)(t) ≤ the limit of (55)       (79)
            Σ (P + up) · Δt ≤ daily_energy                          (X3)

        If a call lasts one period, (78) and (79) have the reserve called in t or in t−1, not both.
        (76) and (77) are also eqs. 39 and 40 of Pourghaderi et al. 2023. Their (41) and (42) give
        a call a whole ramp of its own, so a rising unit could fail it.
        """
        parts: _Parts = operation.parts
        self._limit_output(scope, parts.switching, room.around(operation.power))  # (76), (77)
        for move in room.ramps(operation.power):
            self._limit_ramps(scope, parts, move)  # (78), (79)

    def initial_state(self, inputs: Inputs) -> State:
        on = super().initial_state(inputs) if self._switches else {}
        return {**on, **self._state(inputs)._asdict()}

    def next_state(self, tracks: Mapping[str, Array], inputs: Inputs) -> State:
        own = _State(power=tracks["power"][-1])
        return {**super().next_state(tracks, inputs), **own._asdict()}

    def _state(self, inputs: Inputs) -> _State:
        at_start = self.min_power if self.initially_on else 0.0
        return _State(power=inputs.state.get("power", at_start))

    def _hourly_profit(self, inputs: Inputs, price: Array) -> Array | None:
        best_output = np.where(price > self.cost, self.capacity, self.min_power)
        return (price - self.cost) * best_output

    def _winding_down(self, scope: Scope, last_power: Scalar) -> Scalar:
        """What its ramp forces it to lose after midnight, above its minimum.

            forced(n) ≥ P(last) − (min_power + n · Rd), in tomorrow's period n = 1, 2, …     (X4)

        (X4) The papers end at midnight. Here the next day starts from this output.
        """
        if self.ramp_down is None:
            return 0.0
        steps = np.arange(1, scope.periods + 1)
        thresholds = self.min_power + self.ramp_down * scope.hours * steps
        thresholds = thresholds[thresholds < self.capacity]
        count = len(thresholds)
        if not count:
            return 0.0

        def loss_per_mw(inputs: Inputs) -> Array | float:
            if inputs.tomorrow is None:
                return 0.0
            return (self.cost - inputs.tomorrow.price[:count]).clip(0) * scope.hours

        forced = scope.var("forced tomorrow", size=count)
        above = vector(last_power - threshold for threshold in thresholds)
        scope.at_most("ramp_down tomorrow", above, forced)  # (X4)
        return total(scope.given(loss_per_mw, count) * forced)

    def _limit_output(self, scope: Scope, switching: Switching | None, power: Range) -> None:
        on = switching.on if switching else np.ones(scope.periods)
        scope.at_most("min_power", self.min_power * on, power.low)  # (51), (77)
        scope.at_most("capacity", power.high, self.capacity * on)  # (51), (76)
        if self.daily_energy is not None:
            energy = total(power.high) * scope.hours
            scope.at_most("daily_energy", energy, self.daily_energy)  # (X3)

    def _limit_ramps(self, scope: Scope, parts: _Parts, move: Move) -> None:
        """A ramp that spans the whole capacity in one period needs no row."""
        was, now = move.origin.previous(parts.before), move.target
        start = parts.switching.start if parts.switching else 0
        stop = parts.switching.stop if parts.switching else 0
        if self.ramp_up is not None and (step := self.ramp_up * scope.hours) < self.capacity:
            rise = now.high - was.low
            most_rise = step + max(0, self.min_power - step) * start
            scope.at_most("ramp_up", rise, most_rise)  # (54), (78)
        if self.ramp_down is not None and (step := self.ramp_down * scope.hours) < self.capacity:
            fall = was.high - now.low - parts.dropped
            most_fall = step + max(0, self.min_power - step) * stop
            scope.at_most("ramp_down", fall, most_fall)  # (55), (79)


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
        """Wang et al. 2023, eq. 50, with heat_efficiency = (1 − η_e − η_loss) · η_hrs."""
        gas = 1 / self.efficiency
        return {"electricity": 1.0, "heat": self.heat_efficiency * gas, "gas": -gas}

    @property
    def emission_factor(self) -> float:
        return self.emissions / self.efficiency
