"""The charts of one variant, for the report and for `results.plot`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from ...core.words import count
from ...network.ac_correction import LOSSES
from ..analysis.labels import market_label, price_unit
from ..analysis.measured import Measured
from ..analysis.optimum import planner_prices
from ..analysis.outcomes import ALL_VPPS
from . import charts
from .charts import BLUE, COLOURS, INK, RED, Chart, band, over_time, steps

MOST_BOXES = 24
_INTO_THE_GRID = "Power into the grid (MW)"


class PriceBands:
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


def system_dispatch(run: Measured) -> Chart:
    """Stations by name, other agents each as a whole, and the VPPs together."""
    dispatch, positions = run["dispatch"], run["positions"]
    whole = positions[~positions.agent.isin(run.of_type("fleet"))]
    label = whole.agent.mask(whole.agent.isin(run.vpps), "VPPs, net")
    stations = dispatch[dispatch.agent.isin(run.of_type("fleet"))]
    system = pd.concat([stations, whole.assign(asset=label, power=whole.delivered)])
    return _stacked("Electricity: the whole system", system)


def dispatch_by_carrier(run: Measured) -> dict[str, Chart]:
    """Each carrier within the VPPs, by type of asset."""
    kinds = {(v, n): a["type"] for v in run.vpps for n, a in run.agents[v]["assets"].items()}
    kinds |= {(vpp, LOSSES): LOSSES for vpp in run.vpps}
    own = run["dispatch"][run["dispatch"].agent.isin(run.vpps)]
    own = own.assign(asset=[kinds[key] for key in zip(own.agent, own.asset, strict=True)])
    return {
        carrier: _stacked(f"{carrier.capitalize()}: within the VPPs", rows)
        for carrier, rows in own.groupby("carrier", sort=False)
    }


def _stacked(title: str, dispatch: Any) -> Chart:
    return Chart(title, charts.stack(dispatch), over_time("Power (MW)") | {"height": 360})


def position(run: Measured, vpps: Sequence[str]) -> Chart:
    """Of one VPP, or of all together."""
    rows = run["positions"]
    own = rows[rows.agent.isin(vpps)].groupby("time").sum(numeric_only=True)
    low, high = own.energy - own.reserve_down, own.energy + own.reserve_up
    traces = [
        *(band(low, high, "reserve", BLUE, extremes=False) if (high > low).any() else []),
        steps(own.energy, "contracted", BLUE),
        steps(own.delivered, "delivered", INK, width=1),
        steps(own.imbalance, "imbalance", RED, width=1),
    ]
    whose = f"All {len(vpps):,} VPPs"
    if len(vpps) == 1:
        whose = f"{vpps[0]} ({run.agents[vpps[0]]['type']})"
    return Chart(f"{whose}: position", traces, over_time(_INTO_THE_GRID))


def by_asset(run: Measured, vpp: str) -> Chart:
    rows = run["dispatch"]
    assets = rows[(rows.agent == vpp) & (rows.carrier == "electricity")]
    return Chart(f"{vpp}: electricity by asset", charts.stack(assets), over_time(_INTO_THE_GRID))


def profit_by_variant(days: Mapping[str, Any], currency: str) -> Chart:
    return charts.boxes("Daily profit of all VPPs together", days, currency)


def distributions(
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


def solve_seconds(run: Measured) -> Any:
    return run.whole("solves").groupby(["day", "market"], sort=False).seconds.sum()


def solve_times(seconds: list[Any]) -> list[Chart]:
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
