"""The report's part for one variant. It reads one replication at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..analysis.analysed_run import AnalysedRun
from ..analysis.measured import Measured, each_replication
from ..analysis.outcomes import ALL_VPPS, groups
from ..analysis.summary import Summary
from ..text import summary_tables
from ..text.outcome_tables import headline, mean_table
from . import charts, variant_charts
from .charts import Chart
from .curves import curves
from .feeders import Feeders
from .grid import grid_section

MOST_VPPS = 4
"""That get charts of their own."""
MOST_FEEDERS = 3


@dataclass(frozen=True)
class Detail:
    content: dict[str, Any]
    """What variant.html.j2 shows."""
    vpp_profit: Any
    """All VPPs' profit on each day of each replication, or None without VPPs."""


def detail(results: AnalysedRun, name: str, summary: Summary, means: Any, books: int) -> Detail:
    """`summary` and `means` are this variant's. `books` is how many periods' curves may be kept."""
    scenario = results.variants[name]
    currency = scenario["currency"]
    prices, feeders = (
        variant_charts.PriceBands(),
        Feeders(list(summary_tables.worst_feeders(summary, MOST_FEEDERS).agent)),
    )
    content: dict[str, Any] = {}
    daily, seconds, teams, vpps, shown = [], [], {}, [], []
    for run in each_replication(results, name):
        if not content:
            teams, vpps = groups(run), run.vpps
            shown = _shown_vpps(vpps, summary)
            content = {
                "shown": run.replication,
                "span": charts.describe_span(run.times),
                "curves": curves(run, books),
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
        "headline_table": mean_table(headline(means)),
        "outcome_table": mean_table(means),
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
        "solve_charts": variant_charts.solve_times(seconds),
    }
    return Detail(content, days[vpps].sum(axis=1) if vpps else None)


def _shown_vpps(vpps: list[str], summary: Summary) -> list[str]:
    """All of them; or the most profitable, the median one and the least profitable."""
    if len(vpps) <= MOST_VPPS:
        return vpps
    agents: Any = summary.agents
    ranked = list(agents[agents.agent.isin(vpps)].sort_values("profit", ascending=False).agent)
    return [ranked[0], ranked[len(ranked) // 2], ranked[-1]]


def _positions(run: Measured, shown: Sequence[str]) -> list[Chart]:
    found = [variant_charts.position(run, run.vpps)] if len(shown) < len(run.vpps) else []
    for name in shown:
        found += [variant_charts.position(run, [name]), variant_charts.by_asset(run, name)]
    return found
