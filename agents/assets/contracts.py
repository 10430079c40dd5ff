"""Demand response contracts: events of limited length and number that reduce customers' load.

Equation numbers are those of the p-robust paper (see docs/contracts.md). Y is 1 during an event,
and F at its start. `Contract.commit` adds them, with the rules on events.
"""

from collections.abc import Mapping
from typing import NamedTuple

from pydantic import Field

from ...core.arrays import Array
from ...core.optimisation.model import Carry, Scope, Vector, previous, total
from ...core.spec import NonNegative, NonNegativeSource, Positive
from .base import CUSTOMER_FEE, INITIATION_FEE, OPERATING_COST, START_COST, Inputs, Operation, State
from .commitment import Switching
from .contract_events import Contract, Window, inside
from .generator import Generator
from .headroom import Range
from .stock import Store


class Reduction(Contract):
    """A contract that is paid by the MWh of load reduced, and offers no reserve."""

    price: NonNegativeSource = Field(description="Paid to the customers per MWh of reduction")

    @property
    def sources(self) -> dict[float | str, int]:
        return {self.price: 0}

    def most_reserve(self, activation_minutes: float) -> list[float]:
        return [0.0, 0.0]

    def _operation(
        self, scope: Scope, events: Switching, reduced: Vector, taken: Vector | float = 0
    ) -> Operation:
        """`reduced` and `taken` are MW of load. The payments are (3), (4); (11), (12); and (29).

        power = reduced − taken
        payment = price · Δt · reduced + start_cost · F + stop_cost · stop
        """
        per_mw = scope.given(lambda inputs: inputs.value(self.price) * inputs.day.hours)
        operation = Operation(
            power=reduced - taken,
            cash={CUSTOMER_FEE: -per_mw * reduced, INITIATION_FEE: -self.switching_cost(events)},
            tracks={"on": events.on},
            carried=events.carried,
            closing=events.closing,
        )
        if self.min_up_hours:
            _, most_reduced = self.power_range
            tripped = most_reduced * events.trip
            operation.tracks["tripped"] = tripped
            operation.breach = scope.hours * total(tripped)
        return operation


class CurtailmentContract(Reduction):
    """Customers drop a fixed load during each event."""

    type: str = "curtailment-contract"
    quantity: Positive = Field(description="Load dropped during an event, MW")

    @property
    def power_range(self) -> tuple[float, float]:
        return 0.0, self.quantity

    def _hourly_profit(self, inputs: Inputs, price: Array) -> Array | None:
        """Only losses count, since the contract's limits may not allow a gain."""
        return (price - inputs.value(self.price)).clip(max=0) * self.quantity

    def operate(self, scope: Scope, commitment: Switching) -> Operation:
        """Eq. 2: reduced = quantity · Y, in MW."""
        return self._operation(scope, commitment, reduced=self.quantity * commitment.on)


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
        return -self._most_recovered, self.quantity

    @property
    def _most_recovered(self) -> float:
        return self.recovery_power or self.quantity

    def operate(self, scope: Scope, commitment: Switching) -> Operation:
        """Eq. 10, and the recovery. Both `reduced` and `recovered` are in MW.

            reduced = quantity · Y                                                   (10)
            recovered ≤ recovery_power · (1 − Y) in recovery_window, and 0 outside   (X1)
            Σ recovered = recovery_share · Σ reduced                                 (X2)

        (X1), (X2) The paper leaves the recovery to the system operator, which gives the VPP energy
        for nothing.
        """
        reduced = self.quantity * commitment.on  # (10)
        recovered = scope.var("recovered")
        is_open = scope.given(lambda inputs: inside(self.recovery_window, inputs.day))
        most = self._most_recovered * is_open * (1 - commitment.on)
        scope.at_most("recovery_window", recovered, most)  # (X1)
        owed = self.recovery_share * total(reduced)
        scope.equal("recovery_share", total(recovered), owed)  # (X2)
        operation = self._operation(scope, commitment, reduced, taken=recovered)
        operation.tracks["recovered"] = recovered
        return operation


class _StorageState(NamedTuple):
    """At midnight, beside its `SwitchState`."""

    level: float
    """MWh."""
    discharge: float
    """MW."""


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
        """Eqs. 30-33, with the level and its limits from `Store.daily_stock`.

            c, d   charge, discharge   MW   d is the reduction
            ηd     discharge_efficiency

            d ≤ power · Y                                   (30)
            d(t) − d(t−1) ≤ ramp · Δt                       (31)
            d(t−1) − d(t) ≤ ramp · Δt                       (32), (X4)
            Σ d · Δt / ηd ≤ cycles_per_day · usable         (33)
            c ≤ charge_power · (1 − Y)                      (X3)

        (X3) The VPP recharges it, which needs a level. The paper leaves that to the operator.
        (X4) Not in the first period: it may stop at midnight, since it may be empty then.
        """
        stock, missing = self.daily_stock(scope)
        scope.at_most("power", stock.discharge, self.power * commitment.on)  # (30)
        scope.at_most("charge_power", stock.charge, self.intake * (1 - commitment.on))  # (X3)
        drawn = total(stock.discharge) * scope.hours / self.discharge_efficiency
        scope.at_most("cycles_per_day", drawn, self.cycles_per_day * self.usable)  # (33)
        before = scope.number(lambda inputs: self._state(inputs).discharge)
        if self.ramp is not None and (step := self.ramp * scope.hours) < self.power:
            rise = stock.discharge - previous(stock.discharge, before)
            scope.at_most("ramp", rise, step)  # (31)
            scope.at_most("ramp", -rise[1:], step)  # (32), (X4)
        operation = self._operation(scope, commitment, reduced=stock.discharge, taken=stock.charge)
        operation.off_target = missing
        operation.breach += stock.breach(scope.hours)
        last_discharge = Carry.one(before, stock.discharge[-1])
        operation.carried = [*commitment.carried, stock.carry, last_discharge]
        operation.tracks |= stock.tracks
        return operation

    def next_state(self, tracks: Mapping[str, Array], inputs: Inputs) -> State:
        own = _StorageState(level=tracks["level"][-1], discharge=tracks["discharge"][-1])
        return {**super().next_state(tracks, inputs), **own._asdict()}

    def _state(self, inputs: Inputs) -> _StorageState:
        return _StorageState(self._start_level(inputs), inputs.state.get("discharge", 0))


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

    def _hourly_profit(self, inputs: Inputs, price: Array) -> Array | None:
        return (price - self.cost).clip(max=0) * self.min_power

    def operate(self, scope: Scope, commitment: Switching | None) -> Operation:
        """Eqs. 18-27. P is the output, MW.

        `Generator` has its limits (21) and ramps (22), (23), and `Committed` the minimum times
        (24), (25). Its costs (19), (20) are paid to the customers. The fuel is limited by

            burnt = fuel_rate · Σ P · Δt + start_fuel · Σ F ≤ fuel_limit       (26), (27)
            burnt ≤ fuel_limit · (Σ F + Y at the end of yesterday)             (X5)

        Both also hold with all up reserve called.

        (X5) Implied, but it keeps the relaxation from burning it all on a fraction of a start.
        """
        operation = super().operate(scope, commitment)
        owed_as = {OPERATING_COST: CUSTOMER_FEE, START_COST: INITIATION_FEE}
        operation.cash = {owed_as[item]: amount for item, amount in operation.cash.items()}
        return operation

    def _limit_output(self, scope: Scope, switching: Switching | None, power: Range) -> None:
        super()._limit_output(scope, switching, power)  # (21)
        if self.fuel_limit is not None and switching is not None:
            starts = total(switching.start)
            burnt = self.fuel_rate * scope.hours * total(power.high) + self.start_fuel * starts
            scope.at_most("fuel_limit", burnt, self.fuel_limit)  # (26), (27)
            runs = starts + switching.was_on
            scope.at_most("fuel_limit", burnt, self.fuel_limit * runs)  # (X5)
