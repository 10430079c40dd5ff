"""Charts of what a VPP carries from one period to the next: stored energy, and warmth."""

from typing import Any

import pandas as pd

from ..analysis.measured import Measured
from .charts import Chart
from .technologies import OF_ASSET, asset_colours
from .time_charts import course, over_time

TITLES = {
    "level": ("storage levels", "Stored energy (MWh)"),
    "temperature": ("room temperatures", "Temperature (°C)"),
}
"""By the `quantity` in `states`: the chart's, and that of its axis."""
_MOST_LINES = 8


def courses(run: Measured, vpp: str, quantity: str) -> dict[str, Any]:
    """By asset, the value at the end of each period. A user's own asset states no unit."""
    states, assets = run["states"], run.agents[vpp]["assets"]
    built_in = [name for name, asset in assets.items() if asset["type"] in OF_ASSET]
    rows = states[(states.agent == vpp) & (states.quantity == quantity)]
    rows = rows[rows.asset.isin(built_in)]
    return {name: at_ends(run, own) for name, own in rows.groupby("asset", sort=False)}


def at_ends(run: Measured, rows: Any) -> Any:
    """The rows' `value`, by the local time at which their period ends."""
    values = run.local(rows).set_index("time").value
    return values.set_axis(values.index + pd.Timedelta(hours=run.hours))


def highest(found: dict[str, Any]) -> tuple[list[str], str]:
    """The assets that get a line, and what a title must add if those are not all."""
    if len(found) <= _MOST_LINES:
        return list(found), ""
    names = sorted(found, key=lambda name: -found[name].max())[:_MOST_LINES]
    return names, f", the highest {_MOST_LINES} of {len(found):,}"


def state_chart(run: Measured, vpp: str, quantity: str) -> Chart | None:
    found, colours = courses(run, vpp, quantity), asset_colours(run.agents[vpp])
    names, thinned = highest(found)
    traces = [course(found[name], name, colours[name]) for name in names]
    title, y = TITLES[quantity]
    return Chart(f"{vpp}: {title}{thinned}", traces, over_time(y, run.zone)) if traces else None
