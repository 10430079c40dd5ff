"""A tree's risk, measured on days that it did not hold. Its own few scenarios flatter its plan."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...agents.knowledge.forecast import Forecast
from ...agents.knowledge.observation import Observation
from ...agents.modelling.tree_model import yardstick
from ...agents.strategies.robust import Deterministic
from ...agents.strategies.stochastic import cvar
from ...core.arrays import Array
from ..scenarios.scenario import Scenario
from .bids import Bids, without_intraday
from .draws import Draws, as_drawn, draw
from .redispatch import settled

_DRAWS_FOR_CVAR, _DRAWS_FOR_REGRET = 1000, 200
"""For one asset. Larger VPPs get fewer, down to a tenth."""


def unseen_cvar(scenario: Scenario, seen: Observation, bids: Bids, level: float) -> dict[str, Any]:
    drawn = _draw(scenario, seen, _DRAWS_FOR_CVAR)
    (profits, _), tail = _profits(seen, bids, drawn), 1 - level
    below = (np.quantile(profits, tail) - profits).clip(0) / tail
    return {
        "cvar": cvar(profits, np.full(drawn.count, 1 / drawn.count), level),
        "cvar_standard_error": float(below.std(ddof=1) / np.sqrt(drawn.count)),
    } | _about(seen, drawn, profits)


class UnseenRegret:
    """Each draw's own optimum is found once, and serves for any bids."""

    def __init__(self, scenario: Scenario, seen: Observation) -> None:
        self._seen, self._drawn = seen, _draw(scenario, seen, _DRAWS_FOR_REGRET)
        plans = (Deterministic().plan(without_intraday(day)) for day in _days(seen, self._drawn))
        self._optima = np.array([plan.record.bound + plan.unpaid for plan in plans if plan.record])

    def of(self, bids: Bids) -> dict[str, Any]:
        profits, worth_tomorrow = _profits(self._seen, bids, self._drawn)
        regrets = (self._optima - profits - worth_tomorrow) / yardstick(self._optima)
        found = {"largest_regret": float(regrets.max()), "mean_regret": float(regrets.mean())}
        return found | _about(self._seen, self._drawn, profits)


def _draw(scenario: Scenario, seen: Observation, most: int) -> Draws:
    return draw(scenario, seen, most // min(len(seen.portfolio.assets), 10), "errors")


def _days(seen: Observation, drawn: Draws) -> Iterator[Observation]:
    """Each as it would be seen by somebody who knew it in advance."""
    for number in range(drawn.count):
        series = {name: Forecast.certain(days[number]) for name, days in drawn.series.items()}
        yield replace(as_drawn(seen, drawn, number), forecasts={**seen.forecasts, **series})


def _profits(seen: Observation, bids: Bids, drawn: Draws) -> Array:
    """A row of profits, and one of what each day's end is worth tomorrow."""
    starts: dict[Any, Array] = {}
    assets = seen.portfolio.assets
    state = {name: {**seen.state.get(name, {}), **bids.choices.get(name, {})} for name in assets}
    profits = []
    for day in _days(seen, drawn):
        position, income = bids.cleared(day)
        awarded = replace(day, position=position, turned_down=bids.turned_down(seen, day))
        rest = settled(replace(awarded, state=state, ac=bids.ac), starts)
        profits.append((income + rest.profit, rest.worth_tomorrow))
    return np.transpose(profits)


def _about(seen: Observation, drawn: Draws, profits: Array) -> dict[str, Any]:
    how = f"on {drawn.count} fresh draws, with imbalance at its mean prices"
    if len(without_intraday(seen).markets) < len(seen.markets):
        how += " and no intraday trade"
    measured = " ".join([f"{how}.", *drawn.notes])
    return {"out_of_sample_profit": float(profits.mean()), "risk_measured": measured}
