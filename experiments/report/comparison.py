"""The report's first part for a sweep: each variant against the baseline."""

from typing import Any

from ..analysis.comparison import Differences
from ..analysis.outcomes import KEY
from ..text.outcome_tables import MOST_VARIANTS, headline, is_clear, principal, title
from .charts import BLUE, GREY, Chart, as_text, axis, by_name, rounded

_MOST_FURTHER = 60


def interval_charts(comparison: Differences) -> tuple[list[Chart], list[Chart]]:
    """A chart for each headline figure, and for the others: those that never differ come last."""
    table: Any = comparison.table
    table = table[table.variant.isin(table.variant.unique()[:MOST_VARIANTS])]
    table = table.dropna(subset="difference")
    first = headline(table)
    further = principal(table).drop(first.index, errors="ignore")
    moved = further.difference.ne(0).groupby([further[key] for key in KEY]).transform("any")
    further = further.loc[moved.sort_values(ascending=False, kind="stable").index]
    return charts_of_differences(first), charts_of_differences(further)[:_MOST_FURTHER]


def charts_of_differences(table: Any) -> list[Chart]:
    charts = []
    for _, own in table.groupby([*KEY, "unit"], sort=False):
        rows = list(own.itertuples())
        colours = [BLUE if is_clear(row) else GREY for row in rows]
        traces = []
        for colour in dict.fromkeys(colours):
            places = [place for place, other in enumerate(colours) if other == colour]
            part = own.iloc[places]
            bars = {"array": rounded(part.high - part.difference), "color": colour, "width": 4}
            traces.append(
                {
                    "type": "scatter",
                    "mode": "markers",
                    "x": rounded(part.difference),
                    "y": places,
                    "text": [as_text(name) for name in part.variant],
                    "error_x": bars,
                    "marker": {"color": colour, "size": 9},
                    "hovertemplate": "%{text}: %{x:,.2f}<extra></extra>",
                }
            )
        layout = by_name([row.variant for row in rows])
        ends = [0, *own[["low", "difference", "high"]].stack().dropna()]
        room = 0.05 * (max(ends) - min(ends)) or 1
        zero = {"range": [min(ends) - room, max(ends) + room], "zerolinecolor": "#556270"}
        layout["xaxis"] = axis(f"Difference from the baseline ({rows[0].unit})") | zero
        charts.append(Chart(title(rows[0]), traces, layout))
    return charts
