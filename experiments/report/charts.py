"""The report's charts, as the plain data that plotly.js draws."""

import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...core.words import count, number

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

# Okabe and Ito's colours, which stay distinct under colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
GREY = "#7f7f7f"
COLOURS = (BLUE, ORANGE, GREEN, RED, "#56b4e9", "#cc79a7", "#d4c61f", GREY)
INK = "#1c2733"
_LAYERS = (*COLOURS[:-1], "#5b4a9e", "#8c5a2b", "#8fd1b5", "#003f63", "#f2b8a0", "#9aa5b1")

MOST_POINTS = 750
"""In one line over time."""
_LONGEST_LABEL = 36

_AXIS = {
    "automargin": True,
    "gridcolor": "#edf0f3",
    "zerolinecolor": "#b8c0c8",
    "title": {"standoff": 8},
}
LOOK = {
    "font": {"size": 12, "color": INK},
    "margin": {"t": 28, "r": 12, "b": 44, "l": 60},
    "showlegend": True,
    "legend": {"orientation": "h", "traceorder": "normal", "x": 0, "y": 1, "yanchor": "bottom"},
    "xaxis": _AXIS,
    "yaxis": _AXIS | {"hoverformat": ",.2f"},
}
"""The layout that every chart starts from."""
_FIGURE_HEIGHT, _TITLE_HEIGHT = 340, 60

Trace = dict[str, Any]


@dataclass(frozen=True)
class Chart:
    title: str
    data: list[Trace]
    layout: dict[str, Any]


def as_figure(chart: Chart, subtitle: str) -> "Figure":
    """A chart that stands alone, and so carries its own title."""
    from plotly.graph_objects import Figure

    has_legend = chart.layout.get("showlegend", True)
    title = {"text": as_text(chart.title), "subtitle": {"text": as_text(subtitle)}}
    height = chart.layout.get("height", _FIGURE_HEIGHT) + _TITLE_HEIGHT
    alone = {
        "template": {"layout": LOOK},
        "title": title | {"x": 0.01, "y": 1 - 12 / height, "yanchor": "top"},
        "height": height,
        "margin": {"t": _TITLE_HEIGHT + (30 if has_legend else 0)},
    }
    return Figure(chart.data, chart.layout | alone)


def waterfall(title: str, items: Any, agents: Sequence[str], currency: str) -> Chart:
    """From these agents' largest income down to their profit."""
    own = items[items.agent.isin(agents)].groupby(["market", "item"], as_index=False).amount.sum()
    own = own.sort_values("amount", ascending=False)
    labels = [
        item if item == market else f"{item} ({market})"
        for market, item in zip(own.market, own["item"], strict=True)
    ]
    amounts = [*own.amount, own.amount.sum()]
    trace = {
        "type": "waterfall",
        "orientation": "h",
        "y": [*map(as_text, labels), "<b>profit</b>"],
        "x": rounded(amounts),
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
    return Chart(title, [trace], layout)


def boxes(title: str, samples: Mapping[str, Any], currency: str) -> Chart:
    """Only the quantiles are kept, so the size does not grow with the sample."""
    shares = {"lowerfence": 0.05, "q1": 0.25, "median": 0.5, "q3": 0.75, "upperfence": 0.95}
    trace = {
        "type": "box",
        "orientation": "h",
        "y": list(range(len(samples))),
        **{
            key: rounded([np.quantile(s, q) for s in samples.values()]) for key, q in shares.items()
        },
        "mean": rounded([np.mean(sample) for sample in samples.values()]),
        "line": {"color": BLUE, "width": 1.4},
        "fillcolor": faint(BLUE, 0.2),
        "hoverinfo": "x",
    }
    return Chart(
        title, [trace], by_name(list(samples)) | {"xaxis": axis(f"Profit ({currency}/day)")}
    )


def by_name(names: Sequence[str]) -> dict[str, Any]:
    """A layout with a row for each name, at y = 0, 1, … from the top."""
    half = _LONGEST_LABEL // 2
    short = [n if len(n) <= _LONGEST_LABEL else f"{n[: half - 1]}…{n[-half:]}" for n in names]
    rows = {"tickvals": list(range(len(names))), "ticktext": [as_text(name) for name in short]}
    return {
        "height": 80 + 24 * len(names),
        "margin": {"t": 8},
        "showlegend": False,
        "yaxis": {**rows, "range": [len(names) - 0.4, -0.6], "zeroline": False},
    }


def stack(dispatch: Any) -> list[Trace]:
    """Production stacked above zero, and consumption below. The smallest assets share a layer."""
    size = dispatch.power.abs().groupby(dispatch.asset, sort=False).sum()
    size = size[size > 1e-6]
    if len(size) > len(_LAYERS):
        large = size.nlargest(len(_LAYERS) - 1).index
        rest = f"{len(size) - len(large):,} others"
        dispatch = dispatch.assign(asset=dispatch.asset.where(dispatch.asset.isin(large), rest))
        names = [*(name for name in size.index if name in large), rest]
    else:
        names = list(size.index)
    traces = []
    for asset, colour in zip(names, _LAYERS, strict=False):
        rows, listed = dispatch[dispatch.asset == asset], False
        for side, part in (("in", rows.power.clip(lower=0)), ("out", rows.power.clip(upper=0))):
            if part.abs().max() < 1e-6:
                continue
            area = {"stackgroup": side, "fillcolor": faint(colour, 0.8), "showlegend": not listed}
            traces.append(steps(part.groupby(rows.time.array).sum(), asset, colour, width=0) | area)
            listed = True
    return traces


def band(low: Any, high: Any, name: str, colour: str, extremes: bool = True) -> list[Trace]:
    """Where periods are merged it spans their `extremes`, or else their means."""
    edge = {"showlegend": False, "hoverinfo": "skip"}
    low, high = (merged(s, how if extremes else "mean") for s, how in ((low, "min"), (high, "max")))
    # Where a period has no value the band closes up, as a fill would bridge the gap.
    closed = low.ffill().bfill()
    return [
        steps(closed, name, colour, width=0) | edge,
        steps(high.fillna(closed), name, colour, width=0)
        | {"fill": "tonexty", "fillcolor": faint(colour, 0.2), "hoverinfo": "skip"},
    ]


def steps(series: Any, name: str, colour: str, period: str = "1h", **style: Any) -> Trace:
    """A value holds for its whole period, so the last one is repeated at the period's end.

    `period` is its length if there is only one.
    """
    series = merged(series)
    step = series.index[1] - series.index[0] if len(series) > 1 else pd.Timedelta(period)
    return {
        "type": "scatter",
        "mode": "lines",
        "name": as_text(name),
        "legendgroup": as_text(name),
        "x0": series.index[0].strftime("%Y-%m-%d %H:%M"),
        "dx": step.total_seconds() * 1000,
        "y": rounded([*series, series.iloc[-1]]),
        "line": {"color": colour, "width": 1.6, "shape": "hv", **style},
    }


def merged(series: Any, how: str = "mean") -> Any:
    """On an even grid of at most `MOST_POINTS` times."""
    if len(series) < 2:
        return series
    return series.resample(_span(series.index), origin="start").agg(how)


def describe_span(times: Any) -> str:
    """What each point of a line stands for, if that is more than a period."""
    span = _span(times)
    if span == times[1] - times[0]:
        return ""
    hours = span / pd.Timedelta(hours=1)
    return count(round(hours / 24), "day") if hours >= 24 else count(round(hours), "hour")


def _span(times: Any) -> Any:
    period = times.diff().min()
    needed = (times[-1] - times[0] + period) / MOST_POINTS
    if needed <= period:
        return period
    # Longer than a few hours, only whole days leave no saw teeth from the daily cycle.
    hours = needed / pd.Timedelta(hours=1)
    return pd.Timedelta(hours=math.ceil(hours) if hours <= 4 else 24 * math.ceil(hours / 24))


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


def rounded(values: Any) -> list[float | None]:
    """Short in JSON, with null for what is missing."""
    return [
        round(float(value), 4 if abs(value) < 10 else 2) + 0.0 if math.isfinite(value) else None
        for value in values
    ]


def faint(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"
