"""Strategies on a scenario tree, and what all risk methods have in common."""

import itertools
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import column, plan, price_taker, simulate
from hypothesis import given, settings
from hypothesis import strategies as st
from vppsim.agents import Forecast
from vppsim.agents.modelling.scenario_tree import Branches, fast_forward, grow
from vppsim.agents.strategies import STRATEGIES
from vppsim.agents.strategies.planner import Planner
from vppsim.agents.strategies.stochastic import TreeProblem, cvar
from vppsim.core import InputError
from vppsim.experiments import assess, load_scenario, study
from vppsim.experiments.cli import main
from vppsim.experiments.plans.planning import first_observation

WIND = {"type": "wind", "capacity": 10, "profile": "wind"}
ENGINE = {"type": "generator", "capacity": 6, "cost": 50}
BATTERY = {"type": "battery", "energy": 8, "power": 3}
PRICES = [30 + 4 * (hour % 12) for hour in range(24)]
LATE = {"markets": {"id": {"type": "energy", "gate": "D-1 20:00"}}, "curves": {"id": {}}}
STEADY = {"w": WIND | {"profile": 1}}
EARLY_RESERVE = {"price": 8, "gate": "D-1 09:00"}


def strategy(name, **keys):
    return STRATEGIES[name].model_validate({"type": name} | keys)


def uncertain(assets, intraday=False, vpp=None, **keys):
    series = {
        "price": {"daily": PRICES, "error": {"spread": 0.25}},
        "wind": {"daily": [0.5] * 24, "error": {"spread": 0.3}, "min": 0, "max": 1},
        "later": {"daily": PRICES, "error": {"spread": 0.25}},
    }
    if intraday:
        keys |= LATE | {"curves": {"id": {"price": "later"}}}
    vpp = {"imbalance_aversion": 0} | (vpp or {})
    return price_taker(assets, series=series, vpp=vpp, history_days=12, **keys)


def observed(*arguments, **keys):
    return first_observation(load_scenario(uncertain(*arguments, **keys)), "vpp")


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
    gap = {"daily": [10] * 24, "error": {"spread": 0.1}}
    scenario = uncertain({"w": WIND}, True, imbalance={"shortfall_price": "gap", "relative_to": 0})
    scenario["series"]["gap"] = gap
    seen = first_observation(load_scenario(scenario), "vpp")
    leaves = grow(seen, Branches(prices=3, weather=3, intraday=2, imbalance=2))
    assert (len(leaves), len({leaf.news for leaf in leaves})) == (36, 2)
    assert sum(leaf.probability for leaf in leaves) == pytest.approx(1)
    first, short = (
        np.ravel([x.seen.prices[lot].median for x in leaves])
        for lot in (("da", "none"), ("imbalance", "shortfall"))
    )
    assert (short > first).all()
    assert np.corrcoef(first, short)[0, 1] > 0.98


def test_one_scenario_is_the_deterministic_plan_on_the_means(seen):
    def means(forecasts):
        return {key: Forecast.certain(forecast.mean) for key, forecast in forecasts.items()}

    at_means = replace(seen, forecasts=means(seen.forecasts), prices=means(seen.prices))
    one = strategy("stochastic", scenarios={"prices": 1, "weather": 1}).plan(seen)
    assert one.record.objective == pytest.approx(
        strategy("deterministic").plan(at_means).record.objective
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
    engine = ENGINE | {"min_power": 3, "start_cost": 20}
    known = observed({"w": WIND, "b": BATTERY, "g": engine}, True, reserve=EARLY_RESERVE)
    problem = TreeProblem(strategy("stochastic", scenarios={"prices": 3, "weather": 4}), known)
    solution, built = problem.solve(), problem.built
    decided = []
    for path, leaf in zip(problem.paths, problem.future.leaves, strict=True):
        node = built.nodes[path]
        sold = {key[1]: solution[mw] for key, mw in node.trades.sold.items()}
        on = solution[node.case.commitments["g"].on]
        later = solution[built.intraday[path.price, path.news].sold]
        decided.append(
            sold | {"path": path, "price": leaf.seen.price().median, "on": on, "later": later}
        )
    for a, b in itertools.combinations(decided, 2):
        assert a["up"] == pytest.approx(b["up"])
        assert (np.sign(a["price"] - b["price"]) * (a["none"] - b["none"]) > -1e-6).all()
        for key, depth in (("none", 1), ("on", 1), ("later", 2)):
            assert a["path"][:depth] != b["path"][:depth] or a[key] == pytest.approx(b[key])
    assert all(
        np.ptp([one[key] for one in decided], axis=0).any() for key in ("none", "on", "later")
    )
    assert decided[0]["up"].any()


def test_rows_of_the_same_day_stay_together():
    """Each price follows a series, so its rows tell which day they come from."""
    error = {"spread": 0.25, "group": "all", "correlation": 1}
    series = {name: {"daily": [50] * 24, "error": error} for name in ("price", "later")}
    series["gap"] = {"daily": [-10] * 24, "error": error}
    series["wind"] = {
        "weibull": {"scale": 8, "shape": 8},
        "error": {"group": "all", "correlation": 1},
    }
    markets = {"da": {"type": "energy", "forecast": {"none": "price"}}} | LATE["markets"]
    imbalance = {"surplus_price": "gap", "shortfall_price": 10, "relative_to": 0}
    curves = {"id": {"price": "later"}}
    series["later"] |= {"scale": 2}
    scenario = price_taker(
        {"w": WIND},
        series=series,
        markets=markets,
        curves=curves,
        imbalance=imbalance,
        history_days=60,
    )
    known = first_observation(load_scenario(scenario), "vpp")

    def slope(seen, branches, cause, lot):
        """Of a price's distance from the day-ahead one, across the scenarios."""
        leaves = [leaf.seen for leaf in grow(seen, Branches(**branches))]
        gaps = [(x.prices[lot].median - x.energy_price).mean() for x in leaves]
        return np.polyfit([cause(x).mean() for x in leaves], gaps, 1)[0]

    for branches, cause, lot, sign in (
        ({"prices": 3, "weather": 1}, lambda x: x.energy_price, ("id", "none"), 1),
        ({"prices": 1, "imbalance": 2}, lambda x: x.expected("wind"), ("imbalance", "surplus"), -1),
    ):
        a_day_off = replace(known.prices[lot], age=known.prices[lot].age + 1)
        mixed_up = replace(known, prices={**known.prices, lot: a_day_off})
        right, wrong = (slope(seen, branches, cause, lot) for seen in (known, mixed_up))
        assert sign * right > 2 * abs(wrong)


def test_a_later_price_with_its_own_forecast_does_not_move_twice():
    markets = {
        name: {"type": "energy", "gate": gate, "forecast": {"none": "price"}}
        for name, gate in (("da", "D-1 12:00"), ("id", "D-1 20:00"))
    }
    known = observed({"w": WIND}, markets=markets, curves={"id": {"price": "price"}})
    for leaf in grow(known, Branches(intraday=2)):
        assert leaf.seen.prices["id", "none"].median == pytest.approx(leaf.seen.energy_price)


def test_a_balancing_offer_earns_the_same_in_every_price_scenario():
    keys = {"markets": {"b": {"type": "balancing"}}, "curves": {"b": {"price": 90}}}
    known = observed({"g": ENGINE}, **keys)
    known = replace(known, called=dict.fromkeys(known.called, np.full(known.day.periods, 0.5)))
    known = replace(known, prices={**known.prices, ("b", "up"): Forecast.certain(np.full(96, 90))})
    assert known.pay(("b", "up")).any()
    for leaf in grow(known, Branches()):
        assert leaf.seen.pay(("b", "up")) == pytest.approx(known.pay(("b", "up")))


def test_only_a_proven_intraday_premium_is_speculated_on():
    def offer(known):
        return strategy("stochastic", scenarios={"prices": 1}).plan(known).sold["da", "none"]

    wind = {"w": WIND | {"profile": 0.5}}
    assert list(offer(observed(wind, True))) == pytest.approx([5] * 24)
    dearer = price_taker(wind, markets=LATE["markets"], curves={"id": {"price": 52}})
    # 30 % of the 10 MW waits for the better price.
    assert list(offer(first_observation(load_scenario(dearer), "vpp"))) == pytest.approx([2] * 24)


def test_curves_allow_for_the_export_fee_and_ask_more_under_pay_as_bid():
    def offered(pricing):
        known = observed({"g": ENGINE}, vpp={"export_fee": 0.2}, pricing=pricing)
        decision = strategy("stochastic").bid(known)
        return decision.plan.curves["da", "none"], decision.orders

    curve, orders = offered("uniform")
    assert curve.quantities == pytest.approx(6 * (0.8 * curve.prices > 50))
    for plain, marked in zip(orders, offered("pay-as-bid")[1], strict=True):
        assert (marked.period, marked.quantity) == (plain.period, plain.quantity)
        assert marked.price >= plain.price
    assert sum(o.price for o in offered("pay-as-bid")[1]) > sum(o.price for o in orders) + 10


def test_assessment_clears_the_curves_and_counts_on_no_intraday_auction():
    def assessed(name, **keys):
        scenario = uncertain({"g": ENGINE}, vpp={"strategy": name}, **keys)
        return assess(scenario, "vpp", draws=20, model="errors").draws

    curves, at_cost = assessed("stochastic"), assessed("marginal-cost")
    assert curves.net_profit.tolist() == pytest.approx(at_cost.net_profit.tolist())
    assert curves.net_profit.std() > 100
    tempted = assessed("stochastic", markets=LATE["markets"], curves={"id": {"price": 5}})
    assert not tempted.penalty.any()


def test_cvar_by_hand_and_its_price_in_expected_profit(seen):
    assert cvar(np.array([30.0, 10, 20]), np.array([0.8, 0.05, 0.15]), 0.9) == pytest.approx(15)
    neutral, averse = (strategy("stochastic", cvar_weight=w).plan(seen) for w in (0, 0.8))
    assert averse.details["cvar"] > neutral.details["cvar"]
    assert averse.details["expected_profit"] < neutral.details["expected_profit"]
    mix = 0.2 * averse.details["expected_profit"] + 0.8 * averse.details["cvar"]
    assert averse.record.objective == pytest.approx(mix)


def test_an_infinite_p_is_the_stochastic_plan(seen):
    def maximised(name, **keys):
        plan = strategy(name, **keys).plan(seen)
        return plan.record.objective + plan.unpaid

    expected = maximised("stochastic")
    for p in (float("inf"), "inf", 10):
        assert maximised("p-robust", p=p) == pytest.approx(expected)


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


@pytest.mark.parametrize(
    ("chosen", "key"),
    [
        ({"type": "stochastic"}, "expected_profit"),
        ({"type": "p-robust", "p": 0.01}, "expected_profit"),
        ({"type": "igdt-robust"}, "risk_neutral_profit"),
        ({"type": "igdt-opportunity"}, "risk_neutral_profit"),
        ({"type": "pareto", "emission_weight": 0, "points": 2}, None),
    ],
)
def test_hourly_products_on_the_quarters_of_a_23_hour_day(chosen, key, tmp_path):
    gusts = str(tmp_path / "wind.csv")
    quarters = pd.date_range("2024-03-20", periods=14 * 96, freq="15min", tz="UTC")
    pd.DataFrame({"time": quarters, "wind": np.resize([0.2, 0.8], len(quarters))}).to_csv(
        gusts, index=False
    )
    keys = {
        "start": "2024-03-31",
        "timezone": "Europe/Madrid",
        "series": {"wind": {"file": gusts, "column": "wind"}},
    }
    keys |= {"markets": {"gas": {"type": "gas", "minutes": 15}}}
    assets = {"w": WIND, "g": ENGINE | {"cost": 40, "emissions": 1}, "b": BATTERY}
    usual, solved = plan(assets, **keys), plan(assets, vpp={"strategy": chosen}, **keys)
    assert len(solved.schedule) == 92
    assert solved.details.get(key, solved.objective) == pytest.approx(usual.objective, rel=2e-4)
    tables = simulate(price_taker(assets, vpp={"strategy": chosen}, **keys))
    assert len(set(column(tables["orders"], "time", agent="vpp"))) == 23


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("igdt-robust", "xi: 0.2000"),
        ("p-robust", "largest regret: 0.0000"),
        ("pareto", "chosen point: 1"),
        ("stochastic", "cvar: 12,000.00"),
    ],
)
def test_solve_prints_each_methods_findings(name, shown, tmp_path, capsys):
    path = tmp_path / "steady.yaml"
    path.write_text(json.dumps(price_taker(STEADY, vpp={"strategy": name})))
    with pytest.raises(SystemExit):
        main(["solve", str(path), "--agent", "vpp"])
    assert shown in capsys.readouterr().out


def test_the_p_robust_study_agrees_with_the_strategy():
    assets, tree = {"w": WIND, "g": ENGINE}, {"scenarios": {"prices": 3}}
    scenario = uncertain(assets, vpp={"strategy": {"type": "stochastic"} | tree})
    table = study("p-robust", scenario=scenario, overrides={"study.points": 3}).tables["profit"]
    assert (np.diff(table[["largest_regret", "expected_profit"]], axis=0) > 0).all()
    for row in table.itertuples():
        alone = strategy("p-robust", p=row.p / 100 + 1e-12, **tree).plan(observed(assets))
        assert row.expected_profit == pytest.approx(alone.record.objective)
    certain = study("p-robust", scenario=price_taker(STEADY))
    assert certain.sentences[0].endswith("risk-neutral one's 0.00 %.")


SMALL = {
    "stochastic": {"scenarios": {"prices": 2, "weather": 2}, "cvar_weight": 0.3},
    "p-robust": {"scenarios": {"prices": 2, "weather": 1}},
    "pareto": {"points": 3},
    "igdt-robust": {"alpha": 0.02},
}


PLANNERS = [name for name, kind in STRATEGIES.items() if issubclass(kind, Planner)]
# The rule only reaches the pricing of a plan, so one strategy stands for each kind of plan.
KINDS_OF_PLAN = (
    "naive",
    "robust",
    "adaptive",
    "four-schedule",
    "stochastic",
    "pareto",
    "price-maker",
)


@pytest.mark.parametrize(
    ("name", "pricing"),
    [(name, "uniform") for name in PLANNERS] + [(name, "pay-as-bid") for name in KINDS_OF_PLAN],
)
def test_every_strategy_runs_a_day_with_every_kind_of_vpp(name, pricing):
    limit = {"gap": 0.01} if "gap" in STRATEGIES[name].model_fields else {}
    chosen = {"type": name} | SMALL.get(name, {}) | limit
    changes = {f"agents.{vpp}.strategy": chosen for vpp in ("green", "town", "campus")}
    tables = simulate("demo", changes | {"days": 1, "history_days": 4, "pricing": pricing})
    traded = tables["orders"].query("market == 'day_ahead'").groupby("agent")["accepted"].sum()
    assert (traded[["green", "town", "campus"]] > 0).all()
    assert set(tables["solves"]["status"]) == {"optimal"}
    assert not column(tables["states"], "value", quantity="unserved").any()
    assert abs(tables["ledger"]["amount"].sum()) < 1e-5
