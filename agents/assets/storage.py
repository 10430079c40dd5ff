"""One model for everything that stores energy (Wang et al. 2023, eqs. 56-61 and 89-94)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ...core.arrays import Array
from ...core.optimisation.model import Carry, Scope, Vector, previous, total, vector
from ...core.spec import Efficiency, NonNegative, Positive, Share, Spec, mistakes
from .base import OPERATING_COST, Asset, Carrier, Headroom, Inputs, Operation, State
from .store_ramp import StoreRamp
from .tomorrow import Cycle, worth_of_level

PLANNED_LEVEL = "planned level"
"""In a battery's state at delivery: the MWh at which its latest plan ends the day."""
_HOURS_TO_EVEN_OUT = 12
"""Over which stores are taken to buy or sell what they hold beyond their usual level."""
_PIECES = 5
"""Points at which a level's worth is taken, on each side of `initial_level`."""


@dataclass(frozen=True)
class Stock:
    charge: Vector
    discharge: Vector
    level: Vector
    """MWh at the end of each period."""
    charging: Vector
    """1 while the store may charge, 0 while it may discharge."""
    carry: Carry


class Losses(Spec):
    charge_efficiency: Efficiency = Field(default=0.95, description="Stored per unit taken in")
    discharge_efficiency: Efficiency = Field(default=0.95, description="Given out per unit drawn")

    def stock(
        self, scope: Scope, charge_max: float, discharge_max: float, initial: Any, inflow: Any = 0
    ) -> Stock:
        """Add a store's flows and its energy balance. The caller bounds the level."""
        charge, discharge = scope.var("charge"), scope.var("discharge")
        charging = scope.exclusive(charge, charge_max, discharge, discharge_max)
        level = scope.var("level", None)
        stored = self.charge_efficiency * charge - discharge / self.discharge_efficiency
        scope.equal("level", level, previous(level, initial) + stored * scope.hours + inflow)
        return Stock(charge, discharge, level, charging, Carry.one(initial, level[-1]))

    def swing(self, scope: Scope, room: Headroom) -> tuple[Vector, Vector]:
        """The most by which calls can lower and raise the level, MWh."""
        # A down call may be met by discharging less, which saves more than charging would store.
        per_mw = scope.hours / self.discharge_efficiency
        drawn, added = (room.accumulated(scope, flow) for flow in (room.up, room.down))
        return per_mw * drawn, per_mw * added


class Store(Losses):
    energy: Positive = Field(description="Size, MWh")
    power: Positive = Field(description="Fastest discharge, MW")
    charge_power: Positive | None = Field(
        default=None, description="Fastest charge, MW; by default power"
    )
    min_level: Share = Field(default=0, description="Lowest level, as a share of energy")
    max_level: Share = Field(default=1, description="Highest level, as a share of energy")
    initial_level: Share = Field(
        default=0.5,
        description="Level at the start, and aimed at if it `refills`, as a share of energy",
    )
    refills: bool | None = Field(
        default=None,
        description="Whether it aims at initial_level each midnight. By default it does, but a "
        "battery only on the run's last day",
    )
    free_initial_level: bool = Field(
        default=False, description="On the first day, start at any level and end at the same"
    )

    @model_validator(mode="after")
    def _starts_within_limits(self) -> Self:
        if not self.min_level <= self.initial_level <= self.max_level:
            span = f"{self.min_level:g} to {self.max_level:g}"
            raise mistakes(
                [(("initial_level",), f"should lie from min_level to max_level, {span}.")]
            )
        return self

    @property
    def intake(self) -> float:
        return self.charge_power or self.power

    @property
    def usable(self) -> float:
        return (self.max_level - self.min_level) * self.energy

    @property
    def first_level(self) -> State:
        return {} if self.free_initial_level else {"level": self.initial_level * self.energy}

    def daily_stock(self, scope: Scope) -> tuple[Stock, Any]:
        """The store from yesterday's level, and the MWh by which it ends the day below target."""
        target = scope.number(self._target)
        initial = scope.number(lambda x: x.state.get("level", self.initial_level * self.energy))
        free, shift = 0, 0
        if self.free_initial_level:
            free = scope.number(lambda x: self.energy * ("level" not in x.state))
            shift = scope.var("shift", None, size=1)[0]
            scope.at_most("initial level", vector([shift, -shift]), free)
        at_start = vector([shift, *[0] * (scope.periods - 1)])
        stock = self.stock(scope, self.intake, self.power, initial, at_start)
        if self.free_initial_level:
            change = stock.level[-1] - initial - shift
            scope.at_most("same level at both ends", vector([change, -change]), self.energy - free)
        self.bound_level(scope, stock.level, stock.level)
        missing = scope.var("missing", size=1)[0]
        scope.at_most("level at midnight", target + shift - missing, stock.level[-1])
        return stock, missing

    def _target(self, inputs: Inputs) -> float:
        """The least MWh that it aims at for midnight."""
        return -self.energy if self.refills is False else self.initial_level * self.energy

    def bound_level(self, scope: Scope, lowest: Vector, highest: Vector) -> None:
        scope.at_most("min_level", self.min_level * self.energy, lowest)
        scope.at_most("max_level", highest, self.max_level * self.energy)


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
        round_trip = self.charge_efficiency * self.discharge_efficiency
        return 2 * self.cost + sign * energy_value * round_trip**-sign

    def operate(self, scope: Scope, commitment: Any) -> Operation:
        called = scope.var("expected call", None)
        stock, unfilled = self.daily_stock(scope)
        if self.cycles_per_day is not None:
            discharged = total(stock.discharge) * scope.hours
            scope.at_most("cycles_per_day", discharged, self.cycles_per_day * self.usable)
        wear = self.cost * scope.hours * (stock.charge + stock.discharge)
        tracks = {"level": stock.level, "charge": stock.charge, "discharge": stock.discharge}
        power = stock.discharge - stock.charge - called
        operation = Operation(
            power,
            {OPERATING_COST: -wear},
            tracks=tracks,
            expected_call=called,
            off_target=unfilled,
            carried=[stock.carry],
            closing=self._closing(scope, stock.level[-1]),
        )
        if self.ramp is not None and self.ramp * scope.hours < self.power + self.intake:
            operation.parts = ramp = StoreRamp(scope, self._cycle(scope.hours), self.ramp)
            ramp.keep(scope, (power, power), (power, power))
            usable = stock.level[-1] - self.min_level * self.energy
            ramp.leave_time_to_stop(scope, (power, power), usable, self.usable - usable)
            operation.carried = [stock.carry, Carry.one(ramp.before, power[-1])]
            operation.tracks["tripped"] = ramp.jump
            operation.breach = scope.hours * total(ramp.jump)
        return operation

    def _target(self, inputs: Inputs) -> float:
        return -self.energy if self._values_level(inputs) else super()._target(inputs)

    def _starts_anywhere(self, inputs: Inputs) -> bool:
        return self.free_initial_level and "level" not in inputs.state

    def _values_level(self, inputs: Inputs) -> bool:
        """Whether tomorrow's prices, and no target, say where it ends the day."""
        if inputs.tomorrow is None or self.refills or self._starts_anywhere(inputs):
            return False
        return self.refills is False or inputs.tomorrow.is_simulated

    def _closing(self, scope: Scope, level: Any) -> Any:
        """The worth of the level at midnight, less that of the level at the start."""
        if self.refills or self.carrier != "electricity" or not self.usable:
            return 0.0
        lowest = self.min_level * self.energy
        target = self.initial_level * self.energy - lowest
        spacing = np.linspace(0, 1, _PIECES) ** 2
        edges = np.unique([target * (1 - spacing), target + (self.usable - target) * spacing])
        widths = np.diff(edges)
        filled = scope.var("closing level", size=len(widths))
        scope.at_most("closing level", filled, widths)
        scope.equal("closing level", level, lowest + total(filled))

        def planning(inputs: Inputs) -> Array:
            return self._worth(inputs, edges) * (PLANNED_LEVEL not in inputs.state)

        def at_start(inputs: Inputs) -> float:
            start = inputs.state.get("level", lowest + target) - lowest
            return float(np.interp(start, edges, planning(inputs)))

        per_mwh = scope.given(lambda x: np.diff(planning(x)) / widths, len(widths))
        return total(per_mwh * filled) - scope.number(at_start) - self._behind_plan(scope, level)

    def _behind_plan(self, scope: Scope, level: Any) -> Any:
        """In delivery only a lack counts, or all stores would fill up through imbalance."""
        lowest, lacking = self.min_level * self.energy, scope.var("behind the plan", size=1)[0]

        def planned(inputs: Inputs) -> float:
            return max(inputs.state.get(PLANNED_LEVEL, lowest) - lowest, 0)

        def per_mwh(inputs: Inputs) -> float:
            empty, as_planned = self._worth(inputs, np.array([0, planned(inputs)]))
            return max(as_planned - empty, 0) / (planned(inputs) or 1)

        scope.at_most("planned level", lowest + scope.number(planned) - lacking, level)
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
        )

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        scope.at_most("power", operation.power + room.up, self.power)
        scope.at_most("charge_power", room.down - operation.power, self.intake)
        if self.neutral_reserve and room.is_offer:
            span = self.power + self.intake
            scope.exclusive(room.up, span, room.down, span)
            round_trip = self.charge_efficiency * self.discharge_efficiency
            scope.equal("neutral_reserve", total(room.up), round_trip * total(room.down))
        drawn, added = self.swing(scope, room)
        level = operation.tracks["level"]
        self.bound_level(scope, level - drawn, level + added)
        if operation.expected_call is not None:
            # The schedule must also be possible if the usual call of that very period stays away.
            uncalled = level + operation.expected_call * scope.hours * self.charge_efficiency
            self.bound_level(scope, uncalled, uncalled)
        if self.cycles_per_day is not None:
            discharged = total(operation.tracks["discharge"]) * scope.hours
            when_called = discharged + drawn * self.discharge_efficiency
            scope.at_most("cycles_per_day", when_called, self.cycles_per_day * self.usable)
        if isinstance(ramp := operation.parts, StoreRamp):
            ramp.limit(scope, operation.power, room)
            called = operation.power - room.down, operation.power + room.up
            usable = level[-1] - self.min_level * self.energy
            left, free = usable - drawn[-1], self.usable - usable - added[-1]
            ramp.leave_time_to_stop(scope, called, left, free)

    def initial_state(self, inputs: Inputs) -> State:
        return self.first_level

    def next_state(self, tracks: Mapping[str, Array], inputs: Inputs) -> State:
        power = {} if self.ramp is None else {"power": tracks["power"][-1]}
        return {"level": tracks["level"][-1], **power}


class HeatStore(Battery):
    """Heat storage."""

    main: ClassVar[Carrier] = "heat"

    type: str = "heat-store"
