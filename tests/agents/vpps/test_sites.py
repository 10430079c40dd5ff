"""Heat and hydrogen through the whole loop, with every strategy."""

import numpy as np
import pytest
from builders import AllDay, column, plan, price_taker, simulate
from hypothesis import given, settings
from hypothesis import strategies as st
from sites import (
    ELECTROLYSER,
    FUEL_CELL,
    HEAT_PUMP,
    LOSSLESS,
    ROOMS,
    TANK,
    check_balances,
    hydrogen,
    need,
    state,
)
from vppsim.agents.strategies import STRATEGIES
from vppsim.experiments import assess, run, solve

PRICES = (70 + 65 * np.sin(np.arange(24) / 2)).round(2).tolist()
AIR = (3 - 5 * np.cos(np.arange(24) / 4)).round(2).tolist()
PUMP = HEAT_PUMP | {"cop": None, "source_temperature": "air", "sink_temperature": 45}
SITE = {
    "pump": PUMP,
    "rooms": ROOMS | {"outdoor": "air"},
    "stack": ELECTROLYSER | {"cost": 1},
    "tank": TANK | {"initial_level": 0.5, "standing_loss": 0.01},
    "cell": FUEL_CELL,
    "lorries": need("hydrogen", 0.5),
    "buyer": hydrogen("offtake", 55, capacity=0.3),
}
SMALL_TREE = {"scenarios": {"prices": 2, "weather": 1, "news": 1}}
QUICK = {"stochastic": SMALL_TREE, "p-robust": SMALL_TREE, "pareto": {"points": 2}}


def site(strategy, assets=SITE, spread=0.0, **keys):
    air = {"daily": AIR} | ({"error": {"spread": spread, "absolute": True}} if spread else {})
    vpp = {"strategy": {"type": strategy} | QUICK.get(strategy, {})}
    vpp |= {"sustain_hours": 2, "vent_heat": False}
    scenario = price_taker(assets, PRICES, series={"air": air}, vpp=vpp, **keys)
    del scenario["markets"]["gas"], scenario["agents"]["rest"]["curves"]["gas"]
    return scenario


def profit(tables):
    return column(tables["ledger"], "amount", agent="vpp").sum()


@pytest.mark.parametrize("strategy", sorted(STRATEGIES))
def test_every_strategy_balances_every_carrier_over_a_clock_change(strategy):
    reserve = {"price": 6, "called_up": 10, "called_down": 5}
    keys = {"start": "2025-03-30", "timezone": "Europe/Berlin", "reserve": reserve}
    tables = simulate(site(strategy, spread=1, **keys))
    check_balances(tables)
    temperature = state(tables, "rooms", "temperature")
    assert len(temperature) == 23
    assert 20 - 1e-6 <= temperature.min() <= temperature.max() <= 23 + 1e-6
    assert not tables["states"].query("quantity == 'unserved'").value.round(6).any()
    assert not any(tables["orders"].refused)


def test_an_optimiser_beats_naive_and_stays_below_the_optimum():
    results = run(site("deterministic", days=2, optimum=True), backend="local")
    earned = results.ledger.query("agent == 'vpp'").amount.sum()
    best = results.table("optimum").query("agent == 'vpp'")
    assert profit(simulate(site("naive", days=2))) + 100 < earned <= best.value.sum() + 1e-3
    assert not any(best.caveat)
    # With one day and nothing unknown, the plan, the ledger and the assessment are one number.
    one_day = site("deterministic")
    booked = profit(simulate(one_day))
    assert solve(one_day, "vpp").objective == pytest.approx(booked)
    assert assess(one_day, "vpp", draws=2).draws.net_profit.tolist() == pytest.approx([booked] * 2)


@pytest.mark.parametrize(("way", "start"), [("up", 3), ("up", 10), ("down", 2), ("down", 15)])
def test_a_full_call_is_delivered_for_as_long_as_it_must_last(way, start):
    reserve = {"price": 6, "expected_call": 0, "penalty": 10_000, "called_up": 0, "called_down": 0}
    scenario = site("deterministic", reserve=reserve | {f"called_{way}": "call"})
    scenario["imbalance"] = {"surplus_price": -400, "shortfall_price": 2500}
    is_called = (start <= np.arange(24)) & (np.arange(24) < start + 2)
    scenario["series"]["call"] = {"daily": (100.0 * is_called).tolist()}
    tables = simulate(scenario)
    own = tables["positions"].query("agent == 'vpp'")
    asked = is_called * (own.reserve_up if way == "up" else -own.reserve_down)
    assert asked.abs().sum() > 0.5
    assert (own.delivered - own.energy).tolist() == pytest.approx(asked.tolist(), abs=1e-3)
    check_balances(tables)


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.lists(st.integers(-30, 200), min_size=24, max_size=24), st.sampled_from([0, 0.05]))
def test_an_empty_store_never_lowers_profit(prices, loss):
    plain = {"pump": HEAT_PUMP, "heat": need("heat", 3), "e": ELECTROLYSER}
    plain["use"] = need("hydrogen", 1)
    tank = TANK | {"standing_loss": loss}
    one = plain | {"tank": tank}
    both = one | {"water": tank | {"type": "heat-store"}}
    profits = [plan(assets, prices).objective for assets in (plain, one, both)]
    assert np.diff(profits).min() > -1e-3


def test_the_bundled_site_serves_everybody():
    tables = simulate("site", {"days": 1})
    check_balances(tables, "site")
    lost = tables["states"].query("quantity in ['unserved', 'vented', 'vented hydrogen']")
    assert not lost.value.round(6).any()


def test_a_baseline_has_no_more_than_the_store_could_give_if_the_usual_call_stays_away():
    battery = {"type": "battery", "energy": 10, "power": 5, "initial_level": 0.1, "refills": False}
    battery |= {"charge_efficiency": 0.8, "discharge_efficiency": 0.8}
    sells = AllDay(orders={"da": [("sell", 0, 3)], "reserve": [("sell", 0, 2, "down")]})
    reserve, prices = {"price": 5, "called_down": 100}, [200] + [50] * 23
    tables = simulate(price_taker({"b": battery}, prices, reserve=reserve, vpp={"strategy": sells}))
    assert column(tables["positions"], "baseline", agent="vpp")[0] == pytest.approx(0.8)


def test_vehicles_that_do_not_respond_lend_no_battery():
    def earned(**keys):
        cars = {"type": "ev-fleet", "charger": 0.02, "arrivals": [1] * 24, "departures": [1] * 24}
        cars |= dict.fromkeys(["arrival_level", "departure_level", "initial_level"], 0.6)
        solved = plan({"c": cars | LOSSLESS | keys}, [10] * 12 + [90] * 12, reserve={"price": 1})
        return solved.objective

    assert earned(vehicles=100, availability=0.5) == pytest.approx(earned(vehicles=50))
