"""Fixed bids against outcomes that are worked by hand, and the draws behind real ones."""

import json
from dataclasses import replace

import numpy as np
import pytest
from builders import price_taker, write_series
from scipy import stats
from vppsim.agents.strategies.base import Strategy
from vppsim.core import InputError
from vppsim.experiments import assess, load_scenario, solve
from vppsim.experiments.cli import main
from vppsim.experiments.plans.assessment import evaluate
from vppsim.experiments.plans.bids import fix_bids
from vppsim.experiments.plans.draws import draw
from vppsim.experiments.plans.planning import first_observation
from vppsim.experiments.running.simulation import prepare
from vppsim.market import Order

WIND = {"w": {"type": "wind", "capacity": 10, "profile": "wind", "cost": 10}}
STEADY = {"wind": {"daily": [0.8] * 24}}
GUSTY = {"wind": {"daily": [0.5] * 24, "error": {"spread": 0.2}}}
NO_CALLS = {"called_up": 0, "called_down": 0}


def outcome(source, price=None, penalty=1000, **series):
    """The one day on which these series and this energy price come about."""
    scenario = load_scenario(source)
    seen = first_observation(scenario, "vpp")
    drawn = draw(scenario, seen, 1)
    prices = {} if price is None else {("da", "none"): np.array([price], float)}
    days = {name: np.array([values], float) for name, values in series.items()}
    drawn = replace(drawn, series=drawn.series | days, prices=drawn.prices | prices)
    return evaluate(seen, fix_bids(seen, seen.portfolio.strategy), drawn, penalty).iloc[0]


class Listed(Strategy):
    orders: dict[str, list[tuple]]

    def bid(self, seen):
        return [Order(*order) for order in self.orders.get(seen.market, [])]


def listed(**orders):
    return {"strategy": Listed(orders=orders)}


def test_a_shortfall_is_penalised_and_extra_wind_earns_nothing():
    wind = [0.5, 0.7, 1] + [0.8] * 21
    day = outcome(price_taker(WIND, series=STEADY), [100] + [40] * 23, wind=wind)
    income, cost = 8 * (100 + 40 * 23), 10 * (8 * 24 - 4)
    assert list(day) == pytest.approx([income - cost, 4000, income - cost - 4000, 4, 0, 0, 0])


def test_a_battery_covers_a_lull_but_is_not_emptied_for_it():
    battery = {"type": "battery", "energy": 20, "power": 5, "charge_efficiency": 0.5}
    scenario = price_taker(WIND | {"b": battery | {"discharge_efficiency": 1}}, series=STEADY)
    wind = [0.5, 1] + [0.8] * 22
    # 3 MWh are missing, and the 2 MWh to spare put 1 back.
    for penalty in (1000, 20_000):
        assert outcome(scenario, penalty=penalty, wind=wind).penalty == pytest.approx(2 * penalty)


def test_reserve_that_cannot_be_held_is_penalised():
    hours = range(24)
    bids = listed(
        da=[(t, "sell", 0, 5) for t in hours],
        reserve=[(t, "sell", 0, mw, way) for t in hours for way, mw in (("up", 2), ("down", 6))],
    )
    scenario = price_taker(WIND, series=STEADY, reserve={"price": 7} | NO_CALLS, vpp=bids)
    day = outcome(scenario, wind=[0.6] + [0.8] * 23)
    # It runs a sixth MW, to be able to give 6 down. In the first hour 6 MW of wind cannot hold 8.
    assert (day.undelivered_energy, day.undelivered_reserve) == pytest.approx((0, 2))
    assert day.operating_profit == pytest.approx(24 * (5 * (50 - 10) + 8 * 7) - 23 * 10)


def test_energy_bought_and_not_used_is_lost_without_a_penalty():
    load = {"l": {"type": "load", "peak": 10, "profile": "wind", "tariff": 70}}
    day = outcome(price_taker(load, series=STEADY), wind=[0.5, 0.9] + [0.8] * 22)
    assert (day.surplus, day.penalty) == pytest.approx((3, 1000))
    assert day.operating_profit == pytest.approx(70 * 190 - 50 * 192)


def test_the_chosen_profile_stays_fixed():
    profiles = {"small": {"profile": 0.2, "fee": 1e4}, "large": {"profile": "wind", "fee": 30}}
    demand = {"type": "flexible-demand", "capacity": 10, "profiles": profiles, "loose_energy": True}
    day = outcome(price_taker({"d": demand}, series=STEADY), wind=[0.95] * 24)
    # It bought 8 MW, and may go 10 % of that below the 9.5 MW wanted.
    assert day.penalty == pytest.approx(1000 * 24 * 0.7)
    assert day.operating_profit == pytest.approx(-50 * 192 - 30)


def test_gas_beyond_the_purchase_is_settled_at_its_imbalance_price():
    assets = {
        "boiler": {"type": "boiler", "capacity": 20, "efficiency": 0.5},
        "heat": {"type": "load", "of": "heat", "peak": 10, "profile": "wind"},
    }
    day = outcome(price_taker(assets, series=STEADY), wind=[1, 0.7] + [0.8] * 22)
    assert day.net_profit == pytest.approx(-20 * 16 * 24 - 4 * 22 + 2 * 18)


@pytest.mark.parametrize("model", ["weibull", "errors"])
def test_without_uncertainty_every_draw_earns_the_planned_profit(model):
    assets = WIND | {
        "b": {"type": "battery", "energy": 20, "power": 5, "cost": 1},
        "chp": {"type": "chp", "capacity": 6, "efficiency": 0.4, "heat_efficiency": 0.4},
        "heat": {"type": "load", "of": "heat", "peak": 2, "tariff": 30},
    }
    reserve = {"price": 12, "called_up": 20, "called_down": 5}
    scenario = price_taker(assets, [20] * 12 + [90] * 12, series=STEADY, reserve=reserve)
    planned, draws = solve(scenario, "vpp"), assess(scenario, "vpp", draws=2, model=model).draws
    assert planned.schedule["reserve up"].any()
    assert list(draws.net_profit) == pytest.approx([planned.objective] * 2, rel=2e-4)
    assert draws.penalty.max() < 0.01


@pytest.mark.parametrize(("pricing", "income"), [("uniform", 300), ("pay-as-bid", 100)])
def test_orders_are_filled_where_the_drawn_price_reaches_them(pricing, income):
    bids = listed(
        da=[(0, "sell", 20, 5), (0, "sell", 80, 3), (4, "buy", 30, 2), (1, "sell", 0, 1)],
    )
    markets = {"gas": {"type": "gas", "minutes": 15}}
    scenario = price_taker(WIND, series=STEADY, vpp=bids, markets=markets, pricing=pricing)
    day = outcome(scenario, [60] * 96, wind=[0.4] + [0.8] * 95)
    assert day.penalty == pytest.approx(250)
    assert day.operating_profit == pytest.approx(income - 10 * 4.75)
    assert "da: 1 order left out as not a traded period." in assess(scenario, "vpp", draws=1).notes


def test_the_mean_penalty_is_the_expected_shortfall_of_the_error_model():
    series = {"wind": {"daily": [0.5] * 24, "error": {"spread": 0.2, "persistence": 0}}}
    bids = listed(da=[(t, "sell", 0, 5) for t in range(24)])
    summary = assess(price_taker(WIND, series=series, vpp=bids), "vpp", model="errors").summary
    # A normal with a standard deviation of 1 MW falls short of its mean by 1/√(2π) on average.
    assert summary["mean"]["penalty"] == pytest.approx(24_000 / np.sqrt(2 * np.pi), rel=0.08)
    assert summary["sd"]["penalty"] == pytest.approx(1000 * np.sqrt(12 - 12 / np.pi), rel=0.2)


def drawn(source, draws, model, seed=None):
    scenario = load_scenario(source)
    return draw(scenario, first_observation(scenario, "vpp"), draws, model, seed)


@pytest.mark.parametrize("model", ["weibull", "errors"])
def test_draws_depend_on_the_seed_alone(model):
    def wind(strategy, draws, seed=None):
        scenario = price_taker(WIND, series=GUSTY, vpp={"strategy": strategy}, history_days=20)
        return drawn(scenario, draws, model, seed).series["wind"]

    usual = wind("naive", 6)
    assert len(np.unique(usual)) == usual.size
    assert (wind("robust", 3) == usual[:3]).all()
    assert (wind("naive", 6, seed=1) != usual).all()


def test_errors_keep_their_skew_and_their_dependence():
    error = {"spread": 0.1, "persistence": 0.7, "group": "g", "correlation": 0.5, "skew": -1}
    series = {name: {"daily": [0.5] * 24, "error": error} for name in ("wind", "cost")}
    markets = {"da": {"type": "energy", "forecast": {"none": "cost"}}}
    days = drawn(price_taker(WIND, series=series, markets=markets), 400, "errors")
    wind, price = days.series["wind"], days.prices["da", "none"]
    assert (wind.mean(), wind.std()) == pytest.approx((0.5, 0.05), rel=0.05)
    assert stats.skew(wind.ravel()) == pytest.approx(-1, abs=0.2)
    lagged = np.corrcoef(wind[:, 1:].ravel(), wind[:, :-1].ravel())[0, 1]
    assert lagged == pytest.approx(0.7, abs=0.05)
    assert np.corrcoef(wind.ravel(), price.ravel())[0, 1] == pytest.approx(0.5, abs=0.06)


def test_errors_go_on_from_the_weather_that_was_forecast_and_the_past_that_was_seen():
    series = {"wind": {"synthetic": "wind", "error": {"spread": 0.1, "persistence": 0.999}}}
    scenario = load_scenario(price_taker(WIND, series=series, markets={"da": {"type": "energy"}}))
    actual = prepare(scenario).world(0, 0).actual("wind", scenario.first_day)
    first_hour = drawn(scenario, 10, "errors").series["wind"][:, 0] / actual[0]
    # After 13 hours, √(1 − 0.999²⁶) of the spread is new.
    assert 0.005 < first_hour.std() < 0.03
    assert first_hour.mean() == pytest.approx(1, abs=0.04)


def test_recorded_errors_are_drawn_as_whole_days_and_never_from_the_day_itself(tmp_path):
    def actual(time):
        return np.where(time >= "2024-06-03", 0, 0.5 + 0.1 * (time.day % 2))

    file = write_series(
        tmp_path / "w.csv", forecast=0.5, actual=actual, price=lambda time: 40.0 + time.day % 2
    )
    series = {"wind": {"file": file, "column": "actual", "forecast": "forecast"}}
    series["price"] = {"file": file, "column": "price"}
    scenario = price_taker(WIND, series=series, history_days=6)
    days = drawn(scenario, 200, "errors")
    wind, price = days.series["wind"], days.prices["da", "none"]
    history = first_observation(load_scenario(scenario), "vpp").forecasts["wind"].samples
    assert set(map(tuple, wind)) == set(map(tuple, history))
    assert np.corrcoef(wind[:, -1], price[:, -1])[0, 1] > 0.6
    assert "only 5 days of history" in days.notes[-1]


def test_weibull_draws_follow_the_history_within_its_bounds():
    scenario = load_scenario("rvpp")
    seen = first_observation(scenario, "rvpp")
    days = draw(scenario, seen, 300)
    sun, history = days.series["sun"], seen.forecasts["sun"].samples
    assert not sun[:, :5].any()
    assert sun.max() <= 1
    assert sun.mean(0) == pytest.approx(history.mean(0), abs=0.02)
    assert sun.std(0) == pytest.approx(history.std(0), abs=0.025)
    assert (days.series["usual"] == seen.expected("usual")).all()


def test_the_command(capsys):
    def call(line):
        with pytest.raises(SystemExit) as stop:
            main(f"assess rvpp --agent rvpp --draws 3 --penalty 400 {line}".split())
        assert stop.value.code == 0
        return capsys.readouterr().out

    result = json.loads(call("--json"))
    net = [row["operating_profit"] - row["penalty"] for row in result["draws"]]
    assert result["net_profit"]["mean"] == pytest.approx(np.mean(net))
    assert result["net_profit"]["sd"] == pytest.approx(np.std(net, ddof=1))
    assert result["net_profit"]["q50"] == pytest.approx(sorted(net)[1])
    assert len(result["fits"]) == 6 * 24
    printed = call("")
    assert f"{np.mean(net):,.0f}" in printed
    assert "optimistic" in printed
    assert json.loads(call("--model errors --json"))["fits"] == []


@pytest.mark.parametrize(
    ("keywords", "said"),
    [
        ({"draws": 0}, "--draws"),
        ({"model": "weibul"}, "Did you mean 'weibull'"),
        ({"penalty": -1}, "--penalty"),
        ({"penalty": float("nan")}, "--penalty"),
        ({"seed": -1}, "--seed"),
    ],
)
def test_bad_arguments(keywords, said):
    with pytest.raises(InputError, match=said):
        assess(price_taker(WIND, series=STEADY), "vpp", **keywords)
