"""Finds the VPPs that have nobody to trade with."""

from collections import Counter
from collections.abc import Iterable

from ...agents.vpps.spec import VppSpec
from ...core.words import listing
from ...market.products import first_of
from .scenario import Scenario

_OPPOSITE = {"sell": "buy", "buy": "sell"}


def lone_vpp_warnings(scenarios: Iterable[Scenario]) -> list[str]:
    """No error: such a VPP can still be planned, hold reserve and settle as imbalance."""
    return list(dict.fromkeys(filter(None, map(_warning, scenarios))))


def _warning(scenario: Scenario) -> str | None:
    market = first_of("energy", scenario.calendar)
    if market is None:
        return None
    sides = {name: agent.day_ahead_sides(market) for name, agent in scenario.agents.items()}
    agents_on = Counter(side for own in sides.values() for side in own)

    def has_partner(name: str) -> bool:
        wanted = (_OPPOSITE[side] for side in sides[name])
        return any(agents_on[side] > (side in sides[name]) for side in wanted)

    vpps = [name for name, agent in scenario.agents.items() if isinstance(agent, VppSpec)]
    alone = [name for name in vpps if sides[name] and not has_partner(name)]
    if not alone:
        return None
    return (
        f"{listing(alone)} {'has' if len(alone) == 1 else 'have'} nobody to trade with in "
        f"{market}: no other agent could take the other side. Add a `residual` agent with a curve "
        "for that market, or a `demand` that buys and a `fleet` that sells."
    )
