"""The report's charts, as the plain data that plotly.js draws."""

import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.words import number

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

# Okabe and Ito's colours, which stay distinct under colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
GREY = "#7f7f7f"
COLOURS = (BLUE, ORANGE, GREEN, RED, "#56b4e9", "#cc79a7", "#d4c61f", GREY)
INK = "#1c2733"

_LONGEST_LABEL = 36

_AXIS = {
    "automargin": True,
    "gridcolor": "#edf0f3",
    "zerolinecolor": "#b8c0c8",
    "title": {"standoff": 8, "font": {"size": 12}},
}
LOOK = {
    "font": {"size": 12, "color": INK, "family": "Helvetica, Arial, sans-serif"},
    "margin": {"t": 28, "r": 12, "b": 44, "l": 60},
    "showlegend": True,
    "legend": {"orientation": "h", "traceorder": "normal", "x": 0, "y": 1, "yanchor": "bottom"},
    "xaxis": _AXIS,
    "yaxis": _AXIS | {"hoverformat": ",.2f"},
}
"""The layout that every chart starts from."""
_FIGURE_HEIGHT, _PANEL_HEIGHT, _TITLE_HEIGHT = 340, 260, 60

Trace = dict[str, Any]


@dataclass(frozen=True)
class Chart:
    title: str
    data: list[Trace]
    layout: dict[str, Any]

    @property
    def is_flat(self) -> bool:
        """Whether it runs over time, and nothing in it ever changes."""
        is_over_time = self.layout.get("xaxis", {}).get("type") == "date"
        return is_over_time and all(len(set(trace["y"]) - {None}) <= 1 for trace in self.data)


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


def as_panels(title: str, panels: Sequence[Chart]) -> Chart:
    """Charts over the same time, one below the other. Each keeps its title and its legend."""
    data, share = [], 1 / len(panels)
    layout: dict[str, Any] = {"height": _PANEL_HEIGHT * len(panels), "hovermode": "closest"}
    for place, panel in enumerate(panels):
        n, top = str(place + 1) if place else "", 1 - (place + 0.2) * share
        own = {"xaxis": f"x{n}", "yaxis": f"y{n}", "legend": f"legend{n}"}
        for trace in panel.data:
            data.append(trace | own | {"legendgroup": f"{place} {trace.get('legendgroup')}"})
        layout[f"xaxis{n}"] = panel.layout["xaxis"] | {
            "anchor": f"y{n}",
            "matches": "x" if n else None,
        }
        layout[f"yaxis{n}"] = panel.layout["yaxis"] | {"domain": [top - 0.6 * share, top]}
        heading = {"title": {"text": f"<b>{as_text(panel.title)}</b>"}, "y": top}
        layout[f"legend{n}"] = LOOK["legend"] | heading
    return Chart(title, data, layout)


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
        "y": list(range(len(amounts))),
        "x": rounded(amounts),
        "measure": ["relative"] * len(own) + ["total"],
        "text": [number(amount) for amount in amounts],
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "text",
        "connector": {"line": {"color": "#b8c0c8", "width": 1}},
        "increasing": {"marker": {"color": GREEN}},
        "decreasing": {"marker": {"color": RED}},
        "totals": {"marker": {"color": BLUE}},
    }
    totals = [0, *own.amount.cumsum()]
    room = 0.35 * (max(totals) - min(totals)) or 1  # for the figures beside the bars
    layout = {
        "height": 80 + 28 * len(amounts),
        "margin": {"r": 40},
        "showlegend": False,
        "xaxis": {
            **axis(f"Received over the run ({currency})"),
            "range": [min(totals) - room, max(totals) + room],
        },
        "yaxis": {
            "tickvals": list(range(len(amounts))),
            "ticktext": [*map(as_text, labels), "<b>profit</b>"],
            "autorange": "reversed",
            "showgrid": False,
            "zeroline": False,
        },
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
