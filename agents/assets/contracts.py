"""Demand response contracts: events of limited length and number that reduce customers' load."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from ...core.arrays import Array
from ...core.optimisation.model import Carry, Scope, Vector, total, vector
from ...core.spec import NonNegative, NonNegativeSource, Positive, mistakes
from ...core.time import Day
from .base import CUSTOMER_FEE, INITIATION_FEE, OPERATING_COST, START_COST, Inputs, Operation, State
from .commitment import Committed, Switching, recent
from .generator import Generator
from .storage import Store

_WHOLE_DAY = (0.0, 24.0)


def _within_a_day(window: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= window[0] < window[1] <= 24:
        raise ValueError("should be [from, to] in local hours, rising, within 0 to 24.")
    return window


Window = Annotated[tuple[float, float], AfterValidator(_within_a_day)]


def _inside(window: tuple[float, float], day: Day) -> Array:
    return (day.clock >= window[0]) & (day.clock + day.hours <= window[1])


class Contract(Committed):
    """The rules on events, which are runs of periods in which the contract is on."""

    start_cost: NonNegative = Field(default=0, description="Paid to the customers for each event")
    min_up_hours: NonNegative = Field(default=0, description="Shortest event, hours")
    max_up_hours: Positive | None = Field(default=None, description="Longest event, hours")
    max_starts: int | None = Field(default=None, ge=0, description="Most events begun in a day")
    window: Window = Field(default=_WHOLE_DAY, description="Local hours for events: from, to")

    @model_validator(mode="after")
    def _allows_an_event(self) -> Self:
        limits = {"max_up_hours": self.max_up_hours, "window": self.window[1] - self.window[0]}
        for key, hours in limits.items():
            if hours is not None and hours < self.min_up_hours:
                text = f"is longer than {key} allows ({hours:g} hours). Lower it."
                raise mistakes([(("min_up_hours",), text)])
        return self

    def commit(self, scope: Scope) -> Switching:
        events = self.switching(scope)
        # An event need not be begun, so only one from yesterday may have to be broken off.
        unfinished = scope.given(lambda x: self._held(x, self.min_up_hours, 1, x.day.periods))
        scope.at_most("min_up_hours", events.trip, unfinished)
        if self.window != _WHOLE_DAY:
            scope.at_most("window", events.on, scope.given(lambda x: _inside(self.window, x.day)))
            late = math.ceil(self.min_up_hours / scope.hours) - 1
            scope.at_most("window", total(events.start[::-1][: max(late, 0)]), 0)
        if self.max_starts is not None:
            scope.at_most("max_starts", total(events.start), self.max_starts)
        if self.max_up_hours is not None:
            length = math.floor(self.max_up_hours / scope.hours + 1e-9)
            may_go_on = scope.given(partial(self._may_go_on, length), length)
            begun, carry = recent(events.start, may_go_on)
            scope.at_most("max_up_hours", events.on, begun)
            events.carried.append(carry)
        return events

    def open_for_event(self, day: Day, price: Array, has_event: bool) -> Array:
        """The periods of which any may be added to a plan. Under limits, they are one event."""
        inside = _inside(self.window, day)
        if self.max_starts is None and self.max_up_hours is None:
            return inside
        if has_event or self.max_starts == 0:
            return np.zeros(day.periods, bool)
        length = min(math.floor((self.max_up_hours or 25) / day.hours + 1e-9), int(inside.sum()))
        period = np.arange(day.periods)
        events = [(first <= period) & (period < first + length) for first in period]
        possible = [event for event in events if (event & inside).sum() == length]
        return max(possible, key=lambda event: price @ event, default=period < 0)

    def _may_go_on(self, periods: int, inputs: Inputs) -> Array:
        """Whether yesterday's last event may last through each of the first `periods`."""
        assert self.max_up_hours is not None
        lasted = inputs.state.get("hours", 0) + inputs.day.hours * np.arange(1, periods + 1)
        return self._was_on(inputs) * (lasted <= self.max_up_hours + 1e-9)


class Reduction(Contract):
    """A contract that is paid by the MWh of load reduced, and offers no reserve."""

    price: NonNegativeSource = Field(description="Paid to the customers per MWh of reduction")

    @property
    def sources(self) -> dict[float | str, int]:
        return {self.price: 0}

    def most_reserve(self, activation_minutes: float) -> list[float]:
        return [0.0, 0.0]

    def _operation(
        self, scope: Scope, events: Switching, reduced: Vector, taken: Any = 0
    ) -> Operation:
        price = scope.given(lambda x: x.value(self.price) * x.day.hours)
        cash = {CUSTOMER_FEE: -price * reduced, INITIATION_FEE: -self.switching_cost(events)}
        operation = Operation(reduced - taken, cash, tracks={"on": events.on})
        operation.carried, operation.closing = events.carried, events.closing
        if self.min_up_hours:
            operation.tracks["tripped"] = tripped = self.power_range[1] * events.trip
            operation.breach = scope.hours * total(tripped)
        return operation


class CurtailmentContract(Reduction):
    """Customers drop a fixed load during each event."""

    type: str = "curtailment-contract"
    quantity: Positive = Field(description="Load dropped during an event, MW")

    @property
    def power_range(self) -> tuple[float, float]:
        return 0.0, self.quantity

    def _margin(self, inputs: Inputs, price: Array) -> Array | None:
        """Only losses count, since the contract's limits may not allow a gain."""
        return (price - inputs.value(self.price)).clip(max=0) * self.quantity

    def operate(self, scope: Scope, commitment: Switching) -> Operation:
        return self._operation(scope, commitment, self.quantity * commitment.on)


class ShiftingContract(Reduction):
    """Customers drop a fixed load during each event, and consume it at another time of that day."""

    type: str = "shifting-contract"
    quantity: Positive = Field(description="Load dropped during an event, MW")
    recovery_window: Window = Field(description="Local hours in which it is consumed: from, to")
    recovery_share: NonNegative = Field(default=1, description="MWh consumed per MWh dropped")
    recovery_power: Positive | None = Field(
        default=None, description="Most extra load, MW; by default quantity"
    )

    @property
    def power_range(self) -> tuple[float, float]:
        return -(self.recovery_power or self.quantity), self.quantity

    def operate(self, scope: Scope, commitment: Switching) -> Operation:
        reduced, recovered = self.quantity * commitment.on, scope.var("recovered")
        most = -self.power_range[0]
        allowed = scope.given(lambda x: _inside(self.recovery_window, x.day))
        scope.at_most("recovery_window", recovered, most * allowed * (1 - commitment.on))
        scope.equal("recovery_share", total(recovered), self.recovery_share * total(reduced))
        operation = self._operation(scope, commitment, reduced, recovered)
        operation.tracks["recovered"] = recovered
        return operation


class StorageContract(Store, Reduction):
    """Customers' storage that discharges during events, and that the VPP recharges between them."""

    type: str = "storage-contract"
    ramp: Positive | None = Field(
        default=None, description="Fastest change of the discharge, MW per hour"
    )
    cycles_per_day: Positive = Field(
        default=1, description="Most times that its usable energy is drawn in a day"
    )

    @property
    def power_range(self) -> tuple[float, float]:
        return -self.intake, self.power

    def operate(self, scope: Scope, commitment: Switching) -> Operation:
        stock, unfilled = self.daily_stock(scope)
        scope.at_most("power", stock.discharge, self.power * commitment.on)
        scope.at_most("charge_power", stock.charge, self.intake * (1 - commitment.on))
        drawn = total(stock.discharge) * scope.hours / self.discharge_efficiency
        scope.at_most("cycles_per_day", drawn, self.cycles_per_day * self.usable)
        before = scope.number(lambda x: x.state.get("discharge", 0))
        if self.ramp is not None and (step := self.ramp * scope.hours) < self.power:
            rises = np.diff(stock.discharge)
            # It may stop at midnight, since it may be empty then.
            scope.at_most("ramp", vector([stock.discharge[0] - before, *rises]), step)
            scope.at_most("ramp", -rises, step)
        operation = self._operation(scope, commitment, stock.discharge, stock.charge)
        operation.off_target = unfilled
        of_discharge = Carry.one(before, stock.discharge[-1])
        operation.carried = [*commitment.carried, stock.carry, of_discharge]
        operation.tracks |= {key: getattr(stock, key) for key in ("level", "charge", "discharge")}
        return operation

    def next_state(self, tracks: Mapping[str, Array], inputs: Inputs) -> State:
        last = {key: tracks[key][-1] for key in ("level", "discharge")}
        return {**super().next_state(tracks, inputs), **last}


class GenerationContract(Contract, Generator):
    """Customers' own generators, with a daily ration of fuel."""

    type: str = "generation-contract"
    cost: float = Field(description="Paid to the customers per MWh")
    fuel_limit: NonNegative | None = Field(default=None, description="Fuel per day, in any unit")
    fuel_rate: Positive = Field(default=1, description="Fuel per MWh, in that unit")
    start_fuel: NonNegative = Field(default=0, description="Fuel for a start, in that unit")

    @property
    def moves_freely(self) -> bool:
        return False

    def _margin(self, inputs: Inputs, price: Array) -> Array | None:
        return (price - self.cost).clip(max=0) * self.min_power

    def operate(self, scope: Scope, commitment: Switching | None) -> Operation:
        operation = super().operate(scope, commitment)
        owed = {OPERATING_COST: CUSTOMER_FEE, START_COST: INITIATION_FEE}
        operation.cash = {owed[item]: amount for item, amount in operation.cash.items()}
        return operation

    def _limit(self, scope: Scope, unit: Switching | None, low: Vector, high: Vector) -> None:
        super()._limit(scope, unit, low, high)
        if self.fuel_limit is not None and unit is not None:
            starts = total(unit.start)
            burnt = self.fuel_rate * scope.hours * total(high) + self.start_fuel * starts
            scope.at_most("fuel_limit", burnt, self.fuel_limit)
            # Implied, but it keeps the relaxation from burning it all on a fraction of a start.
            runs = starts + unit.was_on
            scope.at_most("fuel_limit", burnt, self.fuel_limit * runs)
