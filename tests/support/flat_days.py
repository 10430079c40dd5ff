"""A system flat enough to work by hand, and its outcomes by name."""

import math

import numpy as np
import pytest
from vppsim.experiments import run

UNITS = {
    "cheap": {"capacity": 60, "cost": 20, "emissions": 1},
    "dear": {"capacity": 100, "cost": 70, "emissions": 0.5},
}
SHARES = [
    "consumer_value",
    "producer_surplus",
    "residual_surplus",
    "operator_surplus",
    "outside_buyer_surplus",
]


def flat(units=UNITS, demand=None, agents=None, markets=None, **top):
    """100 MW of demand: 60 at a cost of 20, and 40 at 70."""
    town = {"type": "demand", "peak": 100} | (demand or {})
    return {
        "start": "2025-03-03",
        "days": 1,
        "history_days": 2,
        "markets": {"spot": {"type": "energy"}} | (markets or {}),
        "agents": {"plants": {"type": "fleet", "units": units}, "town": town} | (agents or {}),
    } | top


def measure(scenario):
    """A look-up of one replication's outcomes. It checks that the shares add up to welfare."""
    table = run(scenario, backend="local").outcomes().set_index(["outcome", "subject", "item"])

    def get(outcome, subject="system", item=""):
        return table.value.get((outcome, subject, item), math.nan)

    shares = np.nansum([*map(get, SHARES), -get("consumer_cost"), -get("support_cost")])
    assert shares == pytest.approx(get("welfare"), abs=1e-3)
    return get


def check(get, subject="system", **expected):
    found = {name: get(name, subject) for name in expected}
    assert found == pytest.approx(expected, nan_ok=True, abs=1e-3)
