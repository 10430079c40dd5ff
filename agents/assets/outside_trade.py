"""Selling and buying a carrier that has no market in the simulation, at a given price."""

from collections.abc import Mapping
from typing import ClassVar

from pydantic import Field, field_validator

from ...core.arrays import Array
from ...core.optimisation.model import Scope
from ...core.spec import Positive, Source
from .base import Asset, Inputs, Operation, State
from .flows import MARKET_CARRIERS, Carrier
from .headroom import Headroom

_PLANNED = "planned purchase"
"""In a supply's state: its mean MW in the day-ahead plan."""


class OutsideTrade(Asset):
    item: ClassVar[str]
    """In the ledger, after the carrier's name."""

    of: Carrier = Field(description="Carrier: hydrogen, heat, cooling or a plug-in's own")
    capacity: Positive = Field(description="The most that is traded, MW")
    price: Source = Field(description="Per MWh")

    @field_validator("of")
    @classmethod
    def _has_no_market(cls, carrier: Carrier) -> Carrier:
        if carrier in MARKET_CARRIERS:
            raise ValueError(f"{carrier} is traded in the scenario's markets. Drop this asset.")
        return carrier

    @property
    def carrier(self) -> Carrier:
        return self.of

    @property
    def sources(self) -> dict[float | str, int]:
        return {self.price: 0}

    def operate(self, scope: Scope, commitment: None) -> Operation:
        """Any amount may be traded, also none. P is its `power`, MW.

        −capacity ≤ P ≤ 0 for an offtake,  0 ≤ P ≤ capacity for a supply      (X1)
        income = −price · P · Δt                                              (X2)
        """
        power = scope.var("power", *self.power_range)  # (X1)
        per_mw = scope.given(lambda inputs: inputs.value(self.price) * inputs.day.hours)
        cash = {f"{self.of} {self.item}": -per_mw * power}  # (X2)
        return Operation(power, cash, carried=[])

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        """It makes up for a call on another asset as far as (X1) allows."""
        low, high = self.power_range
        scope.at_most("capacity", operation.power + room.up, high)
        scope.at_most("capacity", low, operation.power - room.down)


class Offtake(OutsideTrade):
    """A buyer who takes hydrogen, heat or another carrier whenever the VPP has some to sell."""

    item: ClassVar[str] = "sales"

    type: str = "offtake"

    @property
    def power_range(self) -> tuple[float, float]:
        return -self.capacity, 0.0


class Supply(OutsideTrade):
    """A seller from whom the VPP may buy hydrogen, heat or another carrier."""

    item: ClassVar[str] = "purchases"

    type: str = "supply"

    @property
    def power_range(self) -> tuple[float, float]:
        return 0.0, self.capacity

    def choices(self, tracks: Mapping[str, Array]) -> State:
        return {_PLANNED: float(tracks["power"].mean())}

    def unplanned_cost(self, power: Array, inputs: Inputs) -> float:
        """What it pays over the day for more than the day-ahead plan meant to buy."""
        bought, planned = float(power.mean()), inputs.state.get(_PLANNED, 0.0)
        if bought <= max(planned, 0):
            return 0.0
        paid = float(inputs.value(self.price) @ power) * inputs.day.hours
        return max(paid, 0) * (1 - planned / bought)
