"""Charts of a few estimates in a row, each with its 95 % interval."""

from collections.abc import Sequence
from typing import Any

from ..text.outcome_tables import is_clear, title
from .charts import BLUE, GREY, Chart, Trace, as_text, axis, by_name, faint, rounded

_ZERO = {"zerolinecolor": "#556270"}


def difference_chart(rows: Any, names: Sequence[str] | None = None) -> Chart:
    """Rows of a comparison in one unit, by default named after their variants."""
    names = list(rows.variant if names is None else names)
    first = next(rows.itertuples())
    colours = [BLUE if is_clear(row) else GREY for row in rows.itertuples()]
    traces = []
    for colour in dict.fromkeys(colours):
        places = [place for place, other in enumerate(colours) if other == colour]
        part = rows.iloc[places]
        dots = {"type": "scatter", "mode": "markers", "marker": {"color": colour, "size": 10}}
        traces.append(dots | _estimates(part.difference, part.high, places, names, colour))
    ends = [0, *rows[["low", "difference", "high"]].stack().dropna()]
    room = 0.05 * (max(ends) - min(ends)) or 1
    across = axis(f"Difference ({first.unit})") | {"range": [min(ends) - room, max(ends) + room]}
    layout = by_name(names) | {"xaxis": across | _ZERO}
    return Chart(f"{title(first)}, against “{first.baseline}”", traces, layout)


def mean_chart(rows: Any, names: Sequence[str] | None = None) -> Chart:
    """Rows of `means` in one unit, by default named after their variants."""
    names = list(rows.variant if names is None else names)
    first = next(rows.itertuples())
    bars = {"type": "bar", "orientation": "h", "width": 0.6, "marker": {"color": faint(BLUE, 0.3)}}
    trace = bars | _estimates(rows["mean"], rows.high, range(len(rows)), names, BLUE)
    layout = by_name(names) | {"xaxis": axis(f"Mean ({first.unit})") | _ZERO}
    return Chart(title(first), [trace], layout)


def _estimates(
    values: Any, high: Any, places: Sequence[int], names: Sequence[str], colour: str
) -> Trace:
    return {
        "x": rounded(values),
        "y": list(places),
        "hovertext": [as_text(names[place]) for place in places],
        "error_x": {"array": rounded(high - values), "color": colour, "width": 4},
        "hovertemplate": "%{hovertext}: %{x:,.2f}<extra></extra>",
    }
