"""Boilers and chillers: one carrier into another (Wang et al. 2023, eqs. 50, 53, 80, 81)."""

from typing import Any, ClassVar

from pydantic import Field

from ...core.optimisation.model import Scope
from ...core.spec import Efficiency, NonNegative, Positive
from .base import OPERATING_COST, Asset, Carrier, Headroom, Operation
from .generator import GAS_EMISSIONS


class Converter(Asset):
    output: ClassVar[Carrier]

    capacity: Positive = Field(description="Most output, MW")
    cost: float = Field(default=0, description="Cost per MWh of output, without the input")

    @property
    def power_range(self) -> tuple[float, float]:
        full = self.capacity / self.flows[self.output]
        return min(full, 0.0), max(full, 0.0)

    def operate(self, scope: Scope, commitment: Any) -> Operation:
        power = scope.var("power", *self.power_range)
        cost = self.cost * self.flows[self.output] * scope.hours * power
        return Operation(power, {OPERATING_COST: -cost})

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        low, high = self.power_range
        scope.at_most("capacity", operation.power + room.up, high)
        scope.at_most("capacity", low, operation.power - room.down)


class Boiler(Converter):
    """Heat from gas."""

    main: ClassVar[Carrier] = "heat"
    output: ClassVar[Carrier] = "heat"

    type: str = "boiler"
    efficiency: Efficiency = Field(default=0.9, description="Heat per unit of gas")
    emissions: NonNegative = Field(
        default=GAS_EMISSIONS, description="Tonnes of CO2 per MWh of gas"
    )

    @property
    def flows(self) -> dict[Carrier, float]:
        return {"heat": 1.0, "gas": -1 / self.efficiency}

    @property
    def emission_factor(self) -> float:
        return self.emissions / self.efficiency


class ElectricChiller(Converter):
    """Cooling from electricity."""

    output: ClassVar[Carrier] = "cooling"

    type: str = "electric-chiller"
    cop: Positive = Field(default=3.5, description="Cooling per unit of electricity")

    @property
    def flows(self) -> dict[Carrier, float]:
        return {"electricity": 1.0, "cooling": -self.cop}


class AbsorptionChiller(Converter):
    """Cooling from heat."""

    main: ClassVar[Carrier] = "cooling"
    output: ClassVar[Carrier] = "cooling"

    type: str = "absorption-chiller"
    cop: Positive = Field(default=0.7, description="Cooling per unit of heat")

    @property
    def flows(self) -> dict[Carrier, float]:
        return {"cooling": 1.0, "heat": -1 / self.cop}
