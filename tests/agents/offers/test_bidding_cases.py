"""Small markets in `cases/bidding`, each with a best way to bid that is known."""

import numpy as np
import pytest
from folders import TESTS
from scipy import signal, stats
from vppsim.experiments import assess, compare, run, solve

CASES = TESTS / "cases" / "bidding"
WIND = stats.norm(50, 19.2 / stats.norm.ppf(0.9))


def file(name):
    return CASES / f"{name}.yaml"


def case(name, **overrides):
    return run(file(name), overrides=overrides, backend="local")


def outcome(results, name="profit", subject="all VPPs"):
    rows = results.outcomes().query("outcome == @name and subject == @subject")
    return rows.groupby("variant").value.mean()


def sale(results, variant):
    return results.positions.query("agent == 'vpp' and variant == @variant").energy


def test_ten_batteries_leave_the_prices_alone_and_each_earns_the_spread():
    results = case("battery-herd", days=4)
    each = 95 * 80 - 100 / 0.95 * 30
    assert set(results.prices.query("market == 'day_ahead'").price) == {30, 80}
    assert outcome(results, "profit_per_member")["count=10"] == pytest.approx(each)
    assert outcome(results, "welfare", "system").diff().iloc[-1] == pytest.approx(10 * each)


@pytest.mark.parametrize("strategy", ["robust", "adaptive", "four-schedule", "stochastic"])
def test_more_storage_than_the_spread_can_take_still_comes_near_the_planner(strategy):
    """Only 150 MW of cheap output are spare, for 12 hours."""
    large = {"energy": 1000, "power": 500}
    keys = {f"agents.store.assets.battery.{key}": value for key, value in large.items()}
    keys |= {"sweep.agents.store.count": [0, 5], "agents.store.strategy": strategy}
    welfare = outcome(case("battery-herd", days=4, **keys), "welfare", "system")
    assert 0.9 < welfare.diff().iloc[-1] / (12 * 150 * (0.95**2 * 80 - 30)) <= 1 + 1e-9


def test_an_intraday_auction_does_not_start_the_herd_again():
    results = case(
        "battery-herd", days=3, **{"markets.late": {"type": "energy", "gate": "D-1 22:00"}}
    )
    gain = outcome(results, "welfare", "system").diff().iloc[-1]
    assert gain == pytest.approx(44_421, rel=0.01)


CONGESTED = {
    "grid": {"links": [{"between": ["north", "south"], "limit": 750}]},
    "agents.plant.units.base": {"capacity": 3000, "cost": 30, "bus": "north"},
} | {f"agents.{name}.bus": "south" for name in ("store", "town", "plant")}


@pytest.mark.parametrize(
    "keys",
    [{"series.load.error": {"spread": 0.01}}, CONGESTED, {"agents.store.strategy": "price-maker"}],
    ids=["uncertain load", "behind a congested link", "price makers"],
)
def test_the_herd_stays_away(keys):
    results = case("battery-herd", days=4, **keys)
    assert outcome(results).max() == pytest.approx(44_421, rel=0.1)
    assert outcome(results, "welfare", "system").diff().iloc[-1] > 0.85 * 44_421


def test_a_battery_sells_only_days_that_it_can_deliver():
    results = case("battery-curves")
    profit = outcome(results)
    assert outcome(results, "imbalance", "system").max() == pytest.approx(0, abs=1e-6)
    assert profit.min() > 373
    [gap] = compare(results).table.query("subject == 'vpp' and outcome == 'profit'").itertuples()
    assert gap.low < 0


def test_an_engine_is_offered_at_cost_whatever_the_forecast():
    profit = outcome(case("engine-withheld"))
    assert profit["robust"] == pytest.approx(profit["marginal-cost"]) == pytest.approx(2117, abs=1)
    assert profit["deterministic-at-61"] == pytest.approx(profit["marginal-cost-at-61"])
    assert outcome(case("idle-engine-at-cap")).tolist() == pytest.approx([9600] * 2)


def test_assessment_clears_a_plans_orders():
    draws = assess(file("assess-ignores-limits"), "vpp", model="errors")
    margin = (draws.inputs.prices["day_ahead", "none"] - 55).clip(0)
    assert draws.draws.net_profit.tolist() == pytest.approx(10 * margin.sum(axis=1))
    assert draws.draws.net_profit.mean() == pytest.approx(1904, abs=1)


def test_a_tariff_that_is_the_price_moves_with_it():
    """Profit is 240 x (price - 30), though nothing is traded."""

    def solved(strategy):
        return solve(file("indexed-tariff"), "vpp", {"agents.vpp.strategy": strategy})

    assert solved("igdt-robust").details["xi"] == pytest.approx(0.1)
    assert solved("igdt-opportunity").details["xi"] == pytest.approx(0.1)
    for name in ("robust", "symmetric"):
        assert solved(name).objective == pytest.approx(240 * 30 - 6 * 10 * 15)
    profits = [row["profit"] for row in solved("stochastic").details["scenarios"]]
    assert min(profits) < 0.8 * 7200 < 1.2 * 7200 < max(profits)


def test_an_intraday_order_is_no_worse_than_imbalance():
    orders = case("intraday-below-surplus", days=5).orders
    own = orders.query("agent == 'vpp' and market == 'intraday'")
    assert own.query("accepted > 0").groupby(["variant", "side"]).ngroups == 4
    assert own.query("side == 'sell'").price.min() >= 45 - 1e-6
    assert own.query("side == 'buy'").price.max() <= 55 + 1e-6


def newsvendor_profit(sold, surplus, shortfall):
    short = (sold - 50) * WIND.cdf(sold) + WIND.var() * WIND.pdf(sold)
    return 50 * sold + surplus * (50 - sold + short) - shortfall * short


@pytest.mark.parametrize(
    ("name", "surplus", "shortfall"),
    [("newsvendor-aversion", 20, 60), ("median-imbalance-price", 47, 61.9)],
)
def test_stochastic_comes_within_a_hundredth_of_the_newsvendor(name, surplus, shortfall):
    sold = sale(case(name, variant="stochastic"), "stochastic")
    best = WIND.ppf((50 - surplus) / (shortfall - surplus))
    assert sold.mean() == pytest.approx(best, abs=2)
    earned = newsvendor_profit(sold, surplus, shortfall).mean()
    assert earned > 0.99 * newsvendor_profit(best, surplus, shortfall)


def test_stochastic_sells_the_median_if_both_errors_cost_alike():
    results = case("stochastic-undersells")
    assert sale(results, "stochastic").mean() == pytest.approx(50, abs=1)
    cost = outcome(results, "imbalance_cost")
    assert cost["stochastic"] == pytest.approx(cost["deterministic"], rel=0.03)


def test_the_reported_cvar_is_that_of_the_stated_wind():
    found = solve(file("thin-tails"), "vpp")
    shocks = np.random.default_rng(0).normal(size=(20_000, 124))
    scores = signal.lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], shocks)[:, -24:]
    wind, sold = (
        (50 + WIND.std() * scores).clip(0, 100),
        found.schedule["day_ahead sold"].to_numpy(),
    )
    profits = np.sort((50 * wind - 25 * np.abs(wind - sold)).sum(axis=1))
    error = found.details["cvar_standard_error"]
    assert found.details["cvar"] == pytest.approx(profits[:2000].mean(), abs=3 * error)
    assert error < 1000
    assert found.details["expected_profit"] == pytest.approx(profits.mean(), rel=0.01)


def test_reported_regret_is_not_the_trees_own():
    details = solve(file("thin-tails"), "vpp", {"agents.vpp.strategy": "p-robust"}).details
    assert details["tree_largest_regret"] == pytest.approx(details["smallest_p"], abs=1e-4)
    assert details["largest_regret"] > details["smallest_p"] > details["mean_regret"] > 0


def test_regret_counts_the_closing_level_on_both_sides():
    battery = {"type": "battery", "energy": 10, "power": 5, "refills": False, "closing_value": 100}
    keys = {"agents.vpp.strategy": "p-robust", "agents.vpp.assets": {"b": battery}}
    assert solve(file("thin-tails"), "vpp", keys).details["largest_regret"] == pytest.approx(
        0, abs=1e-4
    )


def test_each_offer_step_learns_its_own_markup():
    results = case("one-markup-for-all")
    engine = results.dispatch.query("asset == 'engine' and variant == 'together'").power
    assert engine.tail(15 * 24).mean() > 8
    assert outcome(results, "welfare", "system").tolist() == pytest.approx([17_660] * 2, rel=0.02)


def test_a_start_counts_the_run_that_it_forces_after_midnight():
    assert outcome(case("start-before-midnight")).item() == 0
    short = case("start-before-midnight", **{"agents.plant.assets.engine.min_up_hours": 1})
    assert outcome(short).item() == pytest.approx(500)


def test_a_ramp_counts_the_output_that_it_forces_after_midnight():
    """At 5 MW an hour, the second 5 MW would earn 250 and then lose 400."""
    engine = {"type": "generator", "capacity": 10, "cost": 100, "ramp_down": 5}
    results = case("start-before-midnight", **{"agents.plant.assets.engine": engine})
    assert outcome(results).item() == pytest.approx(250)


def test_the_forecast_knows_a_sunday():
    assert solve(file("weekend-price"), "vpp").objective == pytest.approx(1493, rel=0.02)
    by_median = solve(file("weekend-price"), "vpp", {"agents.vpp.forecaster": "median"})
    assert by_median.objective > 1.1 * 1493
