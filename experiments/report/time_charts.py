"""Lines, bands and stacks over local time. Each series has an index in the scenario's zone."""

from collections.abc import Mapping
from typing import Any

from .charts import Trace, as_text, axis, faint, rounded
from .local_time import drawn, time_title

MOST_LAYERS = 14
_OTHERS = "#cfd5db"
_NOTHING = 1e-6


def over_time(title: str, zone: str) -> dict[str, Any]:
    return {
        "hovermode": "x unified",
        "xaxis": {**axis(time_title(zone)), "type": "date", "tickangle": 0},
        "yaxis": axis(title),
    }


def steps(
    series: Any, name: str, colour: str, *, how: str = "mean", period: str = "1h", **style: Any
) -> Trace:
    """Each value holds for its whole period. `how` and `period` are those of `drawn`."""
    return _line(drawn(series, how, period), name, colour, shape="hv", **style)


def course(series: Any, name: str, colour: str, **style: Any) -> Trace:
    """Each value holds at its instant, as a store's level does."""
    return _line(drawn(series).iloc[:-1], name, colour, **style)


def band(low: Any, high: Any, name: str, colour: str, extremes: bool = True) -> list[Trace]:
    """Where periods are merged it spans their `extremes`, or else their means."""
    low, high = (
        drawn(low, "min" if extremes else "mean"),
        drawn(high, "max" if extremes else "mean"),
    )
    # Where a period has no value the band closes up, as a fill would bridge the gap.
    closed = low.ffill().bfill()
    lower, upper = (
        _line(edge, name, colour, shape="hv", width=0) | {"hoverinfo": "skip"}
        for edge in (closed, high.fillna(closed))
    )
    filled = {"fill": "tonexty", "fillcolor": faint(colour, 0.2)}
    return [lower | {"showlegend": False}, upper | filled]


def unlisted(traces: list[Trace]) -> list[Trace]:
    return [trace | {"showlegend": False} for trace in traces]


def stack(dispatch: Any, colours: Mapping[str, str]) -> list[Trace]:
    """Production above zero and consumption below, in the order of `colours`.

    The smallest assets share a layer.
    """
    size = dispatch.power.abs().groupby(dispatch.asset, sort=False).sum()
    size = size[size > _NOTHING]
    large = size.index if len(size) <= MOST_LAYERS else size.nlargest(MOST_LAYERS - 1).index
    layers = {name: colour for name, colour in colours.items() if name in large}
    if len(layers) < len(size):
        rest = f"{len(size) - len(layers):,} others"
        dispatch = dispatch.assign(asset=dispatch.asset.where(dispatch.asset.isin(layers), rest))
        layers[rest] = _OTHERS
    traces = []
    for asset, colour in layers.items():
        rows, listed = dispatch[dispatch.asset == asset], False
        for side, part in (("in", rows.power.clip(lower=0)), ("out", rows.power.clip(upper=0))):
            if part.abs().max() < _NOTHING:
                continue
            area = {"stackgroup": side, "fillcolor": faint(colour, 0.9), "showlegend": not listed}
            traces.append(steps(part.groupby(rows.time.array).sum(), asset, colour, width=0) | area)
            listed = True
    return traces


def _line(points: Any, name: str, colour: str, **style: Any) -> Trace:
    clock = points.index
    gaps = (clock[1:] - clock[:-1]).unique()
    if len(gaps) == 1:  # This is far shorter than a list of times.
        across = {"x0": f"{clock[0]:%Y-%m-%d %H:%M}", "dx": gaps[0].total_seconds() * 1000}
    else:
        across = {"x": list(clock.strftime("%Y-%m-%d %H:%M:%S"))}
    return {
        "type": "scatter",
        "mode": "lines",
        "name": as_text(name),
        "legendgroup": as_text(name),
        **across,
        "y": rounded(points),
        "line": {"color": colour, "width": 1.6, **style},
    }
