"""A week of 1,000 distinct VPPs of all three kinds on Ray, for the estimate for a cluster."""

import time
from pathlib import Path
from typing import Any

from one_run import peak_megabytes
from vppsim.experiments import load_scenario, run

DAYS = 7
COUNTS = {"green": 900, "town": 50, "campus": 50}
VARIED = {
    "green": ["wind.capacity", "pv.capacity", "factory.capacity"],
    "town": ["engine.capacity", "pv.capacity", "battery.energy"],
    "campus": ["chp.capacity", "pv.capacity", "battery.energy"],
}
OWN_SITES = {"green": ["wind", "pv"], "town": ["pv"], "campus": ["pv"]}
SYSTEM_SCALE = 1000
"""The rest of the system grows too, so that the VPPs keep about their share of the demo's."""


def scenario() -> dict[str, Any]:
    demo: Any = load_scenario("demo")
    agents: dict[str, Any] = {
        name: {
            "count": count,
            "vary": {f"assets.{path}": 0.2 for path in VARIED[name]},
            "own_sites": [f"assets.{asset}.profile" for asset in OWN_SITES[name]],
        }
        for name, count in COUNTS.items()
    }
    agents["consumers"] = {"peak": SYSTEM_SCALE * demo.agents["consumers"].peak}
    for fleet in ("wind_and_sun", "stations"):
        units = demo.agents[fleet].units.items()
        agents[fleet] = {"units": {n: {"capacity": SYSTEM_SCALE * u.capacity} for n, u in units}}
    need = SYSTEM_SCALE * demo.markets["reserve"].up
    markets = {"reserve": {"up": need, "down": need}}
    return {"extends": "demo", "replications": 1, "markets": markets, "agents": agents}


def main() -> None:
    out, began = Path("results") / "crowd", time.perf_counter()
    results = run(scenario(), out, days=DAYS, backend="ray", workers=2, overwrite=True)
    wall, driver, peak = time.perf_counter() - began, time.process_time(), peak_megabytes()
    stored = sum(path.stat().st_size for path in out.rglob("*.parquet")) / 2**20
    print(f"{wall:.0f} s. Driver: {driver:.0f} CPU s, {peak:.0f} MB. Stored: {stored:.0f} MB.")
    solves = results.solves
    print(f"Solves: {solves['status'].value_counts().to_dict()}")
    kind = solves["agent"].str.rpartition("_")[0]
    for name, seconds in solves["seconds"].groupby(kind).sum().items():
        print(f"{name}: {seconds / (DAYS * COUNTS[str(name)]):.3f} s of solves per VPP-day")
    amounts = results.table("ledger", columns=["amount"])["amount"]
    print(f"The ledger sums to {amounts.sum():.2g} of {amounts.abs().sum():.3g}.")


if __name__ == "__main__":
    main()
