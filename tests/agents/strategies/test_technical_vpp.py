"""Pourghaderi et al. (2023): assets, the two-stage method, outages and the flexibility market."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from builders import column, plan, price_taker, simulate
from vppsim.agents.modelling.agenda import Agenda
from vppsim.agents.modelling.gate_model import GateModel, Outlook
from vppsim.agents.modelling.imbalance_terms import imbalance_terms
from vppsim.core import InputError
from vppsim.core.optimisation.model import total
from vppsim.core.optimisation.solver import solve as solve_model
from vppsim.experiments import load_scenario, solve
from vppsim.experiments.plans.planning import first_observation

HVAC = {
    "type": "building",
    "capacity": 1,
    "cop": 3,
    "resistance": 10,
    "capacitance": 1,
    "outdoor": 34,
}
RESPONSIVE = {"type": "responsive-load", "capacity": 2, "energy": 5}
EV = {"type": "ev-fleet", "vehicles": 100, "charger": 0.005, "battery": 0.05, "initial_level": 0.6}
EV |= {"departures": [0] * 7 + [1] + [0] * 16, "arrivals": [0] * 18 + [1] + [0] * 5}
ENGINE = {"type": "generator", "capacity": 2, "cost": 45}


def test_a_building_at_the_edge_of_comfort_takes_its_steady_state_power():
    solved = plan({"b": HVAC | {"initial_temperature": 25}})
    assert list(solved.schedule["b power"]) == pytest.approx([-(34 - 25) / 30] * 24)


def test_a_building_cools_ahead_of_dear_hours_and_stays_comfortable():
    schedule = plan({"b": HVAC}, [10] * 12 + [200] * 12).schedule
    indoors, keep = schedule["b temperature"].to_numpy(), math.exp(-0.1)
    assert (indoors[11], indoors.max()) == pytest.approx((21, 25))
    outside = 34 + 30 * schedule["b power"].to_numpy()
    assert indoors[1:] == pytest.approx(keep * indoors[:-1] + (1 - keep) * outside[1:])


def test_cold_weather_is_no_fault_of_a_cooled_building():
    tables = simulate(price_taker({"b": HVAC | {"outdoor": 5}}, days=2))
    assert not column(tables["states"], "value", quantity="unserved").any()
    assert column(tables["states"], "value", quantity="temperature")[-1] == pytest.approx(
        5 + 18 * math.exp(-4.8)
    )


def test_a_responsive_load_takes_the_cheapest_hours():
    assert plan({"r": RESPONSIVE}, range(10, 34)).objective == pytest.approx(-(20 + 22 + 12))


def test_vehicles_charge_their_driving_while_parked_and_pay_for_it():
    solved = plan({"e": EV | {"discharges": False, "tariff": 80}})
    power, bought = solved.schedule["e power"], 100 * 0.05 * (0.8 - 0.5) / 0.95
    assert not power[7:18].any()
    assert (-power.sum(), solved.objective) == pytest.approx((bought, bought * 30))
    assert solved.schedule["e level"][6] == pytest.approx(4)


def test_cycling_vehicles_sells_customers_nothing():
    assert plan({"e": EV | {"tariff": 500}}).details["retail sales"] == pytest.approx(
        500 * 1.5 / 0.95
    )


def at_hours(value, share, hours):
    band = [value * share * (hour in hours) for hour in range(24)]
    return {"daily": [value] * 24, "below": band, "above": band}


def flexible(assets, series, strategy, need=3.0, **vpp):
    market = {"type": "flexibility", "up": need, "down": need, "expected_call": 0.5}
    return price_taker(
        assets,
        [40 + hour for hour in range(24)],
        series=series | {"fee": {"daily": [5 + (7 * hour) % 30 for hour in range(24)]}},
        markets={"flex": market},
        curves={"flex": {"price": "fee"}},
        vpp={"strategy": {"type": "adaptive"} | strategy, "sustain_hours": 1} | vpp,
    )


def worst_vertex_optimum(seen, vertices):
    """One schedule, and beside it each vertex's reserve from the assets' own blocks."""
    built = GateModel(seen.portfolio, Agenda.of(seen), False, "flexibility")
    root, first = built.model.root, built.profit
    floor, price = root.var("floor", None, size=1)[0], seen.prices["flex", "up"].median
    for values in vertices:
        later = {
            name: replace(
                inputs, values={key: values.get(key, x) for key, x in inputs.values.items()}
            )
            for name, inputs in seen.conditions().items()
        }
        built.profit = 0
        built.trades.sold = {
            key: sold for key, sold in built.trades.sold.items() if key[1] == "none"
        }
        built.hold(built.case.reserve(root.child("vertex", lambda _, later=later: later), 60, True))
        up, down = (built.trades.sold["flexibility", way] for way in ("up", "down"))
        root.at_most("worst", floor, built.profit + total(price * (up + down)))
    sold = built.trades.sold["energy", "none"]
    built.model.maximise(first + total(seen.energy_price * sold) + floor)
    outlook = Outlook(seen, seen.conditions(), imbalance_terms(seen, seen.conditions()))
    return solve_model(built.model, outlook, gap=0).record.objective


def choices(seen, names, hours, signs, budget):
    """Every way to put up to `budget` of these series' hours at a bound."""
    for count in range(budget + 1):
        for places in itertools.combinations(itertools.product(names, hours), count):
            for ways in itertools.product(signs, repeat=count):
                values = {name: seen.forecasts[name].median.copy() for name in names}
                for (name, hour), way in zip(places, ways, strict=True):
                    values[name][hour] = getattr(seen.forecasts[name], way)[hour]
                yield values


@pytest.mark.parametrize("sustain", [1, 3])
@pytest.mark.parametrize("kind", ["pv and temperature", "ev", "energy and pv"])
def test_small_cases_equal_brute_force_over_every_vertex(kind, sustain):
    series = {"sun": at_hours(0.6, 0.3, (11, 12, 13)), "hot": at_hours(32, 0.1, (12, 15))}
    series |= {
        "need": at_hours(1, 0.2, range(24)),
        "here": at_hours(1, 0.15, (3, 18)),
        "back": at_hours(0.5, 0.2, (18,)),
    }
    pv = {"type": "pv", "capacity": 3, "profile": "sun"}
    assets = {
        "pv and temperature": {"pv": pv, "b": HVAC | {"outdoor": "hot"}},
        "ev": {"e": EV | {"availability": "here", "arrival_level": "back"}},
        "energy and pv": {"pv": pv, "r": RESPONSIVE | {"need": "need", "extra": 1}},
    }[kind] | {"g": ENGINE}
    budgets = {"pv": 2 if kind == "energy and pv" else 1, "temperature": 1, "ev": 2, "energy": 24}
    strategy = {"budgets": budgets, "gap": 1e-7, "iterations": 50, "slack_penalty": 1e5}
    scenario = flexible(assets, series, strategy, sustain_hours=sustain)
    seen = first_observation(load_scenario(scenario), "vpp")
    both = ("low", "high")
    groups = {
        "pv and temperature": lambda: [
            choices(seen, ["sun"], (11, 12, 13), ["low"], 1),
            choices(seen, ["hot"], (12, 15), both, 1),
        ],
        "ev": lambda: [choices(seen, ["here", "back"], (3, 18), both, 2)],
        "energy and pv": lambda: [
            choices(seen, ["sun"], (11, 12, 13), ["low"], 2),
            [{"need": np.full(24, factor)} for factor in (0.8, 1, 1.2)],
        ],
    }[kind]()
    vertices = [
        {k: v for part in parts for k, v in part.items()} for parts in itertools.product(*groups)
    ]
    solved, expected = solve(scenario, "vpp"), worst_vertex_optimum(seen, vertices)
    assert (solved.objective, solved.bound) == pytest.approx((expected, expected), abs=2e-3)
    assert expected < worst_vertex_optimum(seen, [{}]) - 0.5


def test_a_request_beyond_reach_shows_as_slack():
    series = {"asked": at_hours(10, 0.5, (4, 5))}
    strategy = {"request_share": 0.1, "budget": 1, "gap": 1e-7, "slack_penalty": 1000}
    solved = solve(flexible({"g": ENGINE}, series, strategy, "asked"), "vpp")
    # The engine's 2 MW cover 1 MW each way, so the one raised request lacks half a MW.
    assert 0.5 <= solved.details["slack"] <= 1 + 1e-6
    assert [case["group"] for case in solved.details["worst_case"]] == ["request"]
    calm = solve(flexible({"g": ENGINE}, series, strategy | {"budget": 0}, "asked"), "vpp")
    assert calm.details["slack"] == 0
    # Nobody pays the penalty of 500.
    assert solved.objective == pytest.approx(calm.objective, abs=15)


def rbts(*overrides):
    return solve("tvpp-rbts", "tvpp", [f"agents.tvpp.strategy.{text}" for text in overrides])


def test_the_full_case_has_the_published_size():
    vpp = load_scenario("tvpp-rbts").agents["tvpp"]
    lines = [line for line in vpp.network.lines if not line.open]
    kinds = [asset.type for asset in vpp.assets.values()]
    assert (len(lines), sum(line.length for line in lines)) == (43, pytest.approx(28.1))
    assert [kinds.count(k) for k in ("generator", "pv", "ev-fleet", "responsive-load")] == [
        3,
        8,
        13,
        13,
    ]
    assert sum(a.peak for a in vpp.assets.values() if a.type == "load") == pytest.approx(
        20, abs=1e-3
    )


def test_the_full_case_is_proven_and_holds_on_sampled_points():
    scenario = load_scenario("tvpp-rbts")
    strategy = scenario.agents["tvpp"].strategy
    method = strategy.formulate(first_observation(scenario, "tvpp")).stages
    outcome, stages, subproblem = strategy.solve(method), method.stages, method.subproblem
    promise, rng = outcome.guarantee, np.random.default_rng(1)
    assert outcome.bound - promise.profit <= 0.01 * promise.profit
    first_profit = stages.first_profit(promise.first)
    vertices = [stages.deviations.best(rng.random(len(outcome.worst))) for _ in range(6)]
    for case in [outcome.worst, *vertices, np.mean(vertices, axis=0)]:
        assert subproblem.least_slack(promise.first, case) <= promise.slack + 1e-5
        assert (
            first_profit + subproblem.respond(promise.first, case).objective
            >= promise.profit - 1e-3
        )


def test_profit_falls_with_budget_and_bounds_and_adaptive_beats_static():
    none, half, full = (rbts(f"budget={budget}") for budget in (0, 12, 24))
    assert none.objective > half.objective > full.objective
    assert rbts("spread=1.5").objective < half.objective
    assert rbts("type=static").objective < half.objective


def outage_cost(assets, *ties, **rules):
    lines = [
        {"between": ["grid", bus], "r": 0, "x": 0, "length": km} for bus, km in (("a", 2), ("b", 0))
    ]
    for tie in ties:
        lines.append({"between": ["a", "b"], "r": 0, "x": 0, "open": True, "rating": tie})
    network = {"type": "feeder", "kv": 11, "slack": "grid", "lines": lines}
    strategy = {"type": "adaptive", "contingency": {"failure_rate": 365} | rules}
    assets = assets | {"town": {"type": "load", "peak": 3, "bus": "a"}}
    return plan(assets, vpp={"network": network, "strategy": strategy})


def test_the_expected_cost_of_outages_by_hand():
    # Two faults a day, each for 1 hour until switching and 5 until repair, at 1000 per MWh.
    engine = {"g": ENGINE | {"bus": "a", "cost": 90}}
    assert outage_cost({}).details["outage_cost"] == pytest.approx(2 * 5 * 3 * 1000)
    assert outage_cost(engine).details["outage_cost"] == pytest.approx(2 * 5 * 1 * 1000)
    assert outage_cost({}, 9).details["outage_cost"] == pytest.approx(2 * 1 * 3 * 1000)
    assert outage_cost({}, 2).details["outage_cost"] == pytest.approx(2 * (3 + 4 * 1) * 1000)


def test_a_plan_that_expects_outages_keeps_a_slow_unit_warm():
    slow = {"g": ENGINE | {"bus": "a", "cost": 60, "min_power": 1}}
    wary, blind = outage_cost(slow), outage_cost(slow, anticipate=False)
    assert (wary.schedule["g on"].all(), blind.schedule["g on"].any()) == (True, False)
    assert wary.objective == pytest.approx(blind.objective - 24 * 10 - 10_000)
    assert blind.details["outage_cost"] == pytest.approx(30_000)


def test_outages_need_line_lengths():
    with pytest.raises(InputError, match="contingency: needs a feeder"):
        plan({"g": ENGINE}, vpp={"strategy": {"type": "adaptive", "contingency": {}}})


def test_customers_get_their_share_of_flexibility_income():
    ledger = simulate(flexible({"r": RESPONSIVE | {"reserve_fee": 0.7}}, {}, {}))["ledger"]
    items = ledger.query("agent == 'vpp' and market == 'flex'").groupby("item")["amount"].sum()
    income = items.filter(like="flexibility sales").sum()
    assert income > 100
    assert items["reserve fees to customers"] == pytest.approx(-0.7 * income)


def test_all_kinds_of_vpp_compete_for_flexibility_and_are_called():
    market = {"type": "flexibility", "up": "request", "down": "request"}
    request = {"daily": [40] * 24, "error": {"spread": 0.2}}
    changes = {
        "days": 1,
        "markets.flex": market,
        "markets.reserve": None,
        "series.request": request,
        "agents.green.assets.factory.min_energy": 200,
    }
    tables = simulate("demo", changes)
    sold = (
        tables["orders"]
        .query("market == 'flex' and side == 'sell'")
        .groupby("agent")["accepted"]
        .sum()
    )
    called = tables["positions"].groupby("agent")["called"].agg(lambda x: x.abs().sum())
    assert all(sold[name] > 1 and called[name] > 0.1 for name in ("green", "town", "campus"))
    assert column(tables["prices"], "volume", market="flex").std() > 1


def test_a_search_cut_short_does_not_pass_for_proven():
    units = {
        f"g{k}": ENGINE | {"capacity": size, "min_power": size, "cost": 10 + k % 3, "start_cost": 5}
        for k, size in enumerate((3.1, 4.3, 5.9, 7.3, 8.7, 9.7))
    }

    def solved(gap):
        strategy = {"type": "adaptive", "gap": gap}
        return plan(units, vpp={"strategy": strategy, "export_limit": 21.05})

    rough, best = solved(0.9), solved(1e-3)
    assert rough.objective < best.objective <= rough.bound


def test_a_single_deviation_is_enough():
    pv = {"pv": {"type": "pv", "capacity": 3, "profile": "sun"}}
    scenario = flexible(pv, {"sun": at_hours(0.6, 0.5, (12,))}, {"gap": 1e-7})
    calm = solve(scenario, "vpp", {"agents.vpp.strategy.budget": 0})
    # 0.9 MW less to turn down, at a price of 29, less half of it called at 52.
    assert calm.objective - solve(scenario, "vpp").objective == pytest.approx(0.9 * (29 - 26))


@pytest.mark.parametrize("minutes", [60, 15])
def test_an_unmet_request_counts_the_same_on_any_grid(minutes):
    def solved(share):
        strategy = {"request_share": share, "slack_penalty": 1000}
        scenario = flexible({"g": ENGINE}, {}, strategy, need=10)
        return solve(scenario, "vpp", {f"markets.{m}.minutes": minutes for m in ("da", "flex")})

    # 2 MW each way are asked of a 2 MW engine: 48 MWh are missing, and then 24 more.
    assert (solved(0.2).details["slack"], solved(0.25).details["slack"]) == pytest.approx((48, 72))
    assert solved(0.2).objective == pytest.approx(solved(0.25).objective)


def test_no_more_is_asked_than_the_market_is_expected_to_take():
    series = {"asked": at_hours(0.5, 0.2, range(24))}
    solved = solve(flexible({"g": ENGINE}, series, {"request_share": 1}, "asked"), "vpp")
    assert solved.details["slack"] == 0


def test_a_short_auction_leaves_the_whole_days_flexibility_exposed():
    pv = {"pv": {"type": "pv", "capacity": 3, "profile": "sun"}}
    scenario = flexible(pv, {"sun": at_hours(0.6, 0.5, (8, 12))}, {"budget": 24})
    solved = solve(scenario, "vpp", {"markets.da.window": [10, 24]})
    assert [case["period"] for case in solved.details["worst_case"]] == [8, 12]


def test_the_full_budget_covers_every_temperature_series():
    series = {name: at_hours(32, 0.1, range(24)) for name in ("coast", "hill")}
    assets = {f"{name} {k}": HVAC | {"outdoor": name} for name in series for k in (1, 2)}
    solved = solve(flexible(assets, series, {"budget": 24, "gap": 0.5}), "vpp")
    assert len(solved.details["worst_case"]) == 48


def test_a_responsive_load_can_deliver_the_down_reserve_that_it_sells():
    scenario = flexible({"r": RESPONSIVE}, {}, {}, sustain_hours=None)
    changes = {"markets.flex.called_down": 3, "markets.flex.called_up": 0}
    tables = simulate(scenario, changes | {"agents.vpp.strategy.value_shifted_energy": True})
    sold = column(tables["orders"], "accepted", agent="vpp", direction="down").sum()
    assert sold == pytest.approx(0.25 * 5)
    assert not column(tables["ledger"], "amount", item="unsupplied reserve").any()


def test_a_store_feeds_an_island_only_while_its_energy_lasts():
    store = {"type": "battery", "bus": "a", "energy": 2, "power": 2, "initial_level": 1}
    store |= {"discharge_efficiency": 1, "cost": 50}
    # Each of the two daily faults takes 15 MWh from the town, and the store holds 2. Its help
    # comes five times a day rather than 4.8, since the day's end cuts the last fault short.
    expected = 2 * (15 - 2 * 5 / 4.8) * 1000
    assert outage_cost({"s": store}).details["outage_cost"] == pytest.approx(expected)


def test_the_stronger_of_two_ties_is_closed():
    assert outage_cost({}, 2, 2.5).details["outage_cost"] == pytest.approx(2 * (3 + 4 * 0.5) * 1000)


def test_the_parts_of_the_profit_add_up_with_outages():
    details = outage_cost({}).details
    assert details["flexibility_profit"] == pytest.approx(0, abs=1e-6)
    assert details["lower_bound"] == pytest.approx(
        details["energy_profit"] - details["outage_cost"]
    )


def test_a_store_that_offers_one_direction_at_a_time_does_so_in_the_second_stage():
    store = {"type": "battery", "energy": 4, "power": 1, "neutral_reserve": True}
    schedule = solve(flexible({"s": store}, {}, {"nodes": 200}), "vpp").schedule
    up, down = schedule["flex up"], schedule["flex down"]
    assert min(up.sum(), down.sum()) > 1
    assert np.minimum(up, down).max() < 1e-6
