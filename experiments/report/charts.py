"""The report's charts, as the plain data that plotly.js draws. report.js gives them their look."""

import html
import math
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import pandas as pd

from ..display import market_label, number, price_unit
from ..results import Results
from ..summary import Summary

VPP_TYPES = ("renewable", "technical", "multi-energy")

# Okabe and Ito's colours, which stay distinct under colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
COLOURS = (BLUE, ORANGE, GREEN, RED, "#56b4e9", "#cc79a7", "#d4c61f", "#7f7f7f")
INK = "#1c2733"

Trace = dict[str, Any]


@dataclass(frozen=True)
class Chart:
    title: str
    data: list[Trace]
    layout: dict[str, Any]


def prices(results: Results) -> list[Chart]:
    """One chart per market: the mean over replications, and their range."""
    currency = results.manifest["scenario"]["currency"]
    columns = ["market", "direction", "time", "price", "average_price"]
    table: Any = results.table("prices", columns=columns)
    charts = []
    for market, rows in table.groupby("market", sort=False):
        traces = []
        for (direction, side), colour in zip(rows.groupby("direction", sort=False), cycle(COLOURS)):
            by_time, name = side.groupby("time"), market_label(market, direction)
            if len(results.finished) > 1:
                edges = band(by_time.price.min(), by_time.price.max(), name, colour)
                traces += [trace | {"showlegend": False} for trace in edges]
            traces.append(steps(by_time.price.mean(), name, colour))
            if (side.price - side.average_price).abs().max() > 0.005:
                paid = by_time.average_price.mean()
                traces.append(steps(paid, f"{name}, as paid", colour, dash="dot"))
        rules = results.manifest["scenario"]["markets"].get(market, {})
        unit = price_unit(currency, rules.get("type", ""))
        charts.append(Chart(market, traces, over_time(f"Price ({unit})")))
    return charts


def positions(results: Results) -> list[Chart]:
    """For each VPP in the first finished replication: its position, then its assets."""
    first = {key: results.finished[0][key] for key in ("variant", "replication")}
    table: Any = results.table("positions", **first).set_index("time")
    dispatch: Any = results.table("dispatch", **first).set_index("time")
    dispatch = dispatch[dispatch.carrier == "electricity"]
    charts = []
    for name, agent in results.manifest["scenario"]["agents"].items():
        if agent["type"] not in VPP_TYPES:
            continue
        own = table[table.agent == name].sort_index()
        reserve = band(own.energy - own.reserve_down, own.energy + own.reserve_up, "reserve", BLUE)
        traces = [
            *reserve,
            steps(own.energy, "contracted", BLUE),
            steps(own.delivered, "delivered", INK, width=1),
            steps(own.imbalance, "imbalance", RED, width=1),
        ]
        layout = over_time("Power into the grid (MW)")
        charts.append(Chart(f"{name} ({agent['type']}): position", traces, layout))
        assets = _stack(dispatch[dispatch.agent == name])
        charts.append(Chart(f"{name}: electricity by asset", assets, layout))
    return charts


def profits(summary: Summary, currency: str) -> list[Chart]:
    """For each VPP, a waterfall from its largest income down to its profit."""
    agents: Any = summary.agents
    items: Any = summary.items
    charts = []
    for name in agents.agent[agents.type.isin(VPP_TYPES)]:
        own = items[items.agent == name].sort_values("amount", ascending=False)
        labels = [
            item if item == market else f"{item} ({market})"
            for market, item in zip(own.market, own["item"], strict=True)
        ]
        amounts = [*own.amount, own.amount.sum()]
        trace = {
            "type": "waterfall",
            "orientation": "h",
            "y": [*map(as_text, labels), "<b>profit</b>"],
            "x": _values(amounts),
            "measure": ["relative"] * len(own) + ["total"],
            "text": [number(amount) for amount in amounts],
            "textposition": "outside",
            "cliponaxis": False,
            "hoverinfo": "y+text",
            "connector": {"line": {"color": "#b8c0c8", "width": 1}},
            "increasing": {"marker": {"color": GREEN}},
            "decreasing": {"marker": {"color": RED}},
            "totals": {"marker": {"color": BLUE}},
        }
        totals = [0, *own.amount.cumsum()]
        room = 0.25 * (max(totals) - min(totals)) or 1  # for the figures beside the bars
        layout = {
            "height": 80 + 28 * len(amounts),
            "showlegend": False,
            "xaxis": {
                **axis(f"Received over the run ({currency})"),
                "range": [min(totals) - room, max(totals) + room],
            },
            "yaxis": {"type": "category", "autorange": "reversed", "showgrid": False},
        }
        charts.append(Chart(name, [trace], layout))
    return charts


def solve_times(results: Results) -> list[Chart]:
    table: Any = results.table("solves", columns=["agent", "day", "seconds"])
    traces = []
    for (name, rows), colour in zip(table.groupby("agent", sort=False), cycle(COLOURS)):
        daily = rows.groupby("day").seconds.sum() / len(results.finished)
        days = [str(day)[:10] for day in daily.index]
        bar = {"type": "bar", "name": as_text(name), "marker": {"color": colour}}
        traces.append({**bar, "x": days, "y": _values(daily)})
    layout = {"barmode": "stack", "xaxis": axis("Market day"), "yaxis": axis("Solver time (s)")}
    return [Chart("Solver time per simulated day", traces, layout)] if traces else []


def _stack(dispatch: Any) -> list[Trace]:
    """Production stacked above zero, and consumption below."""
    traces = []
    for (asset, rows), colour in zip(dispatch.groupby("asset", sort=False), cycle(COLOURS)):
        power, listed = rows.power.sort_index(), False
        for stack, part in (("in", power.clip(lower=0)), ("out", power.clip(upper=0))):
            if part.abs().max() < 1e-6:
                continue
            area = {"stackgroup": stack, "fillcolor": _faint(colour, 0.8), "showlegend": not listed}
            traces.append(steps(part, asset, colour, width=0) | area)
            listed = True
    return traces


def band(low: Any, high: Any, name: str, colour: str) -> list[Trace]:
    edge = {"showlegend": False, "hoverinfo": "skip"}
    # Where a period has no value the band closes up, as a fill would bridge the gap.
    closed = low.ffill().bfill()
    return [
        steps(closed, name, colour, width=0) | edge,
        steps(high.fillna(closed), name, colour, width=0)
        | {"fill": "tonexty", "fillcolor": _faint(colour, 0.2), "hoverinfo": "skip"},
    ]


def steps(series: Any, name: str, colour: str, **style: Any) -> Trace:
    """A value holds for its whole period, so the last one is repeated at the period's end."""
    step = series.index.diff().min() if len(series) > 1 else pd.Timedelta(hours=1)
    series = series.reindex(pd.date_range(series.index[0], series.index[-1], freq=step))
    return {
        "type": "scatter",
        "mode": "lines",
        "name": as_text(name),
        "legendgroup": as_text(name),
        "x0": series.index[0].strftime("%Y-%m-%d %H:%M"),
        "dx": step.total_seconds() * 1000,
        "y": _values([*series, series.iloc[-1]]),
        "line": {"color": colour, "width": 1.6, "shape": "hv", **style},
    }


def over_time(title: str) -> dict[str, Any]:
    return {
        "hovermode": "x unified",
        "xaxis": {**axis("Time (UTC)"), "type": "date"},
        "yaxis": axis(title),
    }


def axis(title: str) -> dict[str, Any]:
    return {"title": {"text": as_text(title)}}


def as_text(text: str) -> str:
    """Plotly reads tags in labels."""
    return html.escape(text, quote=False)


def _values(values: Any) -> list[float | None]:
    return [round(float(value), 4) if math.isfinite(value) else None for value in values]


def _faint(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"
