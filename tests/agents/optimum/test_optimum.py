"""The planner and hindsight, against cases worked by hand. Set `LAW_SEEDS` for more random ones."""

import json
import os

import pytest
from random_markets import Draw
from vppsim.agents import Asset, Carry, Operation, Strategy
from vppsim.experiments import compare, run
from vppsim.experiments.cli import main

SEEDS = range(int(os.environ.get("LAW_SEEDS", 4)))
NIGHT, DAY = [80] * 12, [120] * 12
WITHOUT_VPP = -12 * (80 * 20 + 100 * 20 + 20 * 80)
BATTERY = {"type": "battery", "energy": 40, "power": 10, "initial_level": 0}
BATTERY |= {"charge_efficiency": 0.8, "discharge_efficiency": 1}
ONE_CYCLE = 40 * 80 - 50 * 20
ENGINE = {"type": "generator", "capacity": 30, "cost": 50, "min_power": 20, "min_up_hours": 4}


class Idle(Strategy):
    def bid(self, seen):
        return []


def market(load, asset, **keys):
    """100 MW cost 20, and more cost 80. The VPP stays out, so all that it could do is lost."""
    units = {"cheap": {"capacity": 100, "cost": 20}, "dear": {"capacity": 100, "cost": 80}}
    return {
        "start": "2025-03-03",
        "days": 1,
        "history_days": 1,
        "optimum": True,
        "series": {"load": {"daily": load, "scale": 1 / 100}},
        "markets": {"spot": {"type": "energy"}},
        "agents": {
            "plants": {"type": "fleet", "units": units},
            "town": {"type": "demand", "peak": 100, "profile": "load"},
            "vpp": {"type": "renewable", "strategy": Idle(), "assets": {"own": asset}},
        },
    } | keys


def simulate(scenario, **overrides):
    return run(scenario, overrides=overrides, backend="local")


def outcome(results, name, subject="system"):
    return results.outcomes().query("outcome == @name and subject == @subject").value.item()


def totals(results):
    return results.summary().optimum.set_index("agent")


def planner_prices(results, market="spot"):
    rows = results.optimum_prices.query("market == @market and direction != 'down'")
    return rows.price.tolist()


def test_a_small_store_saves_the_spread_once_a_day():
    results = simulate(market(NIGHT + DAY, BATTERY))
    assert outcome(results, "welfare") == pytest.approx(WITHOUT_VPP)
    assert outcome(results, "optimal_welfare") == pytest.approx(WITHOUT_VPP + ONE_CYCLE)
    assert outcome(results, "welfare_loss") == pytest.approx(ONE_CYCLE)
    assert outcome(results, "hindsight_profit", "vpp") == pytest.approx(ONE_CYCLE)
    assert outcome(results, "hindsight_share", "vpp") == 0
    assert planner_prices(results) == pytest.approx([20] * 12 + [80] * 12)
    assert set(totals(results).caveat) == {""}


def test_a_large_store_moves_the_planners_prices_but_not_those_of_hindsight():
    results = simulate(market(NIGHT + DAY, BATTERY | {"energy": 400, "power": 50}))
    spare = 12 * 20
    assert outcome(results, "welfare_loss") == pytest.approx(spare * (0.8 * 80 - 20))
    assert planner_prices(results) == pytest.approx([0.8 * 80] * 12 + [80] * 12)
    assert outcome(results, "planner_price", "spot") == pytest.approx(72)
    assert outcome(results, "hindsight_profit", "vpp") == pytest.approx(10 * ONE_CYCLE)


def test_what_starts_in_store_is_not_sold_off():
    results = simulate(market([120] * 24, BATTERY | {"initial_level": 1}))
    assert totals(results).lost.tolist() == pytest.approx([0, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "cycles", "caveat"),
    [
        ({"days": 3}, 2, ""),
        ({"days": 3, "burn_in_days": 1}, 1, ""),
        ({"days": 5, "optimum_window": 1}, 4, "it was solved in rolling windows"),
    ],
)
def test_energy_is_carried_over_midnight(keys, cycles, caveat):
    found = totals(simulate(market(DAY + NIGHT, BATTERY, **keys)))
    assert found.lost.tolist() == pytest.approx([cycles * ONE_CYCLE] * 2)
    assert set(found.caveat) == {caveat}


@pytest.mark.parametrize(("start_cost", "gain"), [(300, 300), (700, 0)])
def test_a_start_must_pay_for_itself_and_for_its_minimum_run(start_cost, gain):
    """Two hours save 30 MW x 30, and two more at its minimum lose 20 MW x 30."""
    load = [90] * 10 + [140] * 2 + [90] * 12
    found = totals(simulate(market(load, ENGINE | {"start_cost": start_cost})))
    assert found.lost.tolist() == pytest.approx([gain] * 2, abs=1e-3)


def test_a_minimum_run_lasts_over_midnight():
    """The peak across midnight gains 300 as above, and the run's very last hour 900 - 300."""
    load = [140] + [90] * 22 + [140]
    found = totals(simulate(market(load, ENGINE | {"start_cost": 300}, days=2)))
    assert found.lost.tolist() == pytest.approx([300 + 600] * 2)


def test_reserve_goes_where_it_displaces_least():
    """The market pays 100 for all 30 MW. The planner takes 10 from the VPP and 20 from `cheap`."""
    reserve = {"type": "reserve", "gate": "D-1 09:00", "up": 30, "down": 0}
    results = simulate(
        market([90] * 24, {"type": "generator", "capacity": 10, "cost": 200}),
        **{
            "markets.standby": reserve,
            "agents.plants.units.cheap.reserve_share": 0.5,
            "agents.plants.units.cheap.reserve_cost": 2,
            "agents.plants.units.dear.reserve_share": 0.5,
            "agents.plants.units.dear.reserve_cost": 100,
        },
    )
    assert outcome(results, "welfare") == pytest.approx(-24 * (90 * 20 + 30 * 100))
    assert outcome(results, "optimal_welfare") == pytest.approx(-24 * (80 * 20 + 10 * 80 + 20 * 2))
    assert planner_prices(results) == pytest.approx([80] * 24)
    assert planner_prices(results, "standby") == pytest.approx([80 - 20 + 2] * 24)
    assert outcome(results, "hindsight_profit", "vpp") == pytest.approx(24 * 10 * 100)


def test_a_congested_line_in_a_triangle():
    """Line a-c carries 2/3 of a's output and 1/3 of b's, so a MW more at c costs 2 x 80 - 20."""
    lines = [{"between": ends, "x": 1} for ends in (["a", "b"], ["b", "c"], ["a", "c"])]
    lines[2]["rating"] = 80
    places = {"plants.units.cheap": "a", "plants.units.dear": "b", "town": "c", "vpp": "c"}
    results = simulate(
        market([150] * 24, {"type": "generator", "capacity": 10, "cost": 100}),
        **{f"agents.{name}.bus": bus for name, bus in places.items()},
        **{"grid.lines": lines, "agents.plants.units.cheap.capacity": 200},
    )
    assert outcome(results, "welfare") == pytest.approx(-24 * (90 * 20 + 60 * 80))
    best = -24 * (100 * 20 + 40 * 80 + 10 * 100)
    assert outcome(results, "optimal_welfare") == pytest.approx(best)
    by_bus = results.optimum_prices.groupby("bus").price.mean().to_dict()
    assert by_bus == pytest.approx({"a": 20, "b": 80, "c": 140})
    assert outcome(results, "hindsight_profit", "vpp") == pytest.approx(24 * 10 * (140 - 100))


def test_hindsight_gets_the_marginal_price_under_pay_as_bid():
    engine = {"type": "generator", "capacity": 10, "cost": 50}
    scenario = market([130] * 24, engine, pricing="pay-as-bid")
    results = simulate(scenario, **{"agents.vpp.strategy": "marginal-cost"})
    margin = results.prices.query("market == 'spot'").price.sum() - 24 * 50
    assert margin >= 24 * 30
    assert outcome(results, "profit", "vpp") == pytest.approx(0)
    assert outcome(results, "hindsight_profit", "vpp") == pytest.approx(10 * margin)
    assert outcome(results, "welfare_loss") == 0


class Tank(Asset):
    """A lossless store of 10 MWh."""

    links_days: bool

    @property
    def power_range(self):
        return -10, 10

    def operate(self, scope, commitment):
        level = scope.var("level", 0, 10)
        before = [scope.number(lambda x: x.state.get("level", 0)), *level[:-1]]
        carried = [Carry.one(before[0], level[-1])] if self.links_days else None
        return Operation((before - level) / scope.hours, tracks={"level": level}, carried=carried)

    def next_state(self, tracks, *_):
        return {"level": float(tracks["level"][-1])}


@pytest.mark.parametrize(
    ("links_days", "cycles", "caveat"),
    [(True, 1, ""), (False, 0, "'own' starts each day as it did in the run")],
)
def test_a_plug_in_gives_a_bound_only_if_it_links_its_days(links_days, cycles, caveat):
    found = totals(simulate(market(DAY + NIGHT, Tank(links_days=links_days), days=2)))
    assert found.lost.tolist() == pytest.approx([cycles * 10 * 60] * 2, abs=1e-3)
    assert set(found.caveat) == {caveat}


@pytest.mark.parametrize("seed", SEEDS)
def test_no_simulation_beats_a_bound(seed):
    strategies = ["naive", "marginal-cost", "deterministic", "robust"]
    results = simulate(Draw(seed, certain=seed % 3 == 2).any_market(strategies), optimum=True)
    bounds = totals(results).query("caveat == ''")
    assert len(bounds) >= 2
    assert (bounds.achieved <= bounds.optimum + 1e-7 * bounds.optimum.abs() + 1e-3).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_truthful_bids_with_certainty_and_convex_costs_lose_nothing(seed):
    draw = Draw(seed, certain=True)
    markets = {name: one for name, one in draw.markets().items() if name in ("da", "gas")}
    rest = {"rest": draw.residual(markets, sloped=True)} if seed % 2 else draw.system(markets)
    vpps = {}
    for name in ("first", "second"):
        assets = draw.assets("wind") | draw.assets("engine")
        vpps[name] = {"type": "renewable", "strategy": "marginal-cost", "assets": assets}
    results = simulate(draw.scenario(markets, rest | vpps, pricing="uniform"), optimum=True)
    assert outcome(results, "welfare_loss") == pytest.approx(0, abs=1e-3)
    assert outcome(results, "hindsight_share", "all VPPs") == pytest.approx(100)


def test_the_optimum_changes_nothing_in_the_run():
    scenario = Draw(3).any_market(["deterministic"])
    plain, beside = simulate(scenario), simulate(scenario, optimum=True)
    assert plain.ledger.equals(beside.ledger)
    assert plain.optimum.empty and "optimal_welfare" not in set(plain.outcomes().outcome)


def test_it_reaches_the_terminal_the_report_and_comparisons(tmp_path, capsys):
    scenario = market(NIGHT + DAY, {"type": "generator", "capacity": 10, "cost": 50}, optimum=False)
    scenario["agents"]["vpp"]["strategy"] = "marginal-cost"
    (tmp_path / "s.yaml").write_text(json.dumps(scenario))
    with pytest.raises(SystemExit) as stop:
        main(["run", str(tmp_path / "s.yaml"), "--optimum", "--out", str(tmp_path / "truthful")])
    assert not stop.value.code
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["Profit:", "vpp", "proven", "bound", "3,600", "3,600", "0", "100.0"] in lines
    assert "Against the optimum" in (tmp_path / "truthful" / "report.html").read_text("utf-8")

    idle = simulate(scenario, optimum=True, **{"agents.vpp.strategy": Idle()})
    table = compare([tmp_path / "truthful", idle]).table.query("level != 'group'")
    difference = table.set_index("outcome").difference
    assert difference[["optimal_welfare", "welfare_loss"]].tolist() == pytest.approx([0, 3600])
    assert difference["hindsight_share"] == pytest.approx(-100)


def test_a_given_system_imbalance_makes_the_planner_an_approximation():
    """The wind that the VPP withholds and spills then counts as meeting an outside need."""
    scenario = market([130] * 24, {"type": "wind", "capacity": 50, "profile": 1})
    assert totals(simulate(scenario)).caveat["operator"] == ""
    assert "is given" in totals(simulate(scenario, **{"imbalance.need": 0})).caveat["operator"]


def test_reserve_that_nobody_offered_could_have_been_sold_at_the_cap():
    reserve = {"type": "reserve", "gate": "D-1 09:00", "up": 30, "down": 0, "price_cap": 400}
    scenario = market([90] * 24, {"type": "generator", "capacity": 10, "cost": 200})
    found = totals(simulate(scenario, **{"markets.standby": reserve}))
    assert found.optimum["vpp"] == pytest.approx(24 * 10 * 400)
    assert "left some need unmet" in found.caveat["operator"]
