"""Figures for studies, in the report's colours. Labels are shown as plain text."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from ..report.charts import as_text, axis

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Trace = dict[str, Any]


def figure(traces: Sequence[Trace], x: str, y: str, **layout: Any) -> "Figure":
    """`x` and `y` are the axis titles, with their units."""
    from plotly.graph_objects import Figure

    return Figure(list(traces), {"height": 340, "xaxis": axis(x), "yaxis": axis(y), **layout})


def line(
    name: str,
    x: Iterable[Any],
    y: Iterable[float],
    colour: str,
    dash: str = "solid",
    error: Iterable[float] | None = None,
) -> Trace:
    bars = {} if error is None else {"error_y": {"array": list(error), "thickness": 1}}
    style = {"mode": "lines+markers", "line": {"color": colour, "width": 1.8, "dash": dash}}
    return {"type": "scatter", "name": as_text(name), "x": list(x), "y": list(y), **style, **bars}


def histogram(name: str, values: Iterable[float], colour: str) -> Trace:
    """The histograms of one figure share their bins."""
    style = {"marker": {"color": colour}, "bingroup": "all", "nbinsx": 20}
    return {"type": "histogram", "name": as_text(name), "x": list(values), **style}
