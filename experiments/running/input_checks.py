"""Checks that a scenario's data fit its agents, markets and grid."""

from functools import partial

import numpy as np

from ...agents.assets.base import MAX_SHARE
from ...agents.background.demand_spec import DemandSpec
from ...agents.background.fleet.spec import FleetSpec
from ...agents.background.fleet.supply import UnitTable
from ...agents.background.replay_spec import ReplaySpec
from ...agents.background.residual_spec import ResidualSpec
from ...agents.knowledge.forecast import World
from ...agents.participants.spec import AgentSpec
from ...core.errors import InputError, suggest
from ...core.time import Day
from ...market.products import first_of
from ...market.support import PowerPurchase
from ..scenarios.placement import limit_problems
from ..scenarios.price_series import price_series
from ..scenarios.scenario import Scenario
from ..series import Inputs


def check_inputs(scenario: Scenario, inputs: Inputs, days: list[Day]) -> None:
    """Raise one `InputError` that lists every problem found."""
    world = inputs.world(scenario.seed, replication=0)
    problems: list[str] = []
    means = _Means(scenario, world, days)
    for name, agent in scenario.agents.items():
        problems += _shares_out_of_range(name, agent, means)
        problems += _prices_beyond_limits(name, agent, scenario, world, days)
        problems += _imports_beyond_demand(name, agent, world, days)
        problems += _unsound_support(name, agent, scenario)
    problems += _nothing_below_the_cap(scenario, world, days)
    if scenario.grid is not None:
        problems += limit_problems(scenario.grid, world, inputs.timeline.days)
    if problems:
        raise InputError("\n".join(problems))


class _Means:
    """Of series over the first days. Like ones, such as a population's own sites, share one."""

    def __init__(self, scenario: Scenario, world: World, days: list[Day]) -> None:
        self._series, self._world, self._days = scenario.series, world, days[:30]
        self._known: dict[str, float] = {}

    def of(self, name: str) -> float:
        keys = repr(self._series[name])
        if keys not in self._known:
            daily = [self._world.actual(name, day).mean() for day in self._days]
            self._known[keys] = float(np.mean(daily))
        return self._known[keys]


def _shares_out_of_range(name: str, agent: AgentSpec, means: _Means) -> list[str]:
    """Find series that should be a share of a rating, and are not."""
    problems = []
    for key, source in agent.shares.items():
        # The daily mean forgives a rare extreme, and still catches MW given for a share.
        usual = means.of(source) if isinstance(source, str) else source
        if not 0 <= usual <= MAX_SHARE:
            problems.append(
                f"agents.{name}.{key}: should be a share of the rating, but '{source}' "
                f"averages {usual:.4g}. Give the series a `scale` of 1 over its own rating."
            )
    return problems


def _imports_beyond_demand(name: str, agent: AgentSpec, world: World, days: list[Day]) -> list[str]:
    if not isinstance(agent, DemandSpec) or not agent.imports:
        return []
    for day in days:
        if (least := agent.with_trade(partial(world.actual, day=day)).min()) < 0:
            return [
                f"agents.{name}.imports: on {day.date} they exceed demand and exports by "
                f"{-least:,.4g} MW. Check the unit, or make the imports a fleet's unit."
            ]
    return []


def _unsound_support(name: str, agent: AgentSpec, scenario: Scenario) -> list[str]:
    """Checked here, since a buyer may be one of the agents that a population has just become."""
    problems, holder = [], "units" if isinstance(agent, FleetSpec) else "assets"
    for plant, contract in agent.support_contracts.items():
        where = f"agents.{name}.{holder}.{plant}.support"
        buyer = contract.buyer if isinstance(contract, PowerPurchase) else None
        if buyer == name:
            problems.append(f"{where}.buyer: is the plant's owner. Name another, or drop the key.")
        elif buyer is not None and buyer not in scenario.agents:
            hint = suggest(buyer, scenario.agents)
            problems.append(f"{where}.buyer: no agent is named '{buyer}'. {hint}")
        problems += [
            f"{where}.{key}: '{source}' stands for the day-ahead price. Give another series; "
            "a cfd without a `reference` follows that price by itself."
            for key, source in contract.sources.items()
            if source in price_series(scenario)
        ]
    return problems


def _prices_beyond_limits(
    name: str, agent: AgentSpec, scenario: Scenario, world: World, days: list[Day]
) -> list[str]:
    """Find a residual's given prices that pass their market's floor or cap."""
    if not isinstance(agent, ResidualSpec):
        return []
    problems = []
    for market, curve in agent.curves.items():
        rules = scenario.markets[market]
        sources = [one for one in dict.fromkeys([curve.price, curve.down_price]) if one is not None]
        for source in sources:
            prices = np.concatenate([world.actual(source, day) for day in days])
            if prices.min() < rules.price_floor or prices.max() > rules.price_cap:
                problems.append(
                    f"agents.{name}.curves.{market}: '{source}' runs from {prices.min():g} to "
                    f"{prices.max():g}. Widen price_floor and price_cap of markets.{market}."
                )
    return problems


def _nothing_below_the_cap(scenario: Scenario, world: World, days: list[Day]) -> list[str]:
    """A station dearer than the cap is withheld. If all are, the cap is in another currency."""
    market = first_of("energy", scenario.calendar)
    agents = scenario.agents.values()
    fleets = [agent for agent in agents if isinstance(agent, FleetSpec)]
    units = [unit for fleet in fleets for unit in fleet.units.values()]
    if market is None or not units or any(_brings_prices(agent, market) for agent in agents):
        return []
    cap = scenario.markets[market].price_cap
    cheapest, table = np.inf, UnitTable(units)
    for day in days:
        cheapest = min(cheapest, table.running_cost(partial(world.actual, day=day)).min())
        if cheapest <= cap:
            return []
    return [
        f"markets.{market}.price_cap: {cap:,g} lies below the cost of every station, the cheapest "
        f"being {cheapest:,g}, so none could be offered. Raise it."
    ]


def _brings_prices(agent: AgentSpec, market: str) -> bool:
    """Whether the agent trades in that market at given prices, so that no station is needed."""
    if isinstance(agent, ResidualSpec):
        return market in agent.curves
    return isinstance(agent, ReplaySpec)
