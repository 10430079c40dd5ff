"""A scenario that runs in a moment, and a comparison of results."""

import shutil
import subprocess

import pandas as pd
from vppsim.experiments.storage.format import TABLES


def tiny(**keys):
    """A fleet, a demand and a naive wind farm."""
    wind = {"type": "wind", "capacity": 20, "profile": "wind"}
    units = {"cheap": {"capacity": 60, "cost": 20}, "dear": {"capacity": 100, "cost": 70}}
    return {
        "name": "tiny",
        "start": "2025-03-03",
        "days": 1,
        "history_days": 2,
        "series": {"wind": {"synthetic": "wind"}, "load": {"synthetic": "load"}},
        "markets": {"spot": {"type": "energy"}},
        "agents": {
            "plants": {"type": "fleet", "units": units},
            "town": {"type": "demand", "peak": 100, "profile": "load"},
            "farm": {"type": "renewable", "strategy": "naive", "assets": {"wind": wind}},
        },
    } | keys


def assert_same_tables(first, second):
    assert len(first.ledger)
    for name in TABLES:
        a, b = (r.table(name).drop(columns="seconds", errors="ignore") for r in (first, second))
        pd.testing.assert_frame_equal(a, b, check_exact=True, obj=name)


def can_unshare(*namespaces):
    command = ["unshare", "--map-root-user", *namespaces, "true"]
    found = shutil.which("unshare")
    return bool(found) and subprocess.run(command, capture_output=True).returncode == 0
