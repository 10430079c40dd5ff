"""Batteries, and stores of other carriers (Wang et al. 2023, eqs. 56-61 and 89-96)."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import Field, field_validator

from ...core.arrays import Array
from ...core.optimisation.model import Carry, Scope, total
from ...core.spec import Efficiency, NonNegative, Positive
from .base import OPERATING_COST, Asset, Carrier, Inputs, Operation, Scalar, State
from .headroom import Headroom, Move, Range
from .stock import PLANNED_LEVEL, Stock, Store, StoreState
from .store_ramp import StoreRamp
from .tomorrow import Cycle, worth_of_level

__all__ = ["PLANNED_LEVEL", "Battery", "ColdStore", "HeatStore", "HydrogenStore"]

_HOURS_TO_EVEN_OUT = 12
"""Over which stores are taken to buy or sell what they hold beyond their usual level."""
_SPACING = np.linspace(0, 1, 5) ** 2
"""Points at which a level's worth is taken, on each side of `initial_level`. Finest near that."""


class _Parts(NamedTuple):
    """What `reserve` needs of the schedule."""

    stock: Stock
    ramp: StoreRamp | None = None


class Battery(Store, Asset):
    """Electricity storage."""

    type: str = "battery"
    cost: NonNegative = Field(default=0, description="Wear per MWh charged or discharged")
    ramp: Positive | None = Field(
        default=None, description="Fastest change, also for a call and over midnight, MW per hour"
    )
    neutral_reserve: bool = Field(
        default=False,
        description="Offer one direction at a time, with as much energy up as down over the day",
    )
    cycles_per_day: Positive | None = Field(
        default=None, description="Most full discharges per day"
    )
    closing_value: float | None = Field(
        default=None,
        description="Per MWh left at midnight, unless it refills; by default its worth tomorrow",
    )

    @property
    def power_range(self) -> tuple[float, float]:
        return -self.intake, self.power

    def call_cost(self, sign: int, energy_value: float) -> float:
        wear = 2 * self.cost  # Once for the call, and once to undo it.
        if sign > 0:
            # What it gives out must be bought back, with the losses on top.
            bought_per_mwh = self.round_trip**-1
            return wear + energy_value * bought_per_mwh
        # What it takes in can be sold later, less the losses.
        return wear - energy_value * self.round_trip

    def operate(self, scope: Scope, commitment: None) -> Operation:
        """Wang et al. 2023, eqs. 56-61. `Store.daily_stock` adds (56)-(60), and explains (60).

            c, d     charge, discharge   MW
            x        charging            binary
            E        level               MWh at the end of the period
            ηc, ηd   charge_efficiency, discharge_efficiency
            k, g     what the standing_loss leaves of a level and of a flow: see `Decay`
            P        operation.power     MW

            0 ≤ c ≤ charge_power · x                          (56)
            0 ≤ d ≤ power · (1 − x)                           (57)
            E(t) = k·E(t−1) + g·(ηc·c − d/ηd) · Δt            (58)
            min_level · energy ≤ E ≤ max_level · energy       (59)
            E(last) ≥ target − missing                        (60), relaxed
            Σ d · Δt ≤ cycles_per_day · usable                (61)
            |P(t) − P(t−1)| ≤ ramp · Δt                       Pourghaderi et al. 2023, (23)
            P = d − c − expected_call                         (X1)

        (X1) Reserve is called in a simulation. So c, d and E include the usual call, while P, which
             is traded, does not.
        """
        expected_call = scope.var("expected call", low=None)
        stock, missing = self.daily_stock(scope)  # (56)-(60)
        if self.cycles_per_day is not None:
            discharged = total(stock.discharge) * scope.hours
            scope.at_most("cycles_per_day", discharged, self.cycles_per_day * self.usable)  # (61)
        wear = self.cost * scope.hours * (stock.charge + stock.discharge)
        power = stock.discharge - stock.charge - expected_call  # (X1)
        last_level = stock.limited_level[-1]
        operation = Operation(
            power,
            cash={OPERATING_COST: -wear},
            tracks=stock.tracks,
            parts=_Parts(stock),
            expected_call=expected_call,
            breach=stock.breach(scope.hours),
            off_target=missing,
            carried=[stock.carry],
            closing=self._closing(scope, last_level),
        )
        if self.ramp is not None and self.ramp * scope.hours < self.power + self.intake:
            ramp = StoreRamp(scope, self._cycle(scope.hours), self.ramp)
            scheduled = Range(power, power)
            ramp.keep(scope, Move(scheduled, scheduled))  # (23)
            stored = last_level - self.min_level * self.energy
            ramp.leave_time_to_stop(scope, scheduled, stored=stored, space=self.usable - stored)
            operation.parts = _Parts(stock, ramp)
            operation.carried = [stock.carry, Carry.one(ramp.before, power[-1])]
            operation.tracks["tripped"] = ramp.jump
            operation.breach += scope.hours * total(ramp.jump)
        return operation

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        """Wang et al. 2023, eqs. 89-96.

            drawn, added   MWh   the most that calls move E by: (91) and (92), in `Losses.swing`

            P + up ≤ power                                    (89)
            down − P ≤ charge_power                           (90)
            E − drawn ≥ min_level · energy                    (93)
            E + added ≤ max_level · energy                    (94)
            up · down = 0                                     (95), if neutral_reserve
            Σ up = ηc · ηd · Σ down                           (96), if neutral_reserve
            E + expected_call · g·Δt · ηc keeps to (59)       (X2), loosely
            Σ d · Δt + called ≤ cycles_per_day · usable       (X3)

        (X2) `do_without_call` has the exact rows, which imply these. Without these, a rounded
             solution, such as that of `mevpp-italy`, lands elsewhere within its gap.
        (X3) Calls wear the battery too, so the MWh `called` up count towards (61).
        """
        parts: _Parts = operation.parts
        scope.at_most("power", operation.power + room.up, self.power)  # (89)
        scope.at_most("charge_power", room.down - operation.power, self.intake)  # (90)
        if self.neutral_reserve and room.is_offer:
            span = self.power + self.intake
            scope.exclusive(room.up, span, room.down, span)  # (95)
            returned = self.round_trip * total(room.down)
            scope.equal("neutral_reserve", total(room.up), returned)  # (96)
        drawn, added = self.swing(scope, room)  # (91), (92)
        level = parts.stock.limited_level
        self.bound_level(scope, level - drawn, level + added)  # (93), (94)
        if operation.expected_call is not None:
            hours = self.decay(scope.hours).of_flow * scope.hours
            uncalled = level + operation.expected_call * hours * self.charge_efficiency
            self.bound_level(scope, uncalled, uncalled)  # (X2)
        if self.cycles_per_day is not None:
            discharged = total(operation.tracks["discharge"]) * scope.hours
            # With a standing loss `drawn` fades, but the wear of a call does not.
            if self.standing_loss:
                called = scope.hours * room.accumulated(scope, room.up)
            else:
                called = drawn * self.discharge_efficiency
            when_called = discharged + called
            scope.at_most("cycles_per_day", when_called, self.cycles_per_day * self.usable)  # (X3)
        if (ramp := parts.ramp) is not None:
            ramp.limit_calls(scope, operation.power, room)
            stored = level[-1] - self.min_level * self.energy
            ramp.leave_time_to_stop(
                scope,
                room.around(operation.power),
                stored=stored - drawn[-1],
                space=self.usable - stored - added[-1],
            )

    def do_without_call(self, scope: Scope, operation: Operation) -> None:
        """The schedule must also be possible if the usual call of that very period stays away.

            idle = E − g·(ηc·c − d/ηd) · Δt       the level without that period's flows

            idle − g·P·Δt / ηd ≥ min_level · energy       (X2)
            idle − g·P·Δt · ηc ≤ max_level · energy       (X2)

        The first row is exact while P discharges and the second while it charges, which is when
        each can bind.
        """
        stock = operation.parts.stock
        hours = self.decay(scope.hours).of_flow * scope.hours
        stored = self.charge_efficiency * stock.charge - stock.discharge / self.discharge_efficiency
        idle = stock.limited_level - hours * stored
        if_discharging = idle - hours * operation.power / self.discharge_efficiency
        if_charging = idle - hours * operation.power * self.charge_efficiency
        self.bound_level(scope, lowest=if_discharging, highest=if_charging)  # (X2)

    def _target(self, inputs: Inputs) -> float:
        return self._no_target if self._values_level(inputs) else super()._target(inputs)

    def _values_level(self, inputs: Inputs) -> bool:
        """Whether tomorrow's prices, and no target, say where it ends the day."""
        if inputs.tomorrow is None or self.refills or self._starts_anywhere(inputs):
            return False
        return self.refills is False or inputs.tomorrow.is_simulated

    def _closing(self, scope: Scope, level: Scalar) -> Scalar:
        """The worth of the level at midnight, less that of the level at the start.

            E(last) = min_level · energy + Σ filled(k),   0 ≤ filled(k) ≤ width(k)       (X4)

        (X4) In a run of several days, tomorrow's prices take the place of (60). The worth is
             concave in the level, so its pieces k fill in order without binaries.
        """
        if self.refills or self.carrier != "electricity" or not self.usable:
            return 0.0
        widths = np.diff(self._edges)
        filled = scope.var("closing level", size=len(widths))
        scope.at_most("closing level", filled, widths)  # (X4)
        scope.equal("closing level", level, self._lowest + total(filled))  # (X4)

        def at_edges(inputs: Inputs) -> Array:
            is_delivery = StoreState.of(inputs).planned_level is not None
            return np.zeros_like(self._edges) if is_delivery else self._worth(inputs, self._edges)

        def at_start(inputs: Inputs) -> float:
            start = self._start_level(inputs) - self._lowest
            return float(np.interp(start, self._edges, at_edges(inputs)))

        def per_mwh(inputs: Inputs) -> Array:
            return np.diff(at_edges(inputs)) / np.diff(self._edges)

        gained = total(scope.given(per_mwh, len(widths)) * filled) - scope.number(at_start)
        return gained - self._behind_plan(scope, level)

    @property
    def _lowest(self) -> float:
        return self.min_level * self.energy

    @property
    def _edges(self) -> Array:
        """Of the pieces of (X4), in MWh above the lowest level."""
        target = self.initial_level * self.energy - self._lowest
        below = target * (1 - _SPACING[:0:-1]) if self.initial_level > self.min_level else []
        has_room = self.initial_level < self.max_level
        above = target + (self.usable - target) * _SPACING[1:] if has_room else []
        return np.array([*below, target, *above])

    def _behind_plan(self, scope: Scope, level: Scalar) -> Scalar:
        """What it costs a delivery to end the day below the plan's level.

            E(last) ≥ planned level − lacking       (X5)

        (X5) In delivery only a lack counts, or all stores would fill up through imbalance.
        """
        (lacking,) = scope.var("behind the plan", size=1)

        def planned(inputs: Inputs) -> float:
            """MWh above the lowest level."""
            planned_level = StoreState.of(inputs).planned_level
            return 0.0 if planned_level is None else max(planned_level - self._lowest, 0)

        def per_mwh(inputs: Inputs) -> float:
            empty, as_planned = self._worth(inputs, np.array([0, planned(inputs)]))
            return max(as_planned - empty, 0) / (planned(inputs) or 1)

        planned_level = self._lowest + scope.number(planned)
        scope.at_most("planned level", planned_level - lacking, level)  # (X5)
        return scope.number(per_mwh) * lacking

    def _worth(self, inputs: Inputs, levels: Array) -> Array:
        """Of these MWh above its lowest level."""
        if inputs.tomorrow is None or not self._values_level(inputs):
            return np.zeros_like(levels)
        if self.closing_value is not None:
            return self.closing_value * levels
        cycle = self._cycle(inputs.day.hours)
        # If all stores end the day fuller, tomorrow's prices are lower.
        crowding = inputs.tomorrow.slope * (levels - cycle.target) ** 2 / (2 * _HOURS_TO_EVEN_OUT)
        return worth_of_level(cycle, inputs.tomorrow.price, levels) - crowding

    def _cycle(self, hours: float) -> Cycle:
        return Cycle(
            usable=self.usable,
            target=(self.initial_level - self.min_level) * self.energy,
            most_in=self.intake * hours * self.charge_efficiency,
            most_out=self.power * hours / self.discharge_efficiency,
            charge_efficiency=self.charge_efficiency,
            discharge_efficiency=self.discharge_efficiency,
            wear=self.cost,
            decay=self.decay(hours),
            lowest=self._lowest,
        )

    def initial_state(self, inputs: Inputs) -> State:
        return self.first_level

    def next_state(self, tracks: Mapping[str, Array], inputs: Inputs) -> State:
        power = {} if self.ramp is None else {"power": tracks["power"][-1]}
        return {"level": tracks["level"][-1], **power}


class HeatStore(Battery):
    """Heat storage."""

    main: ClassVar[Carrier] = "heat"

    type: str = "heat-store"


class _Tank(Battery):
    """Only a battery's level has a worth tomorrow."""

    @field_validator("closing_value")
    @classmethod
    def _is_left_out(cls, value: float | None) -> None:
        if value is not None:
            raise ValueError("applies to batteries only. Drop it; this store `refills` instead.")


class ColdStore(_Tank):
    """Storage of cooling, such as chilled water or ice."""

    main: ClassVar[Carrier] = "cooling"

    type: str = "cold-store"


class HydrogenStore(_Tank):
    """Hydrogen storage, in MWh and MW of the lower heating value."""

    main: ClassVar[Carrier] = "hydrogen"

    type: str = "hydrogen-store"
    charge_efficiency: Efficiency = Field(default=1, description="Stored per unit taken in")
    discharge_efficiency: Efficiency = Field(default=1, description="Given out per unit drawn")
