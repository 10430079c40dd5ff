"""A test for users' own strategies."""

import copy
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..agents.strategies.base import Strategy
from ..agents.vpps.bidding import Bid, Bidding
from ..core.errors import InputError
from .running.simulation import Simulation, prepare
from .scenarios.loading import Overrides, ScenarioSource, load_scenario

_TRIAL = {
    "start": "2025-03-29",  # The second day has 23 hours.
    "days": 3,
    "history_days": 5,
    "timezone": "Europe/Madrid",
    "series": {
        "wind": {"synthetic": "wind"},
        "price": {"daily": [-5, 20, 30, 40, 60, 80] * 4, "error": {"spread": 0.2}},
    },
    "markets": {
        "day_ahead": {"type": "energy"},
        "reserve": {"type": "reserve", "up": 20, "down": 20},
        "intraday": {"type": "energy", "gate": "D 10:00", "window": [12, 24]},
    },
    "agents": {
        "vpp": {
            "type": "renewable",
            "assets": {
                "wind": {"type": "wind", "capacity": 20, "profile": "wind"},
                "battery": {"type": "battery", "energy": 10, "power": 4},
            },
        },
        "rest": {
            "type": "residual",
            "curves": {"day_ahead": {"price": "price"}, "reserve": {"price": 8}, "intraday": {}},
        },
    },
}


def check_strategy(
    strategy: Strategy | str,
    scenario: ScenarioSource | None = None,
    agent: str = "vpp",
    overrides: Overrides = (),
    data: Path | str | None = None,
) -> None:
    """Run a strategy under both pricing rules, and raise `InputError` at the first fault.

    It must not fail, change its observation, answer one observation in two ways, or send an order
    that is refused, and it must send some order. By default it steers wind and a battery through
    day-ahead, reserve and intraday markets, with negative prices and a clock change.
    """
    loaded = load_scenario(_TRIAL if scenario is None else scenario, overrides, data)
    for pricing in ("uniform", "pay-as-bid"):
        trial = load_scenario(loaded, {f"agents.{agent}.strategy": strategy, "pricing": pricing})
        simulation = Simulation(
            trial, prepare(trial), 0, lambda tasks: [_twice(t, agent) for t in tasks]
        )
        for _ in range(trial.days):
            simulation.step()
        orders = simulation.drain()["orders"].to_pandas().query("agent == @agent")
        if orders.empty:
            raise InputError(
                f"the strategy sent no order in {trial.days} days under {pricing} pricing."
            )
        for row in orders.query("refused != ''").head(1).itertuples():
            raise InputError(
                f"its order in market '{row.market}' for {row.time} was refused: {row.refused}."
            )


def _twice(task: Callable[[], Any], agent: str) -> Any:
    if not isinstance(task, Bidding) or task.seen.agent != agent:
        return task()
    seen, where = task.seen, f"market '{task.seen.market}' for {task.seen.day.date}"
    twin, shared = copy.deepcopy(task), (seen.markets, seen.portfolio)
    before = [part.model_dump() for part in (*shared[0].values(), shared[1])]
    first, second = task(), twin()
    if before != [part.model_dump() for part in (*shared[0].values(), shared[1])]:
        raise InputError(f"{where}: the strategy changed its observation. Work on a copy.")
    if not _same(first, second):
        raise InputError(
            f"{where}: the strategy answered one observation in two ways. Draw random numbers from "
            "seen.random(), and keep what it learns in the Decision's memory."
        )
    return first


def _same(one: Bid, other: Bid) -> bool:
    columns = zip(vars(one.book).values(), vars(other.book).values(), strict=True)
    return all(np.array_equal(*pair) for pair in columns)
