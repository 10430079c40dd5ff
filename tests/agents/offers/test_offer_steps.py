"""Orders say what energy is worth, and what clears can be delivered."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, linprog
from vppsim.agents.assets.tomorrow import Cycle, Switches, worth_of_level, worth_of_running
from vppsim.agents.modelling.scenario_tree import stretched
from vppsim.experiments import run

ENGINE = {"type": "generator", "capacity": 10, "cost": 60}
CURTAILMENT = {"type": "curtailment-contract", "quantity": 10, "price": 60}
BATTERY = {"type": "battery", "energy": 10, "power": 10, "initial_level": 0}
BATTERY |= {"charge_efficiency": 0.8, "discharge_efficiency": 1}
quick = settings(max_examples=40, deadline=None, derandomize=True)


def surprised(assets, expected, actual, vpp=None, days=1, **markets):
    """A price taker that expects one day of prices, and meets another."""
    series = {"expected": expected, "actual": actual}
    scenario = {
        "start": "2025-03-03",
        "days": days,
        "history_days": 1,
        "series": {name: {"daily": np.resize(day, 24).tolist()} for name, day in series.items()},
        "markets": {"da": {"type": "energy", "forecast": {"none": "expected"}}, **markets},
        "agents": {
            "vpp": {"type": "renewable", "strategy": "deterministic", "assets": assets}
            | (vpp or {}),
            "rest": {"type": "residual", "curves": {"da": {"price": "actual"}}},
        },
    }
    scenario["agents"]["rest"]["curves"] |= {name: {"price": 7} for name in markets}
    return run(scenario, backend="local")


def profit(results):
    return results.ledger.query("agent == 'vpp'").amount.sum()


def orders(results, hour):
    own = results.orders.query("agent == 'vpp' and market == 'da'")
    own = own[own.time.dt.hour == hour].sort_values("price")
    return [(row.side, round(row.price, 1), round(row.quantity, 3)) for row in own.itertuples()]


def imbalance(results):
    return results.positions.query("agent == 'vpp'").imbalance.abs().sum()


def test_a_unit_that_is_off_asks_what_its_best_run_needs():
    """Every run through noon is tried, with the surprise at noon fading by a tenth an hour."""
    unit = ENGINE | {"min_power": 5, "min_up_hours": 6, "start_cost": 400}
    results = surprised({"g": unit}, 50, [50] * 12 + [200] + [50] * 11)

    def best_run(ask):
        price = 50 + (ask - 50) * 0.9 ** np.abs(np.arange(24) - 12)
        margin = np.where(price > 60, 10 * (price - 60), 5 * (price - 7.5 - 60))
        runs = ((a, b) for a in range(13) for b in range(13, 25) if b - a >= 6)
        return max(margin[a:b].sum() for a, b in runs) - 400

    assert orders(results, 12) == [("sell", round(brentq(best_run, 60, 200), 1), 10)]


@pytest.mark.parametrize(
    ("asset", "vpp", "earned"),
    [
        (ENGINE | {"start_cost": 1000}, {}, 21_600 - 1000),
        (ENGINE | {"min_power": 8, "min_up_hours": 8}, {}, 21_600),
        (ENGINE, {"reserve_margin": 0.2}, 21_600 / 1.2),
        (ENGINE | {"type": "generation-contract", "fuel_limit": 120}, {}, 120 * 90),
        (CURTAILMENT, {}, 21_600),
        (CURTAILMENT | {"max_starts": 1, "max_up_hours": 3, "window": [8, 20]}, {}, 3 * 900),
    ],
)
def test_an_idle_unit_is_not_withheld_on_a_dear_day(asset, vpp, earned):
    results = surprised({"a": asset}, 50, 150, vpp)
    assert (imbalance(results), profit(results)) == pytest.approx((0, earned), abs=1e-3)


def test_spare_capacity_is_within_reach_of_the_ramp_from_midnight():
    results = surprised({"g": ENGINE | {"ramp_up": 2.5}}, 50, 150)
    assert (imbalance(results), profit(results)) == pytest.approx((0, (240 - 15) * 90))


def test_the_export_fee_is_no_reason_to_buy_what_an_engine_makes_for_less():
    assets = {"g": ENGINE | {"capacity": 15}, "l": {"type": "load", "peak": 10}}
    results = surprised(assets, 65, 65, {"export_fee": 0.2})
    assert orders(results, 0) == [("buy", 60, 10), ("sell", 75, 5)]


def test_customers_who_must_be_served_buy_on_a_dear_day_but_not_in_a_spike():
    load = {"l": {"type": "responsive-load", "capacity": 10, "energy": 100, "extra": 0}}
    assert profit(surprised(load, 50, 70)) == pytest.approx(-7000)
    assert profit(surprised(load, [40] * 10 + [50] * 14, [2000] + [50] * 23)) > -5100


def test_spare_capacity_stays_within_the_export_limit_and_the_feeder():
    limited = surprised({"g": ENGINE}, 50, 150, {"export_limit": 4})
    assert profit(limited) == pytest.approx(24 * 4 * 90)
    line = {"between": ["grid", "farm"], "r": 0.01, "x": 0.01, "rating": 3}
    feeder = {"network": {"type": "feeder", "kv": 11, "slack": "grid", "lines": [line]}}
    feeder["network"]["lossless"] = True
    behind = surprised({"g": ENGINE | {"bus": "farm"}}, 50, 150, feeder)
    assert imbalance(behind) == 0 and 24 * 2.8 * 90 < profit(behind) <= 24 * 3 * 90 + 1e-6


def test_spare_capacity_stays_within_the_daily_energy():
    results = surprised({"g": ENGINE | {"daily_energy": 48}}, 50, 150)
    assert (imbalance(results), profit(results)) == pytest.approx((0, 48 * 90), abs=1e-5)


def test_room_meant_for_reserve_asks_that_price_on_top():
    reserve = {"type": "reserve", "up": 100, "down": 0}
    assert orders(surprised({"g": ENGINE}, 50, 50, standby=reserve), 5) == [("sell", 67, 10)]
    first = surprised({"g": ENGINE}, 50, 150, standby=reserve | {"gate": "D-1 09:00"})
    assert orders(first, 5) == []


def test_wind_that_the_plan_curtails_is_offered_too():
    wind = {"type": "wind", "capacity": 10, "profile": 0.5, "cost": 3}
    assert profit(surprised({"w": wind}, -20, 40)) == pytest.approx(24 * 5 * 37)


def test_customers_who_can_do_with_less_bid_their_fee():
    load = {"type": "load", "peak": 10, "decrease": 0.2, "decrease_cost": 120}
    results = surprised({"l": load}, 50, 500)
    assert orders(results, 0) == [("buy", 120, 2), ("buy", 3000, 8)]
    assert profit(results) == pytest.approx(-24 * (8 * 500 + 2 * 120))


def test_a_store_bids_what_its_energy_would_cost_or_fetch_otherwise():
    expected = [50] * 3 + [20] + [50] * 14 + [100] + [50] * 5
    results = surprised({"b": BATTERY | {"energy": 8}}, expected, expected)
    assert orders(results, 3) == [("buy", 0.8 * 1.15 * 100, 10)]
    assert orders(results, 18) == [("sell", pytest.approx(0.85 * 20 / 0.8, abs=0.1), 8)]


@pytest.mark.parametrize(("refills", "cycles"), [(None, 2), (False, 3), (True, 0)])
def test_a_store_keeps_energy_for_a_dear_morning(refills, cycles):
    """It starts empty. Only with `refills: false` does it buy for a day that never comes."""
    prices = [100] * 2 + [20] * 22
    results = surprised({"b": BATTERY | {"refills": refills}}, prices, prices, days=3)
    assert profit(results) == pytest.approx(min(cycles, 2) * 1000 - cycles * 250)


def test_a_battery_does_not_trade_through_imbalance():
    """An unforeseen cheap hour would pay for a shortfall, and a dear one for a spill."""
    expected, actual = [20] + [50] * 17 + [100] + [50] * 5, [80, 5] + [50] * 16 + [100] + [50] * 5
    assert imbalance(surprised({"b": BATTERY | {"energy": 8}}, expected, actual)) == 0
    unbought = surprised({"b": BATTERY | {"energy": 8}}, expected, [500, *actual[1:]])
    assert unbought.positions.query("agent == 'vpp'").delivered.abs().max() == 0


def test_the_next_plan_knows_that_a_purchase_failed():
    """It would sell in the morning what it had hoped to buy the evening before."""
    expected, actual = [100] * 2 + [60] * 20 + [20] * 2, [100] * 2 + [900] * 22
    results = surprised({"b": BATTERY}, expected, actual, days=3)
    assert imbalance(results) == 0


@quick
@given(st.lists(st.floats(0, 100), min_size=2, max_size=8), st.floats(0, 10), st.floats(0, 10))
def test_the_worth_of_a_level_equals_a_linear_programme(prices, level, target):
    store, n = Cycle(10, target, 6, 4, 0.9, 0.8, 1.5), len(prices)
    price, steps = np.array(prices), np.tril(np.ones((n, n)))

    def best(start):
        cost = np.concatenate([(price + 1.5) / 0.9, -(price - 1.5) * 0.8])
        change, least = np.hstack([steps, -steps]), np.append(np.zeros(n - 1), target)
        limits = np.vstack([change, -change]), np.append(np.full(n, 10 - start), start - least)
        return -linprog(cost, *limits, bounds=[(0, 6)] * n + [(0, 4)] * n).fun

    found = worth_of_level(store, price, np.array([level])).item()
    assert found == pytest.approx(best(level) - best(0), abs=1e-4)


@quick
@given(st.lists(st.integers(-50, 50), min_size=4, max_size=4), st.integers(1, 3), st.integers(1, 3))
def test_the_worth_of_running_equals_trying_every_schedule(margin, up, down):
    horizon = 4 + max(up, down)
    earned = np.resize(margin, horizon + 3)

    def best(was_on, held):
        values = []
        for on in itertools.product((0, 1), repeat=horizon):
            switches = np.flatnonzero(np.diff(on, prepend=was_on))
            free = [held, *(t + (up if on[t] else down) for t in switches)]
            if all(t >= may for t, may in zip(switches, free, strict=False)):
                cost = sum(30 if on[t] else 5 for t in switches)
                beyond = on[-1] * earned[horizon : free[-1]].sum()
                values.append(np.dot(on, earned[:horizon]) + beyond - cost)
        return max(values)

    worth = worth_of_running(Switches(30, 5, up, down), np.array(margin))
    assert worth.on == best(1, 0) - best(0, 0)
    assert worth.held_on.sum() == best(1, up) - best(1, 0)
    assert worth.held_off.sum() == best(0, down) - best(0, 0)


@quick
@given(st.integers(0, 1000))
def test_reduced_scenarios_keep_each_periods_mean_and_tails(seed):
    samples = np.random.default_rng(seed).exponential(size=(40, 6))
    chances = np.array([0.1, 0.25, 0.3, 0.25, 0.1])
    values = stretched(samples, np.arange(5), chances)
    assert chances @ values == pytest.approx(samples.mean(axis=0))
    assert (values.max(axis=0) >= np.sort(samples, axis=0)[-12:].mean(axis=0) - 1e-9).all()
    assert (values.argsort(axis=0) == samples[:5].argsort(axis=0)).all()
