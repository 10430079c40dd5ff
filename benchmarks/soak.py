"""Long runs that must end with no failed solve, a balanced ledger and flat memory.

They also print how far the market and each VPP stay below the optimum.
"""

import argparse
import threading
import time
from pathlib import Path
from typing import Any

from one_run import peak_megabytes
from vppsim.experiments import run

MOST_GROWTH = 1.3
"""Of peak memory, from a quarter of the way to the end."""
ECONOMICS = ("welfare_loss", "profit", "hindsight_profit", "hindsight_share", "unserved_energy")

# The file starts on 1 January, so the year's first two weeks are the warm-up.
YEAR = {"extends": "spain-2018", "start": "2018-01-15", "days": 351}

_ROUNDED = {"nodes": 0, "gap": 0.01}
EVERY_MARKET = {
    "extends": "sequential",
    "days": 30,
    "replications": 1,
    "markets": {
        "flexibility": {
            "type": "flexibility",
            "gate": "D-1 17:15",
            "up": 5,
            "down": 5,
            "called_up": 1,
            "called_down": 1,
        },
        "balancing": {"type": "balancing", "gate": "D-1 22:30"},
    },
    "agents": {name: {"strategy": _ROUNDED} for name in ("green", "campus")},
}
CASES = {"year": YEAR, "month": EVERY_MARKET}


def soak(scenario: dict[str, Any], out: Path, data: str | None) -> bool:
    peaks: list[float] = []
    over = threading.Event()

    def watch() -> None:
        while not over.wait(1):
            peaks.append(peak_megabytes())

    threading.Thread(target=watch, daemon=True).start()
    results = run(scenario, out, data=data, backend="local", optimum=True, overwrite=True)
    over.set()
    early, late = peaks[len(peaks) // 4], peaks[-1]
    statuses = results.solves["status"].value_counts().to_dict()
    amounts = results.table("ledger", columns=["amount"])["amount"]
    print(f"{time.process_time():.0f} CPU s. Solves: {statuses}")
    print(
        f"Ledger: {len(amounts):,} entries sum to {amounts.sum():.2g} of {amounts.abs().sum():.3g}"
    )
    print(f"Peak memory: {early:.0f} MB a quarter of the way, {late:.0f} MB at the end")
    outcomes = results.outcomes()
    print(outcomes[outcomes["outcome"].isin(ECONOMICS)].to_string(index=False))
    balanced = abs(amounts.sum()) <= 1e-9 * amounts.abs().sum()
    return balanced and "fallback" not in statuses and late <= MOST_GROWTH * early


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=CASES)
    parser.add_argument("--data", help="the data folder, for the year")
    given = parser.parse_args()
    if not soak(CASES[given.case], Path("results") / f"soak-{given.case}", given.data):
        raise SystemExit("The soak failed.")


if __name__ == "__main__":
    main()
