"""Time ASSUME 0.6 on a case, through its public API. Run with the Python that has it installed.

Usage: assume_peer.py CASE.json ANSWER.json. Nothing in vppsim imports this file.
"""

import datetime as dt
import json
import signal
import sys
import time
from pathlib import Path
from typing import Any

import pandas as pd
from assume import World
from assume.common.forecaster import DemandForecaster, PowerplantForecaster
from assume.common.market_objects import MarketConfig, MarketProduct
from assume.markets.clearing_algorithms import clearing_mechanisms
from dateutil import rrule
from dateutil.relativedelta import relativedelta

START, HOUR = dt.datetime(2025, 1, 1), dt.timedelta(hours=1)
MECHANISMS = {"uniform": "pay_as_clear", "pay-as-bid": "pay_as_bid", "blocks": "complex_clearing"}
PATIENCE = 60
"""CPU seconds after which a clearing is given up."""


def give_up(*_: Any) -> None:
    raise TimeoutError


def end_of(days: int) -> dt.datetime:
    """Delivery starts an hour after each auction, so the last day ends late."""
    return START + (24 * days + 2) * HOUR


def daily_auction(mechanism: str, days: int, fields: list[str]) -> MarketConfig:
    return MarketConfig(
        market_id="day_ahead",
        opening_hours=rrule.rrule(rrule.DAILY, dtstart=START, until=end_of(days)),
        market_mechanism=mechanism,
        market_products=[MarketProduct(relativedelta(hours=1), 24, relativedelta(hours=1))],
        maximum_bid_volume=1e6,
        additional_fields=fields,
    )


def order(number: int, first: int, last: int, price: float, volume: Any) -> dict[str, Any]:
    block = isinstance(volume, dict)
    return {
        "bid_id": str(number),
        "agent_addr": str(number),
        "unit_id": str(number),
        "start_time": START + first * HOUR,
        "end_time": START + (last + 1) * HOUR,
        "price": price,
        "volume": volume,
        "only_hours": None,
        "node": "node0",
        "bid_type": "BB" if block else "SB",
        "min_acceptance_ratio": 1 if block else None,
    }


def clear(case: dict[str, Any]) -> dict[str, float]:
    """Orders are (period, price, MW) and blocks (first, last, price, MW); sales are positive."""
    book = [order(n, t, t, price, mw) for n, (t, price, mw) in enumerate(case["orders"])]
    for first, last, price, mw in case["blocks"]:
        volume = {START + t * HOUR: mw for t in range(first, last + 1)}
        book.append(order(len(book), first, last, price, volume))
    mechanism = MECHANISMS[case["rule"]]
    fields = ["bid_type", "min_acceptance_ratio"] if case["blocks"] else []
    market = clearing_mechanisms[mechanism](daily_auction(mechanism, 1, fields))
    products = [(START + t * HOUR, START + (t + 1) * HOUR, None) for t in range(24)]
    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, PATIENCE)
    began = time.process_time()
    try:
        accepted = market.clear(book, products)[0]
    except TimeoutError:
        return {"seconds": time.process_time() - began}
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    seconds = time.process_time() - began
    welfare = -sum(
        row["price"] * (sum(mw.values()) if isinstance(mw := row["accepted_volume"], dict) else mw)
        for row in accepted
    )
    return {"seconds": seconds, "welfare": float(welfare)}


def simulate(case: dict[str, Any]) -> dict[str, float]:
    """Units are (MW, cost), and the load repeats every day."""
    days = case["days"]
    index = pd.date_range(START, periods=24 * (days + 2), freq="h")
    began = time.process_time()
    world = World(log_level="ERROR")
    world.setup(START, end_of(days), "year", save_frequency_hours=24 * 7)
    world.add_market_operator("exchange")
    world.add_market("exchange", daily_auction("pay_as_clear", days, []))
    world.add_unit_operator("consumers")
    load = pd.Series(case["load"] * (days + 2), index)
    limits = {"min_power": 0, "max_power": -float(load.max()), "technology": "demand"}
    bids = {"bidding_strategies": {"day_ahead": "demand_energy_naive"}}
    world.add_unit(
        "load", "demand", "consumers", limits | bids, DemandForecaster(index, demand=-load)
    )
    for number, (capacity, cost) in enumerate(case["units"]):
        name = f"unit_{number}"
        world.add_unit_operator(name)
        limits = {"min_power": 0, "max_power": capacity, "technology": "thermal"}
        bids = {"bidding_strategies": {"day_ahead": "powerplant_energy_naive"}}
        forecaster = PowerplantForecaster(index, fuel_prices={"others": cost, "co2": 0})
        world.add_unit(name, "power_plant", name, limits | bids, forecaster)
    world.run()
    seconds = time.process_time() - began
    made = sum(
        float(sum(unit.outputs["energy"]))
        for name, operator in world.unit_operators.items()
        for unit in operator.units.values()
        if name != "consumers"
    )
    return {"seconds": seconds, "energy": made}


if __name__ == "__main__":
    given = json.loads(Path(sys.argv[1]).read_text())
    Path(sys.argv[2]).write_text(json.dumps((simulate if "units" in given else clear)(given)))
