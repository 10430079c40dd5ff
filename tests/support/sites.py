"""Heat and hydrogen assets with round numbers, and what must hold in any run of them."""

import numpy as np
from builders import column

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
HEAT_PUMP = {"type": "heat-pump", "electric_capacity": 2, "cop": 4}
ELECTROLYSER = {"type": "electrolyser", "capacity": 4, "efficiency": 0.5}
FUEL_CELL = {"type": "fuel-cell", "capacity": 1, "efficiency": 0.5}
TANK = {"type": "hydrogen-store", "energy": 12, "power": 4, "initial_level": 0}
ROOMS = {"type": "heated-building", "capacity": 6, "resistance": 10, "capacitance": 1, "outdoor": 0}


def need(carrier, peak, **keys):
    return {"type": "load", "of": carrier, "peak": peak} | keys


def hydrogen(kind, price, capacity=10):
    return {"type": kind, "of": "hydrogen", "capacity": capacity, "price": price}


def state(tables, asset, quantity):
    return column(tables["states"], "value", asset=asset, quantity=quantity)


def check_balances(tables, agent="vpp"):
    """Each carrier adds up to what was delivered, bought or vented, and money to nothing."""
    dispatch = tables["dispatch"].query("agent == @agent")
    for carrier, rows in dispatch.groupby("carrier"):
        if carrier == "electricity":
            leaves = column(tables["positions"], "delivered", agent=agent)
        elif carrier == "gas":
            leaves = -column(tables["positions"], "gas", agent=agent)
        elif carrier == "cooling":
            leaves = 0
        else:
            leaves = state(tables, "vent", "vented" if carrier == "heat" else f"vented {carrier}")
        assert np.allclose(rows.groupby("time").power.sum(), leaves, atol=1e-5), carrier
    assert abs(tables["ledger"].amount.sum()) < 1e-6
