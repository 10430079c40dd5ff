"""The report's part for one variant. It reads one replication at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from ..analysis.analysed_run import AnalysedRun
from ..analysis.measured import Measured, each_replication
from ..analysis.outcomes import ALL_VPPS, groups
from ..analysis.selection import principal
from ..analysis.summary import Summary
from ..text import summary_tables
from ..text.outcome_tables import mean_table
from . import charts, stores, variant_charts
from .charts import Chart
from .curves import curves
from .feeders import Feeders
from .grid import grid_section
from .local_time import describe_span
from .vpp_day import VppDays, telling_days

MOST_VPPS = 4
"""That get charts of their own."""
MOST_FEEDERS = 3


class Room(NamedTuple):
    """How much of one variant the page may hold."""

    books: int
    """Periods whose supply and demand curves are kept."""
    days: int
    """That can be chosen under "One VPP's day"."""


@dataclass(frozen=True)
class Detail:
    content: dict[str, Any]
    """What variant.html.j2 shows."""
    vpp_profit: Any
    """All VPPs' profit on each day of each replication, or None without VPPs."""
    mean_day: list[Chart]
    """The day-ahead price by time of day, if there is one."""


def detail(results: AnalysedRun, name: str, summary: Summary, means: Any, room: Room) -> Detail:
    """`summary` and `means` are this variant's."""
    scenario = results.variants[name]
    currency = scenario["currency"]
    prices, feeders = (
        variant_charts.PriceBands(),
        Feeders(list(summary_tables.worst_feeders(summary, MOST_FEEDERS).agent)),
    )
    content: dict[str, Any] = {}
    daily, seconds, teams, vpps, shown, day_ahead = [], [], {}, [], [], None
    for run in each_replication(results, name):
        if not content:
            teams, vpps, day_ahead = groups(run), run.vpps, run.day_ahead
            shown = _shown_vpps(vpps, summary)
            content = {
                "shown": run.replication,
                "span": describe_span(run.times),
                "curves": curves(run, room.books),
                "days": _days(run, shown, room.days) if shown else None,
                "grid": grid_section(run),
                "dispatch_charts": [
                    variant_charts.system_dispatch(run),
                    *variant_charts.dispatch_by_carrier(run).values(),
                ],
                "position_charts": _positions(run, shown),
            }
        prices.add(run)
        feeders.add(run)
        daily.append(run.daily_profit)
        seconds.append(variant_charts.solve_seconds(run))

    days: Any = pd.concat(daily)
    together = {ALL_VPPS: vpps} if len(vpps) > len(shown) else {}
    owners = together | {vpp: [vpp] for vpp in shown}
    content |= {
        "name": name,
        "run": summary_tables.describe_run(results, name),
        "replications": len(daily),
        "vpps": len(vpps),
        "thinned_vpps": bool(together),
        "outcome_table": mean_table(principal(means)),
        "price_table": summary_tables.price_table(summary, currency),
        "price_charts": prices.charts(scenario),
        "optimum_table": summary_tables.optimum_table(summary, currency),
        "optimum": summary_tables.describe_optimum(summary),
        "agent_table": summary_tables.agent_table(summary, currency),
        "profit_charts": [
            charts.waterfall(n, summary.items, m, currency) for n, m in owners.items()
        ],
        "distribution_charts": variant_charts.distributions(days, vpps, teams, currency),
        "feeders": feeders.sections(),
        "feeder_count": len(summary.feeders),
        "feeder_table": summary_tables.feeder_table(summary),
        "solves": summary_tables.describe_solves(summary),
        "solve_table": summary_tables.solve_table(summary),
        "solve_charts": variant_charts.solve_times(seconds, scenario["timezone"]),
    }
    profit = days[vpps].sum(axis=1) if vpps else None
    return Detail(content, profit, prices.mean_day(day_ahead, scenario))


def _shown_vpps(vpps: list[str], summary: Summary) -> list[str]:
    """All of them; or the most profitable, the median one and the least profitable."""
    if len(vpps) <= MOST_VPPS:
        return vpps
    agents: Any = summary.agents
    ranked = list(agents[agents.agent.isin(vpps)].sort_values("profit", ascending=False).agent)
    return [ranked[0], ranked[len(ranked) // 2], ranked[-1]]


def _days(run: Measured, shown: Sequence[str], most: int) -> dict[str, Any]:
    days, dates = telling_days(run, most), run.dates
    each = [VppDays(run, name) for name in shown]
    return {
        "vpps": shown,
        "dates": [dates[day] for day in days],
        "panels": [vpp.charts(day) for vpp in each for day in days],
        "has_plans": bool(run.scenario.get("record_plans")),
        "are_thinned": len(days) < run.days or len(shown) < len(run.vpps),
    }


def _positions(run: Measured, shown: Sequence[str]) -> list[list[Chart]]:
    """A group of charts for each VPP."""
    found = [[variant_charts.position(run, run.vpps)]] if len(shown) < len(run.vpps) else []
    for name in shown:
        states = (stores.state_chart(run, name, quantity) for quantity in stores.TITLES)
        own = [variant_charts.position(run, [name]), variant_charts.by_asset(run, name)]
        found.append([*own, *filter(None, states)])
    return found
