"""Nemati et al. (2025): reference optima, the printed model, and the sequence of markets."""

import itertools

import nemati_big_m
import numpy as np
import pytest
from builders import column, plan, price_taker, simulate, write_series
from hypothesis import given, settings
from hypothesis import strategies as st
from vppsim.agents.strategies.robust import Band, protected_income
from vppsim.core import InputError
from vppsim.core.optimisation.model import Model
from vppsim.core.optimisation.solver import solve as solve_model
from vppsim.experiments import load_scenario, solve
from vppsim.experiments.running.simulation import Simulation, prepare

REFERENCE = {
    0: (-47823.61, -24077.38, "lp2"),
    2: (-54319.28, -31273.90, "lp3"),
    5: (-62438.52, -39955.16, "lp2"),
    10: (-76070.32, -54792.54, "lp2"),
    24: (-98555.84, -76470.46, "lp2"),
}


@pytest.mark.parametrize("budget", REFERENCE)
@pytest.mark.parametrize(("agent", "index"), [("basic", 0), ("solar-thermal", 1)])
def test_reference_optima(data_dir, agent, index, budget):
    solved = solve("rvpp-reference", agent, [f"agents.{agent}.strategy.budget={budget}"], data_dir)
    assert solved.objective == pytest.approx(REFERENCE[budget][index], abs=0.01)
    assert solved.details["demand profile"] == REFERENCE[budget][2]


def test_the_authors_stored_profit(data_dir):
    solved = solve("rvpp-reference", "authors", data=data_dir)
    assert solved.objective == pytest.approx(-10665.93, abs=0.02)
    assert solved.details["price_protection"] == pytest.approx(6140.49 + 6818.52, abs=0.5)


@pytest.mark.parametrize(
    ("seed", "budget", "decimals"),
    [(1, 0, 3), (2, 3, 3), (3, 11, 3), (4, 24, 3), (5, 2, 0), (6, 7, 0), (8, 20, 0)],
)
def test_sorting_equals_the_printed_big_m_form_ties_included(seed, budget, decimals):
    case = nemati_big_m.Case.random(seed, budget, decimals)
    # In the printed form a price that cannot fall also forbids buying.
    case.prices["energy"][1] += 0.5
    ours = solve(case.scenario(), "vpp").objective
    assert ours == pytest.approx(nemati_big_m.optimum(case), abs=0.05)


amounts = st.lists(st.integers(-20, 20), min_size=5, max_size=5).map(np.array)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(amounts, amounts.map(abs), amounts.map(abs), st.sampled_from([0, 0.4, 1, 2.5, 4.75, 5]))
def test_price_protection_is_the_worst_vertex(sold, fall, rise, budget):
    model = Model(5, 0.5)
    _, protection = protected_income(model.root, sold.astype(object))
    model.maximise(-protection)
    ours = solve_model(model, Band(0 * fall, fall, rise, budget)).record.objective
    part = budget % 1
    moves = np.array(list(itertools.product({-1, -part, 0, part, 1}, repeat=5)))
    moves = moves[np.abs(moves).sum(1) <= budget + 1e-9]
    assert ours == pytest.approx((moves * np.where(moves < 0, fall, rise) @ sold).min() * 0.5)


WIND = {"w": {"type": "wind", "capacity": 10, "profile": "wind"}}
UNCERTAIN = {
    "wind": {"daily": [0.8] * 24, "below": [h / 100 for h in range(24)], "above": [0.1] * 24}
}


def test_a_source_deviates_in_its_worst_hours_or_symmetrically_in_all():
    def sold(strategy):
        return plan(WIND, series=UNCERTAIN, vpp={"strategy": strategy}).schedule["da sold"]

    assert list(sold({"budget": 2.5})) == pytest.approx([8] * 21 + [8 - 1.05, 8 - 2.2, 8 - 2.3])
    half_band = np.array([(h / 100 + 0.1) / 2 for h in range(24)])
    drop = sold({"type": "symmetric", "budget": 0}) - sold({"type": "symmetric", "budget": 6})
    assert list(drop) == pytest.approx(10 * half_band * 6 / 24)


def test_a_budget_per_source():
    strategy = {"budget": 24, "budgets": {"w": 0}}
    assert set(plan(WIND, series=UNCERTAIN, vpp={"strategy": strategy}).schedule["da sold"]) == {8}


def test_solar_thermal_moves_the_sun_to_the_evening_and_pays_its_start():
    plant = {"type": "solar-thermal", "capacity": 40, "field": 100, "profile": "sun"}
    plant |= {"curve": [[0, 0], [50, 10], [100, 40]], "start_heat": 20}
    plant["store"] = {"energy": 500, "power": 200, "initial_level": 0}
    plant["store"] |= {"charge_efficiency": 1, "discharge_efficiency": 0.6}
    sun = {"sun": {"daily": [0] * 11 + [1, 1] + [0] * 11}}
    solved = plan({"stu": plant}, [1] * 20 + [100] * 4, series=sun)
    # Of 200 MWh, 20 start the block. The store returns 108: 100 for an hour at full load, then 8.
    assert solved.objective == pytest.approx((40 + 8 * 0.2) * 100)


def test_demand_keeps_its_ramp_with_reserve_called_both_ways():
    demand = {"type": "flexible-demand", "capacity": 100, "profiles": {"p": {"profile": 0.5}}}
    demand |= {"min_energy": 0, "ramp_up": 3, "ramp_down": 3}
    schedule = plan({"d": demand}, reserve={"price": 10}).schedule
    up, down = schedule["reserve up"].to_numpy(), schedule["reserve down"].to_numpy()
    assert max((down[1:] + up[:-1]).max(), (up[1:] + down[:-1]).max()) == pytest.approx(3)


def test_a_meshed_network_shares_flow_by_reactance():
    lines = [
        {"between": ["a", "grid"], "x": 0.1, "rating": 6},
        {"between": ["a", "b"], "x": 0.1},
        {"between": ["b", "grid"], "x": 0.2},
    ]
    network = {"type": "dc", "slack": "grid", "lines": lines}
    wind = {"w": {"type": "wind", "capacity": 20, "profile": 1, "bus": "a"}}
    schedule = plan(wind, [20] * 24, vpp={"network": network}, reserve={"price": 15}).schedule
    # Three quarters take the direct line, when up reserve is called too.
    assert set((schedule["da sold"] + schedule["reserve up"]).round(6)) == {8}


def test_the_three_problems():
    scenario = load_scenario("sequential", {"history_days": 2})
    simulation, planned = Simulation(scenario, prepare(scenario)), {}
    green = next(agent for agent in simulation.agents if getattr(agent, "name", "") == "green")
    for market in ("day_ahead", "reserve", "intraday_1", "intraday_6"):
        seen = green.observe(simulation.run_up_to(scenario.first_day, market), market)
        planned[market] = green.spec.strategy.plan(seen).sold
    reserve = {("reserve", "up"), ("reserve", "down")}
    assert set(planned["day_ahead"]) == {("day_ahead", "none"), *reserve}
    assert set(planned["reserve"]) == {("intraday_1", "none"), *reserve}
    assert set(planned["intraday_1"]) == {("intraday_1", "none")}
    late = planned["intraday_6"]["intraday_6", "none"]
    assert not late[:12].any()
    assert late[12:].any()


def test_an_intraday_plan_starts_from_the_award_and_may_use_the_demands_band():
    demand = {"type": "flexible-demand", "capacity": 100, "profiles": {"p": {"profile": 0.5}}}
    markets = {"id": {"type": "energy", "gate": "D-1 18:00"}}
    scenario = price_taker({"d": demand}, [20] * 12 + [80] * 12, markets=markets, curves={"id": {}})
    orders = (
        simulate(scenario)["orders"].query("agent == 'vpp' and accepted > 0").sort_values("time")
    )
    assert set(orders.query("market == 'da'").groupby("time").accepted.sum()) == {50}
    assert list(column(orders, "side", market="id")) == ["buy"] * 12 + ["sell"] * 12
    assert column(orders, "accepted", market="id") == pytest.approx([5] * 24)


def test_the_rest_of_the_system_trades_its_own_news(tmp_path):
    file = write_series(tmp_path / "wind.csv", forecast=0.5, actual=0.4)
    series = {
        "wind": {"file": file, "column": "actual", "forecast": "forecast", "error": {"spread": 0.3}}
    }
    markets = {"id": {"type": "energy", "gate": "D 09:00", "window": [12, 24]}}
    scenario = price_taker(WIND, series=series, markets=markets, curves={"id": {"slope": 0.1}})
    scenario["agents"]["rest"]["net_demand"] = {"wind": -1000}
    del scenario["agents"]["vpp"]
    loaded = load_scenario(scenario)
    world, day = prepare(loaded).world(0, 0), loaded.first_day
    early, late = (world.forecast("wind", day, day.at(hour)).median for hour in (-12, 9))
    tables = simulate(scenario)
    assert np.abs(late - early)[12:].max() > 0.01
    assert column(tables["prices"], "price", market="id") == pytest.approx(
        (50 + 100 * (early - late))[12:]
    )
    error = 1000 * (world.actual("wind", day) - np.concatenate([early[:12], late[12:]]))
    assert column(tables["positions"], "imbalance") == pytest.approx(error, abs=1e-5)


def test_intraday_auctions_reduce_the_vpps_imbalance():
    def imbalance(name, replication):
        positions = simulate(name, {"days": 1}, replication=replication)["positions"]
        return positions.query("agent in ('green', 'town', 'campus')")["imbalance"].abs().sum()

    assert all(imbalance("sequential", n) < imbalance("demo", n) for n in range(2))


def test_a_day_table_with_a_missing_hour_is_refused(tmp_path):
    (tmp_path / "day.csv").write_text(
        "unit,hour,mw\n" + "".join(f"a,{h},1\n" for h in range(1, 24))
    )
    series = {"wind": {"file": str(tmp_path / "day.csv"), "period": "hour", "column": "mw"}}
    series["wind"]["where"] = {"unit": "a"}
    with pytest.raises(InputError, match="23 rows where unit is 'a'"):
        plan(WIND, series=series)
