"""Stochastic, CVaR, p-robust, IGDT and Pareto strategies."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
from builders import column, plan, price_taker, simulate
from hypothesis import given, settings
from hypothesis import strategies as st
from vppsim.agents import Forecast
from vppsim.agents.scenario_tree import Branches, fast_forward, grow
from vppsim.agents.strategies import STRATEGIES
from vppsim.agents.strategies.pareto import memberships
from vppsim.agents.strategies.stochastic import cvar
from vppsim.core import InputError
from vppsim.core.solver import solve
from vppsim.experiments import load_scenario
from vppsim.experiments.planning import first_observation

WIND = {"type": "wind", "capacity": 10, "profile": "wind"}
ENGINE = {"type": "generator", "capacity": 6, "cost": 50}
BATTERY = {"type": "battery", "energy": 8, "power": 3}
PRICES = [30 + 4 * (hour % 12) for hour in range(24)]


def strategy(name, **keys):
    return STRATEGIES[name].model_validate({"type": name} | keys)


def observed(assets, intraday=False, **keys):
    series = {
        "price": {"daily": PRICES, "error": {"spread": 0.25}},
        "wind": {"daily": [0.5] * 24, "error": {"spread": 0.3}, "min": 0, "max": 1},
        "later": {"daily": PRICES, "error": {"spread": 0.25}},
    }
    if intraday:
        keys |= {
            "markets": {"id": {"type": "energy", "gate": "D-1 20:00"}},
            "curves": {"id": {"price": "later"}},
        }
    vpp = {"imbalance_aversion": 0}
    scenario = price_taker(assets, series=series, vpp=vpp, history_days=12, **keys)
    return first_observation(load_scenario(scenario), "vpp")


@pytest.fixture(scope="module")
def seen():
    return observed({"w": WIND, "g": ENGINE | {"ramp_up": 2}, "b": BATTERY})


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 40), min_size=3, max_size=9, unique=True))
def test_fast_forward_adds_the_row_that_helps_most(values):
    rows = np.array(values, float)[:, np.newaxis]
    kept, home = fast_forward(rows, 3)

    def distance(chosen):
        return np.abs(rows - rows[chosen].T).min(1).sum()

    for size in (1, 2, 3):
        assert distance(kept[:size]) == min(
            distance([*kept[: size - 1], k]) for k in range(len(rows))
        )
    assert np.abs(rows - rows[kept][home]).sum() == distance(kept)


def test_the_tree_is_a_distribution_whose_later_prices_follow_the_first():
    leaves = grow(
        observed({"w": WIND}, True), Branches(prices=3, weather=3, intraday=2, imbalance=2)
    )
    assert (len(leaves), len({leaf.news for leaf in leaves})) == (36, 2)
    assert sum(leaf.probability for leaf in leaves) == pytest.approx(1)
    first, short = (
        np.ravel([x.seen.prices[lot].median for x in leaves])
        for lot in (("da", "none"), ("imbalance", "shortfall"))
    )
    assert (short > first).all()
    assert np.corrcoef(first, short)[0, 1] > 0.98


def test_one_scenario_is_the_deterministic_plan(seen):
    one = strategy("stochastic", scenarios={"prices": 1, "weather": 1}).plan(seen)
    assert one.record.objective == pytest.approx(
        strategy("deterministic").plan(seen).record.objective
    )


def test_wind_is_offered_at_the_newsvendors_quantile():
    base = observed({"w": WIND})
    winds = np.linspace(0.1, 0.9, 5)[:, np.newaxis] * np.ones(24)
    flat = {
        lot: Forecast.certain(np.full(24, price))
        for lot, price in zip(base.prices, (50, 20, 20, 60), strict=True)
    }
    known = replace(base, forecasts={"wind": Forecast.from_samples(winds)}, prices=flat)
    # A surplus loses 30 and a shortfall 10, so offer the 75 % quantile.
    found = strategy("stochastic", scenarios={"weather": 5}).plan(known)
    assert list(found.sold["da", "none"]) == pytest.approx([7] * 24)
    assert found.record.objective == pytest.approx(24 * (350 + (2 * 20 - 12 * 60) / 5))


def test_offer_curves_rise_and_the_auction_would_follow_them(seen):
    decision = strategy("stochastic").bid(seen)
    curve = decision.plan.curves["da", "none"]
    assert np.ptp(curve.quantities, axis=0).max() > 3
    for t in range(24):
        mine = [order for order in decision.orders if order.period == t]
        for price, quantity in zip(curve.prices[:, t], curve.quantities[:, t], strict=True):
            sold = sum(o.quantity for o in mine if o.side == "sell" and o.price <= price)
            bought = sum(o.quantity for o in mine if o.side == "buy" and o.price >= price)
            assert sold - bought == pytest.approx(quantity, abs=1e-5)


def test_no_decision_uses_what_is_not_known_yet():
    known = observed({"w": WIND, "b": BATTERY}, True)
    planner = strategy("stochastic", scenarios={"prices": 3, "weather": 4})
    leaves = grow(known, planner.scenarios)
    built, future = planner.formulate(leaves)
    solution = solve(built.model, future)
    offers = [
        solution[built.nodes[x.price, x.news, x.weather].trades.sold["energy", "none"]]
        for x in leaves
    ]
    for (a, one), (b, other) in itertools.combinations(zip(leaves, offers, strict=True), 2):
        rise = a.seen.price().median - b.seen.price().median
        assert (np.sign(rise) * (one - other) > -1e-6).all()
        assert a.price != b.price or one == pytest.approx(other)


def test_cvar_by_hand_and_its_price_in_expected_profit(seen):
    assert cvar(np.array([30.0, 10, 20]), np.array([0.8, 0.05, 0.15]), 0.9) == pytest.approx(15)
    neutral, averse = (strategy("stochastic", cvar_weight=w).plan(seen) for w in (0, 0.8))
    assert averse.details["cvar"] > neutral.details["cvar"]
    assert averse.details["expected_profit"] < neutral.details["expected_profit"]
    mix = 0.2 * averse.details["expected_profit"] + 0.8 * averse.details["cvar"]
    assert averse.record.objective == pytest.approx(mix)


def test_an_infinite_p_is_the_stochastic_plan(seen):
    expected = strategy("stochastic").plan(seen).record.objective
    for p in (float("inf"), "inf", 10):
        assert strategy("p-robust", p=p).plan(seen).record.objective == pytest.approx(expected)


def test_regret_recomputed_from_the_orders_is_within_p():
    known = observed({"w": WIND, "g": ENGINE})
    loose, tight = (strategy("p-robust", p=p).plan(known) for p in ("inf", "smallest"))
    p = (loose.details["largest_regret"] + tight.details["largest_regret"]) / 2
    assert p < loose.details["largest_regret"] - 1e-3
    orders, regrets = strategy("p-robust", p=p).bid(known).orders, []
    for leaf in grow(known, Branches()):
        price, wind = leaf.seen.price().median, 10 * leaf.seen.expected("wind")
        surplus, shortfall = (
            leaf.seen.prices["imbalance", way].median for way in ("surplus", "shortfall")
        )
        sold = np.zeros(24)
        for order in orders:
            sign = 1 if order.side == "sell" else -1
            sold[order.period] += (
                sign * order.quantity * (sign * order.price <= sign * price[order.period])
            )
        # The engine's best output is at an end, or where it closes the gap.
        engine = np.array([0 * sold, 0 * sold + 6, (sold - wind).clip(0, 6)])
        gap = wind + engine - sold
        profit = (
            (price * sold + gap * np.where(gap > 0, surplus, shortfall) - 50 * engine).max(0).sum()
        )
        best = (price * wind + 6 * (price - 50).clip(0)).sum()
        regrets.append((best - profit) / best)
    assert max(regrets) == pytest.approx(p, abs=1e-5)


def test_too_small_a_p_is_told_the_smallest(seen):
    with pytest.raises(InputError, match="smallest feasible p") as caught:
        strategy("p-robust", p=0.0001).plan(seen)
    smallest = float(re.search(r"p is (0\.\d+)", str(caught.value)).group(1))
    assert strategy("p-robust", p=smallest).plan(seen).details["largest_regret"] <= smallest + 1e-8
    with pytest.raises(InputError):
        strategy("p-robust", p=smallest - 1e-4).plan(seen)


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
        late = {"markets": {"id": {"type": "energy", "gate": "D-1 20:00"}}, "curves": {"id": {}}}
        tables = simulate(price_taker(CLEAN_AND_DIRTY, vpp={"strategy": chosen}, **late))
        return column(tables["positions"], "emissions", agent="vpp").sum()

    assert [emitted(3, 1), emitted(1, 1), emitted(1, 3)] == pytest.approx([180, 36, 0], abs=1e-4)


SMALL = {
    "stochastic": {"scenarios": {"prices": 2, "weather": 2}, "cvar_weight": 0.3},
    "p-robust": {"scenarios": {"prices": 2, "weather": 1}},
    "pareto": {"points": 3},
    "igdt-robust": {"alpha": 0.02},
}


@pytest.mark.parametrize("pricing", ["uniform", "pay-as-bid"])
@pytest.mark.parametrize("name", STRATEGIES)
def test_every_strategy_runs_a_day_with_every_kind_of_vpp(name, pricing):
    chosen = {"type": name} | SMALL.get(name, {}) | ({} if name == "naive" else {"gap": 0.01})
    changes = {f"agents.{vpp}.strategy": chosen for vpp in ("green", "town", "campus")}
    tables = simulate("demo", changes | {"days": 1, "history_days": 4, "pricing": pricing})
    traded = tables["orders"].query("market == 'day_ahead'").groupby("agent")["accepted"].sum()
    assert (traded[["green", "town", "campus"]] > 0).all()
    assert set(tables["solves"]["status"]) == {"optimal"}
    assert not column(tables["states"], "value", quantity="unserved").any()
    assert abs(tables["ledger"]["amount"].sum()) < 1e-5
