"""Parked vehicles as one battery (Pourghaderi et al. 2023, eqs. 13-17 and 53-58)."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import AfterValidator, Field

from ...core.arrays import Array
from ...core.optimisation.model import Scope, Vector, total, vector
from ...core.spec import NonNegative, Positive, Share, Source
from ...core.time import Day
from .base import MAX_SHARE, Exposure, Inputs, Operation, Reach, State
from .customer import Customer
from .headroom import Headroom
from .stock import Losses, StoreState


def _as_shares(weights: tuple[float, ...]) -> tuple[float, ...]:
    if not any(weights):
        raise ValueError("is all zero. Give each hour's part of the day's trips.")
    return weights


Hourly = Annotated[
    tuple[NonNegative, ...], Field(min_length=24, max_length=24), AfterValidator(_as_shares)
]


class _Trips(NamedTuple):
    """The shares of the fleet that arrive and leave in each period."""

    arrive: Array
    leave: Array


class _Withheld(NamedTuple):
    """MWh at each end of the parked batteries that the VPP may not use."""

    bottom: Vector
    top: Vector


class _Parts(NamedTuple):
    """The data that the schedule was made for."""

    inflow: Vector
    size: Vector
    availability: Vector
    withheld: _Withheld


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
    availability: Source = Field(
        default=1.0, description="Share of the parked vehicles that lend charger and battery"
    )
    min_level: Share = Field(
        default=0.2, description="Lowest charge while parked, share of battery"
    )
    initial_level: Share = Field(
        default=0.65, description="At the start, and aimed at each midnight, share of battery"
    )

    @property
    def power_range(self) -> tuple[float, float]:
        most = MAX_SHARE * self.vehicles * self.charger
        return -most, most if self.discharges else 0.0

    @property
    def rating(self) -> float:
        return self.vehicles * self.charger

    @property
    def sources(self) -> dict[float | str, int]:
        harmful = {self.availability: -1, self.arrival_level: -1, self.departure_level: +1}
        return super().sources | harmful

    @property
    def shares(self) -> dict[str, float | str]:
        return {
            "arrival_level": self.arrival_level,
            "departure_level": self.departure_level,
            "availability": self.availability,
        }

    @property
    def exposures(self) -> list[Exposure]:
        return [Exposure("ev", source, signs=(+1, -1)) for source in self.shares.values()]

    def uncontrolled(self, inputs: Inputs) -> Array:
        """The day's driving and standing loss, charged evenly over the time parked."""
        parked = self._parked(inputs.day)
        usual_level = self.initial_level * self._size(inputs)
        lost = (1 - self.decay(inputs.day.hours).of_level) * usual_level.sum()
        used = (lost - self._inflow(inputs).sum()) / self.charge_efficiency
        return -np.minimum(used * parked / parked.sum() / inputs.day.hours, self._chargers(inputs))

    def reach(self, inputs: Inputs) -> Reach:
        chargers = self._chargers(inputs)
        return Reach(-chargers, chargers if self.discharges else np.zeros_like(chargers))

    def operate(self, scope: Scope, commitment: None) -> Operation:
        """Pourghaderi et al. 2023, eqs. 13-17. `Losses.stock` adds (13) and (16).

            c, d     charge, discharge   MW    power = d − c; d = 0 unless it `discharges`
            S        level               MWh   in the parked vehicles
            I        inflow              MWh   brought by arrivals, less taken by departures
            C        chargers            MW    of the parked vehicles that respond
            B        size                MWh   of the parked vehicles' batteries
            ηc, ηd   charge_efficiency, discharge_efficiency; both 1 in the paper
            k, g     what the standing_loss leaves, as in `Decay`; both 1 in the paper

            c · d = 0                                                       (13)
            c + d ≤ C                                                       (14), (15)
            S(t) = k·S(t−1) + g·((ηc·c − d/ηd + unserved − spared)·Δt + I)  (16), (X1)
            min_level · B + bottom ≤ S ≤ B − top                            (17), (X3)
            |S(last) − initial_level · B(last)| ≤ off_target                (X2)

        (X1) Where there is no other way, vehicles leave emptier than asked (`unserved`, MW) or
             fuller (`spared`, MW, a `breach`).
        (X2) The paper's day ends where it began. Here it may miss that level if it must.
        (X3) Vehicles that do not respond are charged for their trips, but lend no battery. They
             stay from `low` to `high`, the extremes of the day's arrival, departure and initial
             levels. With n = max(0, 1 − availability):

            bottom = n · B · max(0, low − min_level),   top = n · B · (1 − high)
        """
        lowest, highest = self.power_range
        unserved = scope.var("unserved")
        spared = scope.var("spared")
        inflow = scope.given(self._inflow)
        chargers = scope.given(self._chargers)
        initial = scope.number(self._start_level)
        stock = self.stock(  # (13), (16)
            scope,
            charge_max=-lowest,
            discharge_max=highest,
            initial=initial,
            inflow=inflow + scope.hours * (unserved - spared),
        )
        size = scope.given(self._size)
        scope.at_most("charger", stock.charge + stock.discharge, chargers)  # (14), (15)
        withheld = _Withheld(scope.given(self._withheld_bottom), scope.given(self._withheld_top))
        scope.at_most("min_level", self.min_level * size + withheld.bottom, stock.level)  # (17)
        scope.at_most("battery", stock.level, size - withheld.top)  # (17)

        (off_target,) = scope.var("off target", size=1)
        surplus = stock.level[-1] - scope.number(self._target)
        scope.at_most("level at midnight", vector([surplus, -surplus]), off_target)  # (X2)

        # Only what stays in the battery is billed, so cycling is the VPP's loss and not its sale.
        billed = stock.charge - stock.discharge / self.round_trip
        parts = _Parts(inflow, size, availability=scope.given(self._available), withheld=withheld)
        return Operation(
            power=stock.discharge - stock.charge,
            cash=self.sales(scope, billed),
            unserved=unserved,
            tracks={"level": stock.level},
            parts=parts,
            breach=scope.hours * total(spared),
            off_target=off_target,
            billed=billed,
            carried=[stock.carry],
        )

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        """Pourghaderi et al. 2023, eqs. 53-58. A prime marks what comes, rather than was planned.

            S'             level   MWh   S + g·(I' − I)
            B'             size    MWh   B · (1 + availability' − availability)
            drawn, added           MWh   the most that calls move the level by: `Losses.swing`

            power + up ≤ C', or 0 unless it `discharges`      (53)
            down − power ≤ C'                                 (54)
            S' − drawn ≥ min_level · B' + bottom              (55), (57)
            S' + added ≤ B' − top                             (56), (58)

        The paper's call lasts one period; here `room.sustain` says how long.
        """
        scheduled: _Parts = operation.parts
        chargers = scope.given(self._chargers)
        most_fed_back = chargers if self.discharges else 0
        scope.at_most("discharge", operation.power + room.up, most_fed_back)  # (53)
        scope.at_most("charger", room.down - operation.power, chargers)  # (54)

        more_inflow = scope.given(self._inflow) - scheduled.inflow
        level = operation.tracks["level"] + self.decay(scope.hours).of_flow * more_inflow
        more_available = scope.given(self._available) - scheduled.availability
        size = scheduled.size + scheduled.size * more_available
        drawn, added = self.swing(scope, room)
        bottom, top = scheduled.withheld
        scope.at_most("min_level", self.min_level * size + bottom, level - drawn)  # (55), (57)
        scope.at_most("battery", level + added, size - top)  # (56), (58)

    def initial_state(self, inputs: Inputs) -> State:
        return {"level": self._target(inputs)}

    def next_state(self, tracks: Mapping[str, Array], inputs: Inputs) -> State:
        return {"level": tracks["level"][-1]}

    def _trips(self, day: Day) -> _Trips:
        hour = day.clock.astype(int)
        arrive = np.array(self.arrivals)[hour]
        leave = np.array(self.departures)[hour]
        return _Trips(arrive / max(arrive.sum(), 1e-12), leave / max(leave.sum(), 1e-12))

    def _parked(self, day: Day) -> Array:
        """The share parked at the end of each period. All are back at the fullest time of day."""
        trips = self._trips(day)
        present = (trips.arrive - trips.leave).cumsum()
        return (present - present.max() + 1).round(12).clip(0)

    def _inflow(self, inputs: Inputs) -> Array:
        """MWh that vehicles bring, less what they take away."""
        arrive, leave = self._trips(inputs.day)
        brought = arrive * inputs.value(self.arrival_level).clip(0, 1)
        taken = leave * inputs.value(self.departure_level).clip(0, 1)
        return self.vehicles * self.battery * (brought - taken)

    def _available(self, inputs: Inputs) -> Array:
        return inputs.value(self.availability).clip(0, MAX_SHARE)

    def _size(self, inputs: Inputs) -> Array:
        """MWh that the parked vehicles can hold."""
        return self._parked(inputs.day) * self.vehicles * self.battery

    def _withheld_bottom(self, inputs: Inputs) -> Array:
        return self._idle_size(inputs) * max(self._usual_levels(inputs).min() - self.min_level, 0)

    def _withheld_top(self, inputs: Inputs) -> Array:
        return self._idle_size(inputs) * (1 - self._usual_levels(inputs).max())

    def _idle_size(self, inputs: Inputs) -> Array:
        """MWh that the parked vehicles can hold which do not respond."""
        return self._size(inputs) * (1 - self._available(inputs)).clip(0)

    def _usual_levels(self, inputs: Inputs) -> Array:
        """The shares of its battery that a vehicle holds if it is only charged for its trips."""
        levels = inputs.value(self.arrival_level), inputs.value(self.departure_level)
        return np.append(levels, self.initial_level).clip(0, 1)

    def _start_level(self, inputs: Inputs) -> float:
        return StoreState.of(inputs).level_or(self._target(inputs))

    def _chargers(self, inputs: Inputs) -> Array:
        """MW of the parked vehicles that respond."""
        return self.rating * self._parked(inputs.day) * self._available(inputs)

    def _target(self, inputs: Inputs) -> float:
        return self.initial_level * self.vehicles * self.battery * self._parked(inputs.day)[-1]
