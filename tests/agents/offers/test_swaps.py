"""The orders of heat pumps, electrolysers and fuel cells say what the energy is worth."""

import pytest
from builders import price_taker, simulate
from sites import ELECTROLYSER, FUEL_CELL, HEAT_PUMP, LOSSLESS, TANK, hydrogen, need
from vppsim.agents import Asset, Operation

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


class Kiln(Asset):
    """An electrolyser's physics, with a carrier of its own."""

    least: float = 0
    power_range = property(lambda self: (-4, 0))
    flows = property(lambda self: {"electricity": 1, "steam": -0.5})

    def operate(self, scope, commitment):
        return Operation(-scope.var("taken", self.least, 4))


STEAM_BUYER = {"buyer": hydrogen("offtake", 120) | {"of": "steam"}}


@pytest.mark.parametrize(
    ("strategy", "limit"), [("deterministic", 60), ("marginal-cost", 60), ("naive", 3000)]
)
def test_a_plug_in_bids_its_plan_like_a_built_in_and_nothing_more(strategy, limit):
    assets = {"kiln": Kiln()} | STEAM_BUYER
    assert curve(assets, 10, strategy) == {("buy", limit): 4}
    assert curve(assets, 300, strategy) == {}


def test_a_plug_in_that_must_run_at_a_loss_still_buys():
    assert curve({"kiln": Kiln(least=1)} | STEAM_BUYER, 300) == {("buy", 3000): 1}


@pytest.mark.parametrize("strategy", ["deterministic", "marginal-cost"])
@pytest.mark.parametrize("forecast", [10, 300])
def test_a_chiller_bids_what_cooling_from_gas_would_cost(strategy, forecast):
    assets = {"chiller": {"type": "electric-chiller", "capacity": 4, "cop": 4, "cost": 1}}
    assets["absorber"] = {"type": "absorption-chiller", "capacity": 4, "cop": 0.5}
    assets |= {"boiler": BOILER, "use": need("cooling", 2)}
    # The boiler's 2 MW of heat make half of the cooling.
    from_gas = 20 / 0.8 / 0.5
    assert curve(assets, forecast, strategy) == {
        ("buy", 3000): 0.25,
        ("buy", 4 * (from_gas - 1)): 0.25,
    }


@pytest.mark.parametrize("initial_level", [0.5, 1])
def test_a_refill_after_the_sales_is_worth_tomorrows_sales(initial_level):
    assets = {"e": ELECTROLYSER, "tank": TANK | {"initial_level": initial_level}}
    assets["buyer"] = hydrogen("offtake", 120, capacity=1)
    orders = simulate(price_taker(assets, [100] * 18 + [40] * 6))["orders"]
    assert orders.query("agent == 'vpp'").price.max() == pytest.approx(60, abs=0.1)


def test_a_refill_of_heat_is_worth_the_gas_that_it_spares():
    store = TANK | LOSSLESS | {"type": "heat-store", "initial_level": 0.5}
    assets = {"p": HEAT_PUMP, "heat": need("heat", 1), "boiler": BOILER, "store": store}
    orders = simulate(price_taker(assets, [150] * 18 + [40] * 6))["orders"]
    bids = orders.query("agent == 'vpp' and market == 'da'").price
    assert bids.max() == pytest.approx(4 * 20 / 0.8, abs=0.1)


@pytest.mark.parametrize("forecast", [10, 300])
def test_marginal_cost_keeps_to_the_import_limit(forecast):
    found = curve({"e": ELECTROLYSER} | BUYER, forecast, "marginal-cost", vpp={"import_limit": 2})
    assert found == {("buy", 60): 2}


def test_a_backup_does_not_raise_the_cost_of_a_call():
    assets = {"e": ELECTROLYSER, "backup": hydrogen("supply", 1000)} | BUYER
    reserve = {"price": 30, "down": 0, "expected_call": 0.5}
    assert curve(assets, 50, market="reserve", reserve=reserve) == {("sell", 0.5 * (60 - 50)): 4}
