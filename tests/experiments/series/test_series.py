"""Series keys, random streams and generated weather."""

import datetime as dt
import pickle
import subprocess
import sys

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats
from vppsim.core.random import stream
from vppsim.core.time import Day
from vppsim.experiments.series import Inputs, Series

ZONE = "Europe/Madrid"
NEW_YEAR = Day(dt.date(2018, 1, 1), ZONE)
SPRING, AUTUMN = Day(dt.date(2018, 3, 25), ZONE), Day(dt.date(2018, 10, 28), ZONE)
KINDS = ["wind", "solar", "load", "heat", "cooling", "temperature"]
WEATHER = {kind: {"synthetic": kind} for kind in KINDS}


def world(series, first, days=1, history=0, seed=1, replication=0):
    specs = {name: Series(**keys) for name, keys in series.items()}
    return Inputs.load(specs, first, first.plus(days - 1), history, []).world(seed, replication)


def actuals(series, days, first=NEW_YEAR):
    made = world(series, first, days)
    span = [first.plus(n) for n in range(days)]
    return {name: np.concatenate([made.actual(name, day) for day in span]) for name in series}


def correlation(a, b):
    return np.corrcoef(a, b)[0, 1]


def test_a_stream_is_the_same_in_another_process():
    code = (
        "import datetime as dt; from vppsim.core.random import stream;"
        "print(stream(7, 2, 'wind', dt.date(2018, 1, 1)).random())"
    )
    printed = subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, check=True)
    assert float(printed.stdout) == stream(7, 2, "wind", NEW_YEAR.date).random()


def test_every_part_of_the_key_changes_a_stream():
    date = NEW_YEAR.date
    keys = [(1, 12, "a", date), (11, 2, "a", date), (2, 12, "a", date), (1, 13, "a", date)]
    keys += [(1, 12, "b", date), (1, 12, "a", SPRING.date)]
    assert len({stream(*key).random() for key in keys}) == len(keys)


@pytest.mark.parametrize(
    ("keys", "path", "words"),
    [
        ({}, (), "exactly one"),
        ({"file": "a.csv", "synthetic": "wind"}, (), "file and synthetic"),
        ({"file": "a.csv", "period": "hour"}, ("column",), "missing"),
        ({"file": "a.csv", "column": "a", "tz": "Europe/Madird"}, ("tz",), "Europe/Madrid"),
        ({"synthetic": "wind", "forecast": "f"}, ("forecast",), "only together with file"),
        ({"synthetic": "wind", "min": 2, "max": 1}, ("min",), "above max"),
        ({"daily": [1] * 23}, ("daily",), "23 values"),
        ({"daily": [1] * 24, "below": [1] * 24}, ("above",), "Give 24"),
        ({"daily": [1] * 24, "error": {"skew": 1}}, ("error", "spread"), "missing"),
        ({"synthetic": "wind", "error": {"sprad": 1}}, ("error", "sprad"), "'spread'"),
        ({"daily": [1] * 24, "error": {"spread": 1, "correlation": 1}}, ("error", "group"), "Name"),
        (
            {"daily": [1] * 24, "below": [1] * 24, "above": [1] * 24, "error": {"spread": 1}},
            ("error", "spread"),
            "already set",
        ),
    ],
)
def test_a_mistake_is_reported_under_its_key(keys, path, words):
    with pytest.raises(ValidationError) as caught:
        Series(**keys)
    [error] = caught.value.errors()
    assert error["loc"] == path
    assert words in error["msg"]


def test_a_series_survives_being_written_out():
    series = Series(synthetic="wind", error={"spread": 0.1})
    assert Series.model_validate(series.model_dump(mode="json")) == series
    assert series.is_synthetic
    assert not Series(daily=[1] * 24).is_synthetic


def test_a_daily_profile_follows_the_local_clock():
    made = world({"hour": {"daily": list(range(24))}}, SPRING, 220)
    assert made.actual("hour", SPRING).tolist() == [0, 1, *range(3, 24)]
    assert made.actual("hour", AUTUMN).tolist() == [0, 1, 2, *range(2, 24)]


@pytest.mark.parametrize(
    ("count", "minutes", "begins"),
    [(96, 60, [1.5, 5.5]), (96, 30, [0.5, 2.5]), (24, 15, [0, 0, 0, 0, 1]), (48, 30, [0, 1])],
)
def test_a_daily_profile_keeps_its_energy_on_any_grid(count, minutes, begins):
    day = Day(NEW_YEAR.date, ZONE, minutes)
    values = world({"x": {"daily": list(range(count))}}, day).actual("x", day)
    assert values[: len(begins)].tolist() == begins
    assert values.mean() == (count - 1) / 2


def test_scale_then_offset_then_limits():
    keys = {"daily": list(range(24)), "scale": 2, "offset": -3, "min": 0, "max": 6}
    assert actuals({"x": keys}, 1)["x"][:7].tolist() == [0, 0, 1, 3, 5, 6, 6]


def test_a_number_is_a_constant():
    made = world({}, NEW_YEAR)
    assert made.actual(2.5, AUTUMN).tolist() == [2.5] * 25
    assert made.forecast(2.5, SPRING, SPRING.at(-12)).low.tolist() == [2.5] * 23


def test_a_day_that_was_not_loaded_is_refused():
    made = world(WEATHER, NEW_YEAR, history=2)
    for day in (NEW_YEAR.plus(-3), NEW_YEAR.plus(1), Day(NEW_YEAR.date, ZONE, 15)):
        with pytest.raises(ValueError, match="outside the inputs"):
            made.actual("wind", day)


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("date", [SPRING.date, AUTUMN.date, NEW_YEAR.date])
@pytest.mark.parametrize("kind", KINDS)
def test_weather_does_not_depend_on_the_run_around_it(kind, date, minutes):
    day = Day(date, ZONE, minutes)
    alone = world({kind: WEATHER[kind]}, day).actual(kind, day)
    crowd = world({"other": WEATHER[kind], **WEATHER}, day.plus(-9), days=15, history=5)
    crowd.actual("other", day)
    assert len(alone) == day.periods
    assert np.array_equal(crowd.actual(kind, day), alone)


@pytest.mark.parametrize("kind", KINDS)
def test_replications_and_seeds_differ(kind):
    runs = [world(WEATHER, SPRING, seed=s, replication=r) for s, r in [(1, 0), (1, 1), (2, 0)]]
    assert len({run.actual(kind, SPRING).tobytes() for run in runs}) == 3


def test_inputs_are_plain_data():
    inputs = Inputs.load({"wind": Series(synthetic="wind")}, SPRING, SPRING, 3, [])
    here, there = inputs.world(1, 0), pickle.loads(pickle.dumps(inputs)).world(1, 0)
    assert np.array_equal(here.actual("wind", SPRING), there.actual("wind", SPRING))


@pytest.mark.parametrize("minutes", [60, 15])
def test_an_error_has_the_statistics_asked_for(minutes):
    error = {"spread": 0.1, "persistence": 0.6, "skew": -0.8, "group": "g", "correlation": 0.4}
    flat = {"daily": [50] * 24}
    series = {
        "a": {**flat, "error": error},
        "b": {**flat, "error": error},
        "apart": {**flat, "error": {"spread": 2, "absolute": True, "persistence": 0}},
    }
    a, b, apart = actuals(series, 1000, Day(NEW_YEAR.date, ZONE, minutes)).values()
    assert a.mean() == pytest.approx(50, abs=0.2)
    assert a.std() == pytest.approx(5, rel=0.03)
    assert stats.skew(a) == pytest.approx(-0.8, abs=0.1)
    assert correlation(a, b) == pytest.approx(0.4, abs=0.03)
    assert correlation(a, apart) == pytest.approx(0, abs=0.03)
    assert apart.std() == pytest.approx(2, rel=0.03)
    if minutes == 60:
        assert correlation(a[1:], a[:-1]) == pytest.approx(0.6, abs=0.03)


@pytest.fixture(scope="module")
def years():
    """Three years in a zone without clock changes: one row per day."""
    series = {**WEATHER, "neighbour": WEATHER["wind"]}
    values = actuals(series, 3 * 365, Day(NEW_YEAR.date, "Asia/Tokyo"))
    return {name: column.reshape(-1, 24) for name, column in values.items()}


def test_shares_stay_between_zero_and_one(years):
    for kind in KINDS[:-1]:
        assert years[kind].min() >= 0
        assert 0.8 < years[kind].max() <= 1


def test_the_sun_shines_by_day_and_more_in_summer(years):
    solar = years["solar"]
    assert not solar[:, :5].any()
    assert not solar[:, 20:].any()
    assert solar.mean(axis=0).argmax() == 12
    assert solar[150:210].mean() > 1.5 * solar[335:395].mean()


def test_demand_follows_temperature_and_the_week(years):
    daily = {name: values.mean(axis=1) for name, values in years.items()}
    january, july = slice(365, 396), slice(546, 577)
    assert daily["temperature"][july].mean() > daily["temperature"][january].mean() + 10
    assert correlation(daily["heat"][january], daily["temperature"][january]) < -0.6
    assert correlation(daily["cooling"][july], daily["temperature"][july]) > 0.4
    assert daily["load"][6::7].mean() < 0.92 * daily["load"][2::7].mean()


def test_wind_comes_in_spells_shared_between_sites(years):
    wind, neighbour = years["wind"].ravel(), years["neighbour"].ravel()
    assert correlation(wind[24:], wind[:-24]) > 0.4
    assert 0.6 < correlation(wind, neighbour) < 0.9


@pytest.mark.parametrize(("kind", "peak"), [("wind", 23_000), ("load", 41_000)])
def test_synthetic_series_resemble_spain(data_dir, kind, peak):
    spain = Series(file="tidy/spain-2018.csv", column=f"{kind}_actual", scale=1 / peak)
    made = Inputs.load({"x": spain}, NEW_YEAR, NEW_YEAR.plus(364), 0, [data_dir]).world(1, 0)
    real = np.concatenate([made.actual("x", NEW_YEAR.plus(n)) for n in range(365)])
    fake = actuals({"x": WEATHER[kind]}, 365)["x"]
    assert fake.mean() == pytest.approx(real.mean(), rel=0.25)
    assert correlation(fake[24:], fake[:-24]) == pytest.approx(
        correlation(real[24:], real[:-24]), abs=0.15
    )
