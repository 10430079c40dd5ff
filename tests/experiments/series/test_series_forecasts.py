"""Forecasts use only the past, sharpen toward delivery and mean what they say."""

import datetime as dt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from vppsim.core.time import Day
from vppsim.experiments.series import Inputs, Series

ZONE = "Europe/Madrid"
FIRST = Day(dt.date(2018, 1, 29), ZONE)
YEAR = [FIRST.plus(n) for n in range(337)]
STATED = {"daily": [10] * 24, "below": [1] * 24, "above": [3] * 24}


def arrays_of(forecast):
    return forecast.low, forecast.median, forecast.high, forecast.samples


def world(first, last, history, folder=None, **series):
    specs = {name: Series(**keys) for name, keys in series.items()}
    return Inputs.load(specs, first, last, history, [folder]).world(1, 0)


def times(first, days):
    return np.concatenate([first.plus(n).times for n in range(days)])


def recorded(folder, day, history, actual, point, **keys):
    """A world that ends on `day`, with the given values as series x."""
    stamps = times(day.plus(-history), history + 1)
    rows = [f"{t}Z,{a:.12f},{p:.12f}" for t, a, p in zip(stamps, actual, point, strict=True)]
    (folder / "x.csv").write_text("\n".join(["time,actual,point", *rows]))
    x = {"file": "x.csv", "column": "actual", "forecast": "point", **keys}
    return world(day, day, history, folder, x=x)


def score(made, name, hour):
    """Coverage, mean error and mean width over a year, from 11:00 to 14:00."""
    rows = []
    for day in YEAR:
        seen, midday = made.forecast(name, day, day.at(hour)), abs(day.clock - 12) <= 1
        rows.append(np.array([seen.low, seen.median, seen.high, made.actual(name, day)])[:, midday])
    low, median, high, actual = np.hstack(rows)
    inside = (low <= actual) & (actual <= high)
    return inside.mean(), abs(median - actual).mean(), (high - low).mean()


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    date=st.sampled_from([dt.date(2018, 3, 25), dt.date(2018, 3, 27), dt.date(2018, 10, 28)]),
    minutes=st.sampled_from([60, 30, 15]),
    history=st.integers(0, 5),
    back=st.integers(0, 5),
    hour=st.floats(-40, 23),
    keys=st.sampled_from([{}, {"min": 0}, {"error": {"spread": 0.2}}]),
)
def test_the_future_does_not_reach_a_forecast(
    tmp_path_factory, date, minutes, history, back, hour, keys
):
    folder, last = tmp_path_factory.mktemp("series"), Day(date, ZONE, minutes)
    day = last.plus(-min(back, history))
    now = day.at(hour)
    ends = times(last.plus(-history), history + 1) + np.timedelta64(minutes, "m")
    actual, point, other = np.random.default_rng(0).uniform(0, 10, (3, len(ends)))
    changed = np.where(ends > np.datetime64(now.replace(tzinfo=None)), 50 * other - 200, actual)
    one, two = (recorded(folder, last, history, x, point, **keys) for x in (actual, changed))

    assert not np.array_equal(one.actual("x", day), two.actual("x", day))
    for a, b in zip(*(arrays_of(w.forecast("x", day, now)) for w in (one, two)), strict=True):
        assert a.shape[-1] == day.periods
        assert a.tobytes() == b.tobytes()
        assert np.isfinite(a).all()


def test_rows_are_the_errors_of_the_days_that_are_over_oldest_first(tmp_path):
    error = np.zeros((5, 24))
    error[:, 15] = [1, 2, 3, 4, 5]
    made = recorded(tmp_path, FIRST, 4, 100 + error.ravel(), np.full(120, 100))
    assert made.forecast("x", FIRST, FIRST.at(-12)).samples[:, 15].tolist() == [101, 102, 103]
    seen = made.forecast("x", FIRST, FIRST.at(0))
    assert seen.samples[:, 15].tolist() == [101, 102, 103, 104]
    assert (seen.median[15], seen.median[14]) == (102.5, 100)


def test_an_error_that_has_always_lasted_is_carried_forward(tmp_path):
    made = recorded(tmp_path, FIRST, 4, np.full(120, 107), np.full(120, 100))
    assert made.forecast("x", FIRST, FIRST.at(6)).samples == pytest.approx(107)


def test_the_correction_matches_the_best_predictor_of_an_autoregression():
    error = {"spread": 1, "absolute": True, "persistence": 0.8}
    inputs = Inputs.load({"x": Series(daily=[0] * 24, error=error)}, FIRST, YEAR[50], 100, [])
    cases = [(made, day) for n in range(30) for made in [inputs.world(1, n)] for day in YEAR[:50]]
    last = np.array([made.actual("x", day)[9] for made, day in cases])
    means = np.array([made.forecast("x", day, day.at(10)).mean[10:14] for made, day in cases])
    assert last @ means / (last @ last) == pytest.approx(0.8 ** np.arange(1, 5), abs=0.03)


@pytest.mark.parametrize("kind", ["wind", "solar", "load", "heat", "cooling", "temperature"])
def test_bands_cover_four_fifths_and_shrink_toward_delivery(kind):
    made = world(FIRST, YEAR[-1], 28, x={"synthetic": kind})
    cover, error, width = np.array([score(made, "x", hour) for hour in (-14, 9, 11)]).T
    assert cover == pytest.approx(0.8, abs=0.05)
    assert (np.diff(error) < 0).all()
    assert (np.diff(width) < 0).all()


@pytest.mark.parametrize("kind", ["wind", "solar", "load"])
def test_the_same_holds_for_spain(data_dir, kind):
    columns = {"column": f"{kind}_actual", "forecast": f"{kind}_forecast"}
    x = {"file": "tidy/spain-2018.csv", "min": 0, **columns}
    made = world(FIRST, YEAR[-1], 28, data_dir, x=x)
    cover, error, width = np.array([score(made, "x", hour) for hour in (-14, 9, 11)]).T
    assert cover == pytest.approx(0.8, abs=0.05)
    assert (np.diff(error) < 0).all()
    assert (np.diff(width) < 0).all()


def test_bands_are_as_honest_in_a_calm_as_in_a_gale():
    made = world(FIRST, YEAR[-1], 28, x={"synthetic": "wind"})
    seen = [made.forecast("x", day, day.at(-12)) for day in YEAR]
    low, median, high = np.hstack([[f.low, f.median, f.high] for f in seen])
    actual = np.concatenate([made.actual("x", day) for day in YEAR])
    inside = (low <= actual) & (actual <= high)
    assert inside[median < 0.1].mean() == pytest.approx(0.8, abs=0.05)
    assert inside[median > 0.4].mean() == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize("date", [dt.date(2018, 3, 25), dt.date(2018, 10, 28)])
@pytest.mark.parametrize("minutes", [60, 15])
def test_every_day_and_gate_around_a_clock_change(date, minutes):
    middle = Day(date, ZONE, minutes)
    made = world(middle, middle.plus(3), 6, sun={"synthetic": "solar"}, stated=STATED)
    for day in map(middle.plus, range(-6, 4)):
        for hour in (-14, 0, 10.1, 24, 30):
            past = max(0, (day.at(hour) - day.start) // dt.timedelta(minutes=minutes))
            sun, stated = (made.forecast(name, day, day.at(hour)) for name in ("sun", "stated"))
            assert len(sun.samples) <= len(stated.samples) == 30
            assert not sun.samples[:, (day.clock < 5) | (day.clock > 21)].any()
            assert 0 <= sun.samples.min() <= sun.samples.max() <= 1
            for name, seen in (("sun", sun), ("stated", stated)):
                assert (seen.low <= seen.median).all()
                assert (seen.median <= seen.high).all()
                for values in arrays_of(seen):
                    assert values.shape[-1] == day.periods
                    assert (values[..., :past] == made.actual(name, day)[:past]).all()


def test_rows_keep_the_correlation_between_series():
    error = {"spread": 0.1, "persistence": 0.5, "group": "g", "correlation": 0.8}
    plain = {"daily": [10] * 24, "error": error}
    stated = {**STATED, "above": [1] * 24, "error": {**error, "spread": None}}
    made = world(FIRST, FIRST, 60, a=plain, b=plain, c=stated)
    rows = [made.forecast(name, FIRST, FIRST.at(-12)).samples.ravel() for name in "abc"]
    assert np.corrcoef(rows)[0, 1:] == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize(("scale", "bounds"), [(2, [18, 20, 26]), (-1, [-13, -10, -9])])
def test_stated_bounds_are_kept_and_come_true(scale, bounds):
    made = world(FIRST, YEAR[-1], 200, x={**STATED, "scale": scale, "error": {"persistence": 0}})
    seen = made.forecast("x", FIRST, FIRST.at(-12))
    assert np.transpose([seen.low, seen.median, seen.high]) == pytest.approx(
        np.array([bounds] * 24)
    )
    for values in (seen.samples, np.concatenate([made.actual("x", day) for day in YEAR])):
        assert [(values < bound).mean() for bound in bounds] == pytest.approx(
            [0.1, 0.5, 0.9], abs=0.02
        )


def test_stated_bounds_need_no_history():
    seen = world(FIRST, FIRST, 0, x=STATED).forecast("x", FIRST, FIRST.at(-12))
    assert seen.high == pytest.approx(13)
    assert len(np.unique(seen.samples[:, 0])) == 30


def test_a_series_without_error_is_known_in_advance():
    seen = world(FIRST, FIRST, 5, x={"daily": range(24)}).forecast("x", FIRST, FIRST.at(-12))
    assert seen.samples.tolist() == [seen.low.tolist()] == [list(range(24))]


def test_forecasts_are_read_only_and_only_recent_ones_are_kept():
    made = world(FIRST, YEAR[-1], 3, x={"synthetic": "wind"})
    first = made.forecast("x", FIRST, FIRST.at(-12))
    for values in (made.actual("x", FIRST), first.low, first.median, first.high, first.samples):
        assert not values.flags.writeable
    assert made.forecast("x", FIRST, FIRST.at(-12)) is first
    for day in YEAR:
        made.forecast("x", day, day.start)
    again = made.forecast("x", FIRST, FIRST.at(-12))
    assert again is not first
    assert np.array_equal(again.samples, first.samples)
