"""Whole runs: where the time goes, how it grows, and what Ray adds."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from measuring import (
    ASSUME,
    RELEASED,
    Cost,
    Row,
    cost_of_run,
    released_cost,
    require_same,
    without_peer,
)
from vppsim.experiments import run

MANY = Path(__file__).with_name("many-vpps.yaml").absolute()
LOAD = [520, 490, 480, 480, 500, 560, 660, 760, 820, 840, 840, 830] * 2
UNITS = [(250, 12), (200, 35), (200, 56), (150, 80), (200, 120)]
"""MW and cost."""


def against_released(work: str, ours: Cost, theirs: Cost | None, least_gain: float) -> Row:
    taken = f"{ours.cpu:.1f} s, of which {ours.in_highs:.1f} s in HiGHS"
    target = f"≤ {1 / least_gain:.3g}×"
    if theirs is None:
        return without_peer(RELEASED, work, taken, target)
    baseline = f"{RELEASED.name} {theirs.cpu:.1f} s, of which {theirs.in_highs:.1f} s in HiGHS"
    ratio = ours.cpu / theirs.cpu
    return Row(work, taken, baseline, f"{ratio:.2f}×", target, ratio <= 1 / least_gain)


def demo() -> Iterator[Row]:
    options = {"days": 30, "replications": 1}
    ours, theirs = cost_of_run("demo", **options), released_cost("demo", **options)
    yield against_released("30 days of `demo`", ours, theirs, least_gain=1)


def many_vpps() -> Iterator[Row]:
    """With imports. The two releases bid differently, so their ledgers are not compared."""
    few, many = (cost_of_run(MANY, overrides=_count(vpps)) for vpps in (100, 1000))
    work = "1,000 distinct renewable VPPs, 4 days"
    yield _growth(work, many.cpu, "100 VPPs", few.cpu, "s", 11)
    yield against_released(work, many, released_cost(MANY, overrides=_count(1000)), least_gain=8)
    peak = f"{many.megabytes:.0f} MB"
    baseline = f"100 VPPs {few.megabytes:.0f} MB"
    yield Row(f"{work}: peak memory", peak, baseline, peak, "< 1 GB", many.megabytes < 1000)


def _count(vpps: int) -> dict[str, int]:
    return {"agents.vpp.count": vpps}


def optimum() -> Iterator[Row]:
    plain, beside = cost_of_run("demo"), cost_of_run("demo", optimum=True)
    require_same("The ledger", beside.ledger_digest, plain.ledger_digest, 0)
    yield _growth("`demo --optimum`", beside.cpu, "`demo`", plain.cpu, "s", 2)


def ray() -> Iterator[Row]:
    """Wall time, with Ray's start and stop."""
    counts = {f"agents.{name}.count": 12 for name in ("green", "town", "campus")}
    bigger = counts | {"agents.consumers.peak": 1800}
    for work, options in (
        ("36 VPPs, one replication", {"days": 12, "replications": 1, "overrides": bigger}),
        ("10 replications", {"days": 14, "replications": 10}),
    ):
        local = cost_of_run("demo", **options)
        spread = cost_of_run("demo", **options, backend="ray", workers=2)
        require_same("The ledger", spread.ledger_digest, local.ledger_digest, 0)
        ratio = local.wall / spread.wall
        times = f"{spread.wall:.0f} s", f"in-process {local.wall:.0f} s"
        figure = f"{ratio:.2f}× faster"
        yield Row(f"Ray, 2 workers: {work}", *times, figure, "≥ 1.7× faster", ratio >= 1.7)


def two_cores() -> Iterator[Row]:
    """The most that any two workers could gain here. Virtual cores may share a real one."""
    work = partial(cost_of_run, days=15, replications=1)
    alone = work("demo").wall
    with ThreadPoolExecutor(2) as threads:
        together = max(cost.wall for cost in threads.map(work, ["demo", "demo"]))
    gain = 2 * alone / together
    times = f"{together:.0f} s", f"one after the other {2 * alone:.0f} s"
    yield Row("Two runs at once, without Ray", *times, f"{gain:.2f}× faster", "", None)


def long_run() -> Iterator[Row]:
    cost = partial(cost_of_run, MANY, warm_up=MANY, overrides=_count(3))
    short, long = (cost(days=days) for days in (30, 300))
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
    if not (theirs := ASSUME.answer({"days": 365, "load": LOAD, "units": UNITS})):
        yield without_peer(ASSUME, work, ours, "≤ 1×")
        return
    volume = run(scenario, days=1).prices["volume"].sum()
    require_same("The year's energy", 365 * volume, theirs["energy"], 1e-9)
    ratio = seconds / (theirs["seconds"] / 365)
    baseline = f"ASSUME {1e3 * theirs['seconds'] / 365:.1f} ms a day"
    yield Row(work, ours, baseline, f"{ratio:.2f}×", "≤ 1×", ratio <= 1)
