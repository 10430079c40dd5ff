"""Delivery lets a store miss its target to spare a shortfall, and never to earn more."""

import pytest
from builders import AllDay, column, price_taker, simulate
from sites import ELECTROLYSER, HEAT_PUMP, LOSSLESS, TANK, hydrogen, need, state

BATTERY = {"type": "battery", "energy": 8, "power": 2} | LOSSLESS
HALF_FULL = TANK | LOSSLESS | {"initial_level": 0.5}
STEP = [20] * 12 + [150] * 12
CYCLE = 4 * (150 - 20)


def outcome(assets, prices, **keys):
    """The profit, and the store's MWh at midnight."""
    tables = simulate(price_taker(assets, prices, **keys))
    profit = column(tables["ledger"], "amount", agent="vpp").sum()
    return pytest.approx((profit, state(tables, "store", "level")[-1]), abs=1e-3)


def test_a_battery_is_not_emptied_into_an_electrolyser():
    assets = {"store": BATTERY, "e": ELECTROLYSER, "buyer": hydrogen("offtake", 250)}
    assert outcome(assets, STEP) == (CYCLE + 12 * 4 * (125 - 20), 4)


def test_a_battery_is_not_emptied_to_spare_a_generator():
    assets = {"store": BATTERY, "unit": {"type": "generator", "capacity": 1, "cost": 120}}
    assert outcome(assets, STEP) == (CYCLE + 12 * (150 - 120), 4)


def test_a_heat_store_is_not_emptied_to_sell_gas_back():
    assets = {"store": HALF_FULL | {"type": "heat-store"}, "pump": HEAT_PUMP}
    assets |= {"use": need("heat", 9), "boiler": {"type": "boiler", "capacity": 2, "efficiency": 1}}
    assert outcome(assets, [10] * 24) == (-24 * (2 * 10 + 1 * 20), 6)


def test_a_tank_is_not_emptied_to_spare_a_planned_purchase():
    assets = {"store": HALF_FULL, "e": ELECTROLYSER, "use": need("hydrogen", 1)}
    assets["seller"] = hydrogen("supply", 200)
    found = outcome(assets, [10] * 24, vpp={"import_limit": 1})
    assert found == (-24 * (1 * 10 + 0.5 * 200), 6)


def test_a_battery_covers_a_shortfall_and_gives_no_more():
    assets = {"store": BATTERY, "e": ELECTROLYSER, "buyer": hydrogen("offtake", 110)}
    oversold = {"strategy": AllDay(orders={"da": [("sell", 0, 0.1)]})}
    imbalance = {"surplus_price": 0, "shortfall_price": 200}
    found = outcome(assets, [50] * 24, vpp=oversold, imbalance=imbalance)
    assert found == (2.4 * 50, 4 - 2.4)


def test_a_backup_is_not_bought_to_fill_a_tank():
    assets = {"store": HALF_FULL, "e": ELECTROLYSER, "use": need("hydrogen", 0.1)}
    assets["backup"] = hydrogen("supply", 1000)
    buys_nothing = {"strategy": AllDay(orders={}), "import_limit": 0}
    assert outcome(assets, [50] * 24, vpp=buys_nothing) == (0, 6 - 2.4)
