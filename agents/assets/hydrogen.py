"""Electrolysers and fuel cells.

Hydrogen is counted in MW and MWh of its lower heating value, about 33.3 kWh per kg. So are the
efficiencies, which do not depend on the load.
"""

from collections.abc import Mapping
from typing import ClassVar

from pydantic import Field

from ...core.spec import Efficiency, Positive
from .coupler import Coupler
from .flows import Carrier, Flow


class Electrolyser(Coupler):
    """Hydrogen from electricity.

    The rows of `Coupler.operate`, with L the electricity taken:

        hydrogen made = efficiency · L
    """

    other: ClassVar[Carrier] = "hydrogen"
    draws: ClassVar[bool] = True

    type: str = "electrolyser"
    capacity: Positive = Field(description="Most electricity taken, MW")
    efficiency: Efficiency = Field(
        default=0.65, description="Hydrogen, at its lower heating value, per unit of electricity"
    )

    @property
    def full_load(self) -> float:
        return self.capacity

    @property
    def flows(self) -> Mapping[Carrier, Flow]:
        return {"electricity": 1.0, "hydrogen": -self.efficiency}


class FuelCell(Coupler):
    """Electricity from hydrogen.

    The rows of `Coupler.operate`, with L the electricity given out:

        hydrogen used = L / efficiency
    """

    other: ClassVar[Carrier] = "hydrogen"
    draws: ClassVar[bool] = False

    type: str = "fuel-cell"
    capacity: Positive = Field(description="Most electricity given out, MW")
    efficiency: Efficiency = Field(
        default=0.5, description="Electricity per unit of hydrogen, at its lower heating value"
    )

    @property
    def full_load(self) -> float:
        return self.capacity

    @property
    def flows(self) -> Mapping[Carrier, Flow]:
        return {"electricity": 1.0, "hydrogen": -1 / self.efficiency}
