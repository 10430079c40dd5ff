"""Customers who take what they need."""

from typing import Any, Literal

from pydantic import Field

from ...core.arrays import Array
from ...core.model import Scope
from ...core.spec import Positive, Source
from .base import MAX_SHARE, Carrier, Inputs, Operation
from .customer import Customer


class Load(Customer):
    """Demand for electricity, heat or cooling that follows a profile."""

    type: str = "load"
    of: Literal["electricity", "heat", "cooling"] = Field(
        default="electricity", description="Carrier"
    )
    peak: Positive = Field(description="Demand when the profile is 1, MW")
    profile: Source = Field(default=1.0, description="Demand, as a share of peak")

    @property
    def carrier(self) -> Carrier:
        return self.of

    @property
    def power_range(self) -> tuple[float, float]:
        return -MAX_SHARE * self.peak, 0.0

    @property
    def sources(self) -> dict[float | str, int]:
        return super().sources | {self.profile: +1}

    @property
    def shares(self) -> dict[str, float | str]:
        return {"profile": self.profile}

    def uncontrolled(self, inputs: Inputs) -> Array:
        return -self.peak * inputs.value(self.profile).clip(0, MAX_SHARE)

    def operate(self, scope: Scope, commitment: Any) -> Operation:
        unserved = scope.var("unserved")
        power = scope.given(self.uncontrolled) + unserved
        scope.at_most("demand", power, 0)
        return Operation(power, self.sales(scope, -power), unserved)
