"""The IGDT and Pareto strategies, and their studies."""

import itertools

import numpy as np
import pytest
from builders import column, plan, price_taker, simulate
from vppsim.agents.strategies.pareto import memberships
from vppsim.experiments import assess, study

WIND = {"type": "wind", "capacity": 10, "profile": "wind"}
ENGINE = {"type": "generator", "capacity": 6, "cost": 50}
PRICES = [30 + 4 * (hour % 12) for hour in range(24)]
LATE = {"markets": {"id": {"type": "energy", "gate": "D-1 20:00"}}, "curves": {"id": {}}}


@pytest.mark.parametrize("load", [0.001, 4, 20])
@pytest.mark.parametrize(
    ("name", "key", "sign"), [("igdt-robust", "alpha", -1), ("igdt-opportunity", "beta", 1)]
)
def test_the_horizon_is_where_the_best_schedule_just_meets_its_profit(load, name, key, sign):
    prices = np.array([-20, -5, *PRICES[2:]])
    assets = {"g": ENGINE, "l": {"type": "load", "peak": load}}
    solved = plan(assets, prices, vpp={"strategy": {"type": name, key: 0.3, "gap": 1e-8}})

    def profit(power, xi):
        sold = power - load
        return (prices + sign * xi * np.abs(prices) * np.sign(sold)) * sold - 50 * power

    def best(xi):
        return np.max([profit(power, xi) for power in (0, min(load, 6), 6)], axis=0).sum()

    xi, target = solved.details["xi"], best(0) + sign * 0.3 * abs(best(0))
    assert profit(solved.schedule["g power"].to_numpy(), xi).sum() == pytest.approx(target)
    assert (solved.objective, best(xi)) == pytest.approx((target, target))
    assert best(xi - sign * 0.001) < target - 1e-3


def test_a_profit_that_no_price_can_threaten_has_no_horizon():
    assets = {"g": ENGINE | {"cost": 10}, "l": {"type": "load", "peak": 5, "tariff": 100}}
    solved = plan(assets, vpp={"strategy": {"type": "igdt-robust", "alpha": 0.5}})
    assert solved.details["xi"] == np.inf
    assert solved.to_dict()["details"]["xi"] is None


def horizon(assets, name, share, *arguments, vpp=None, **keys):
    chosen = {"type": f"igdt-{name}", "alpha" if name == "robust" else "beta": share, "gap": 1e-8}
    return plan(assets, *arguments, vpp={"strategy": chosen} | (vpp or {}), **keys).details["xi"]


STEADY = {"w": WIND | {"profile": 1}}
POINTS = {
    "type": "dc",
    "slack": "a",
    "lines": [{"between": ["a", "b"], "x": 0.1, "rating": 100}],
    "supply_points": [
        {"bus": "a", "limit": 5, "price_factor": 0.9},
        {"bus": "b", "limit": 50, "price_factor": 1.2},
    ],
}


@pytest.mark.parametrize("name", ["robust", "opportunity"])
@pytest.mark.parametrize(
    "keys",
    [{}, {"vpp": {"export_fee": 0.25}}, {"vpp": {"network": POINTS}}, {"reserve": {"price": 8}}],
    ids=["plain", "export fee", "supply points", "reserve"],
)
def test_without_costs_profit_moves_with_prices_one_for_one(name, keys):
    assert horizon(STEADY, name, 0.3, **keys) == pytest.approx(0.3)


@pytest.mark.parametrize("name", ["robust", "opportunity"])
def test_gas_moves_the_other_way(name):
    chp = {"type": "chp", "capacity": 1, "efficiency": 0.5, "heat_efficiency": 0.3}
    # A MWh earns 50 and burns 40 of gas.
    assert horizon({"chp": chp}, name, 0.45) == pytest.approx(4.5 / 90)


def test_a_windfall_may_need_more_than_a_doubled_price():
    assets = {"g": ENGINE | {"cost": 200}, "l": {"type": "load", "peak": 1, "tariff": 100}}
    assets["w"] = WIND | {"profile": 0.1}
    # Wind serves the load, so nothing is at stake. The engine must add 400 an hour.
    assert horizon(assets, "opportunity", 4) == pytest.approx(3 + 400 / 300)


@pytest.mark.parametrize("name", ["igdt-robust", "igdt-opportunity"])
def test_later_gates_do_not_spend_the_share_again(name):
    assets = {"g": ENGINE | {"cost": 40}, "l": {"type": "load", "peak": 3, "tariff": 100}}
    tables = simulate(price_taker(assets, PRICES, vpp={"strategy": name}, **LATE))
    output = column(tables["dispatch"], "power", asset="g")
    assert list(output) == pytest.approx([6 * (price > 40) for price in PRICES])


CLEAN_AND_DIRTY = {
    "coal": ENGINE | {"cost": 20, "emissions": 1},
    "gas": ENGINE | {"cost": 35, "emissions": 0.25},
}


def test_the_front_by_hand():
    front = plan(CLEAN_AND_DIRTY, vpp={"strategy": {"type": "pareto", "points": 6}}).details[
        "front"
    ]
    emissions = np.linspace(0, 180, 6)
    # Gas earns 60 a tonne for its 36 tonnes, then coal 30.
    assert [point["emissions"] for point in front] == pytest.approx(emissions, abs=1e-5)
    assert [point["profit"] for point in front] == pytest.approx(
        np.minimum(60 * emissions, 1080 + 30 * emissions), abs=1e-3
    )


def test_no_point_of_a_stepped_front_is_dominated_or_leaves_customers_cold():
    assets = {
        name: unit | {"min_power": 6, "min_up_hours": 12} for name, unit in CLEAN_AND_DIRTY.items()
    }
    assets |= {
        "boiler": {"type": "boiler", "capacity": 5},
        "heat": {"type": "load", "of": "heat", "peak": 2},
    }
    front = plan(assets, PRICES, vpp={"strategy": "pareto"}).details["front"]
    assert len(front) > 3
    for a, b in itertools.permutations(front, 2):
        assert a["profit"] < b["profit"] or a["emissions"] > b["emissions"]
    assert front[0]["emissions"] == pytest.approx(48 / 0.9 * 0.202, abs=1e-4)


def test_the_fuzzy_choice_follows_the_weights_and_is_delivered():
    assert memberships(np.array([0.0, 6, 10]), np.array([2.0, 4, 10]), (3, 1)) == pytest.approx(
        [0.25, 0.6375, 0.75]
    )

    def emitted(profit_weight, emission_weight):
        chosen = {
            "type": "pareto",
            "points": 6,
            "profit_weight": profit_weight,
            "emission_weight": emission_weight,
        }
        tables = simulate(price_taker(CLEAN_AND_DIRTY, vpp={"strategy": chosen}, **LATE))
        return column(tables["positions"], "emissions", agent="vpp").sum()

    assert [emitted(3, 1), emitted(1, 1), emitted(1, 3)] == pytest.approx([180, 36, 0], abs=1e-4)


def test_the_chosen_emissions_hold_where_the_front_bends_and_in_assessment():
    # Between the two points that it knows, the front rises by 60 a tonne and then by 30.
    chosen = {"type": "pareto", "points": 2, "emission_weight": 3}
    tables = simulate(price_taker(CLEAN_AND_DIRTY, vpp={"strategy": chosen}, **LATE))
    assert column(tables["positions"], "emissions", agent="vpp").sum() == pytest.approx(0, abs=1e-4)
    # Gas alone is chosen. Coal could deliver the same sale for less.
    scenario = price_taker(CLEAN_AND_DIRTY, vpp={"strategy": {"type": "pareto", "points": 6}})
    earned = assess(scenario, "vpp", draws=2, model="errors").draws.net_profit
    assert list(earned) == pytest.approx([144 * 15] * 2, abs=0.01)


def test_the_igdt_study_by_hand():
    keys = {"study.alphas": [0.5, 2], "study.betas": [0.25]}
    found = study("igdt", scenario=price_taker({"g": ENGINE | {"cost": 40}}), overrides=keys)
    # The margin is a fifth of the price, and an idle engine loses nothing.
    assert list(found.tables["robustness"].xi) == pytest.approx([0, 10, np.inf])
    assert list(found.tables["opportunity"].xi) == pytest.approx([0, 5])
    assert "keeps 720 EUR if no price is off by more than 10.0 %" in found.sentences[0]
    assert found.to_dict()["tables"]["robustness"][2]["xi"] is None


def test_the_pareto_study_by_hand():
    found = study("pareto", scenario=price_taker(CLEAN_AND_DIRTY), overrides={"study.points": 6})
    assert list(found.tables["front"][["3:1", "1:1", "1:3"]].idxmax()) == [5, 1, 0]
    assert (
        "point 2 of 6, which emits 80 % less than the richest and earns 4,320" in found.sentences[2]
    )
