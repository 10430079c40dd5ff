"""The assets that trade electricity against one other carrier, whatever their class."""

from dataclasses import dataclass

from ...core.arrays import Array
from ..assets.base import Asset
from ..assets.converter import ElectricChiller
from ..assets.coupler import Coupler
from ..assets.flows import Carrier, factor_of
from .carriers import Assets, inner_carriers


@dataclass(frozen=True)
class Coupling:
    """What prices such an asset's electricity. More `power` needs more of the other carrier."""

    other: Carrier
    draws: bool
    """Whether it takes electricity and makes the other carrier, or does the reverse."""
    full_load: float
    """MW of electricity."""
    cost: float = 0.0
    """Per MWh of electricity."""
    min_power: float = 0.0
    switches: bool = False
    switching_cost: float = 0.0
    """Of a start and a stop."""
    least_hours: float = 0.0
    """The longer of its minimum times."""

    def load(self, power: Array) -> Array:
        """The MW of electricity that it takes or gives, never negative."""
        return -power if self.draws else power

    def power_cost(self, flow: Array, carrier_price: Array) -> Array:
        """What one more MWh of `power` costs, if the other carrier is worth that price."""
        wear = -self.cost if self.draws else self.cost
        return wear - flow * carrier_price


def couplings(assets: Assets) -> dict[str, Coupling]:
    """Heat pumps, electrolysers, fuel cells, electric chillers, and plug-ins with such `flows`."""
    found = {name: _coupling(asset) for name, asset in assets.items()}
    return {name: coupling for name, coupling in found.items() if coupling}


def _coupling(asset: Asset) -> Coupling | None:
    if isinstance(asset, Coupler):
        return Coupling(
            other=asset.other,
            draws=asset.draws,
            full_load=asset.full_load,
            cost=asset.cost,
            min_power=asset.min_power,
            switches=asset.switches,
            switching_cost=asset.start_cost + asset.stop_cost,
            least_hours=max(asset.min_up_hours, asset.min_down_hours),
        )
    others = inner_carriers({"": asset})
    is_electric = asset.carrier == "electricity" and asset.flows.get("electricity") == 1
    # One with a `marginal_cost` is offered as a generator.
    if not (is_electric and len(asset.flows) == 2 and others) or asset.marginal_cost is not None:
        return None
    low, high = asset.power_range
    if low < 0 < high or factor_of(asset.flows[others[0]]) >= 0:
        return None
    cost = asset.cost * asset.cop if isinstance(asset, ElectricChiller) else 0.0
    return Coupling(other=others[0], draws=low < 0, full_load=asset.rating, cost=cost)
