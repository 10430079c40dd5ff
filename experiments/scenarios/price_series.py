"""Which of a scenario's series drive the day-ahead price, and which are that price."""

from ...agents.background.residual_spec import ResidualSpec
from ...agents.vpps.spec import VppSpec
from ...market.products import first_of
from .scenario import Scenario


def price_drivers(scenario: Scenario) -> list[str]:
    """The load and weather of the rest of the system, and whatever comes with a forecast."""
    used: list[float | str] = [name for name, one in scenario.series.items() if one.forecast]
    for agent in scenario.agents.values():
        if isinstance(agent, ResidualSpec):
            used += agent.net_demand
        elif not isinstance(agent, VppSpec):
            used += agent.shares.values()
    # A member's own site, SERIES@MEMBER, says no more about the system than its series.
    return [name for name in scenario.series if name in used and "@" not in name]


def price_series(scenario: Scenario) -> tuple[str, ...]:
    """Those that a residual's day-ahead curve runs through, or that are stated as its forecast."""
    if (market := first_of("energy", scenario.calendar)) is None:
        return ()
    residuals = [
        one for one in scenario.agents.values() if isinstance(one, ResidualSpec) and not one.public
    ]
    named = [one.curves[market].price for one in residuals if market in one.curves]
    if len(named) > 1:
        named = []  # each has a price of its own
    named.append(scenario.markets[market].forecast.get("none"))
    return tuple(name for name in scenario.series if name in named)
