"""The devices and customers that a VPP is made of."""

from .base import Asset
from .building import Building
from .contracts import CurtailmentContract, GenerationContract, ShiftingContract, StorageContract
from .converter import AbsorptionChiller, Boiler, ElectricChiller
from .ev_fleet import EvFleet
from .flexible_demand import FlexibleDemand
from .generator import Chp, Generator
from .load import Load
from .renewable import Renewable
from .responsive_load import ResponsiveLoad
from .solar_thermal import SolarThermal
from .storage import Battery, HeatStore

ASSETS: dict[str, type[Asset]] = {
    "wind": Renewable,
    "pv": Renewable,
    "solar-thermal": SolarThermal,
    "generator": Generator,
    "chp": Chp,
    "boiler": Boiler,
    "electric-chiller": ElectricChiller,
    "absorption-chiller": AbsorptionChiller,
    "battery": Battery,
    "heat-store": HeatStore,
    "load": Load,
    "flexible-demand": FlexibleDemand,
    "responsive-load": ResponsiveLoad,
    "building": Building,
    "ev-fleet": EvFleet,
    "curtailment-contract": CurtailmentContract,
    "shifting-contract": ShiftingContract,
    "generation-contract": GenerationContract,
    "storage-contract": StorageContract,
}
