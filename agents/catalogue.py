"""Everything that a scenario can name."""

from typing import TYPE_CHECKING

from ..core.plugins import installed
from .assets import ASSETS
from .background.demand_spec import DemandSpec
from .background.fleet.spec import FleetSpec
from .background.replay_spec import ReplaySpec
from .background.residual_spec import ResidualSpec
from .knowledge.forecasters import FORECASTERS
from .participants.spec import AgentSpec
from .strategies import STRATEGIES
from .vpps.spec import MultiEnergySpec, RenewableSpec, TechnicalSpec

if TYPE_CHECKING:
    from .participants.participant import Participant

AGENT_SPECS: dict[str, type[AgentSpec]] = {
    "renewable": RenewableSpec,
    "technical": TechnicalSpec,
    "multi-energy": MultiEnergySpec,
    "fleet": FleetSpec,
    "demand": DemandSpec,
    "residual": ResidualSpec,
    "replay": ReplaySpec,
}


def agent_class(spec: AgentSpec) -> "type[Participant]":
    """These import Mesa, which takes longer than it does to check a scenario."""
    from .background.demand import Demand
    from .background.fleet.agent import Fleet
    from .background.replay import Replay
    from .background.residual import Residual
    from .vpps.vpp import MultiEnergyVPP, RenewableVPP, TechnicalVPP

    classes = {
        RenewableSpec: RenewableVPP,
        TechnicalSpec: TechnicalVPP,
        MultiEnergySpec: MultiEnergyVPP,
        FleetSpec: Fleet,
        DemandSpec: Demand,
        ResidualSpec: Residual,
        ReplaySpec: Replay,
    }
    return classes[AGENT_SPECS[spec.type]]


def catalogue() -> dict[str, dict[str, str]]:
    """The first line of each one's description, by kind and name."""
    kinds = {"agents": AGENT_SPECS, "assets": ASSETS, "strategies": STRATEGIES}
    kinds |= {"forecasters": FORECASTERS}
    found = {
        kind: {name: (cls.__doc__ or "").partition("\n")[0] for name, cls in classes.items()}
        for kind, classes in kinds.items()
    }
    for kind in ("assets", "strategies", "forecasters"):
        found[kind] |= {
            name: f"Installed: {where}"
            for name, where in installed(kind).items()
            if name not in found[kind]
        }
    return found
