"""Demand response contracts, dispatchable loads and the margin, by brute force and by hand."""

import itertools

import numpy as np
import pytest
from builders import FLAT, column, plan, price_taker, simulate, write_series
from hypothesis import given, settings
from hypothesis import strategies as st
from vppsim.core.errors import InputError
from vppsim.experiments import load_scenario

EXACT = {"strategy": {"type": "deterministic", "gap": 0}}
CURTAIL = {"type": "curtailment-contract", "quantity": 10, "price": 40}
SHIFT = {"type": "shifting-contract", "quantity": 10, "price": 5, "recovery_window": [0, 4]}
ENGINE = {"type": "generation-contract", "capacity": 10, "min_power": 2, "cost": 40}
STORE = {"type": "storage-contract", "energy": 30, "power": 10, "price": 5, "initial_level": 1}
STORE |= {"charge_efficiency": 0.8, "discharge_efficiency": 0.9}
HOURS = 7

quick = settings(max_examples=20, deadline=None, derandomize=True)
short_day = st.lists(st.integers(0, 120), min_size=HOURS, max_size=HOURS)


@st.composite
def event_rules(draw):
    shortest = draw(st.integers(1, 3))
    return {
        "min_up_hours": shortest,
        "max_up_hours": shortest + draw(st.integers(0, 2)),
        "min_down_hours": draw(st.integers(1, 2)),
        "max_starts": draw(st.integers(1, 3)),
        "start_cost": draw(st.sampled_from([0, 100])),
        "window": [8, 8 + HOURS],
    }


def allowed(rules):
    """Every on/off pattern of the window that keeps the rules, with its number of events."""
    for pattern in itertools.product([0, 1], repeat=HOURS):
        runs = [(on, len(list(run))) for on, run in itertools.groupby(pattern)]
        events = [length for on, length in runs if on]
        if (
            len(events) <= rules["max_starts"]
            and all(rules["min_up_hours"] <= n <= rules["max_up_hours"] for n in events)
            and all(n >= rules["min_down_hours"] for on, n in runs[1:-1] if not on)
        ):
            yield np.array(pattern, bool), len(events)


def best_use(values, most, energy):
    """The worth of up to `energy` MWh, at most `most` an hour, in the most valuable hours."""
    ranked = np.sort(values)[::-1]
    return float(ranked @ (energy - most * np.arange(len(ranked))).clip(0, most))


def earned(contract, prices, before=(500,) * 8, after=(500,) * 9):
    """The hours outside the window are tempting, unless told otherwise."""
    return plan({"c": contract}, [*before, *prices, *after], vpp=EXACT).objective


@quick
@given(short_day, event_rules())
def test_curtailment_matches_brute_force(prices, rules):
    margins = 10 * (np.array(prices) - 40)
    best = max(margins[on].sum() - n * rules["start_cost"] for on, n in allowed(rules))
    assert earned(CURTAIL | rules, prices) == pytest.approx(best, abs=1e-4)


@quick
@given(short_day, event_rules(), st.sampled_from([0.5, 1, 1.2]))
def test_shifting_matches_brute_force(prices, rules, share):
    night = np.array([30, -10, 45, 20])
    best = max(
        10 * (np.array(prices) - 5)[on].sum()
        + best_use(-night, 8, 10 * share * on.sum())
        - n * rules["start_cost"]
        for on, n in allowed(rules)
        if 10 * share * on.sum() <= 8 * len(night)
    )
    contract = SHIFT | rules | {"recovery_share": share, "recovery_power": 8}
    assert earned(contract, prices, [*night, -99, -99, 500, 500]) == pytest.approx(best, abs=1e-4)


@quick
@given(short_day, event_rules(), st.sampled_from([25, 70, 110]))
def test_on_site_generation_matches_brute_force(prices, rules, fuel):
    margins, profits = np.array(prices) - 40, []
    for on, n in allowed(rules):
        if (spare := (fuel - 15 * n) / 2 - 2 * on.sum()) >= 0:
            above_minimum = best_use(margins[on].clip(0), 8, spare)
            profits.append(2 * margins[on].sum() + above_minimum - n * rules["start_cost"])
    contract = ENGINE | rules | {"fuel_limit": fuel, "fuel_rate": 2, "start_fuel": 15}
    assert earned(contract, prices) == pytest.approx(max(profits), abs=1e-4)


@quick
@given(short_day, event_rules(), st.sampled_from([0.5, 1]))
def test_storage_matches_brute_force(prices, rules, cycles):
    # It starts full, and is refilled at 18 after the window: 25 per MWh given out.
    prices = np.array(prices) + 18
    best = max(
        best_use((prices - 5 - 25)[on].clip(0), 10, 0.9 * 30 * cycles) - n * rules["start_cost"]
        for on, n in allowed(rules)
    )
    contract = STORE | rules | {"cycles_per_day": cycles}
    assert earned(contract, prices, after=[18] * 9) == pytest.approx(best, abs=1e-4)


def test_a_contracted_store_keeps_its_ramp():
    prices = [0] * 10 + [105] + [0] * 13
    solved = plan({"c": STORE | {"ramp": 4}}, prices, vpp=EXACT)
    assert solved.objective == pytest.approx(10 * 100 - 2 * (6 + 2) * 5)


def two_days(tmp_path, contract, dear, **vpp):
    """Prices of 100 in the `dear` hours from the start, and otherwise of 30."""

    def price(time):
        return np.where(np.isin(np.arange(len(time)) - 6 * 24, dear), 100, 30)

    series = {"price": {"file": write_series(tmp_path / "p.csv", price=price), "column": "price"}}
    markets = {"da": {"type": "energy", "forecast": {"none": "price"}}}
    return simulate(price_taker({"c": contract}, series=series, markets=markets, days=2, vpp=vpp))


@pytest.mark.parametrize(
    ("dear", "keys", "hours"),
    [
        ([23], {}, [23, 24, 25]),
        (range(21, 27), {"max_starts": 1}, [21, 22, 23, 24]),
        ([23], {"window": [12, 24]}, [21, 22, 23]),
    ],
)
def test_an_event_keeps_its_durations_over_midnight(tmp_path, dear, keys, hours):
    contract = CURTAIL | {"min_up_hours": 3, "max_up_hours": 4, "min_down_hours": 3} | keys
    tables = two_days(tmp_path, contract, list(dear))
    power = column(tables["dispatch"], "power", agent="vpp")
    assert list(np.flatnonzero(power)) == hours
    assert not column(tables["states"], "value", quantity="tripped").any()


def test_an_event_that_cannot_go_on_is_broken_off(tmp_path):
    # Tomorrow's two hours would need more recovery than the window has room for.
    contract = SHIFT | {"min_up_hours": 3, "recovery_window": [5, 6]}
    tables = two_days(tmp_path, contract, [23])
    assert column(tables["states"], "value", quantity="tripped").sum() == pytest.approx(10)


@pytest.mark.parametrize("strategy", ["naive", "deterministic", "adaptive", "four-schedule"])
def test_contracts_are_delivered_and_paid_to_customers(strategy):
    rules = {"min_up_hours": 2, "max_up_hours": 3, "max_starts": 1, "start_cost": 7}
    assets = {"drop": CURTAIL, "shift": SHIFT, "engine": ENGINE | {"fuel_limit": 25}}
    assets = {name: keys | rules for name, keys in (assets | {"store": STORE}).items()}
    markets = {"da": {"type": "energy"}, "id": {"type": "energy", "minutes": 30}}
    markets["da"]["forecast"] = {"none": "price"}
    markets["id"]["gate"] = "D-1 20:00"
    scenario = price_taker(
        assets,
        [10] * 12 + [90] * 3 + [10] * 9,
        vpp={"strategy": strategy},
        markets=markets,
        curves={"id": {}},
        reserve={"price": 0},
    )
    tables = simulate(scenario)
    ledger, dispatch = tables["ledger"], tables["dispatch"]
    energy = {name: column(dispatch, "power", asset=name) / 2 for name in assets}
    assert energy["shift"].sum() == pytest.approx(0, abs=1e-6)
    assert energy["engine"].sum() <= 25 + 1e-6
    paid = {"agent": "vpp", "counterparty": "customers"}
    fees = sum(p * energy[n].clip(0).sum() for n, p in zip(assets, (40, 5, 40, 5), strict=True))
    assert column(ledger, "amount", item="customer fees", **paid).sum() == pytest.approx(-fees)
    if strategy != "naive":
        assert [part.clip(0).sum() for part in energy.values()] == pytest.approx([30, 30, 25, 27])
        assert column(ledger, "amount", item="initiation fees", **paid).sum() == pytest.approx(-28)


def test_a_load_is_curtailed_where_its_fee_is_below_the_price():
    load = {"type": "load", "peak": 10, "decrease": 0.05, "decrease_cost": "fee"}
    series = {"fee": {"daily": [20] * 6 + [80] * 18}}
    solved = plan({"town": load}, series=series, reserve={"price": 0})
    assert solved.objective == pytest.approx(-240 * 50 + 6 * 0.5 * 30)


def test_only_running_generators_and_curtailed_load_count_towards_the_margin():
    assets = {
        "cheap": {"type": "generator", "capacity": 11, "cost": 30},
        "idle": {"type": "generator", "capacity": 9, "cost": 900, "min_power": 1},
    }
    vpp = {"reserve_margin": 0.1}
    assert plan(assets, vpp=vpp).objective == pytest.approx(24 * 10 * 20)
    assets["town"] = {"type": "load", "peak": 10, "decrease": 0.05}
    power = plan(assets, vpp=vpp).schedule["cheap power"]
    assert list(power) == pytest.approx([(11 + 0.9 * 0.5) / 1.1] * 24)


def test_delivery_may_use_the_margin():
    assets = {"engine": {"type": "generator", "capacity": 11, "cost": 30}}
    vpp = {"reserve_margin": 0.1, "trades_imbalance": True}
    positions = simulate(price_taker(assets, FLAT, vpp=vpp))["positions"]
    assert column(positions, "energy", agent="vpp") == pytest.approx([10] * 24)
    assert column(positions, "delivered", agent="vpp") == pytest.approx([11] * 24)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"min_up_hours": 4, "max_up_hours": 3}, "longer than max_up_hours"),
        ({"min_up_hours": 4, "window": [1, 3]}, "longer than window"),
        ({"recovery_window": [22, 4]}, "recovery_window: should be"),
        ({"price": -1}, "price: should be 0 or more"),
    ],
)
def test_impossible_terms_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario(price_taker({"c": SHIFT | keys}))


@pytest.mark.parametrize("name", ["p-robust", "igdt"])
def test_the_bundled_cases_deliver_without_failing_anybody(name):
    tables = simulate(name, ["agents.vpp.strategy=deterministic"])
    for quantity in ("tripped", "unserved"):
        assert not column(tables["states"], "value", quantity=quantity).any()
    assert column(tables["ledger"], "amount", agent="vpp", item="customer fees").sum() < 0
    assert tables["ledger"].amount.sum() == pytest.approx(0, abs=1e-6)
