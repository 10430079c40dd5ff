"""The devices and customers that a VPP is made of.

An asset's `operate` adds its schedule to a model, and `reserve` what it can offer on top. Their
docstrings give the equations, and each row cites one. A plain number, such as (58), is that of the
paper named there. (X1), (X2) and so on are our own, and are numbered anew in each file.

Equations hold for each period t, which is left out where it can be. Δt is a period's length in
hours, and Σ runs over the day. A name that no table explains is a key of the scenario.
"""

from .base import Asset
from .building import Building, HeatedBuilding
from .contracts import CurtailmentContract, GenerationContract, ShiftingContract, StorageContract
from .converter import AbsorptionChiller, Boiler, ElectricChiller
from .ev_fleet import EvFleet
from .flexible_demand import FlexibleDemand
from .generator import Chp, Generator
from .heat_pump import HeatPump
from .hydrogen import Electrolyser, FuelCell
from .load import Load
from .outside_trade import Offtake, Supply
from .renewable import Renewable
from .responsive_load import ResponsiveLoad
from .solar_thermal import SolarThermal
from .storage import Battery, ColdStore, HeatStore, HydrogenStore

__all__ = [
    "AbsorptionChiller",
    "Battery",
    "Boiler",
    "Building",
    "Chp",
    "ColdStore",
    "CurtailmentContract",
    "ElectricChiller",
    "Electrolyser",
    "EvFleet",
    "FlexibleDemand",
    "FuelCell",
    "GenerationContract",
    "Generator",
    "HeatPump",
    "HeatStore",
    "HeatedBuilding",
    "HydrogenStore",
    "Load",
    "Offtake",
    "Renewable",
    "ResponsiveLoad",
    "ShiftingContract",
    "SolarThermal",
    "StorageContract",
    "Supply",
]

ASSETS: dict[str, type[Asset]] = {
    "wind": Renewable,
    "pv": Renewable,
    "solar-thermal": SolarThermal,
    "generator": Generator,
    "chp": Chp,
    "boiler": Boiler,
    "electric-chiller": ElectricChiller,
    "absorption-chiller": AbsorptionChiller,
    "heat-pump": HeatPump,
    "electrolyser": Electrolyser,
    "fuel-cell": FuelCell,
    "offtake": Offtake,
    "supply": Supply,
    "battery": Battery,
    "heat-store": HeatStore,
    "cold-store": ColdStore,
    "hydrogen-store": HydrogenStore,
    "load": Load,
    "flexible-demand": FlexibleDemand,
    "responsive-load": ResponsiveLoad,
    "building": Building,
    "heated-building": HeatedBuilding,
    "ev-fleet": EvFleet,
    "curtailment-contract": CurtailmentContract,
    "shifting-contract": ShiftingContract,
    "generation-contract": GenerationContract,
    "storage-contract": StorageContract,
}
