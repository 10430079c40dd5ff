"""Heat pumps, heated buildings and hydrogen, against answers worked by hand."""

import math

import numpy as np
import pytest
from builders import AllDay, column, plan, price_taker, simulate
from hypothesis import given, settings
from hypothesis import strategies as st
from sites import ELECTROLYSER, FUEL_CELL, HEAT_PUMP, ROOMS, TANK, hydrogen, need, state
from vppsim.core import InputError

CARNOT = {"type": "heat-pump", "electric_capacity": 2, "carnot_share": 0.5}
CARNOT |= {"source_temperature": "air", "sink_temperature": 46.85}
CHEAP_THEN_DEAR = [20] * 12 + [200] * 12


def test_the_cop_is_a_share_of_carnots_up_to_a_cap():
    series = {"air": {"daily": [-33.15] * 8 + [6.85] * 8 + [40] * 4 + [60] * 4}}
    tables = simulate(price_taker({"p": CARNOT, "heat": need("heat", 2)}, series=series))
    cop = np.repeat([0.5 * 320 / 80, 0.5 * 320 / 40, 7], 8)
    assert state(tables, "p", "cop") == pytest.approx(cop)
    dispatch = tables["dispatch"]
    assert column(dispatch, "power", asset="p", carrier="heat") == pytest.approx(2)
    assert column(dispatch, "power", asset="p", carrier="electricity") == pytest.approx(-2 / cop)


@pytest.mark.parametrize("strategy", ["deterministic", "naive"])
def test_the_boiler_takes_over_when_the_cop_is_low(strategy):
    assets = {
        "boiler": {"type": "boiler", "capacity": 9, "efficiency": 1},
        "p": HEAT_PUMP | {"cop": "cop"},
        "heat": need("heat", 4),
    }
    series = {"cop": {"daily": [2] * 12 + [4] * 12}}
    schedule = plan(assets, series=series, vpp={"strategy": strategy}).schedule
    assert list(schedule["da sold"]) == [0] * 12 + [-1] * 12
    assert list(schedule["gas sold"]) == [-4] * 12 + [0] * 12


def test_a_heat_pumps_reserve_is_what_the_boiler_can_make_up_at_that_cop():
    assets = {"p": HEAT_PUMP | {"cop": "cop"}, "heat": need("heat", 4)}
    assets["boiler"] = {"type": "boiler", "capacity": 1, "cost": 100}
    series = {"cop": {"daily": [2.5] * 12 + [4] * 12}}
    solved = plan(assets, series=series, reserve={"price": 1}, vpp={"vent_heat": False})
    assert list(solved.schedule["reserve up"]) == pytest.approx([1 / 2.5] * 12 + [1 / 4] * 12)
    assert set(solved.schedule["reserve down"]) == {0}


def test_a_heated_building_is_held_at_its_coolest():
    rooms = ROOMS | {"initial_temperature": 20}
    assert plan({"p": HEAT_PUMP, "r": rooms}).objective == pytest.approx(-24 * 50 * 20 / 10 / 4)


def test_a_building_is_heated_ahead_and_its_warmth_lasts_over_midnight():
    rooms = ROOMS | {"of": "electricity", "initial_temperature": 20}
    tables = simulate(price_taker({"r": rooms}, [100] * 23 + [-10], days=2))
    keep = math.exp(-1 / 10)
    assert state(tables, "r", "temperature")[22:26] == pytest.approx([20, 23, 23 * keep, 20])


def test_cold_that_the_heat_pump_cannot_meet_is_unserved():
    assets = {"p": HEAT_PUMP | {"electric_capacity": 0.25}, "r": ROOMS | {"capacitance": 0.001}}
    tables = simulate(price_taker(assets))
    assert state(tables, "r", "temperature") == pytest.approx(10, abs=1e-3)
    assert state(tables, "r", "unserved") == pytest.approx(1, abs=1e-3)


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.lists(st.integers(-10, 30), min_size=24, max_size=24), st.integers(0, 99))
def test_a_heated_building_mirrors_a_cooled_one(outdoor, seed):
    prices = np.random.default_rng(seed).uniform(-20, 100, 24).tolist()

    def profit(kind, sign, band):
        rooms = ROOMS | {"type": kind, "of": "electricity", "outdoor": "air"}
        rooms |= dict(zip(["min_temperature", "max_temperature"], band, strict=True))
        series = {"air": {"daily": [sign * degrees for degrees in outdoor]}}
        keys = {"series": series, "reserve": {"price": 9}, "vpp": {"sustain_hours": 2}}
        return plan({"r": rooms}, prices, **keys).objective

    cooled = profit("building", -1, (-23, -20))
    assert profit("heated-building", 1, (20, 23)) == pytest.approx(cooled, rel=1e-5)


@pytest.mark.parametrize("strategy", ["deterministic", "naive", "marginal-cost"])
def test_an_electrolyser_runs_while_hydrogen_pays_for_the_power(strategy):
    assets = {"e": ELECTROLYSER | {"cost": 5}, "buyer": hydrogen("offtake", 120)}
    tables = simulate(price_taker(assets, [54] * 12 + [56] * 12, vpp={"strategy": strategy}))
    assert column(tables["ledger"], "amount", agent="vpp").sum() == pytest.approx(12 * 4 * 1)
    sales = column(tables["ledger"], "amount", agent="vpp", item="hydrogen sales")
    assert sales.sum() == pytest.approx(12 * 2 * 120)


def test_a_store_moves_the_electrolysis_to_the_cheap_hours():
    assets = {"e": ELECTROLYSER, "use": need("hydrogen", 1), "tank": TANK | {"energy": 8}}
    solved = plan(assets, CHEAP_THEN_DEAR)
    assert solved.objective == pytest.approx(-(12 + 8) * 2 * 20 - 4 * 2 * 200)


def test_a_fuel_cell_gives_back_a_quarter():
    solved = plan({"e": ELECTROLYSER, "tank": TANK, "cell": FUEL_CELL}, CHEAP_THEN_DEAR)
    assert solved.objective == pytest.approx(6 * 200 - 24 * 20)


def test_an_electrolyser_stays_above_its_minimum_load_and_pays_its_start():
    unit = ELECTROLYSER | {"min_power": 3, "start_cost": 7}
    assert plan({"e": unit, "buyer": hydrogen("offtake", 120, capacity=1)}).objective == 0
    solved = plan({"e": unit, "buyer": hydrogen("offtake", 120, capacity=1.5)})
    assert solved.objective == pytest.approx(24 * 3 * 10 - 7)


def test_hydrogen_that_is_lacking_or_left_over_is_on_record():
    short = simulate(price_taker({"e": ELECTROLYSER, "use": need("hydrogen", 3)}))
    assert state(short, "use", "unserved") == pytest.approx(1, abs=1e-3)
    over = simulate(price_taker({"e": ELECTROLYSER | {"min_power": 3}, "use": need("hydrogen", 1)}))
    assert state(over, "vent", "vented hydrogen") == pytest.approx(0.5, abs=1e-3)


def test_no_hydrogen_is_vented_for_a_negative_price():
    assets = {"e": ELECTROLYSER, "use": need("hydrogen", 1)}
    assert plan(assets, [-100] * 24).objective == pytest.approx(24 * 2 * 100)


@pytest.mark.parametrize(("hours", "each_way"), [(1, 2), (4, 1)])
def test_an_electrolysers_reserve_is_what_the_store_can_bridge(hours, each_way):
    """The tank has 2 MWh to give, and room for 2. A MW called moves half a MW of hydrogen."""
    tank = TANK | {"energy": 4, "initial_level": 0.5, "cost": 1000}
    assets = {"e": ELECTROLYSER, "use": need("hydrogen", 1)}
    keys = {"reserve": {"price": 1, "minutes": 60 * 4}, "vpp": {"sustain_hours": hours}}
    schedule = plan(assets | {"tank": tank}, **keys).schedule
    for way in ("up", "down"):
        assert schedule[f"reserve {way}"].sum() == pytest.approx(24 * each_way)
        assert plan(assets, **keys).schedule[f"reserve {way}"].sum() == 0


@pytest.mark.parametrize(("price", "loss"), [(90, 0), (150, 0.01)])
def test_delivery_does_not_empty_the_store_for_the_offtake(price, loss):
    assets = {"e": ELECTROLYSER, "tank": TANK | {"initial_level": 0.5, "standing_loss": loss}}
    tables = simulate(price_taker(assets | {"buyer": hydrogen("offtake", price)}))
    assert state(tables, "tank", "level")[-1] == pytest.approx(6)


@pytest.mark.parametrize(
    ("asset", "complaint"),
    [
        (CARNOT | {"cop": 3}, "a.cop: is given beside source_temperature"),
        (HEAT_PUMP | {"cop": None}, "a.source_temperature: missing. Give both"),
        (HEAT_PUMP | {"cop": 0}, "a.cop: should be greater than 0"),
        (HEAT_PUMP | {"cop": "air"}, "'air' reaches -5, but it is the ratio of two flows"),
        (CARNOT | {"sink_temperature": 320}, "sink_temperature: .* no temperature in °C"),
        (HEAT_PUMP | {"min_power": 3}, "a.min_power: exceeds its 2 MW"),
        (hydrogen("supply", 1) | {"of": "gas"}, "a.of: gas is traded in the scenario's markets"),
        (TANK | {"closing_value": 9}, "a.closing_value: applies to batteries only"),
        (TANK | {"standing_loss": 2}, "a.standing_loss: should be less than 1"),
    ],
)
def test_mistakes_are_explained(asset, complaint):
    with pytest.raises(InputError, match=complaint):
        plan({"a": asset}, series={"air": {"daily": [-5] * 24}})


@pytest.mark.parametrize(
    ("assets", "needed"),
    [
        ({"maker": ELECTROLYSER, "sales": hydrogen("offtake", 150, 1), "store": TANK}, 1 / 0.5),
        (
            {
                "maker": HEAT_PUMP,
                "sales": {"type": "offtake", "of": "heat", "capacity": 2, "price": 20},
                "store": TANK | {"type": "heat-store"},
            },
            2 / 4,
        ),
    ],
)
def test_a_store_is_not_filled_through_a_shortfall(assets, needed):
    """It has bought nothing. A shortfall pays in the cheap hours, but only for the offtake."""
    idle = {"strategy": AllDay(orders={})}
    tables = simulate(price_taker(assets, CHEAP_THEN_DEAR, vpp=idle))
    drawn = column(tables["dispatch"], "power", asset="maker", carrier="electricity")
    assert drawn == pytest.approx([-needed] * 12 + [0] * 12)
