"""The four-schedule strategy: by hand, against the plain formulation, and in whole runs."""

from dataclasses import replace
from functools import cache
from itertools import groupby

import numpy as np
import pytest
import wang_plain
from builders import FLAT, column, price_taker, simulate
from hypothesis import given, settings
from hypothesis import strategies as st
from vppsim.agents.knowledge.forecast import Forecast
from vppsim.agents.modelling.levels import Levels
from vppsim.core.errors import InputError
from vppsim.experiments import load_scenario, solve, study
from vppsim.experiments.plans.planning import first_observation, first_plan

ENGINE = {"engine": {"type": "generator", "capacity": 10, "cost": 60}}
HEATING = {
    "boiler": {"type": "boiler", "capacity": 9, "efficiency": 0.8},
    "heat": {"type": "load", "of": "heat", "peak": 4},
}


def levels(*pairs):
    return [{"price": price, "odds": odds} for price, odds in pairs]


def balancing(assets, strategy, rules=None, prices=FLAT, vpp=None, **top):
    """Power at 50 and gas at 20; the rest sells up energy at 200 and buys down energy at 5."""
    market = {"type": "balancing", "minutes": 60, "need": 20} | (rules or {})
    return price_taker(
        assets,
        prices,
        vpp={"type": "multi-energy", "strategy": {"gap": 0} | strategy} | (vpp or {}),
        markets={"bal": market} | top.pop("markets", {}),
        curves={"bal": {"price": 200, "down_price": 5, "depth": 100}} | top.pop("curves", {}),
        **{"imbalance": {"spread": 0.15}} | top,
    )


def planned(scenario):
    return first_plan(first_observation(load_scenario(scenario), "vpp"))


@pytest.mark.parametrize("minutes", [15, 60])
def test_the_level_with_the_best_expected_margin_is_asked(minutes):
    # Margins over 60: 20, 0.6 × 40 = 24, 0.1 × 140 = 14.
    strategy = {"up_levels": levels((80, 1), (100, 0.6), (200, 0.1)), "up_share": 0.5}
    markets = {"late": {"type": "energy", "gate": "D-1 23:00", "minutes": 15}}
    plan = planned(balancing(ENGINE, strategy, {"minutes": minutes}, markets=markets))
    assert plan.prices["bal", "up"].tolist() == [100] * 96
    assert plan.record.objective == pytest.approx(24 * 0.5 * 10 * 24)
    assert plan.details["items"]["up balancing"] == pytest.approx(24 * 0.5 * 10 * 0.6 * 100)


def test_it_sells_at_a_loss_to_buy_back_for_less():
    # Each MW loses 10 day-ahead, and saves 60 - 20 in 0.9 × 0.5 of the periods.
    strategy = {"down_levels": levels((50, 1), (20, 0.5)), "up_share": 0, "down_share": 0.9}
    plan = planned(balancing(ENGINE, strategy))
    assert plan.prices["bal", "down"].tolist() == [20] * 24
    assert plan.record.objective == pytest.approx(24 * 10 * (0.45 * 40 - 10))
    assert plan.details["items"]["down balancing"] == pytest.approx(-24 * 10 * 0.45 * 20)


def test_a_chp_offers_only_what_the_heat_side_can_follow():
    chp = {"type": "chp", "capacity": 10, "efficiency": 0.4, "heat_efficiency": 0.4, "cost": 40}
    strategy = {"up_levels": levels((150, 1)), "up_share": 1}
    scenario = balancing(HEATING | {"chp": chp}, strategy, vpp={"vent_heat": False})
    plan = planned(scenario)
    # The CHP takes over the boiler's 4 MW, and burns 10 MW of gas where 5 were bought.
    assert plan.sold["bal", "up"] == pytest.approx(4)
    assert plan.record.objective == pytest.approx(24 * (4 * (150 - 40) - 5 * 20 - 5 * 22))
    frozen = solve(scenario, "vpp", {"agents.vpp.assets.boiler.reserve_share": 0})
    assert frozen.objective == pytest.approx(-24 * 5 * 20)


def test_requests_that_vary_over_the_day_do_not_heat_a_tank_for_free():
    tank = {"type": "heat-store", "energy": 50, "power": 5}
    strategy = {"up_share": "morning", "down_share": "evening"}
    series = {"morning": {"daily": [1] * 12 + [0] * 12}, "evening": {"daily": [0] * 12 + [1] * 12}}
    plan = planned(balancing(HEATING | {"tank": tank}, strategy, series=series))
    assert plan.record.objective == pytest.approx(-24 * 5 * 20)


def test_an_offer_earns_by_the_chance_of_its_own_period():
    strategy = {"up_levels": levels((100, 1)), "up_share": "chance", "down_share": 0.2}
    plan = planned(balancing(ENGINE, strategy, series={"chance": {"daily": [0.2, 0.6] * 12}}))
    assert plan.record.objective == pytest.approx(12 * (0.2 + 0.6) * 10 * 40)


def test_other_reserve_pays_for_its_calls_whatever_balancing_does():
    # Half of the reserve is called, at a loss of 10 per MWh.
    reserve = {"price": 8, "expected_call": 0.5, "down": 0}
    strategy = {"up_levels": levels((61, 1)), "up_share": 0.1, "down_share": 0.1}
    plan = planned(balancing(ENGINE, strategy, reserve=reserve))
    assert plan.record.objective == pytest.approx(24 * 10 * (8 - 0.5 * 10))


@pytest.mark.parametrize(("penalty", "unsupplied", "profit"), [(2, 12, 150.5), (3, 0, 150)])
def test_sun_that_may_fail_is_offered_only_if_the_penalty_is_low(penalty, unsupplied, profit):
    # 3 MW are sure, and earn 150. To offer the forecast of 4 down: sell them for 200, be 1 MW
    # short for 57.5, expect 4 × 0.5 × 10, and for that MW forgo 10 and pay the penalty.
    sun = {"sun": {"daily": [0.4] * 24, "below": [0.1] * 24, "above": [0.1] * 24}}
    strategy = {"down_levels": levels((-10, 0.5)), "up_share": 0, "down_share": 1}
    assets = {"pv": {"type": "pv", "capacity": 10, "profile": "sun"}}
    rules, vpp = {"penalty": penalty, "min_size": 4}, {"imbalance_aversion": 0}
    plan = planned(balancing(assets, strategy, rules, vpp=vpp, series=sun))
    assert plan.record.objective == pytest.approx(24 * profit)
    assert plan.details["items"]["unsupplied reserve"] == pytest.approx(-24 * unsupplied)


@pytest.mark.parametrize(("way", "sign"), [("up", 1), ("down", -1)])
def test_learned_levels_follow_the_past_prices(way, sign):
    seen = first_observation(load_scenario(balancing(ENGINE, {})), "vpp")
    past = np.linspace(100, 200, 1001)[:, None] * np.ones(24)
    seen = replace(seen, prices={("bal", way): Forecast.from_samples(past)})
    found = Levels.learned(seen, ("bal", way), 4)
    expected = [95, 125, 150, 175] if way == "up" else [210, 175, 150, 125]
    assert found.asked[:, 0] == pytest.approx(expected)
    assert found.odds[:, 0] == pytest.approx([1, 0.75, 0.5, 0.25], abs=0.01)
    uniform = {"bal": seen.markets["bal"].model_copy(update={"pricing": "uniform"})}
    found = Levels.learned(replace(seen, markets=uniform), ("bal", way), 4)
    assert found.paid[:, 0] == pytest.approx(150 + sign * 12.5 * np.arange(4))


def test_a_learner_just_undercuts_a_steady_rival():
    tables = simulate(balancing(ENGINE, {}))
    offers = tables["orders"].query("agent == 'vpp' and direction == 'up'")
    assert (set(offers.price), offers.accepted.sum()) == ({190}, pytest.approx(240))


@pytest.mark.parametrize(
    ("strategy", "message"),
    [
        ({"up_levels": levels((100, 30))}, r"up_levels\.0\.odds: should be a chance"),
        ({"up_levels": levels((100, "price"))}, r"up_levels\.0\.odds: is 50"),
        ({"down_levels": levels((-900, 1))}, r"down_levels\.0\.price: is -900"),
        ({"up_share": 0.6, "down_share": 0.6}, "add up to more than 1"),
        ({"down_share": -0.1}, "down_share: should be a chance"),
    ],
)
def test_impossible_levels_and_shares_are_named(strategy, message):
    with pytest.raises(InputError, match=message):
        solve(balancing(ENGINE, strategy), "vpp")


def small(seed, lowest_price=20, **rules):
    """Every carrier, hourly, with balancing in six hours."""
    random = np.random.default_rng(seed)
    series = {
        "sun": {
            "daily": random.uniform(0.3, 0.9, 24).tolist(),
            "below": [0.2] * 24,
            "above": [0.1] * 24,
        },
        "use": {"daily": random.uniform(0.4, 1, 24).tolist()},
    }
    assets = {
        "pv": {"type": "pv", "capacity": 3, "profile": "sun", "cost": 12},
        "chp": {"type": "chp", "capacity": 3, "efficiency": 0.4, "heat_efficiency": 0.4},
        "boiler": {"type": "boiler", "capacity": 4},
        "battery": {"type": "battery", "energy": 2, "power": 0.5, "cost": 8},
        "power": {"type": "load", "peak": 4, "profile": "use"},
        "heat": {"type": "load", "of": "heat", "peak": 3, "profile": "use"},
    }
    strategy = {
        "up_levels": levels((70, 1), (110, 0.5)),
        "down_levels": levels((20, 1), (2, 0.5)),
        "up_share": 0.3,
        "down_share": 0.7,
    }
    rules = {"window": [18, 24], "min_size": 1, "min_minutes": 120} | rules
    vpp = {"vent_heat": False, "export_fee": 0.5, "imbalance_aversion": 0}
    prices = random.uniform(lowest_price, 90, 24).round().tolist()
    return balancing(assets, strategy, rules, prices, vpp, series=series)


@pytest.mark.parametrize(
    ("seed", "lowest", "size", "minutes"), [(0, 20, 1, 120), (1, -10, 2.5, 180), (2, 20, 0, 240)]
)
def test_the_plain_formulation_has_the_same_optimum(seed, lowest, size, minutes):
    seen = first_observation(
        load_scenario(small(seed, lowest, min_size=size, min_minutes=minutes)), "vpp"
    )
    ours = first_plan(seen)
    plain = wang_plain.Plain.like(seen.portfolio.strategy).plan(seen)
    assert ours.record.objective == pytest.approx(plain.record.objective, abs=1e-3)
    assert sum(ours.details["items"].values()) == pytest.approx(ours.record.objective)
    assert ours.sold["bal", "up"].any() or ours.sold["bal", "down"].any()
    rounded = seen.portfolio.strategy.model_copy(update={"nodes": 0}).plan(seen).record
    assert rounded.objective - 1e-3 <= plain.record.objective <= rounded.bound + 1e-3


@settings(max_examples=5, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 1000),
    size=st.sampled_from([1, 0.3, 2]),
    minutes=st.sampled_from([30, 60, 90]),
    hours=st.sampled_from([(0, 2), (11, 13), (22, 24)]),
    gap=st.sampled_from([0.0005, 0.002, 0.005]),
)
def test_tighter_rows_and_splits_cut_off_no_plan(seed, size, minutes, hours, gap):
    scenario = small(seed, min_size=size, min_minutes=minutes, window=list(hours))
    keys = {
        "markets.bal.minutes": 30,
        "agents.vpp.assets.battery.neutral_reserve": True,
        "agents.vpp.assets.power.decrease": 0.2,
        "agents.vpp.assets.power.increase": 0.1,
        "agents.vpp.assets.power.decrease_cost": 30,
    }
    seen = first_observation(load_scenario(scenario, keys), "vpp")
    strategy = seen.portfolio.strategy
    optimum = wang_plain.Plain.like(strategy).plan(seen).record.objective
    assert strategy.plan(seen).record.objective == pytest.approx(optimum, abs=1e-3)
    rounded = strategy.model_copy(update={"nodes": 0, "gap": gap}).plan(seen).record
    assert rounded.objective - 1e-3 <= optimum <= rounded.bound + 1e-3


@pytest.mark.long
def test_the_bundled_case_is_proven_to_one_per_cent_without_a_search():
    record = first_plan(first_observation(load_scenario("mevpp-italy"), "mevpp")).record
    assert (record.status, record.gap <= 0.01) == ("optimal", True)


def test_the_study_holds_the_orderings_that_must_be_true(tmp_path):
    contract = {"capacity": 2, "hours": [18, 20], "penalty": 1000}
    keys = {
        "gap": 0,
        "nodes": 10_000,
        "sizes": [0, 3],
        "minutes": [60, 240],
        "contract": contract,
    }
    overrides = {f"study.{key}": value for key, value in keys.items()}
    found = study("mevpp", tmp_path, scenario=small(0), overrides=overrides)
    totals = found.tables["totals"].set_index("case")
    assert totals.gap.max() < 1e-3
    for rising in (
        ["1", "2"],
        ["3a", "3c", "2"],
        ["3d 0 MW", "3a", "3d 3 MW", "2"],
        ["3e 60 min", "3a", "3e 240 min", "2"],
        ["3a", "4"],
    ):
        steps = np.diff(totals.cost[rising])
        assert steps.min() > -1e-3 and steps.max() > 1, rising
    items = found.tables["items"].set_index("item")
    assert items.loc["total"].to_numpy() == pytest.approx(totals.cost[items.columns].to_numpy())
    swap = {"agents.vpp.strategy.up_share": 0.7, "agents.vpp.strategy.down_share": 0.3}
    assert totals.cost["3b"] == pytest.approx(-solve(small(0), "vpp", swap).objective)
    assert "3e" in (tmp_path / "report.html").read_text("utf-8")


def test_the_study_needs_a_balancing_market():
    with pytest.raises(InputError, match="no balancing market"):
        study("mevpp", scenario=price_taker(ENGINE))


def test_the_bundled_case_has_the_papers_size():
    scenario = load_scenario("mevpp-italy")
    vpp, rules = scenario.agents["mevpp"], scenario.markets["ancillary"]
    assert (scenario.first_day.periods, rules.min_size, rules.min_minutes) == (96, 1, 120)
    assert len(vpp.strategy.up_levels) == len(vpp.strategy.down_levels) == 5
    assert sum(asset.count for asset in vpp.assets.values() if asset.type == "building") == 30


@cache
def short_day_with_negative_prices():
    """`mevpp-italy` on the day when clocks go forward, with one kind of building."""
    prices = np.array(load_scenario("mevpp-italy").series["price"].daily)
    prices[10:15] = [-5, -40, -80, -60, -10]
    overrides = {"start": "2021-03-28", "days": 1, "series.price.daily": prices.tolist()}
    overrides |= {"agents.mevpp.strategy.nodes": 0, "agents.mevpp.strategy.gap": 0.2}
    overrides |= {f"agents.mevpp.assets.{name}": None for name in ("medium", "heavy")}
    return load_scenario("mevpp-italy", overrides), simulate("mevpp-italy", overrides)


def test_the_result_tables_balance_all_four_carriers():
    scenario, tables = short_day_with_negative_prices()
    assert column(tables["prices"], "price", market="day_ahead").min() == -80
    position = tables["positions"].query("agent == 'mevpp'")
    flows = tables["dispatch"].pivot(index="time", columns=["carrier", "asset"], values="power")
    assert len(position) == len(flows) == 92
    nets = {"electricity": position.delivered, "gas": -position.gas, "heat": 0, "cooling": 0}
    for carrier, net in nets.items():
        assert flows[carrier].abs().to_numpy().max() > 0.1
        assert np.allclose(flows[carrier].sum(axis=1), net, atol=1e-6)
    for asset, source, product, ratio in (
        ("chp", "gas", "electricity", 0.38),
        ("chp", "gas", "heat", 0.44),
        ("boiler", "gas", "heat", 0.9),
        ("chiller", "electricity", "cooling", 3.5),
        ("absorber", "heat", "cooling", 0.7),
    ):
        assert np.allclose(flows[product, asset], -ratio * flows[source, asset])
    assert np.allclose(position.delivered, position.energy + position.called + position.imbalance)
    assert np.allclose(column(tables["states"], "value", quantity="unserved"), 0)
    wanted = np.delete(scenario.series["heat"].daily, 2).repeat(4)
    assert np.allclose(flows["heat", "heat"], -3 * wanted)
    assert tables["ledger"].amount.sum() == pytest.approx(0, abs=1e-6)


def test_the_result_tables_keep_comfort_and_storage_limits():
    scenario, tables = short_day_with_negative_prices()
    for name, size, most, low, high in (("battery", 3, 1, 0.3, 2.7), ("tank", 8, 2, 0.8, 8)):
        power = column(tables["dispatch"], "power", asset=name)
        # From the net power alone, so that charging while discharging would show.
        level = size / 2 - np.where(power > 0, power / 0.95, power * 0.95).cumsum() / 4
        stated = column(tables["states"], "value", asset=name, quantity="level")
        assert stated == pytest.approx(level, abs=1e-5)
        assert low - 1e-5 <= level.min() < level.max() <= high + 1e-5
        assert np.abs(power).max() <= most + 1e-6
    cycled = column(tables["dispatch"], "power", asset="battery").clip(0).sum() / 4
    assert cycled <= 1.1 * 2.4 + 1e-6
    outdoor = np.delete(scenario.series["outdoor"].daily, range(8, 12))
    cooling = -column(tables["dispatch"], "power", asset="light") / 10
    inside, keep = [22.5], np.exp(-0.25 / (130 * 0.03))
    for outside, taken in zip(outdoor, cooling, strict=True):
        inside.append(keep * inside[-1] + (1 - keep) * (outside - 130 * taken))
    assert 21 - 1e-5 <= min(inside) < max(inside) <= 24 + 1e-5
    stated = column(tables["states"], "value", asset="light", quantity="temperature")
    assert stated == pytest.approx(inside[1:], abs=1e-5)


def test_the_result_tables_keep_the_minimum_size_and_duration():
    _, tables = short_day_with_negative_prices()
    orders = tables["orders"].query("agent == 'mevpp' and market == 'ancillary'")
    assert len(orders) > 8 and set(orders.refused) == {""} and orders.quantity.min() >= 1 - 1e-6
    for _, offers in orders.groupby("direction"):
        sizes = offers.set_index("time").quantity.round(5).asfreq("15min", fill_value=0)
        assert min(len(list(run)) for _, run in groupby(sizes)) >= 8


def test_a_vpp_that_asks_more_is_called_less_often():
    tables = simulate("ancillary", {"days": 2})
    orders = tables["orders"].query("market == 'balancing'")
    assert set(orders.refused) == {""}
    assert set(orders.query("accepted > 0").agent) >= {"modest", "bold", "works", "green"}
    for way in ("up", "down"):
        taken = (orders.accepted > 0)[orders.direction == way].groupby(orders.agent)
        assert 0 < taken.sum()["bold"] < taken.sum()["modest"]
        assert taken.mean()["bold"] < taken.mean()["modest"]
