"""Small VPPs in `cases/deliverable`, each with a known limit on what it can do."""

import numpy as np
import pytest
from folders import TESTS
from vppsim.agents import Strategy
from vppsim.experiments import run, solve
from vppsim.market import Order

CASES = TESTS / "cases" / "deliverable"
LOSSLESS = {"agents.v.network.lossless": True}


def case(name, **overrides):
    return run(CASES / f"{name}.yaml", overrides=overrides, backend="local")


def solved(name, **overrides):
    return solve(CASES / f"{name}.yaml", "v", overrides)


def position(results):
    return results.positions.query("agent in ('v', 'vpp', 'site')")


def booked(results, item=None):
    own = results.ledger.query("agent == 'v'")
    return own.amount.sum() if item is None else own[own["item"] == item].amount.sum()


def test_the_voltage_holds_in_ac_and_the_losses_are_bought():
    """With two buses and no reactive load, v^2 + 2 r p + |z|^2 p^2 / v^2 = 1."""
    results, r, v = case("ac-undervoltage"), 3 / 11**2, 0.95
    drawn = max(np.roots([2 * r**2 / v**2, 2 * r, v**2 - 1]))
    lost = r * (drawn / v) ** 2
    assert (results.network.violation == "").all()
    power = results.dispatch.query("agent == 'v'").groupby("asset").power.mean()
    assert power["g"] == pytest.approx(3 - drawn, abs=1e-3)
    assert -power["feeder losses"] == pytest.approx(lost, rel=2e-3)
    assert position(results).delivered.tolist() == pytest.approx([power.sum()] * 24)
    assert position(results).imbalance.abs().max() == 0
    paid = 24 * (90 * (3 - drawn) + 50 * (drawn + lost))
    assert booked(results) == pytest.approx(-paid, rel=2e-4)
    assert solved("ac-undervoltage").objective == pytest.approx(booked(results))


@pytest.mark.parametrize(
    ("network", "asset", "figure", "limit"),
    [
        ({}, {"capacity": 6, "cost": 10}, "voltage", 1.05),
        ({"min_voltage": 0.8, "lines.0.rating": 2}, {}, "loading", 1),
    ],
)
def test_other_limits_are_reached_in_ac_and_not_passed(network, asset, figure, limit):
    keys = {f"agents.v.network.{key}": value for key, value in network.items()}
    keys |= {f"agents.v.assets.g.{key}": value for key, value in asset.items()}
    reached = case("ac-undervoltage", **keys).network[figure].max()
    assert limit - 1e-3 < reached <= limit + 1e-6


LOAD = {"type": "load", "bus": "b", "peak": 1}
ENGINE = {"type": "generator", "bus": "b", "capacity": 3, "cost": 90}
FLEXIBILITY = {"type": "flexibility", "up": 10, "down": 10, "called_up": 0, "called_down": 0}


@pytest.mark.parametrize(
    ("keys", "assets", "profit"),
    [
        ({"network.slack_voltage": 0.95}, {"l": LOAD | {"power_factor": 0.8}, "g": ENGINE}, None),
        (
            {"network.lines.0.rating": 1.5},
            {"l": LOAD | {"peak": 3, "power_factor": 0.95}, "g": ENGINE},
            None,
        ),
        # The engine at the slack covers 1 MW and 0.0261 MW of losses.
        ({"import_limit": 0}, {"l": LOAD, "g": ENGINE | {"bus": "a"}}, -24 * 90 * 1.0261),
        # Export lowers this line's voltage, to 0.95 at about 9.55 MW.
        (
            {"network.lines.0.r": 1, "network.lines.0.x": 6, "network.max_voltage": 1.1},
            {"g": ENGINE | {"capacity": 12, "cost": 10}},
            8165,
        ),
    ],
)
def test_awkward_feeders_hold_in_ac(keys, assets, profit):
    keys = {f"agents.v.{key}": value for key, value in (keys | {"assets": assets}).items()}
    results = case("ac-undervoltage", **keys)
    assert (results.network.violation == "").all()
    assert position(results).imbalance.abs().max() < 1e-3
    assert solved("ac-undervoltage", **keys).objective == pytest.approx(booked(results), rel=1e-3)
    assert profit is None or booked(results) == pytest.approx(profit, rel=2e-3)


@pytest.mark.parametrize(
    ("assets", "market"),
    [
        ({"l": LOAD | {"peak": 3}, "g": ENGINE | {"cost": 40}}, {"up": 0}),
        ({"g": ENGINE | {"capacity": 2, "cost": 60}}, {"down": 0}),
        ({"g": ENGINE | {"capacity": 2, "cost": 60}}, {"down": 0, "min_size": 1.95}),
    ],
)
def test_flexibility_on_a_feeder_is_paid_as_reported(assets, market):
    keys = {"agents.v.assets": assets, "markets.flex": FLEXIBILITY | market}
    keys["agents.grid.curves.flex"] = {"price": 30}
    results = case("ac-undervoltage", **keys)
    assert booked(results, "missing reserve") == 0
    assert solved("ac-undervoltage", **keys).objective == pytest.approx(booked(results), rel=3e-3)


def test_a_week_on_the_33_bus_feeder(data_dir):
    results = run("feeder-week", data=data_dir, backend="local")
    assert (results.network.groupby("time").voltage.min() < 0.9401).sum() > 30
    assert (results.network.violation == "").all()
    assert results.states.query("quantity == 'unserved'").value.sum() == pytest.approx(0, abs=1e-6)
    settled = results.dispatch.query("asset == 'feeder losses'").power.sum()
    assert -settled == pytest.approx(results.network.losses.sum(), rel=1e-3)


def test_adaptive_buys_the_energy_for_expected_calls():
    own = position(case("adaptive-never-refills", **LOSSLESS))
    assert (own.called.sum(), own.energy.sum()) == pytest.approx((5, -5))
    assert own.imbalance.abs().sum() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("strategy", ["adaptive", "deterministic", "four-schedule"])
@pytest.mark.parametrize(
    ("name", "sold"),
    [
        ("battery-cycles-reserve", 2),
        ("battery-ramp-reserve", 1),
        ("one-call-cars-leaving", 0),
        ("one-call-generator-ramp", 0),
    ],
)
def test_reserve_obeys_every_limit_of_its_asset(name, sold, strategy):
    results = case(name, **{"agents.v.strategy": strategy})
    assert position(results).reserve_up.sum() == pytest.approx(sold, abs=1e-3)
    assert position(results).imbalance.abs().sum() == pytest.approx(0, abs=1e-5)
    assert booked(results, "unsupplied reserve") == 0


def test_the_papers_weaker_form_sells_cars_that_are_leaving():
    plan = solved("one-call-cars-leaving", **{"agents.v.recovers_after_call": True}, **LOSSLESS)
    assert plan.schedule["flex up"][6] == pytest.approx(0.8)


@pytest.mark.parametrize("energy", [40, 12])
def test_a_batterys_ramp_carries_over_midnight(energy):
    results = case("battery-ramp-at-midnight", **{"agents.site.assets.cells.energy": energy})
    power = position(results).delivered
    assert power.diff().abs().max() == pytest.approx(1)
    assert position(results).imbalance.abs().max() == 0


def test_reserve_does_not_rest_on_demand_that_a_worst_case_assumes():
    assert position(case("budget-sells-reserve", days=1)).reserve_up.sum() == 0
    loose = case("budget-sells-reserve", days=1, **{"agents.vpp.assets.plant.loose_energy": True})
    assert position(loose).groupby("variant").reserve_up.sum().max() == pytest.approx(120)


def test_comfort_is_not_for_sale():
    assert solved("comfort-sold").schedule["b temperature"].max() <= 25 + 1e-6
    assert case("comfort-sold").states.query("quantity == 'temperature'").value.max() <= 25 + 1e-6


def test_the_printed_schedule_leaves_the_dear_generator_off():
    assert solved("costless-real-time").schedule["dear power"].max() == 0


@pytest.mark.parametrize(
    ("name", "keys", "profit"),
    [
        ("ev-midnight-penalty", LOSSLESS, -50),
        ("flex-min-size", LOSSLESS, 240),
        ("lost-load-fourfold", {}, -5030),
        ("lost-load-fourfold", {"markets.bal": None, "agents.grid.curves.bal": None}, -5030),
    ],
)
def test_solve_reports_what_the_ledger_books(name, keys, profit):
    assert (solved(name, **keys).objective, booked(case(name, **keys))) == pytest.approx(
        [profit] * 2
    )


@pytest.mark.parametrize("strategy", ["deterministic", "adaptive", "four-schedule", "stochastic"])
def test_a_reported_profit_leaves_out_what_only_steers(strategy):
    """It keeps 2 MWh for a stated worth of 80, and pays 50 for the second."""
    battery = {"type": "battery", "energy": 2, "power": 1, "charge_efficiency": 1}
    battery |= {"refills": False, "closing_value": 80}
    keys = {"agents.v.assets": {"b": battery}, "agents.v.strategy": strategy}
    assert solved("ev-midnight-penalty", **keys).objective == pytest.approx(-50)


def test_adaptive_keeps_a_minimum_duration():
    need = {"daily": [0] * 12 + [10] + [0] * 11}
    keys = {"series": {"need": need}, "markets.flex.up": "need", "markets.flex.min_size": 0}
    assert solved("flex-min-size", **keys, **LOSSLESS).objective == pytest.approx(240 + 20)
    keys["markets.flex.min_minutes"] = 120
    assert solved("flex-min-size", **keys, **LOSSLESS).objective == pytest.approx(240)


def test_a_quarter_hours_offer_needs_a_quarter_hours_energy():
    assert solved("hourly-headroom").objective == pytest.approx(125)


@pytest.mark.parametrize(("budget", "failing"), [(0.06, 1), (0.17, 3)])
def test_reserve_moves_between_units(budget, failing):
    plan = solved("recourse-cannot-pool", **{"agents.v.strategy.budget": budget}, **LOSSLESS)
    offered = 18 * 0.8 - failing * 0.4
    assert (plan.status, plan.details["slack"]) == ("optimal", 0)
    assert plan.schedule["res down"].tolist() == pytest.approx([offered] * 24)
    assert plan.objective == pytest.approx(345.6 + 24 * 30 * offered)


def test_forced_venting_closes_the_heat_balance():
    results = case("silent-vent")
    made = results.dispatch.query("carrier == 'heat'").power.sum()
    assert results.states.query("quantity == 'vented'").value.sum() == pytest.approx(made) == 3


def test_slack_is_no_choice_unless_it_has_a_stated_price():
    plan = solved("slack-by-choice", **LOSSLESS)
    assert (plan.schedule["res down"].max(), plan.details["slack"]) == pytest.approx((0.4, 0))
    priced = solved("slack-by-choice", **{"agents.v.strategy.slack_penalty": 1000}, **LOSSLESS)
    assert priced.details["slack"] == pytest.approx(0.4)
    assert priced.objective == pytest.approx(24 * 0.8 * (1 + 50))


def test_a_request_is_met_however_dear_that_is():
    keys = {"agents.v.assets.g.cost": 5000, "agents.v.strategy": {"request_share": 0.05}}
    keys |= {"markets.flex.min_size": 0, "markets.flex.up": 0, "markets.flex.down": 10}
    plan = solved("flex-min-size", **keys, **LOSSLESS)
    assert (plan.details["slack"], plan.objective) == pytest.approx((0, -24 * 0.5 * 4950))


def test_an_emptied_battery_is_not_sold_again():
    results = case("stale-store-level")
    assert position(results).called.sum() > 4
    assert booked(results, "unsupplied reserve") == 0


def test_a_plug_in_sees_the_start_of_its_day_and_the_last_measurement():
    levels = []

    class Drain(Strategy):
        def bid(self, seen):
            levels.append([state["b"]["level"] for state in (seen.state, seen.measured)])
            return [Order(20, "sell", 0, 9.5)]

    battery = {"type": "battery", "energy": 40, "power": 10, "initial_level": 1, "refills": False}
    keys = {"days": 4, "agents.site.strategy": Drain(), "agents.site.assets": {"b": battery}}
    case("battery-ramp-at-midnight", **keys)
    assert np.array(levels) == pytest.approx(np.array([[40, 40], [30, 40], [20, 30], [10, 20]]))


@pytest.mark.parametrize("strategy", ["deterministic", "four-schedule"])
def test_the_gas_import_limit(strategy):
    keys = {
        "agents.v.gas_import_limit": 3,
        "agents.v.vent_heat": True,
        "agents.v.strategy": strategy,
    }
    keys["series.h"] = {"daily": [0.5] * 24}
    results = case("silent-vent", **keys)
    assert position(results).gas.tolist() == pytest.approx([3] * 24)
    assert booked(results) == pytest.approx(24 * 3 * (0.4 * 150 - 30))
