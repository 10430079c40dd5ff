"""A store's loss per hour, at any length of period and wherever its level counts."""

import math

import numpy as np
import pytest
from builders import FLAT, column, plan, price_taker, simulate
from hypothesis import given, settings
from hypothesis import strategies as st
from sites import LOSSLESS, need, state
from vppsim.agents.assets.decay import Decay
from vppsim.agents.assets.tomorrow import Cycle, worth_of_level
from vppsim.market.clearing import hair

LEAKY = {"energy": 10, "power": 5, "standing_loss": 0.1} | LOSSLESS
BATTERY = {"type": "battery"} | LEAKY
PER_MW = 0.1 / -math.log(0.9)
"""The MWh that are left after charging 1 MW for an hour."""


def every(minutes):
    return {"markets": {"da": {"type": "energy", "minutes": minutes}}}


@pytest.mark.parametrize("minutes", [15, 30, 60])
def test_the_level_is_the_same_at_any_length_of_period(minutes):
    battery = BATTERY | {"initial_level": 0, "power": 1}
    solved = plan({"b": battery}, [10] + [200] * 2 + [180] * 21, **every(minutes))
    assert solved.schedule["b level"].iloc[60 // minutes - 1] == pytest.approx(PER_MW)


def test_a_cycle_pays_for_the_hours_between():
    battery = BATTERY | {"initial_level": 0, "charge_power": 1}
    solved = plan({"b": battery}, [10, 100, 100, 100] + [95] * 20)
    assert solved.objective == pytest.approx(0.9 * 100 - 10)


@pytest.mark.parametrize("minutes", [15, 30, 60])
@pytest.mark.parametrize(
    ("kind", "carrier"),
    [("heat-store", "heat"), ("cold-store", "cooling"), ("hydrogen-store", "hydrogen")],
)
def test_an_idle_store_fades(kind, carrier, minutes):
    # It is paid to take the supply, and giving anything out would cost wear.
    supply = {"type": "supply", "of": carrier, "capacity": 1, "price": -1}
    store = {"type": kind, "refills": False, "cost": 5} | LEAKY
    solved = plan({"s": store, "in": supply, "out": need(carrier, 1)}, **every(minutes))
    assert solved.schedule["s level"].iloc[-1] == pytest.approx(5 * 0.9**24)


@pytest.mark.parametrize("minutes", [15, 30, 60])
def test_parked_vehicles_lose_charge_too(minutes):
    cars = {"type": "ev-fleet", "vehicles": 100, "battery": 0.1, "charger": 0.1, "min_level": 0.6}
    cars |= {"arrivals": [1] * 24, "departures": [1] * 24, "standing_loss": 0.1} | LOSSLESS
    cars |= dict.fromkeys(["arrival_level", "departure_level", "initial_level"], 0.6)
    held_at_6_mwh = 6 * -math.log(0.9)
    assert plan({"c": cars}, **every(minutes)).objective == pytest.approx(-held_at_6_mwh * 24 * 50)


def test_the_midnight_target_is_made_up_as_late_as_possible():
    solved = plan({"b": BATTERY | {"cost": 1000, "power": 10}})
    assert solved.schedule["b power"].iloc[-1] == pytest.approx(-5 * (1 - 0.9**24) / PER_MW)


def test_a_free_initial_level_fades_like_any_other():
    battery = BATTERY | {"free_initial_level": True, "power": 20}
    solved = plan({"b": battery}, [100] + [20] * 23)
    assert solved.objective == pytest.approx((9 * 100 - 10 * 20) / PER_MW)


def test_reserve_counts_on_what_is_left():
    battery = BATTERY | {"refills": False, "cost": 1000, "closing_value": 0}
    reserve = {"price": 1, "down": 0, "window": [3, 5]}
    solved = plan({"b": battery}, reserve=reserve, vpp={"sustain_hours": 2})
    # All is best called in the first of the two hours, before another tenth is lost.
    assert solved.objective == pytest.approx(5 * 0.9**4 / PER_MW)


TOWER = {
    "type": "solar-thermal",
    "capacity": 4,
    "field": 9,
    "profile": 0,
    "curve": [[0, 0], [9, 4]],
}
CONTRACT = {"type": "storage-contract", "price": 1}


@pytest.mark.parametrize("asset", ["battery", "ramp", "tower", "contract"])
def test_a_store_that_cannot_charge_sinks_below_its_minimum_on_record(asset):
    store = LEAKY | {"min_level": 0.5}
    assets = {
        "battery": BATTERY | store,
        "ramp": BATTERY | store | {"ramp": 2},
        "tower": TOWER | {"store": store},
        "contract": CONTRACT | store,
    }
    scenario = price_taker({"s": assets[asset]}, reserve={"price": 1}, days=2)
    scenario["agents"]["vpp"]["import_limit"] = 0
    tables = simulate(scenario)
    level = 5 * 0.9 ** np.arange(1, 49)
    assert state(tables, "s", "level") == pytest.approx(level, abs=1e-3)
    assert state(tables, "s", "below min_level") == pytest.approx(5 - level, abs=1e-3)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.lists(st.integers(5, 150), min_size=24, max_size=24), st.sampled_from([0.01, 0.08]))
def test_the_worth_of_a_level_is_what_a_day_earns_from_it(prices, loss):
    """The dynamic programme against the battery's own rows, which start at 2 or at 9 MWh."""
    prices[-1] = 1  # So that ending at the target is never in doubt.
    decay = Decay.over(1, loss)
    cycle = Cycle(8, 0, 3 * 0.9, 3 / 0.8, 0.9, 0.8, wear=2, decay=decay, lowest=2)
    battery = {"type": "battery", "energy": 10, "power": 3, "min_level": 0.2, "cost": 2}
    battery |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "standing_loss": loss}
    battery |= {"refills": False, "closing_value": 0}
    low, high = (plan({"b": battery | {"initial_level": x}}, prices).objective for x in (0.2, 0.9))
    assert worth_of_level(cycle, np.array(prices), np.array([7])) == pytest.approx(high - low)


def test_orders_allow_for_what_is_lost_while_waiting():
    battery = BATTERY | {"initial_level": 0, "charge_power": 1}
    prices = [10, 200] + [100 - t for t in range(22)]
    tables = simulate(price_taker({"b": battery}, prices))
    orders = tables["orders"].query("agent == 'vpp'").set_index("side").price
    # Unsold, 0.9^23 of it would be left to spare tomorrow's purchase, at the surplus price.
    assert orders["sell"] == pytest.approx(0.85 * 10 * 0.9**23, abs=1e-3)
    # Without the purchase it would fall short on 0.9 of it, at the shortfall price.
    assert orders["buy"] == pytest.approx(0.9 * 1.15 * 200 - hair(np.array(prices)))


def test_a_block_is_not_charged_for_what_would_be_lost_anyway():
    battery = BATTERY | {"refills": False, "closing_value": 0}
    vpp = {"strategy": {"type": "deterministic", "blocks": True}}
    orders = simulate(price_taker({"b": battery}, FLAT, vpp=vpp))["orders"]
    (ask,), (sold,) = (column(orders, key, agent="vpp") for key in ("price", "quantity"))
    assert sold == pytest.approx(5 * 0.9 / PER_MW)
    assert ask * sold == pytest.approx(5 * 0.9**24 * 50)
