"""The devices and customers that a VPP is made of.

An asset's `operate` adds its schedule to a model, and `reserve` what it can offer on top. Their
docstrings give the equations, and each row cites one. A plain number, such as (58), is that of the
paper named there. (X1), (X2) and so on are our own, and are numbered anew in each file.

Equations hold for each period t, which is left out where it can be. Δt is a period's length in
hours, and Σ runs over the day. A name that no table explains is a key of the scenario.
"""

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
