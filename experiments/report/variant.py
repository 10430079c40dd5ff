"""The report's part for one variant. It reads one replication at a time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from ...core.words import count
from ...network.ac_correction import LOSSES
from ..analysis.analysed_run import AnalysedRun
from ..analysis.labels import market_label, price_unit
from ..analysis.measured import Measured, each_replication
from ..analysis.optimum import planner_prices
from ..analysis.outcomes import ALL_VPPS, groups
from ..analysis.summary import Summary
from ..text import summary_tables
from ..text.outcome_tables import headline, mean_table
from . import charts
from .charts import BLUE, COLOURS, INK, RED, Chart, band, over_time, steps
from .curves import curves
from .feeders import Feeders
from .grid import grid_section

MOST_VPPS = 4
"""That get charts of their own."""
MOST_BOXES = 24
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
        _Prices(),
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
                "dispatch_charts": _dispatch(run),
                "position_charts": _positions(run, shown),
            }
        prices.add(run)
        feeders.add(run)
        daily.append(run.daily_profit)
        seconds.append(run.whole("solves").groupby(["day", "market"], sort=False).seconds.sum())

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
        "distribution_charts": _distributions(days, vpps, teams, currency),
        "feeders": feeders.sections(),
        "feeder_count": len(summary.feeders),
        "feeder_table": summary_tables.feeder_table(summary),
        "solves": summary_tables.describe_solves(summary),
        "solve_table": summary_tables.solve_table(summary),
        "solve_charts": _solve_times(seconds),
    }
    return Detail(content, days[vpps].sum(axis=1) if vpps else None)


def _shown_vpps(vpps: list[str], summary: Summary) -> list[str]:
    """All of them; or the most profitable, the median one and the least profitable."""
    if len(vpps) <= MOST_VPPS:
        return vpps
    agents: Any = summary.agents
    ranked = list(agents[agents.agent.isin(vpps)].sort_values("profit", ascending=False).agent)
    return [ranked[0], ranked[len(ranked) // 2], ranked[-1]]


class _Prices:
    """Each period's sum, count and extremes over the replications."""

    def __init__(self) -> None:
        self._totals: Any = None

    def add(self, run: Measured) -> None:
        rows = run["prices"].set_index(["market", "direction", "time"])
        new = pd.DataFrame({"price": rows.price, "paid": rows.average_price})
        planned = {
            (*lot, run.times[period]): price
            for lot, periods in planner_prices(run).items()
            for period, price in zip(periods.period, periods.price, strict=True)
        }
        new = new.assign(
            planner=[planned.get(key, np.nan) for key in new.index] if planned else np.nan,
            low=new.price,
            high=new.price,
            n=new.price.notna(),
            paid_n=new.paid.notna(),
        )
        how = dict.fromkeys(new, "sum") | {"low": "min", "high": "max"}
        both = new if self._totals is None else pd.concat([self._totals, new.astype(float)])
        self._totals = both.groupby(level=[0, 1, 2], sort=False).agg(how).astype(float)

    def charts(self, scenario: dict[str, Any]) -> list[Chart]:
        found = []
        for market, rows in self._totals.reset_index().groupby("market", sort=False):
            traces = []
            for (way, side), colour in zip(rows.groupby("direction", sort=False), cycle(COLOURS)):
                side, name = side.set_index("time").sort_index(), market_label(market, way)
                mean, paid = side.price / side.n, side.paid / side.paid_n
                edges = band(side.low, side.high, name, colour)
                traces += [trace | {"showlegend": False} for trace in edges]
                traces.append(steps(mean, name, colour))
                if scenario.get("optimum") and side.planner.any():
                    planner = side.planner / side.n
                    traces.append(steps(planner, f"{name}, planner", colour, dash="dash", width=1))
                if (mean - paid).abs().max() > 0.005:
                    traces.append(steps(paid, f"{name}, as paid", colour, dash="dot"))
            kind = scenario["markets"].get(market, {}).get("type", "")
            unit = price_unit(scenario["currency"], kind)
            found.append(Chart(market, traces, over_time(f"Price ({unit})")))
        return found


def _dispatch(run: Measured) -> list[Chart]:
    """The whole system's electricity, then each carrier within the VPPs, by type of asset."""
    dispatch, positions = run["dispatch"], run["positions"]
    kinds = {(v, n): a["type"] for v in run.vpps for n, a in run.agents[v]["assets"].items()}
    kinds |= {(vpp, LOSSES): LOSSES for vpp in run.vpps}
    own = dispatch[dispatch.agent.isin(run.vpps)]
    own = own.assign(asset=[kinds[key] for key in zip(own.agent, own.asset, strict=True)])
    whole = positions[~positions.agent.isin(run.of_type("fleet"))]
    label = whole.agent.mask(whole.agent.isin(run.vpps), "VPPs, net")
    stations = dispatch[dispatch.agent.isin(run.of_type("fleet"))]
    system = pd.concat([stations, whole.assign(asset=label, power=whole.delivered)])
    layout = over_time("Power (MW)") | {"height": 360}
    found = [Chart("Electricity: the whole system", charts.stack(system), layout)]
    for carrier, rows in own.groupby("carrier", sort=False):
        found.append(Chart(f"{carrier.capitalize()}: within the VPPs", charts.stack(rows), layout))
    return found


def _positions(run: Measured, shown: Sequence[str]) -> list[Chart]:
    positions, dispatch = run["positions"], run["dispatch"]
    layout, found = over_time("Power into the grid (MW)"), []

    def position(names: Sequence[str]) -> list[charts.Trace]:
        own = positions[positions.agent.isin(names)].groupby("time").sum(numeric_only=True)
        low, high = own.energy - own.reserve_down, own.energy + own.reserve_up
        return [
            *(band(low, high, "reserve", BLUE, extremes=False) if (high > low).any() else []),
            steps(own.energy, "contracted", BLUE),
            steps(own.delivered, "delivered", INK, width=1),
            steps(own.imbalance, "imbalance", RED, width=1),
        ]

    for name in shown:
        title = f"{name} ({run.agents[name]['type']}): position"
        found.append(Chart(title, position([name]), layout))
        assets = dispatch[(dispatch.agent == name) & (dispatch.carrier == "electricity")]
        found.append(Chart(f"{name}: electricity by asset", charts.stack(assets), layout))
    if len(shown) < len(run.vpps):
        found.insert(0, Chart(f"All {len(run.vpps):,} VPPs: position", position(run.vpps), layout))
    return found


def _distributions(
    days: Any, vpps: list[str], teams: dict[str, list[str]], currency: str
) -> list[Chart]:
    if not vpps or len(days) < 2:
        return []
    names, title = vpps, "Daily profit of each VPP"
    if len(vpps) > MOST_BOXES:
        ranked = days[vpps].mean().sort_values(ascending=False).index
        names = list(ranked[np.linspace(0, len(vpps) - 1, MOST_BOXES).round().astype(int)])
        title = f"Daily profit of {MOST_BOXES} of {count(len(vpps), 'VPP')}, evenly spread by rank"
    found = [charts.boxes(title, {name: days[name] for name in names}, currency)]
    pooled = {
        n: days[m].to_numpy().ravel() for n, m in teams.items() if n != ALL_VPPS and m[0] in vpps
    }
    if 1 < len(pooled) <= MOST_BOXES:
        found.append(charts.boxes("Daily profit of a member, by population", pooled, currency))
    return found


def _solve_times(seconds: list[Any]) -> list[Chart]:
    by_market = defaultdict(dict)
    for (day, market), total in pd.concat(seconds).groupby(level=[0, 1], sort=False).sum().items():  # pyright: ignore
        by_market[market][pd.Timestamp(day)] = total / len(seconds)
    traces = []
    for (market, daily), colour in zip(by_market.items(), cycle(COLOURS)):
        trace = steps(pd.Series(daily).sort_index(), market, colour, "1D", width=0)
        traces.append(trace | {"stackgroup": "all", "fillcolor": charts.faint(colour, 0.8)})
    layout = over_time("Solver time (s/day)")
    layout["xaxis"] |= charts.axis("Market day (local)")
    return [Chart("Solver time per simulated day, by market", traces, layout)] if traces else []
