"""Everything that a scenario can name."""

from ..core.plugins import installed
from .assets import ASSETS
from .background.demand import Demand
from .background.fleet.agent import Fleet
from .background.replay import Replay
from .background.residual import Residual
from .knowledge.forecasters import FORECASTERS
from .participants.participant import Participant
from .strategies import STRATEGIES
from .vpps.vpp import MultiEnergyVPP, RenewableVPP, TechnicalVPP

AGENTS: dict[str, type[Participant]] = {
    "renewable": RenewableVPP,
    "technical": TechnicalVPP,
    "multi-energy": MultiEnergyVPP,
    "fleet": Fleet,
    "demand": Demand,
    "residual": Residual,
    "replay": Replay,
}
AGENT_SPECS = {name: agent.spec_class for name, agent in AGENTS.items()}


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
