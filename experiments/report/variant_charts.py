"""The charts of one variant, for the report and for `results.plot`."""

import re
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
from .charts import BLUE, COLOURS, INK, RED, Chart
from .technologies import OF_ASSET, asset_colours, colours, of_station
from .time_charts import MOST_LAYERS, band, over_time, stack, steps, unlisted

MOST_BOXES = 24
_VPPS = "VPPs, net"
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
        found, zone = [], scenario["timezone"]
        for market, rows in self._totals.reset_index().groupby("market", sort=False):
            traces = []
            for (way, side), colour in zip(rows.groupby("direction", sort=False), cycle(COLOURS)):
                side, name = side.set_index("time").sort_index(), market_label(market, way)
                side = side.tz_convert(zone)
                mean, paid = side.price / side.n, side.paid / side.paid_n
                traces += unlisted(band(side.low, side.high, name, colour))
                traces.append(steps(mean, name, colour))
                if scenario.get("optimum") and side.planner.any():
                    planner = side.planner / side.n
                    traces.append(steps(planner, f"{name}, planner", colour, dash="dash", width=1))
                if (mean - paid).abs().max() > 0.005:
                    traces.append(steps(paid, f"{name}, as paid", colour, dash="dot"))
            kind = scenario["markets"].get(market, {}).get("type", "")
            unit = price_unit(scenario["currency"], kind)
            found.append(Chart(market, traces, over_time(f"Price ({unit})", zone)))
        return found

    def mean_day(self, market: str | None, scenario: dict[str, Any]) -> list[Chart]:
        """An energy market's price by the local clock, unless it is always the same."""
        rows, zone = self._totals.reset_index(), scenario["timezone"]
        rows = rows[(rows.market == market) & (rows.n > 0)]
        if rows.empty or rows.low.min() == rows.high.max():
            return []
        clock = rows.time.dt.tz_convert(zone).dt
        any_day = pd.Timestamp("2000-01-01") + pd.to_timedelta(
            60 * clock.hour + clock.minute, "min"
        )
        day = rows.groupby(any_day).agg({"price": "sum", "n": "sum", "low": "min", "high": "max"})
        traces = band(day.low, day.high, "lowest to highest", BLUE)
        traces.append(steps(day.price / day.n, "mean", BLUE, width=2))
        layout = over_time(f"Price ({scenario['currency']}/MWh)", zone)
        layout["xaxis"] |= {"tickformat": "%H:%M", "hoverformat": "%H:%M"}
        return [Chart(f"Price in {market}, by time of day", traces, layout)]


def system_dispatch(run: Measured) -> Chart:
    """Stations by name or fuel, other agents each as a whole, and the VPPs together."""
    dispatch, positions, fleets = run["dispatch"], run["positions"], run.of_type("fleet")
    units = {(f, name): unit for f in fleets for name, unit in run.agents[f]["units"].items()}
    labels = _station_labels(units)
    stations = dispatch[dispatch.agent.isin(fleets)]
    keys = zip(stations.agent, stations.asset, strict=True)
    stations = stations.assign(asset=[labels[key] for key in keys])
    whole = positions[~positions.agent.isin(fleets)]
    label = whole.agent.mask(whole.agent.isin(run.vpps), _VPPS)
    technologies = {labels[key]: of_station(key[1], unit) for key, unit in units.items()}
    technologies |= dict.fromkeys(run.of_type("residual", "replay"), "trade")
    technologies |= dict.fromkeys(run.of_type("demand"), "demand") | {_VPPS: "vpps"}
    system = pd.concat([stations, whole.assign(asset=label, power=whole.delivered)])
    return _stacked(run, "Electricity: the whole system", system, technologies)


def _station_labels(units: Mapping[tuple[str, str], Any]) -> dict[tuple[str, str], str]:
    """Their names less any number, so that coal_1 and coal_2 are one. If too many, their fuels."""
    labels = {key: re.sub(r"^\d+[ _-]+|[ _-]+\d+$", "", key[1]) or key[1] for key in units}
    if len(set(labels.values())) > MOST_LAYERS:
        fuels = {key: unit.get("fuel_price") for key, unit in units.items()}
        labels |= {key: fuel for key, fuel in fuels.items() if isinstance(fuel, str)}
    return labels


def dispatch_by_carrier(run: Measured) -> dict[str, Chart]:
    """Each carrier within the VPPs, by type of asset."""
    kinds = {(v, n): a["type"] for v in run.vpps for n, a in run.agents[v]["assets"].items()}
    kinds |= {(vpp, LOSSES): LOSSES for vpp in run.vpps}
    own = run["dispatch"][run["dispatch"].agent.isin(run.vpps)]
    own = own.assign(asset=[kinds[key] for key in zip(own.agent, own.asset, strict=True)])
    technologies = {kind: OF_ASSET.get(kind, "") for kind in kinds.values()}
    return {
        carrier: _stacked(run, f"{carrier.capitalize()}: within the VPPs", rows, technologies)
        for carrier, rows in own.groupby("carrier", sort=False)
    }


def _stacked(run: Measured, title: str, dispatch: Any, technologies: Mapping[str, str]) -> Chart:
    traces = stack(run.local(dispatch), colours(technologies))
    return Chart(title, traces, over_time("Power (MW)", run.zone) | {"height": 340})


def position(run: Measured, vpps: Sequence[str]) -> Chart:
    """Of one VPP, or of all together."""
    rows = run["positions"]
    own = run.local(rows[rows.agent.isin(vpps)]).groupby("time").sum(numeric_only=True)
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
    return Chart(f"{whose}: position", traces, over_time(_INTO_THE_GRID, run.zone))


def by_asset(run: Measured, vpp: str) -> Chart:
    rows = run["dispatch"]
    assets = rows[(rows.agent == vpp) & (rows.carrier == "electricity")]
    traces = stack(run.local(assets), asset_colours(run.agents[vpp]))
    return Chart(f"{vpp}: electricity by asset", traces, over_time(_INTO_THE_GRID, run.zone))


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


def solve_times(seconds: list[Any], zone: str) -> list[Chart]:
    by_market = defaultdict(dict)
    for (day, market), total in pd.concat(seconds).groupby(level=[0, 1], sort=False).sum().items():  # pyright: ignore
        by_market[market][pd.Timestamp(day)] = total / len(seconds)
    traces = []
    for (market, daily), colour in zip(by_market.items(), cycle(COLOURS)):
        trace = steps(pd.Series(daily).sort_index(), market, colour, period="1D", width=0)
        traces.append(trace | {"stackgroup": "all", "fillcolor": charts.faint(colour, 0.8)})
    layout = over_time("Solver time (s/day)", zone)
    return [Chart("Solver time per simulated day, by market", traces, layout)] if traces else []
