"""Checks that a scenario's agents and markets fit its grid."""

from collections.abc import Mapping, Sequence

from ...agents.knowledge.forecast import World
from ...agents.participants.spec import AgentSpec
from ...core.errors import suggest
from ...core.spec import Mistake
from ...core.time import Day
from ...market.locational import NO_BLOCKS, NO_PAY_AS_BID
from ...market.products import Market, first_of
from ...network.grid import Grid


def grid_mistakes(
    grid: Grid, markets: Mapping[str, Market], agents: Mapping[str, AgentSpec]
) -> list[Mistake]:
    found: list[Mistake] = []
    if first_of("energy", markets) is None:
        found.append((("grid",), "only energy markets clear on it. Add one, or remove the grid."))
    for name, market in markets.items():
        if market.type == "energy" and market.pricing == "pay-as-bid":
            text = f"{NO_PAY_AS_BID} Give this market `pricing: uniform`."
            found.append((("markets", name, "pricing"), text))
        if market.type == "energy" and market.clearing is not None:
            text = "a rule of your own knows no buses. Remove it, or the grid."
            found.append((("markets", name, "clearing"), text))
    buses = set(grid.buses)
    for name, agent in agents.items():
        if getattr(getattr(agent, "strategy", None), "blocks", False):
            found.append((("agents", name, "strategy", "blocks"), f"{NO_BLOCKS}. Remove this key."))
        for key, bus in agent.locations(markets):
            if bus not in buses:
                problem = "missing, on a grid" if bus is None else f"the grid has no bus '{bus}'"
                found.append((("agents", name, *key), f"{problem}. {suggest(bus or '', buses)}"))
    return found


def limit_problems(grid: Grid, world: World, days: Sequence[Day]) -> list[str]:
    return [
        f"grid.links.{index}.{key}: '{source}' falls to {least:g}, and a limit is 0 MW or more. "
        "Give the series `min: 0`."
        for index, link in enumerate(grid.links)
        for key, source in (("limit", link.limit), ("reverse_limit", link.reverse_limit))
        if isinstance(source, str)
        and (least := min(world.actual(source, day).min() for day in days)) < 0
    ]
