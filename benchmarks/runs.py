"""Whole runs: where the time goes, how it grows, and what Ray adds."""

import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from measuring import Row, cost_of_run, peer, require_same, without_peer
from vppsim.experiments import run

LOAD = [520, 490, 480, 480, 500, 560, 660, 760, 820, 840, 840, 830] * 2
UNITS = [(250, 12), (200, 35), (200, 56), (150, 80), (200, 120)]
"""MW and cost."""


def population(vpps: int) -> dict[str, Any]:
    """Renewable VPPs, no two alike, beside a market that takes what they sell."""
    return {
        "start": "2025-05-12",
        "series": {"wind": {"synthetic": "wind"}, "price": {"daily": [x / 12 for x in LOAD]}},
        "markets": {"day_ahead": {"type": "energy"}},
        "agents": {
            "rest": {
                "type": "residual",
                "curves": {"day_ahead": {"price": "price", "slope": 0.002}},
            },
            "vpp": {
                "count": vpps,
                "vary": {"assets.wind.capacity": 0.2},
                "own_sites": ["assets.wind.profile"],
                "type": "renewable",
                "assets": {
                    "wind": {"type": "wind", "capacity": 40, "profile": "wind"},
                    "battery": {"type": "battery", "energy": 30, "power": 10, "cost": 3},
                },
            },
        },
    }


def highs_share() -> Iterator[Row]:
    cost = cost_of_run("demo", days=30, replications=1)
    share = cost.in_highs / cost.cpu
    ours = f"{cost.in_highs:.1f} s in HiGHS"
    whole = f"{cost.cpu:.1f} s in all; {cost.stored_megabytes:.1f} MB stored"
    yield Row("30 days of `demo`", ours, whole, f"{100 * share:.0f} %", "≥ 70 %", share >= 0.7)


def optimum() -> Iterator[Row]:
    plain, beside = cost_of_run("demo"), cost_of_run("demo", optimum=True)
    require_same("The ledger", beside.ledger_digest, plain.ledger_digest, 0)
    yield _growth("`demo --optimum`", beside.cpu, "`demo`", plain.cpu, "s", 2)


def ray() -> Iterator[Row]:
    """Wall time, with Ray's start and stop."""
    counts = {f"agents.{name}.count": 12 for name in ("green", "town", "campus")}
    bigger = counts | {"agents.consumers.peak": 1800}
    for work, options in (
        ("36 VPPs, one replication", {"days": 32, "replications": 1, "overrides": bigger}),
        ("10 replications", {"days": 30, "replications": 10}),
    ):
        local = cost_of_run("demo", **options)
        spread = cost_of_run("demo", **options, backend="ray", workers=2)
        require_same("The ledger", spread.ledger_digest, local.ledger_digest, 0)
        ratio = local.wall / spread.wall
        times = f"{spread.wall:.0f} s", f"in-process {local.wall:.0f} s"
        met = ratio >= 1.7 if local.wall >= 120 else None
        yield Row(f"Ray, 2 workers: {work}", *times, f"{ratio:.2f}× faster", "≥ 1.7× faster", met)


def scaling() -> Iterator[Row]:
    cost = partial(cost_of_run, warm_up=population(1))
    few, many = (cost(population(vpps), days=10) for vpps in (10, 100))
    yield _growth("100 VPPs, time", many.cpu, "10 VPPs", few.cpu, "s", 11)
    short, long = (cost(population(3), days=days) for days in (30, 300))
    yield _growth("300 days, time", long.cpu, "30 days", short.cpu, "s", 11)
    yield _growth("300 days, peak memory", long.megabytes, "30 days", short.megabytes, "MB", 1.3)


def _growth(work: str, large: float, base: str, small: float, unit: str, most: float) -> Row:
    ours, baseline = f"{large:.1f} {unit}", f"{base} {small:.1f} {unit}"
    return Row(work, ours, baseline, f"{large / small:.2f}×", f"≤ {most}×", large <= most * small)


def year() -> Iterator[Row]:
    """Five units that offer at cost, as in ASSUME's case: four in a fleet, and one VPP."""
    *stations, (capacity, cost) = UNITS
    engine = {"type": "generator", "capacity": capacity, "cost": cost}
    units = {f"unit_{n}": {"capacity": mw, "cost": at} for n, (mw, at) in enumerate(stations)}
    scenario = {
        "start": "2025-01-01",
        "days": 365,
        "series": {"load": {"daily": LOAD, "scale": 1 / max(LOAD)}},
        "markets": {"day_ahead": {"type": "energy"}},
        "agents": {
            "consumers": {"type": "demand", "peak": max(LOAD), "profile": "load"},
            "stations": {"type": "fleet", "units": units},
            "vpp": {"type": "renewable", "strategy": "marginal-cost", "assets": {"unit": engine}},
        },
    }
    seconds = cost_of_run(scenario).cpu / 365
    work, ours = "A year, five units bidding at cost", f"{1e3 * seconds:.1f} ms a day"
    if not (theirs := peer({"days": 365, "load": LOAD, "units": UNITS})):
        yield without_peer(work, ours, "≤ 1×")
        return
    volume = run(scenario, days=1).prices["volume"].sum()
    require_same("The year's energy", 365 * volume, theirs["energy"], 1e-9)
    ratio = seconds / (theirs["seconds"] / 365)
    baseline = f"ASSUME {1e3 * theirs['seconds'] / 365:.1f} ms a day"
    yield Row(work, ours, baseline, f"{ratio:.2f}×", "≤ 1×", ratio <= 1)


def start_up() -> Iterator[Row]:
    def wall(*command: str | Path) -> float:
        began = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - began

    ours = min(wall(Path(sys.executable).with_name("vppsim"), "--help") for _ in range(5))
    bare = min(wall(sys.executable, "-c", "pass") for _ in range(5))
    taken = f"{ours:.2f} s"
    yield Row("`vppsim --help`", taken, f"bare Python {bare:.2f} s", taken, "< 0.5 s", ours < 0.5)
