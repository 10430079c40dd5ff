"""The report's part on the transmission grid."""

from itertools import cycle
from typing import Any

import pandas as pd

from ...core.words import number
from ..analysis.measured import Measured
from ..text.text_table import TextTable, figure
from .charts import COLOURS, GREY, Chart
from .time_charts import band, over_time, steps

MOST_LINES = 6
MOST_BUSES = 6
_FULL = 1e-5
"""MW left."""


def grid_section(run: Measured) -> dict[str, Any] | None:
    """One replication's day-ahead prices and flows, and all its energy markets' rent."""
    if not run.scenario.get("grid"):
        return None
    currency = run.scenario["currency"]
    prices, flows = run.local(run["bus_prices"]), run.local(run["flows"])
    prices = prices[prices.market == run.day_ahead].pivot(index="time", columns="bus")["price"]
    first = flows[flows.market == run.day_ahead]
    limit = first.limit.where(first.flow >= 0, first.reverse_limit)
    full = (first.flow > first.limit - _FULL) | (-first.flow > first.reverse_limit - _FULL)
    first = first.assign(loading=100 * first.flow.abs() / limit.where(limit > 0), full=full)
    lines = first.groupby("line", sort=False).agg(full=("full", "mean"), most=("loading", "max"))
    lines["rent"] = flows.groupby("line").rent.sum()
    # In a mesh, lines with room to spare earn rent too; the full ones are its cause.
    lines = lines.sort_values(["full", "most"], ascending=False, kind="stable").head(MOST_LINES)
    rows = [
        [name, figure(100 * line.full, 1), figure(line.most, 1), figure(line.rent)]
        for name, line in lines.iterrows()
    ]
    header = ["Line", "Full\n% of periods", "Highest loading\n%", f"Rent\n{currency}"]
    note = f"The busiest lines. Rent on all lines: {number(flows.rent.sum())} {currency}."
    on_lines = [
        steps(first[first.line == name].set_index("time").flow, name, colour)
        for name, colour in zip(lines.index, cycle(COLOURS))
    ]
    charts = [
        Chart(
            "Prices at the buses",
            _prices(run, prices),
            over_time(f"Price ({currency}/MWh)", run.zone),
        ),
        Chart(
            "Flows on the busiest lines", on_lines, over_time("From the first bus (MW)", run.zone)
        ),
    ]
    return {"table": TextTable("Lines", header, rows, 1, note), "charts": charts}


def _prices(run: Measured, prices: pd.DataFrame) -> list[dict[str, Any]]:
    """Every bus; or the range of all, the cheapest and the dearest on average, and the VPPs'."""
    shown, traces = list(map(str, prices.columns)), []
    if len(shown) > MOST_BUSES:
        ranked = prices.mean().dropna().sort_values(kind="stable").index  # pyright: ignore
        own = [run.agents[name]["bus"] for name in run.vpps]
        shown = list(dict.fromkeys(map(str, [*ranked[:1], *ranked[-1:], *own])))[:MOST_BUSES]
        traces = band(prices.min(axis=1), prices.max(axis=1), "all buses", GREY)
    return traces + [steps(prices[bus], bus, colour) for bus, colour in zip(shown, cycle(COLOURS))]
