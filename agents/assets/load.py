"""Customers who take what they need."""

from typing import Any, Literal

from pydantic import Field

from ...core.arrays import Array
from ...core.optimisation.model import Scope
from ...core.spec import NonNegativeSource, Positive, Share, Source
from .base import CUSTOMER_FEE, MAX_SHARE, Carrier, Headroom, Inputs, Operation
from .customer import Customer


class Load(Customer):
    """Demand for electricity, heat or cooling that follows a profile."""

    type: str = "load"
    of: Literal["electricity", "heat", "cooling"] = Field(
        default="electricity", description="Carrier"
    )
    peak: Positive = Field(description="Demand when the profile is 1, MW")
    profile: Source = Field(default=1.0, description="Demand, as a share of peak")
    decrease: Share = Field(default=0, description="Share of demand that may be curtailed")
    increase: Share = Field(default=0, description="Share by which demand may be raised")
    decrease_cost: NonNegativeSource = Field(
        default=0.0, description="Paid to customers per MWh curtailed"
    )
    increase_cost: NonNegativeSource = Field(
        default=0.0, description="Paid to customers per MWh added"
    )

    @property
    def carrier(self) -> Carrier:
        return self.of

    @property
    def power_range(self) -> tuple[float, float]:
        return -MAX_SHARE * self.peak * (1 + self.increase), 0.0

    @property
    def sources(self) -> dict[float | str, int]:
        return super().sources | {self.decrease_cost: 0, self.increase_cost: 0, self.profile: +1}

    @property
    def shares(self) -> dict[str, float | str]:
        return {"profile": self.profile}

    def uncontrolled(self, inputs: Inputs) -> Array:
        return -self.peak * inputs.value(self.profile).clip(0, MAX_SHARE)

    def swing_limit(self, inputs: Inputs) -> Array:
        return -(self.decrease + self.increase) * self.uncontrolled(inputs)

    def reach(self, inputs: Inputs) -> tuple[Array, Array]:
        wanted = self.uncontrolled(inputs)
        return (1 + self.increase) * wanted, (1 - self.decrease) * wanted

    def call_cost(self, sign: int, energy_value: float) -> float | str:
        return self.decrease_cost if sign > 0 else self.increase_cost

    def operate(self, scope: Scope, commitment: Any) -> Operation:
        unserved, wanted = scope.var("unserved"), -scope.given(self.uncontrolled)
        # Customers are billed for what they wanted, so moving them earns the VPP no tariff.
        billed = wanted - unserved
        operation = Operation(-billed, self.sales(scope, billed), unserved, billed=billed)
        if self.decrease or self.increase:
            less, more = scope.var("curtailed"), scope.var("added")
            movable = scope.given(lambda x: -self.uncontrolled(x) * (not x.held_back))
            scope.at_most("decrease", less, self.decrease * movable)
            scope.at_most("increase", more, self.increase * movable)
            operation.power, operation.parts = operation.power + less - more, (less - more, wanted)
            fees = scope.given(lambda x: x.value(self.decrease_cost)) * less
            fees = fees + scope.given(lambda x: x.value(self.increase_cost)) * more
            operation.cash[CUSTOMER_FEE] = -scope.hours * fees
            operation.margin = less, less
        scope.at_most("demand", operation.power, 0)
        return operation

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        if operation.parts is None:
            super().reserve(scope, operation, room)
            return
        curtailed, wanted = operation.parts
        scope.at_most("decrease", curtailed + room.up, self.decrease * wanted)
        scope.at_most("increase", room.down - curtailed, self.increase * wanted)
        scope.at_most("demand", operation.power + room.up, 0)
