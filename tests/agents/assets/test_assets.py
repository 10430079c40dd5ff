"""Each asset's plan against an answer worked by hand or by brute force."""

import itertools

import numpy as np
import pytest
from builders import FLAT, plan
from hypothesis import given, settings
from hypothesis import strategies as st

BATTERY = {"type": "battery", "energy": 10, "power": 5}
LOSSLESS = BATTERY | {"charge_efficiency": 1, "discharge_efficiency": 1}


def test_wind_is_curtailed_below_its_cost():
    wind = {"type": "wind", "capacity": 10, "profile": 0.5, "cost": 5}
    solved = plan({"wind": wind}, [-10] * 4 + [3] * 4 + [25] * 16)
    assert solved.objective == pytest.approx(16 * 5 * 20)
    assert list(solved.schedule["wind power"]) == [0] * 8 + [5] * 16


def test_a_battery_pays_its_losses():
    battery = BATTERY | {"initial_level": 0, "charge_efficiency": 0.8, "discharge_efficiency": 0.9}
    solved = plan({"b": battery}, [10] * 12 + [100] * 12)
    assert solved.objective == pytest.approx(10 * 0.9 * 100 - 10 / 0.8 * 10)


def test_a_cycle_limit_binds():
    solved = plan({"b": LOSSLESS | {"cycles_per_day": 1.5}}, [10, 60] * 12)
    assert solved.objective == pytest.approx(15 * 50)


def test_a_store_never_burns_energy_by_charging_and_discharging_at_once():
    solved = plan({"b": BATTERY}, [-100] * 24)
    power, level = solved.schedule["b power"], solved.schedule["b level"]
    stored = np.where(power < 0, -0.95 * power, -power / 0.95)
    assert np.diff(level, prepend=5) == pytest.approx(stored, abs=1e-6)
    assert solved.objective > 0


def best_commitment(prices, up, down, start_cost):
    """Every on/off pattern of the first hours; later prices are ruinous."""
    best = 0
    for pattern in itertools.product([0, 1], repeat=len(prices)):
        runs = [(on, len(list(run))) for on, run in itertools.groupby(pattern)]
        rests = [length for on, length in runs[1:-1] if not on]
        if all(length >= up for on, length in runs if on) and all(n >= down for n in rests):
            margin = sum(
                on * max(10 * (p - 40), 4 * (p - 40)) for on, p in zip(pattern, prices, strict=True)
            )
            best = max(best, margin - start_cost * sum(on for on, _ in runs))
    return best


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 90), min_size=8, max_size=8), st.integers(1, 3), st.integers(1, 3))
def test_commitment_equals_brute_force(prices, up, down):
    unit = {"type": "generator", "capacity": 10, "min_power": 4, "cost": 40, "start_cost": 70}
    unit |= {"min_up_hours": up, "min_down_hours": down}
    solved = plan({"g": unit}, prices + [-490] * 16)
    assert solved.objective == pytest.approx(best_commitment(prices, up, down, 70), abs=0.2)


def test_ramps_and_a_daily_energy_limit():
    unit = {"type": "generator", "capacity": 10, "cost": 40, "ramp_up": 4}
    assert list(plan({"g": unit}).schedule["g power"][:4]) == [4, 8, 10, 10]
    assert plan({"g": unit | {"daily_energy": 30}}).objective == pytest.approx(300)


def test_chp_or_boiler_and_which_chiller_follow_the_power_price():
    assets = {
        "chp": {"type": "chp", "capacity": 10, "efficiency": 0.4, "heat_efficiency": 0.4},
        "boiler": {"type": "boiler", "capacity": 10, "efficiency": 0.8},
        "electric": {"type": "electric-chiller", "capacity": 4, "cop": 4},
        "absorption": {"type": "absorption-chiller", "capacity": 4, "cop": 0.5},
        "heat": {"type": "load", "of": "heat", "peak": 2},
        "cold": {"type": "load", "of": "cooling", "peak": 4},
    }
    solved = plan(assets, [10] * 12 + [200] * 12)
    cheap = 2 / 0.8 * 20 + 4 / 4 * 10
    dear = 10 / 0.4 * 20 - 10 * 200  # The CHP's heat serves the load and the absorption chiller.
    assert solved.objective == pytest.approx(-12 * (cheap + dear))


def test_demand_takes_the_profile_that_is_cheaper_with_its_fee():
    series = {"early": {"daily": [1] * 12 + [0] * 12}, "late": {"daily": [0] * 12 + [1] * 12}}

    def chosen(fee):
        profiles = {"late": {"profile": "late"}, "early": {"profile": "early", "fee": fee}}
        demand = {"type": "flexible-demand", "capacity": 1, "profiles": profiles}
        solved = plan({"d": demand}, [10] * 12 + [20] * 12, series=series)
        return solved.details["d profile"], solved.objective

    assert chosen(100) == ("early", pytest.approx(-220))
    assert chosen(130) == ("late", pytest.approx(-240))


@pytest.mark.parametrize(("hours", "per_day"), [(None, 10), (1, 24 * 10), (4, 24 * 2.5)])
def test_a_store_offers_only_reserve_that_it_can_sustain(hours, per_day):
    vpp = {} if hours is None else {"sustain_hours": hours}
    dear_to_move = LOSSLESS | {"cost": 1000}
    solved = plan({"b": dear_to_move}, reserve={"price": 1}, vpp=vpp)
    assert solved.objective == pytest.approx(per_day)


def test_reserve_is_limited_by_its_ramp_and_ratio():
    unit = {"type": "generator", "capacity": 100, "cost": 50, "reserve_ramp_up": 0.4}
    reserve = {"price": 5, "activation_minutes": 10}
    schedule = plan({"g": unit}, reserve=reserve, vpp={"up_per_down": 2}).schedule
    assert (set(schedule["reserve up"]), set(schedule["reserve down"])) == ({4}, {2})


def test_down_reserve_of_a_chp_needs_a_boiler_to_keep_the_heat_on():
    def offered(boiler):
        assets = {
            "chp": {"type": "chp", "capacity": 10, "efficiency": 0.4, "heat_efficiency": 0.4},
            "boiler": {"type": "boiler", "capacity": boiler},
            "heat": {"type": "load", "of": "heat", "peak": 10},
        }
        return set(plan(assets, [90] * 24, reserve={"price": 5}).schedule["reserve down"])

    assert (offered(3), offered(20)) == ({3}, {10})


def test_the_naive_strategy_trades_its_forecast_and_its_gas():
    assets = {
        "wind": {"type": "wind", "capacity": 10, "profile": 0.6},
        "cheap": {"type": "generator", "capacity": 3, "cost": 40},
        "dear": {"type": "generator", "capacity": 3, "cost": 60},
        "boiler": {"type": "boiler", "capacity": 10, "efficiency": 0.8},
        "chiller": {"type": "electric-chiller", "capacity": 9, "cop": 4},
        "heat": {"type": "load", "of": "heat", "peak": 2},
        "cold": {"type": "load", "of": "cooling", "peak": 4},
    }
    schedule = plan(assets, FLAT, vpp={"strategy": "naive"}).schedule
    assert (set(schedule["da sold"]), set(schedule["gas sold"])) == ({6 + 3 - 1}, {-2.5})
