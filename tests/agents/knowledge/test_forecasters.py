"""Forecasts of the day-ahead price."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from vppsim.agents import Forecast, Forecaster, PriceHistory, Strategy
from vppsim.agents.knowledge.forecasters import Median, Regression
from vppsim.core import InputError
from vppsim.core.time import Day
from vppsim.experiments import run

DAY = Day(dt.date(2025, 3, 3), "UTC", 60)
seen_prices = {}


class Watches(Strategy):
    def bid(self, seen):
        seen_prices[seen.agent, seen.day.date] = seen.price()
        return []


class Yesterday(Forecaster):
    plus: float = 0

    def forecast(self, history):
        return Forecast.certain(history.prices[-1] + self.plus)


class Broken(Forecaster):
    def forecast(self, history):
        return Forecast.certain(history.prices[-1][:3])


def watcher(**keys):
    engine = {"g": {"type": "generator", "capacity": 1, "cost": 900}}
    return {"type": "renewable", "strategy": Watches(), "assets": engine} | keys


def market(series, vpps, **keys):
    rest = {"type": "residual", "curves": {"da": {"price": "price"}}}
    markets = {"da": {"type": "energy"}}
    return {"series": series, "markets": markets, "agents": {"rest": rest, **vpps}} | keys


def forecasts(scenario, **options):
    seen_prices.clear()
    results = run(scenario, backend="local", **options)
    return dict(seen_prices), results


def history(prices, **inputs):
    return PriceHistory(DAY, prices, inputs, None, 14)


def test_it_learns_the_effect_of_a_forecast_input():
    rng = np.random.default_rng(0)
    wind = rng.uniform(0, 1, (41, 24))
    price = 60 - 10 * wind + rng.normal(0, 0.1, wind.shape)
    found = Regression().forecast(history(price[:-1], wind=wind))
    assert np.abs(found.median - price[-1]).mean() < 0.3
    assert np.abs(Median().forecast(history(price[:-1])).median - price[-1]).mean() > 2


@pytest.mark.parametrize("days", [1, 6, 7, 8, 14, 60])
def test_on_pure_noise_it_is_calibrated_and_no_worse_than_the_median(days):
    rng, inside, errors = np.random.default_rng(days), [], []
    for _ in range(40):
        price = 50 + 5 * rng.normal(size=(days + 1, 24))
        past = history(price[:-1], useless=rng.normal(size=price.shape))
        found, plain = Regression().forecast(past), Median().forecast(past)
        inside.append((found.low <= price[-1]) & (price[-1] <= found.high))
        errors.append([np.abs(one.median - price[-1]).mean() for one in (found, plain)])
    ours, medians = np.mean(errors, axis=0)
    assert ours <= 1.02 * medians
    assert days < 14 or np.mean(inside) == pytest.approx(0.8, abs=0.04)


def test_one_spike_does_not_steer_it_and_no_scale_matters():
    price = 50 + np.random.default_rng(0).normal(size=(20, 24))
    price[-1, 18] = 3000
    found = Regression().forecast(history(price))
    assert np.abs(found.median - 50).max() < 5
    assert Regression().forecast(history(150 * price)).median == pytest.approx(150 * found.median)


def test_a_storm_after_a_calm_spell_is_extrapolated_in_a_straight_line():
    rng = np.random.default_rng(0)
    wind = np.vstack([rng.uniform(0.02, 0.15, (40, 24)), np.full(24, 0.8)])
    price = 60 - 50 * wind + rng.normal(0, 0.1, wind.shape)
    assert Regression().forecast(history(price[:-1], wind=wind)).median == pytest.approx(20, abs=5)


def test_it_sees_nothing_after_its_gate(tmp_path):
    """At noon on the 19th, the 20th has its forecasts, and nothing else from then on is known."""
    times = pd.date_range("2025-02-15", "2025-03-25", freq="h", tz="UTC", name="time")
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"ahead": rng.uniform(0, 1, len(times))}, times)
    data["wind"] = data.ahead + rng.normal(0, 0.05, len(times))
    data["price"] = 60 - 20 * data.ahead + rng.normal(size=len(times))

    def seen_with(**changed_from):
        changed = data.copy()
        for column, start in changed_from.items():
            changed.loc[start:, column] *= 0.5
        changed.to_csv(file := tmp_path / f"{len(list(tmp_path.iterdir()))}.csv")
        wind = {"file": str(file), "column": "wind", "forecast": "ahead"}
        series = {"price": {"file": str(file), "column": "price"}, "wind": wind}
        found, _ = forecasts(market(series, {"vpp": watcher()}, start="2025-03-18", days=5))
        return found["vpp", dt.date(2025, 3, 20)].samples

    plain = seen_with()
    assert (
        seen_with(price="2025-03-20", wind="2025-03-19 12:00", ahead="2025-03-21") == plain
    ).all()
    assert (seen_with(price="2025-03-19 23:00") != plain).any()
    assert (seen_with(ahead="2025-03-20") != plain).any()


def test_each_agent_has_its_own_forecaster_also_across_a_clock_change():
    vpps = {"own": watcher(forecaster=Yesterday(plus=5)), "usual": watcher()}
    series = {"price": {"daily": list(range(30, 54))}}
    keys = {"start": "2025-03-29", "days": 3, "timezone": "Europe/Madrid"}
    found, _ = forecasts(market(series, vpps, **keys))
    for day, hours in ((30, [0, 1, *range(3, 24)]), (31, range(24))):
        date = dt.date(2025, 3, day)
        assert found["usual", date].median.tolist() == [30 + hour for hour in hours]
        assert found["own", date].median.tolist() == [35 + hour for hour in hours]


@pytest.mark.parametrize(
    ("forecaster", "said"),
    [
        (Broken(), r"Broken\.forecast gave.*24 periods"),
        ("regresion", "Did you mean 'regression'"),
        ({"type": "regression", "inputs": ["wnid"]}, r"forecaster\.inputs\.0.*wnid"),
    ],
)
def test_bad_forecasters(forecaster, said):
    series, vpps = {"price": {"daily": [50] * 24}}, {"vpp": watcher(forecaster=forecaster)}
    with pytest.raises(InputError, match=f"(?s){said}"):
        forecasts(market(series, vpps, start="2025-03-03", days=1))


@pytest.mark.long
def test_spain_2018(data_dir):
    file = {"file": "tidy/spain-2018.csv"}
    series = {"price": file | {"column": "day_ahead_price"}}
    for name in ("load", "wind", "solar"):
        series[name] = file | {"column": f"{name}_actual", "forecast": f"{name}_forecast"}
    battery = {"b": {"type": "battery", "energy": 20, "power": 10}}
    vpps = {"vpp": watcher(), "store": watcher(strategy="deterministic", assets=battery)}
    keys = {"start": "2018-01-15", "days": 351, "timezone": "Europe/Madrid"}
    found, results = forecasts(market(series, vpps, **keys), data=data_dir, optimum=True)
    price = results.prices.query("market == 'da'").price.to_numpy()
    low, median, high = np.hstack([[one.low, one.median, one.high] for one in found.values()])
    assert np.abs(median - price).mean() <= 3.3
    assert ((low <= price) & (price <= high)).mean() == pytest.approx(0.8, abs=0.03)
    share = results.outcomes().query("subject == 'store' and outcome == 'hindsight_share'")
    assert share.value.item() >= 70


@given(st.integers(1, 40), st.integers(0, 1000), st.booleans())
def test_a_forecasts_quantiles_are_numpys(count, seed, has_gap):
    samples = np.random.default_rng(seed).normal(50, 30, (count, 5))
    samples[0, 2] = np.nan if has_gap else samples[0, 2]
    forecast = Forecast.from_samples(samples)
    expected = np.quantile(samples, [0.1, 0.5, 0.9], axis=0, method="weibull")
    np.testing.assert_allclose([forecast.low, forecast.median, forecast.high], expected, 1e-12)
