"""One outcome across a sweep: as curves, as a heat map, or variant by variant."""

import math
from typing import Any, NamedTuple

import pandas as pd

from ...core.words import number
from ..analysis.analysed_run import AnalysedRun
from ..analysis.labels import ONLY_AS_DIFFERENCE
from ..analysis.parameters import Curves, Plane, curves_of, plane_of
from ..analysis.selection import same_figure
from ..text.answer import Answer
from ..text.outcome_tables import MOST_VARIANTS, digits_for, is_clear, signed, title
from .charts import COLOURS, Chart, Trace, as_text, axis, faint, rounded
from .comparison import difference_chart, mean_chart

_HEIGHT = 300
_MOST_TICKS, _MOST_LABELLED_COLUMNS = 12, 8
_LONGEST_PATH = 36
_LOGARITHMIC = 50
"""From this ratio of a key's highest value to its lowest."""
# Neither sign is good or bad as such, and the cells' black text stays readable.
_AROUND_ZERO = [[0, "#eba15c"], [0.5, "#ffffff"], [1, "#62a9d6"]]
_RISING = [[0, "#f3f8fc"], [1, "#62a9d6"]]


class _View(NamedTuple):
    """One figure in every variant: its differences from the baseline, or its means."""

    rows: Any
    is_difference: bool

    @property
    def first(self) -> Any:
        return next(self.rows.itertuples())

    @property
    def title(self) -> str:
        against = f", against “{self.first.baseline}”" if self.is_difference else ""
        return title(self.first) + against

    @property
    def axis_title(self) -> str:
        return f"{'Difference' if self.is_difference else 'Mean'} ({self.first.unit})"

    def estimates(self) -> Any:
        """By variant: `value`, `low` and `high`. The baseline differs from itself by nothing."""
        value = "difference" if self.is_difference else "mean"
        found = self.rows.set_index("variant")[[value, "low", "high"]]
        found = found.rename(columns={value: "value"})
        if self.is_difference:
            found = pd.concat([pd.DataFrame(0.0, [self.first.baseline], found.columns), found])
        return found


class SweepCharts:
    def __init__(self, results: AnalysedRun, found: Answer) -> None:
        changes = {name: own["changes"] for name, own in results.manifest["variants"].items()}
        self._curves, self._plane = curves_of(changes), plane_of(changes)
        self._found = found

    @property
    def has_axes(self) -> bool:
        return self._curves is not None or self._plane is not None

    def of(self, figure: Any) -> list[Chart]:
        """Up to two charts of a row's figure, the more telling first. None if it never changes."""
        views = self._views(figure)
        if self._plane and self._curves and views:
            return [_heat_map(views[0], self._plane), _curves(views[0], self._curves)]
        if self._plane:
            return [_heat_map(view, self._plane) for view in views]
        if self._curves:
            return [_curves(view, self._curves) for view in views]
        return [
            (difference_chart if view.is_difference else mean_chart)(view.rows.head(MOST_VARIANTS))
            for view in views
        ]

    def _views(self, figure: Any) -> list[_View]:
        views = []
        if self._found.comparison is not None:
            rows = same_figure(self._found.comparison.table, figure).dropna(subset="difference")
            if len(rows) and not rows.difference.any():
                return []
            views = [_View(rows, is_difference=True)] if len(rows) else []
        levels = same_figure(self._found.means, figure)
        if figure.outcome not in ONLY_AS_DIFFERENCE and levels["mean"].nunique() > 1:
            views.append(_View(levels, is_difference=False))
        return views


def _curves(view: _View, curves: Curves) -> Chart:
    estimates, traces = view.estimates(), []
    for (name, points), colour in zip(curves.lines.items(), COLOURS, strict=False):
        own = estimates.reindex(list(points)).assign(x=list(points.values()))
        traces += [_band(own.dropna(), name, colour), _curve(own, name, colour)]
    values = sorted({x for points in curves.lines.values() for x in points.values()})
    across = _key_axis(curves.path) | {"zeroline": False}
    if len(values) <= _MOST_TICKS:
        across |= {"tickvals": values, "ticktext": [_label(value) for value in values]}
    if values[0] > 0 and values[-1] >= _LOGARITHMIC * values[0]:
        across["type"] = "log"
    layout = {"height": _HEIGHT, "xaxis": across, "yaxis": axis(view.axis_title)}
    return Chart(view.title, traces, layout | {"showlegend": len(curves.lines) > 1})


def _curve(points: Any, name: str, colour: str) -> Trace:
    return {
        "type": "scatter",
        "mode": "lines+markers",
        "name": as_text(name),
        "legendgroup": as_text(name),
        "x": list(points.x),
        "y": rounded(points.value),
        "line": {"color": colour, "width": 2},
        "hovertext": [as_text(variant) for variant in points.index],
        "hovertemplate": "%{hovertext}: %{y:,.2f}<extra></extra>",
    }


def _band(points: Any, name: str, colour: str) -> Trace:
    """Out along the intervals' lower ends, and back along their upper ones."""
    return {
        "type": "scatter",
        "mode": "lines",
        "legendgroup": as_text(name),
        "showlegend": False,
        "hoverinfo": "skip",
        "x": [*points.x, *points.x[::-1]],
        "y": rounded([*points.low, *points.high[::-1]]),
        "fill": "toself",
        "fillcolor": faint(colour, 0.16),
        "line": {"width": 0},
    }


def _heat_map(view: _View, plane: Plane) -> Chart:
    columns, rows = (_in_order([pair[side] for pair in plane.variants]) for side in (0, 1))
    estimates = view.estimates().reindex(list(plane.variants.values()))
    by_variant = {row.Index: row for row in estimates.itertuples()}
    cells = [[by_variant.get(plane.variants.get((x, y))) for x in columns] for y in rows]
    digits = digits_for(view.first.unit, *estimates.value)

    def text(cell: Any) -> str:
        if cell is None or math.isnan(cell.value):
            return ""
        if not view.is_difference:
            return number(cell.value, digits)
        return signed(cell.value, digits) + " *" * bool(is_clear(cell))

    trace = {
        "type": "heatmap",
        "z": [rounded(math.nan if cell is None else cell.value for cell in row) for row in cells],
        "text": [[text(cell) for cell in row] for row in cells],
        "texttemplate": "%{text}" if len(columns) <= _MOST_LABELLED_COLUMNS else "",
        "hoverinfo": "text",
        "xgap": 2,
        "ygap": 2,
        "colorbar": {
            "title": {"text": as_text(view.axis_title), "side": "right", "font": {"size": 12}},
            "thickness": 12,
        },
        **(
            {"colorscale": _AROUND_ZERO, "zmid": 0}
            if view.is_difference
            else {"colorscale": _RISING}
        ),
    }
    layout: dict[str, Any] = {"height": max(_HEIGHT, 80 + 24 * len(rows)), "showlegend": False}
    for side, path, values in (("xaxis", plane.across, columns), ("yaxis", plane.upward, rows)):
        ticks = {"tickvals": list(range(len(values))), "ticktext": [_label(v) for v in values]}
        layout[side] = _key_axis(path) | ticks | {"showgrid": False, "zeroline": False}
    return Chart(view.title, [trace], layout)


def _in_order(values: list[Any]) -> list[Any]:
    """Numbers rise, and names stay in the sweep's order."""
    distinct = list(dict.fromkeys(values))
    return distinct if any(isinstance(value, str) for value in distinct) else sorted(distinct)


def _label(value: Any) -> str:
    return as_text(str(value))


def _key_axis(path: str) -> dict[str, Any]:
    return axis(path if len(path) <= _LONGEST_PATH else f"…{path[1 - _LONGEST_PATH :]}")
