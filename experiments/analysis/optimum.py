"""A run's welfare and profits beside the best that was possible. See docs/optimum.md."""

from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...market.ledger import OPERATOR
from . import daily
from .measured import Measured
from .welfare import accounts

_NOISE = 1e-7
"""Of a figure's size: about the solver's tolerance."""


def optimal_welfare(run: Measured, of_run: dict[str, Array]) -> dict[str, Array]:
    """By day, with the `welfare_loss`. `of_run` are its `accounts`."""
    if not (best := _by_agent(run)):
        return {}
    # The planner meets the same outside need, so it gets the same credit for that.
    optimum = best[OPERATOR] + of_run["outside_need"]
    return {"optimal_welfare": optimum, "welfare_loss": _beyond(optimum, of_run["welfare"])}


def hindsight_profits(run: Measured) -> dict[str, Array]:
    """By VPP and day."""
    return {agent: days for agent, days in _by_agent(run).items() if agent != OPERATOR}


def share_earned(profit: Array, best: Array) -> Array:
    """In %. It has no meaning where even the best is no gain."""
    gains = best.sum() > _NOISE * (1 + np.abs(profit).sum())
    return 100 * daily.ratio(profit, best) if gains else np.full(len(best), np.nan)


def planner_prices(run: Measured) -> dict[tuple[str, str], Any]:
    """By market and direction, rows with a `price` for each period that the market trades.

    On a grid, buses weigh as they do in the market's own price.
    """
    found = {}
    for (market, direction), rows in run["optimum_prices"].groupby(["market", "direction"]):
        weight: Any = pd.Series(1.0, rows.index)
        if run.scenario["grid"] and market == run.day_ahead:
            local = run.in_each_period(run["bus_prices"].query("market == @market"), market)
            weight[:] = rows.merge(local, "left", ["period", "bus"]).bought.fillna(0.0).to_numpy()
            weight[run.by_period(rows, weight)[rows.period] == 0] = 1.0
        price = run.by_period(rows, rows.price * weight) / run.by_period(rows, weight)
        periods = np.flatnonzero(run.price(market, direction).notna())
        found[market, direction] = pd.DataFrame({"period": periods, "price": price[periods]})
    return found


def optimum_totals(run: Measured) -> pd.DataFrame:
    """A row for the planner, named after the operator, and one for each VPP."""
    rows, achieved, best = run["optimum"], {}, hindsight_profits(run)
    if len(rows):
        of_run = accounts(run)
        achieved = {OPERATOR: of_run["welfare"]} | {vpp: run.daily_profit[vpp] for vpp in best}
        best[OPERATOR] = optimal_welfare(run, of_run)["optimal_welfare"]
    caveats = rows.groupby("agent").caveat.agg(joined_caveats)
    records = [
        (name, days.sum(), best[name].sum(), _beyond(best[name], days).sum(), caveats[name])
        for name, days in achieved.items()
    ]
    columns = ["agent", "achieved", "optimum", "lost", "caveat"]
    table = pd.DataFrame(records, columns=columns).astype(dict.fromkeys(columns[1:4], float))
    return table.set_index("agent")


def joined_caveats(texts: Any) -> str:
    return "; ".join(dict.fromkeys(part for text in texts for part in text.split("; ") if part))


def _by_agent(run: Measured) -> dict[str, Array]:
    if not run.scenario.get("optimum"):
        return {}
    rows = run["optimum"]
    return {key[0]: days for key, days in run.by_key_and_day(rows, ["agent"], rows.value).items()}


def _beyond(best: Array, achieved: Any) -> Array:
    lost = best - np.asarray(achieved)
    return lost - lost.mean() if abs(lost.sum()) <= _NOISE * np.abs(best).sum() else lost
