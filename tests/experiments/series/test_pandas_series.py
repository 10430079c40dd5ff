"""pandas objects as series. The day is spring's, of 23 hours."""

import numpy as np
import pandas as pd
import pytest
import yaml
from vppsim import InputError, load_scenario, open_results, run, score, validate
from vppsim.experiments.backtest.fitted_file import write_fitted
from vppsim.experiments.running.simulation import prepare

ZONE = "Europe/Berlin"
TIMES = pd.date_range("2025-03-28", "2025-04-02", freq="h", tz=ZONE)
HOUR = pd.Series(TIMES.hour.astype(float), TIMES)
HOURS = [0, 1, *range(3, 24)]


def scenario(price, **keys):
    return {
        "start": "2025-03-30",
        "days": 1,
        "history_days": 1,
        "timezone": ZONE,
        "series": {"price": price},
        "markets": {"da": {"type": "energy"}},
        "agents": {
            "town": {"type": "demand", "peak": 2},
            "rest": {"type": "residual", "curves": {"da": {"price": "price"}}},
        },
    } | keys


def values(source, name="price", overrides=()):
    loaded = load_scenario(source, overrides)
    return prepare(loaded).world(0, 0).actual(name, loaded.first_day).tolist()


def by_period(frequency):
    periods = pd.period_range("2024-12-01", "2025-12-31", freq=frequency)
    return pd.Series(periods.start_time.day_of_year, periods)


def quarters():
    times = pd.date_range(TIMES[0], TIMES[-1], freq="15min")
    return pd.Series(times.hour + times.minute / 15, times)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (HOUR, HOURS),
        (HOUR.tz_convert("Asia/Kolkata")[::-1], HOURS),
        (HOUR.astype("Int64").to_frame("any name"), HOURS),
        (HOUR.rename("price").reset_index(), HOURS),
        ({"file": HOUR.tz_localize(None), "tz": ZONE}, HOURS),
        ({"file": HOUR.tz_convert(None).to_period("h"), "tz": "UTC"}, HOURS),
        ({"file": HOUR.mask(HOUR == 7), "gaps": "interpolate"}, HOURS),
        ({"file": pd.DataFrame({"a": HOUR * 0, "b": HOUR}), "column": "b"}, HOURS),
        ({"file": pd.concat({"x": -HOUR, "y": HOUR}, names=["z"]), "where": {"z": "y"}}, HOURS),
        ((HOUR / 10).astype(np.float32), [hour / 10 for hour in HOURS]),
        (HOUR.rename("Price [ct/kWh]"), [10 * hour for hour in HOURS]),
        (HOUR > 11, [hour > 11 for hour in HOURS]),
        (quarters(), [hour + 1.5 for hour in HOURS]),
        (by_period("D"), [89] * 23),
        (by_period("W"), [83] * 23),
        (by_period("M"), [60] * 23),
        (by_period("Q"), [1] * 23),
    ],
)
def test_values_land_in_their_periods(given, expected):
    assert values(scenario(given)) == expected


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        (HOUR.tz_localize(None), 'no UTC offset.*"tz": "ZONE"'),
        (HOUR.tz_convert(None).to_period("h"), "no UTC offset"),
        (HOUR.mask(HOUR == 7), 'no value for 2025-03-29 06:00 UTC.*"gaps"'),
        (HOUR[HOUR != 7], "the row before it is missing"),
        (HOUR.replace(7, np.inf), "'inf' is not a number"),
        (pd.concat([HOUR, HOUR]), "repeats the time"),
        (HOUR[:40], "the run needs all of 2025-03-29 to 2025-03-30"),
        (HOUR.reset_index(drop=True), "values but no times"),
        (HOUR.astype(object).mask(HOUR == 7, "x"), "mixes kinds"),
        (HOUR.resample("ME").mean(), "to_period"),
        (pd.DataFrame({"a": HOUR, "b": HOUR}), "choose a column"),
        (pd.concat([HOUR, HOUR], axis=1, keys=["a", "a"]), "two columns are named 'a'"),
        ({"daily": HOUR[:24]}, "to_numpy"),
    ],
)
def test_doubtful_data_is_refused_under_its_key(given, complaint):
    with pytest.raises(InputError, match=f"series.price.*{complaint}"):
        validate(scenario(given))


def test_a_dataframe_gives_a_series_for_each_column_and_each_can_be_overridden():
    source = scenario(None, series=pd.DataFrame({"price": HOUR, "wind.north": HOUR + 1}))
    assert values(source) == HOURS
    assert values(source, "wind.north", {"series.wind.north.scale": 2})[:2] == [2, 4]


def test_a_second_series_is_the_forecast():
    loaded = load_scenario(scenario({"file": HOUR, "forecast": HOUR + 5}))
    recorded = prepare(loaded).recorded["price"]
    assert (recorded.forecast - recorded.actual == 5).all()


def test_a_loaded_scenario_keeps_its_own_copy_through_further_changes():
    given = HOUR.copy()
    loaded = load_scenario(scenario(given))
    given[:] = 0
    assert values(loaded, overrides={"agents.town.count": 2}) == HOURS


def test_a_run_is_stored_repeated_and_resumed_but_not_with_other_values(tmp_path):
    run(scenario(HOUR), tmp_path, backend="local")
    resumed = run(scenario(HOUR.copy()), tmp_path, replications=2, resume=True, backend="local")
    assert "resumed" in resumed.manifest
    again = run(open_results(tmp_path).manifest["scenario"], data=tmp_path, backend="local")
    assert again.prices.query("market == 'da'").price.tolist() == HOURS * 2
    for other in (HOUR.mask(TIMES == "2025-03-30 12:00+02:00", 12.000001), HOUR.shift(freq="h")):
        with pytest.raises(InputError, match=r"(?s)cannot be resumed.*series\.price\.file was"):
            run(scenario(other), tmp_path, replications=3, resume=True, backend="local")


def test_series_can_be_swept_and_scored_against():
    results = run(scenario(HOUR, sweep={"series.price": [HOUR, HOUR + 2]}), backend="local")
    assert [figures.mae for figures in score(results, HOUR).simulated.values()] == [0, 2]
    assert all(len(name) < 30 and "\n" not in name for name in results.variants)


def test_a_fitted_file_takes_its_data_along(tmp_path):
    write_fitted(tmp_path / "fitted.yaml", scenario(HOUR), {"series.price.offset": 1})
    assert yaml.safe_load((tmp_path / "fitted.yaml").read_text())["series"]["price"]["offset"] == 1
    assert values(tmp_path / "fitted.yaml") == [hour + 1 for hour in HOURS]
