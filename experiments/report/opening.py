"""The charts that stand beside the report's first sentence."""

from dataclasses import replace
from typing import Any

from ..analysis.analysed_run import AnalysedRun
from ..analysis.labels import OUTCOMES
from ..analysis.selection import rows_of, same_figure
from ..text.answer import Answer, with_each_vpp
from ..text.outcome_tables import MOST_VARIANTS, title
from .charts import BLUE, Chart, axis, rounded
from .comparison import difference_chart, mean_chart
from .sweep_charts import SweepCharts

_LEAST_HEIGHT = 230


def opening_charts(results: AnalysedRun, found: Answer, mean_day: list[Chart]) -> list[Chart]:
    """`mean_day` shows the first variant's price, if it has one."""
    if found.rows.empty:
        charts = [] if results.is_sweep else mean_day
    elif results.is_sweep:
        charts = _of_sweep(results, found)
    else:
        charts = [*_of_one_run(results, found), *mean_day]
    height = max([_LEAST_HEIGHT, *(chart.layout.get("height", 0) for chart in charts)])
    return [replace(chart, layout=chart.layout | {"height": height}) for chart in charts]


def _of_sweep(results: AnalysedRun, found: Answer) -> list[Chart]:
    figure, sweep = next(found.rows.itertuples()), SweepCharts(results, found)
    charts = sweep.of(figure)
    if sweep.has_axes or not charts:
        return charts
    if found.comparison is not None and found.has_one_rival and "difference" in found.rows:
        rows = with_each_vpp(results, found.comparison.table, found.rows)
        if len(rows) > 1:
            caption = (
                f"{OUTCOMES[figure.outcome][0]}: “{figure.variant}” against “{figure.baseline}”"
            )
            charts[0] = replace(difference_chart(rows, rows.subject), title=caption)
    if len(lost := rows_of(found.means, "welfare_loss")) and figure.outcome != "welfare_loss":
        chart = mean_chart(lost.head(MOST_VARIANTS))
        charts[1:] = [replace(chart, title="Welfare lost, against a central planner")]
    return charts


def _of_one_run(results: AnalysedRun, found: Answer) -> list[Chart]:
    figure = next(found.rows.itertuples())
    rows = with_each_vpp(results, found.means, found.rows)
    if len(rows) > 1:
        return [replace(mean_chart(rows, rows.subject), title=OUTCOMES[figure.outcome][0])]
    runs: Any = same_figure(results.outcomes(), figure)
    if runs.value.nunique() < 2:
        return []
    bars = {"type": "bar", "x": list(runs.replication), "y": rounded(runs.value)}
    layout = {
        "showlegend": False,
        "xaxis": axis("Replication (number)") | {"dtick": 1 + len(runs) // 12},
        "yaxis": axis(f"Mean ({figure.unit})"),
    }
    return [Chart(f"{title(figure)}, by replication", [bars | {"marker": {"color": BLUE}}], layout)]
