"""Parked vehicles as one battery (Pourghaderi et al. 2023, eqs. 13-17 and 53-58)."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from ...core.arrays import Array
from ...core.optimisation.model import Scope, total, vector
from ...core.spec import NonNegative, Positive, Share, Source
from ...core.time import Day
from .base import MAX_SHARE, Exposure, Headroom, Inputs, Operation, State
from .customer import Customer
from .storage import Losses


def _as_shares(weights: tuple[float, ...]) -> tuple[float, ...]:
    if not any(weights):
        raise ValueError("is all zero. Give each hour's part of the day's trips.")
    return weights


Hourly = Annotated[
    tuple[NonNegative, ...], Field(min_length=24, max_length=24), AfterValidator(_as_shares)
]


class EvFleet(Losses, Customer):
    """Electric vehicles that leave and come back once a day."""

    type: str = "ev-fleet"
    vehicles: Positive = Field(description="How many")
    battery: Positive = Field(default=0.04, description="Per vehicle, MWh")
    charger: Positive = Field(default=0.0037, description="Per vehicle, MW")
    discharges: bool = Field(default=True, description="Whether vehicles may feed back")
    arrivals: Hourly = Field(description="Relative number that arrive in each local hour")
    departures: Hourly = Field(description="Relative number that leave in each local hour")
    arrival_level: Source = Field(default=0.5, description="Charge on arrival, share of battery")
    departure_level: Source = Field(default=0.8, description="Charge wanted on leaving, likewise")
    availability: Source = Field(default=1.0, description="Factor on the vehicles that respond")
    min_level: Share = Field(
        default=0.2, description="Lowest charge while parked, share of battery"
    )
    initial_level: Share = Field(
        default=0.65, description="At the start, and aimed at each midnight, share of battery"
    )

    @property
    def power_range(self) -> tuple[float, float]:
        most = MAX_SHARE * self.vehicles * self.charger
        return -most, most * self.discharges

    @property
    def rating(self) -> float:
        return self.vehicles * self.charger

    @property
    def sources(self) -> dict[float | str, int]:
        harmful = {self.availability: -1, self.arrival_level: -1, self.departure_level: +1}
        return super().sources | harmful

    @property
    def shares(self) -> dict[str, float | str]:
        return {k: getattr(self, k) for k in ("arrival_level", "departure_level", "availability")}

    @property
    def exposures(self) -> list[Exposure]:
        return [Exposure("ev", source, (+1, -1)) for source in self.shares.values()]

    def uncontrolled(self, inputs: Inputs) -> Array:
        """The day's driving, charged evenly over the time parked."""
        parked = self._parked(inputs.day)
        used = -self._inflow(inputs).sum() / self.charge_efficiency
        return -np.minimum(used * parked / parked.sum() / inputs.day.hours, self._power(inputs))

    def reach(self, inputs: Inputs) -> tuple[Array, Array]:
        return -self._power(inputs), self._power(inputs) * self.discharges

    def operate(self, scope: Scope, commitment: Any) -> Operation:
        low, high = self.power_range
        unserved, spared = scope.var("unserved"), scope.var("spared")
        inflow, power = scope.given(self._inflow), scope.given(self._power)
        initial = scope.number(lambda x: x.state.get("level", self._target(x)))
        moved = inflow + scope.hours * (unserved - spared)
        stock = self.stock(scope, -low, high, initial, moved)
        size = scope.given(lambda x: self._parked(x.day) * self.vehicles * self.battery)
        scope.at_most("charger", stock.charge + stock.discharge, power)
        scope.at_most("min_level", self.min_level * size, stock.level)
        scope.at_most("battery", stock.level, size)
        off, miss = scope.var("off target", size=1)[0], stock.level[-1] - scope.number(self._target)
        scope.at_most("level at midnight", vector([miss, -miss]), off)
        # Only what stays in the battery is billed, so cycling is the VPP's loss and not its sale.
        billed = stock.charge - stock.discharge / (
            self.charge_efficiency * self.discharge_efficiency
        )
        planned = inflow, size, scope.given(self._available)
        return Operation(
            stock.discharge - stock.charge,
            self.sales(scope, billed),
            unserved,
            tracks={"level": stock.level},
            parts=planned,
            breach=scope.hours * total(spared),  # Vehicles leave fuller than asked.
            off_target=off,
            billed=billed,
            carried=[stock.carry],
        )

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        inflow, size, available = operation.parts
        power = scope.given(self._power)
        scope.at_most("discharge", operation.power + room.up, power * int(self.discharges))
        scope.at_most("charger", room.down - operation.power, power)
        level = operation.tracks["level"] + scope.given(self._inflow) - inflow
        size = size + size * (scope.given(self._available) - available)
        drawn, added = self.swing(scope, room)
        scope.at_most("min_level", self.min_level * size, level - drawn)
        scope.at_most("battery", level + added, size)

    def initial_state(self, inputs: Inputs) -> State:
        return {"level": self._target(inputs)}

    def next_state(self, tracks: Mapping[str, Array], inputs: Inputs) -> State:
        return {"level": tracks["level"][-1]}

    def _trips(self, day: Day) -> tuple[Array, Array]:
        """The shares of the fleet that arrive and leave in each period."""
        hour = day.clock.astype(int)
        arrive, leave = (np.array(weights)[hour] for weights in (self.arrivals, self.departures))
        return arrive / max(arrive.sum(), 1e-12), leave / max(leave.sum(), 1e-12)

    def _parked(self, day: Day) -> Array:
        """At the end of each period. Everybody is back at the fullest time of day."""
        present = np.subtract(*self._trips(day)).cumsum()
        return (present - present.max() + 1).round(12).clip(0)

    def _inflow(self, inputs: Inputs) -> Array:
        """MWh that vehicles bring, less what they take away."""
        arrive, leave = self._trips(inputs.day)
        brought = arrive * inputs.value(self.arrival_level).clip(0, 1)
        taken = leave * inputs.value(self.departure_level).clip(0, 1)
        return self.vehicles * self.battery * (brought - taken)

    def _available(self, inputs: Inputs) -> Array:
        return inputs.value(self.availability).clip(0, MAX_SHARE)

    def _power(self, inputs: Inputs) -> Array:
        return self.rating * self._parked(inputs.day) * self._available(inputs)

    def _target(self, inputs: Inputs) -> float:
        return self.initial_level * self.vehicles * self.battery * self._parked(inputs.day)[-1]
