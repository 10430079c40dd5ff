"""The orders of heat pumps, electrolysers and fuel cells say what the energy is worth."""

import pytest
from builders import price_taker, simulate
from sites import ELECTROLYSER, FUEL_CELL, HEAT_PUMP, TANK, hydrogen, need

BOILER = {"type": "boiler", "capacity": 2, "efficiency": 0.8}
BUYER = {"buyer": hydrogen("offtake", 120)}


def curve(assets, prices, strategy="deterministic", market="da", vpp=None, **keys):
    """The first hour's MW by side and limit price."""
    vpp = {"strategy": strategy, "vent_heat": False} | (vpp or {})
    prices = prices if isinstance(prices, list) else [prices] * 24
    orders = simulate(price_taker(assets, prices, vpp=vpp, **keys))["orders"]
    own = orders.query("agent == 'vpp' and market == @market")
    first = own[own.time == orders.time.min()]
    return first.groupby(["side", first.price.round(1)]).quantity.sum().round(6).to_dict()


@pytest.mark.parametrize("strategy", ["deterministic", "marginal-cost"])
@pytest.mark.parametrize("forecast", [10, 300])
@pytest.mark.parametrize(
    ("assets", "orders"),
    [
        (
            {"e": ELECTROLYSER | {"cost": 5}, "use": need("hydrogen", 0.5)} | BUYER,
            {("buy", 3000): 1, ("buy", 0.5 * 120 - 5): 3},
        ),
        (
            {"p": HEAT_PUMP, "heat": need("heat", 6), "boiler": BOILER},
            {("buy", 3000): 1, ("buy", 4 * 20 / 0.8): 0.5},
        ),
        (
            {"cell": FUEL_CELL | {"cost": 4}, "seller": hydrogen("supply", 60, capacity=1.5)},
            {("sell", 60 / 0.5 + 4): 0.75},
        ),
    ],
)
def test_the_curve_is_the_same_at_any_forecast(assets, orders, forecast, strategy):
    assert curve(assets, forecast, strategy) == orders


def test_two_electrolysers_do_not_both_count_on_one_buyer():
    assets = {"a": ELECTROLYSER, "b": ELECTROLYSER, "buyer": hydrogen("offtake", 120, capacity=3)}
    assert curve(assets, 300) == {("buy", 60): 6}


def test_a_boiler_stands_in_only_with_the_gas_that_is_left():
    assets = {"p": HEAT_PUMP, "heat": need("heat", 6), "boiler": BOILER}
    found = curve(assets, 10, vpp={"gas_import_limit": 1})
    assert found == {("buy", 3000): 1.3, ("buy", 100): 0.2}


def test_the_minimum_load_is_worth_the_start_that_it_saves():
    assets = {"e": ELECTROLYSER | {"min_power": 1, "start_cost": 8}} | BUYER
    assert curve(assets, 10) == {("buy", 60): 3, ("buy", 68): 1}
    assert curve(assets, 300) == {("buy", 60 - 8 / 4): 4}


def test_hydrogen_that_is_stored_for_sale_is_worth_that_sale():
    assets = {"e": ELECTROLYSER, "tank": TANK, "buyer": hydrogen("offtake", 120, capacity=0.5)}
    assert curve(assets, [10] + [300] * 23) == {("buy", 60): 4}


def test_a_fuel_cell_asks_what_it_costs_to_make_the_hydrogen_again():
    assets = {"e": ELECTROLYSER, "tank": TANK | {"initial_level": 0.5}, "cell": FUEL_CELL}
    surplus_price = 0.85 * 20
    assert curve(assets, [200] + [20] * 23) == {("sell", 4 * surplus_price): 1}


def test_reserve_asks_what_its_calls_lose():
    reserve = {"price": 30, "down": 0, "expected_call": 0.5}
    found = curve({"e": ELECTROLYSER} | BUYER, 50, market="reserve", reserve=reserve)
    assert found == {("sell", 0.5 * (60 - 50)): 4}
