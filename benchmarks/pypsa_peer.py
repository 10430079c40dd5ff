"""Time PyPSA 1.4 on a battery's days, through its public API. Run with a Python that has it.

Usage: pypsa_peer.py CASE.json ANSWER.json. Nothing in vppsim imports this file.
"""

import json
import logging
import sys
import time
from pathlib import Path

import numpy as np
import pypsa


def profit_of_day(battery: dict[str, float], prices: list[float]) -> float:
    """It starts and ends the day half full."""
    half = battery["energy"] / 2
    network = pypsa.Network()
    network.set_snapshots(range(len(prices)))
    network.add("Bus", "grid")
    network.add(
        "Generator", "market", bus="grid", p_nom=battery["power"], p_min_pu=-1, marginal_cost=prices
    )
    network.add(
        "StorageUnit",
        "battery",
        bus="grid",
        p_nom=battery["power"],
        max_hours=battery["energy"] / battery["power"],
        efficiency_store=battery["charge_efficiency"],
        efficiency_dispatch=battery["discharge_efficiency"],
        state_of_charge_initial=half,
        state_of_charge_set=[np.nan] * (len(prices) - 1) + [half],
    )
    network.optimize(solver_name="highs", io_api="direct", log_to_console=False, threads=1)
    return -float(network.objective)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    case = json.loads(Path(sys.argv[1]).read_text())
    profit_of_day(case["battery"], case["prices"][0])  # Its late imports are not counted.
    began = time.process_time()
    profit = sum(profit_of_day(case["battery"], day) for day in case["prices"])
    answer = {"seconds": time.process_time() - began, "profit": profit}
    Path(sys.argv[2]).write_text(json.dumps(answer))
