"""Fleets with minimum loads, starts, minimum times and ramps: by hand and by brute force."""

from itertools import groupby, product

import numpy as np
import pytest
from builders import column, simulate, write_series
from file_builders import quick
from flat_days import check, flat, measure
from hypothesis import given
from hypothesis import strategies as st
from vppsim.agents.background.fleet.commitment import Timing, best_schedule
from vppsim.core import InputError

PLANT = {"capacity": 100, "min_power": 40, "cost": 50, "start_cost": 2000}


def taking(prices, days=1, forecast=None, fleet=None, **keys):
    """One plant against prices that repeat, and that it knows unless a `forecast` is given."""
    return {
        "start": "2025-03-03",
        "days": days,
        "history_days": 2,
        "series": {"price": {"daily": prices}, "expected": {"daily": forecast or prices}},
        "markets": {"spot": {"type": "energy", "forecast": {"none": "expected"}}},
        "agents": {
            "rest": {"type": "residual", "curves": {"spot": {"price": "price"}}},
            "plants": {"type": "fleet", "units": {"plant": PLANT | keys}} | (fleet or {}),
        },
    }


def output(tables, asset="plant"):
    return column(tables["dispatch"], "power", asset=asset)


def cheapest_offer(tables, hour):
    offers = tables["orders"].query("agent == 'plants' and side == 'sell'")
    return offers[offers.time.dt.hour == hour].price.min()


def paid(tables, item):
    return -column(tables["ledger"], "amount", agent="plants", item=item).sum()


def stretches(on):
    return [(state, len(list(run))) for state, run in groupby(on)]


def is_allowed(on, was_on, locked, up, down):
    if any(state != was_on for state in on[:locked]):
        return False
    inner = stretches([was_on, *on])[1:-1]
    return all(length >= (up if state else down) for state, length in inner)


@quick(150)
@given(
    st.lists(st.integers(-9, 9), min_size=1, max_size=8),
    st.integers(0, 12),
    st.booleans(),
    *(st.integers(low, 5) for low in (0, 1, 1)),
)
def test_the_schedule_is_the_best_of_all_that_are_allowed(gain, start, was_on, locked, up, down):
    costs = start + np.arange(len(gain)) // 3

    def value(on):
        starts = np.diff([was_on, *on]) & np.array(on)
        return np.dot(gain, on) - costs @ starts

    timing = Timing(*(np.array([x]) for x in (up, down, was_on, locked)))
    found = best_schedule(np.array([[gain]], float), costs[np.newaxis], timing)[0, 0].tolist()
    every = product([False, True], repeat=len(gain))
    assert is_allowed(found, was_on, locked, up, down)
    assert value(found) == max(
        value(on) for on in every if is_allowed(on, was_on, locked, up, down)
    )


def test_it_bids_below_cost_to_bridge_a_trough():
    prices = [80] * 10 + [45] * 5 + [80] * 9
    tables = simulate(taking(prices))
    # A start of 2,000 over five hours of 40 MW.
    assert cheapest_offer(tables, 12) == pytest.approx(50 - 10)
    assert list(output(tables)) == [100] * 10 + [40] * 5 + [100] * 9
    assert paid(tables, "start and stop cost") == 0


def test_it_bids_below_zero_if_a_start_is_dear():
    tables = simulate(taking([400] * 10 + [-20] * 2 + [400] * 12, start_cost=8000))
    assert cheapest_offer(tables, 10) == pytest.approx(50 - 100)
    assert output(tables).min() == 40


def test_it_stops_in_a_deep_trough_and_pays_for_the_start():
    tables = simulate(taking([80] * 10 + [30] * 5 + [80] * 9))
    assert list(output(tables)) == [100] * 10 + [0] * 5 + [100] * 9
    assert paid(tables, "start and stop cost") == 2000


@pytest.mark.parametrize(("peak", "runs"), [(54.9, False), (55.1, True)])
def test_it_bids_above_cost_to_earn_a_start(peak, runs):
    # The forecast has the right shape, at a level that is some 15 too high.
    forecast = [20] * 10 + [70] * 4 + [20] * 10
    tables = simulate(taking([price + peak - 70 for price in forecast], forecast=forecast))
    assert cheapest_offer(tables, 11) == pytest.approx(50 + 2000 / 400)
    assert output(tables).sum() == 400 * runs


@pytest.mark.parametrize(("spike", "hours"), [(90, 0), (200, 4)])
def test_a_start_must_also_earn_its_minimum_run(spike, hours):
    # Three more hours at a loss of 30 on 40 MW cost 3,600, so the spike must pass 106.
    tables = simulate(taking([20] * 10 + [spike] + [20] * 13, min_up_hours=4))
    assert np.count_nonzero(output(tables)) == hours
    assert not column(tables["positions"], "imbalance", agent="plants").any()


def test_minimum_times_hold_over_midnight():
    tables = simulate(taking([40] * 3 + [10] * 20 + [400], days=2, min_up_hours=4, start_cost=0))
    assert stretches(output(tables) > 0)[:3] == [(True, 3), (False, 20), (True, 4)]
    tables = simulate(taking([80] * 22 + [-300, 80], days=2, min_down_hours=5, start_cost=0))
    assert min(length for on, length in stretches(output(tables) > 0)[1:-1] if not on) == 5


@pytest.mark.parametrize("seed", range(12))
def test_at_known_prices_it_is_awarded_what_it_can_run(seed):
    draw = np.random.default_rng(seed)
    prices = draw.choice([-300, 10, 45, 55, 80, 80, 400], 12).repeat(2).tolist()
    times = {key: int(draw.integers(8)) for key in ("min_up_hours", "min_down_hours")}
    ramp = 30 if seed % 3 == 0 else None
    positions = simulate(taking(prices, days=2, ramp=ramp, **times))["positions"]
    assert positions.energy.any() and not positions.imbalance.round(6).any()


def test_a_start_is_cold_after_a_long_stop():
    prices, keys = [20] * 10 + [90] * 4 + [20] * 10, {"cold_start_cost": 5000}
    for hours, cost in ((10, 5000), (21, 2000)):
        tables = simulate(taking(prices, cold_after_hours=hours, **keys))
        assert paid(tables, "start and stop cost") == cost


def test_a_slow_plant_climbs_ahead_of_a_peak():
    prices = [48] * 10 + [200] * 2 + [48] * 12
    tables = simulate(taking(prices, min_power=0, ramp=25))
    assert output(tables)[6:16] == pytest.approx([0, 25, 50, 75, 100, 100, 75, 50, 25, 0])


def profit(tables):
    return column(tables["ledger"], "amount", agent="plants").sum()


def test_a_slow_plant_neither_starts_nor_stops_for_two_hours():
    keys = {"min_power": 20, "ramp": 10}
    peak = simulate(taking([20] * 10 + [110] * 2 + [20] * 12, start_cost=8000, **keys))
    assert not output(peak).any()
    trough = simulate(taking([80] * 10 + [0] * 2 + [80] * 12, start_cost=500, **keys))
    assert profit(trough) >= 100 * (22 * 30 - 2 * 50)


def test_it_stays_warm_if_a_stop_would_let_it_cool():
    prices = [80] * 6 + [20] * 12 + [80] * 6
    tables = simulate(taking(prices, cold_start_cost=20_000, cold_after_hours=4))
    assert profit(tables) >= 12 * 100 * 30 - 12 * 40 * 30


def test_only_the_auctions_window_earns_a_start():
    scenario = taking([60] * 24, start_cost=5000)
    scenario["markets"]["spot"]["window"] = [10, 14]
    assert not output(simulate(scenario)).any()


def test_one_plant_turns_down_so_that_another_can_start():
    plant = {"capacity": 100, "min_power": 60, "min_up_hours": 8}
    get = measure(flat({"a": plant | {"cost": 50}, "b": plant | {"cost": 60}}, {"peak": 125}))
    check(get, unserved_energy=0, imbalance=0, welfare=-24 * (65 * 50 + 60 * 60))


def test_a_plant_needs_an_energy_market():
    scenario = flat({"plant": PLANT}, imbalance={"surplus_price": 10, "shortfall_price": 90})
    scenario["markets"] = {"reserve": {"type": "reserve", "up": 5, "down": 5}}
    with pytest.raises(InputError, match=r"plant\.min_power: needs a day-ahead auction"):
        simulate(scenario)


def test_heat_led_and_peak_output_have_their_own_costs():
    keys = {"heat_led": 30, "heat_led_cost": -5, "peak_share": 0.2, "peak_cost": 25}
    tables = simulate(taking([-9] * 6 + [0] * 6 + [60] * 6 + [80] * 6, min_power=0, **keys))
    assert list(output(tables)[::6]) == [0, 30, 80, 100]
    hourly = [-5 * 30, -5 * 30 + 50 * 50, -5 * 30 + 50 * 50 + 75 * 20]
    assert paid(tables, "operating cost") == pytest.approx(6 * sum(hourly))


def test_fuel_and_carbon_make_the_cost():
    unit = {"capacity": 200, "cost": 2, "fuel_price": 20, "efficiency": 0.5}
    get = measure(flat({"gas": unit | {"fuel_emissions": 0.2, "carbon_price": 30}}))
    check(get, "spot", price=2 + 40 + 12)
    check(get, emissions=2400 * 0.4)


def test_starts_count_in_profit_and_welfare():
    get = measure(taking([20] * 10 + [70] * 4 + [20] * 10))
    check(get, welfare=4 * 100 * 20 - 2000, producer_surplus=6000)


def test_a_tick_merges_orders_and_never_sells_below_cost():
    units = {
        name: {"capacity": 10, "cost": cost}
        for name, cost in {"a": 20.1, "b": 20.4, "c": 20.6}.items()
    }
    offers = simulate(taking([30] * 24, fleet={"units": units, "tick": 0.5}))["orders"]
    first = offers[(offers.agent == "plants") & (offers.time == offers.time.min())]
    assert first[["price", "quantity"]].to_numpy().tolist() == [[20.5, 20], [21, 10]]


def test_reserve_sold_beforehand_keeps_a_plant_on_with_room():
    scenario = taking(
        [10] * 24, forecast=[80] * 24, reserve_share=0.2, peak_share=0.2, peak_cost=50
    )
    reserve = {"type": "reserve", "gate": "D-1 09:00", "up": 15, "down": 0, "called_up": 0}
    scenario["markets"]["reserve"] = reserve
    positions = simulate(scenario)["positions"].query("agent == 'plants'")
    assert (
        positions[["reserve_up", "delivered", "missing_up"]].values.tolist() == [[15, 40, 0]] * 24
    )


@pytest.mark.parametrize("seed", range(8))
def test_every_limit_holds_whatever_the_auctions_award(seed, tmp_path):
    """Over a clock change, with outages, uncertain demand, intraday trade and reserve calls."""
    draw = np.random.default_rng(seed)
    units = {
        f"u{n}": {
            "capacity": 100,
            "min_power": int(draw.choice([0, 20, 60])),
            "cost": int(draw.integers(10, 80)),
            "start_cost": int(draw.choice([0, 500, 5000])),
            "min_up_hours": int(draw.choice([0, 3, 30])),
            "min_down_hours": int(draw.choice([0, 2, 9])),
            "ramp": [None, 15, 50][draw.integers(3)],
            "reserve_share": 0.2,
            "peak_share": 0.1,
            "peak_cost": 20,
        }
        for n in range(6)
    }
    units["u0"]["profile"] = "working"
    file = write_series(tmp_path / "s.csv", "2025-03-25", working=lambda t: 1 * (t.day % 3 > 0))
    scenario = flat(
        units | {"spare": {"capacity": 600, "cost": 150}},
        {"peak": 450, "profile": "load"},
        markets={
            "reserve": {
                "type": "reserve",
                "gate": f"D-1 {9 + 6 * (seed % 2)}:00",
                "up": 20,
                "down": 20,
            },
            "late": {"type": "energy", "gate": "D-1 22:00", "minutes": 30 + 30 * (seed % 2)},
        },
        series={"load": {"synthetic": "load", "error": {"spread": 0.1}}, "working": {"file": file}},
        start="2025-03-28",
        days=5,
        timezone="Europe/Berlin",
        seed=seed,
    )
    tables, hours = simulate(scenario), (1 + seed % 2) / 2
    least_paid = most_paid = 0
    for name, unit in units.items():
        power = output(tables, name)
        step = min((unit["ramp"] or np.inf) * hours, 100)
        on = power > 0 if unit["min_power"] else np.ones(len(power), bool)
        assert power.max() <= 100 + 1e-6 and power[on].min(initial=100) >= unit["min_power"] - 1e-6
        switches = on[1:] != on[:-1]
        if name != "u0":  # An outage breaks a run and a ramp.
            limit = np.where(switches, max(step, unit["min_power"]), step)
            assert (np.abs(np.diff(power)) <= limit + 1e-6).all()
        for state, length in stretches(on)[1:-1]:
            if not (state and name == "u0"):
                assert length * hours >= unit["min_up_hours" if state else "min_down_hours"]
        least_paid += unit["start_cost"] * (switches & on[1:]).sum()
        most_paid += unit["start_cost"] * ((switches & on[1:]).sum() + on[0])
    times = column(tables["dispatch"], "time", asset="u0")
    assert not output(tables, "u0")[[time.day % 3 == 0 for time in times]].any()
    assert least_paid <= paid(tables, "start and stop cost") <= most_paid
