"""A game in pictures."""

from typing import TYPE_CHECKING, Any

from ..report.charts import COLOURS, GREEN, GREY, as_text, axis, by_name
from ..studies.figures import figure, line
from .payoffs import Payoffs

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_MOST_MIXES = 24


def largest_gains(game: Payoffs) -> "Figure":
    """The mixes that come nearest to stable."""
    mixes: Any = game.verdicts.sort_values("largest_gain", kind="stable").head(_MOST_MIXES)
    mixes = mixes.reset_index(drop=True)
    traces = []
    for name, colour, is_stable in (("stable", GREEN, True), ("not stable", GREY, False)):
        part = mixes[mixes.stable.eq(is_stable)]
        bars = {"array": list(part.high - part.largest_gain), "color": colour, "width": 4}
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": name,
                "x": list(part.largest_gain),
                "y": list(part.index),
                "text": [as_text(mix) for mix in part.mix],
                "error_x": bars,
                "marker": {"color": colour, "size": 9},
                "hovertemplate": "%{text}: %{x:,.2f}<extra></extra>",
            }
        )
    title = f"Gain, with any 95 % interval ({game.unit})"
    layout = by_name(list(mixes.mix)) | {"showlegend": True, "margin": {}}
    layout["height"] += 60
    layout["xaxis"] = axis(title) | {"rangemode": "tozero", "zerolinecolor": "#556270"}
    return figure(traces, title, "", **layout)


def payoff_curves(game: Payoffs) -> "Figure | None":
    """For like members with two strategies: a member takes whichever curve lies higher."""
    roles, strategies = game.mixes.roles, game.mixes.strategies
    if len(roles) > 1 or len(roles[0].members) < 2 or len(strategies) > 2:
        return None
    # The mixes come in order of how many follow the second strategy.
    others, traces = list(range(len(roles[0].members))), []
    for strategy, colour in zip(strategies, COLOURS, strict=False):
        rows: Any = game.table[game.table.strategy == strategy]
        traces.append(line(strategy, others, rows.profit, colour))
    title = f"Other members that follow {strategies[1]}"
    whole_numbers = axis(title) | {"tickformat": "d", "dtick": 1 + len(others) // 12}
    return figure(traces, title, f"Profit ({game.unit})", xaxis=whole_numbers)
