"""Boilers and chillers: one carrier into another (Wang et al. 2023, eqs. 50, 53, 80, 81)."""

from abc import abstractmethod
from typing import ClassVar

from pydantic import Field

from ...core.optimisation.model import Scope
from ...core.spec import Efficiency, NonNegative, Positive
from .base import OPERATING_COST, Asset, Carrier, Operation
from .generator import GAS_EMISSIONS
from .headroom import Headroom


class Converter(Asset):
    output: ClassVar[Carrier]

    capacity: Positive = Field(description="Most output, MW")
    cost: float = Field(default=0, description="Cost per MWh of output, without the input")

    @property
    @abstractmethod
    def flows(self) -> dict[Carrier, float]:
        """Its ratios are fixed."""

    @property
    def power_range(self) -> tuple[float, float]:
        full = self.capacity / self.flows[self.output]
        return min(full, 0.0), max(full, 0.0)

    def operate(self, scope: Scope, commitment: None) -> Operation:
        """Wang et al. 2023, eqs. 50 and 53. Each kind states its line of (50) as its `flows`.

        boiler               heat = efficiency · gas         power = heat, MW
        electric chiller     cooling = cop · electricity     power = −electricity, MW
        absorption chiller   cooling = cop · heat            power = cooling, MW

        0 ≤ heat or cooling given out ≤ capacity             (53)
        """
        low, high = self.power_range
        power = scope.var("power", low, high)  # (53)
        cost = self.cost * self.flows[self.output] * scope.hours * power
        return Operation(power, cash={OPERATING_COST: -cost})

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        """Wang et al. 2023, eqs. 80 and 81: a call keeps `power` within its range.

        The paper has them for the electric chiller. Here they also bound how far a boiler or an
        absorption chiller can make up for a call on another asset.
        """
        low, high = self.power_range
        scope.at_most("capacity", operation.power + room.up, high)  # (80)
        scope.at_most("capacity", low, operation.power - room.down)  # (81)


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
