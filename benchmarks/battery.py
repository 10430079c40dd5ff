"""One battery at known prices, day after day, against the same problems in PyPSA."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measuring import PYPSA, Row, cost_of_run, require_same, without_peer
from vppsim.experiments import run

DAYS, PEER_DAYS, HISTORY = 360, 20, 7
BATTERY = {"energy": 40, "power": 10, "charge_efficiency": 0.95, "discharge_efficiency": 0.95}


def hourly_prices() -> pd.Series:
    """Two peaks a day, with noise. All are positive, so PyPSA needs no binaries."""
    times = pd.date_range("2025-01-01", periods=24 * (HISTORY + DAYS + 1), freq="h", tz="UTC")
    usual = 60 - 25 * np.cos(4 * np.pi * (np.arange(len(times)) - 2) / 24)
    noise = np.random.default_rng(0).lognormal(0, 0.2, len(times))
    return pd.Series((usual * noise).round(2), times.rename("time"), name="price")


def scenario(file: Path) -> dict[str, Any]:
    battery = {"type": "battery", "refills": True} | BATTERY
    return {
        "start": f"2025-01-{1 + HISTORY:02}",
        "history_days": HISTORY,
        "timezone": "UTC",
        "series": {"price": {"file": str(file)}},
        "markets": {"day_ahead": {"type": "energy", "forecast": {"none": "price"}}},
        "agents": {
            "rest": {"type": "residual", "curves": {"day_ahead": {"price": "price"}}},
            "vpp": {"type": "renewable", "strategy": "deterministic", "assets": {"b": battery}},
        },
    }


def known_prices() -> Iterator[Row]:
    """Ours is a whole run: plan, auction, delivery, settlement and storing. PyPSA's is the plan."""
    prices = hourly_prices()
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "prices.csv"
        prices.to_csv(file)
        seconds = cost_of_run(scenario(file), days=DAYS, warm_up=scenario(file)).cpu / DAYS
        ledger = run(scenario(file), days=PEER_DAYS, backend="local").ledger
    work, ours = "One battery at known prices", f"{1e3 * seconds:.1f} ms a day"
    by_day = prices.to_numpy().reshape(-1, 24)[HISTORY : HISTORY + PEER_DAYS]
    if not (theirs := PYPSA.answer({"battery": BATTERY, "prices": by_day.tolist()})):
        yield without_peer(PYPSA, work, ours, "≥ 200× faster")
        return
    profit = ledger.loc[ledger["agent"] == "vpp", "amount"].sum()
    require_same("The battery's profit", profit, theirs["profit"], 1e-6)
    baseline = theirs["seconds"] / PEER_DAYS
    ratio = baseline / seconds
    yield Row(
        work,
        ours,
        f"PyPSA {1e3 * baseline:,.0f} ms a day",
        f"{ratio:.0f}× faster",
        "≥ 200× faster",
        ratio >= 200,
    )
