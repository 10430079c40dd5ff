"""`score` against figures worked by hand, and `fit` against numbers that made the prices."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml
from builders import simulate, write_series
from flat_days import flat
from vppsim.core import InputError
from vppsim.experiments import fit, load_scenario, run, score
from vppsim.experiments.cli import main

CHEAP, DEAR = "agents.plants.units.cheap.cost", "agents.plants.units.dear.cost"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def day_and_night(**top):
    """A price of 20 until noon, and of 70 after."""
    series = {"load": {"daily": [0.5] * 12 + [1] * 12}}
    return flat(demand={"profile": "load"}, series=series, **{"days": 2} | top)


def real(morning, afternoon, file="real.csv", days=8):
    return write_series(
        file, "2025-03-01", days, price=lambda t: np.where(t.hour < 12, morning, afternoon)
    )


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(arguments))
    return stop.value.code, *capsys.readouterr()


def test_the_figures_by_hand(tmp_path, capsys):
    run(day_and_night(days=3, burn_in_days=1), "out", backend="local")
    status, printed, _ = command(capsys, "score", "out", "--against", real(-10, 80), "--json")
    found = json.loads(printed)
    expected = {"mae": 20, "rmse": 500**0.5, "correlation": 1, "mean": 45, "hours": 48}
    expected |= {"standard_deviation": 25, "daily_range": 50, "negative_hours": 0}
    assert status == 0 and {key: found[key] for key in expected} == pytest.approx(expected)
    assert (found["real"]["daily_range"], found["real"]["negative_hours"]) == (90, 24)
    page = (tmp_path / "out" / "score" / "report.html").read_text("utf-8")
    assert all(title in page for title in ("Duration curve", "The mean day", "A middling week"))
    assert pd.read_csv("out/score/daily-shape.csv").iloc[12].tolist() == [12, 80, 70]


def test_finer_prices_are_averaged_and_gaps_are_counted():
    times = pd.date_range("2025-03-03 01:00", periods=4 * 24, freq="15min")
    prices = pd.Series(np.tile([10.0, 20, 30, 40], 24), times.rename("time"), name="price")
    prices.drop(times[5]).to_csv("quarters.csv")
    found = score(run(day_and_night(), backend="local"), "quarters.csv", tz="Europe/Berlin")
    assert found.simulated["base"].hours == 23
    assert found.simulated["base"].mae == pytest.approx((11 * 5 + 12 * 45) / 23)
    assert "Up to 25 hours lack one of the two prices" in found.sentences[1]


def test_a_remedy_names_a_flag_that_score_has(capsys):
    run(day_and_night(), "out", backend="local")
    rows = pd.read_csv(real(20, 70))
    pd.concat([rows.assign(zone="north"), rows.assign(zone="south", price=0)]).to_csv(
        "two.csv", index=False
    )
    status, _, error = command(capsys, "score", "out", "--against", "two.csv")
    assert status == 2 and "--read 'where={zone: north}'" in error
    remedy = "--read", "where={zone: north}"
    _, printed, _ = command(capsys, "score", "out", "--against", "two.csv", *remedy, "--json")
    assert json.loads(printed)["mae"] == 0


def test_prices_of_another_time_are_refused():
    results = run(day_and_night(start="2024-03-03"), backend="local")
    with pytest.raises(InputError, match="has no price from 2024-03-03"):
        score(results, real(1, 2))
    with pytest.raises(InputError, match=r"no such energy market.*spot"):
        score(results, real(1, 2), market="spto")


def test_the_fit_finds_the_costs_and_writes_a_scenario_that_has_them(tmp_path, capsys):
    rules = {"numbers": {CHEAP: [0, 50], DEAR: [50, 100]}, "run_days": 1, "skip_days": 1}
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(day_and_night(fit=rules)))
    arguments = "--against", real(31, 88), "--backend", "local", "--out", "new/fitted.yaml"
    status, printed, _ = command(capsys, "fit", "mine.yaml", *arguments, "--json")
    found = json.loads(printed)
    assert status == 0 and found["values"] == pytest.approx({CHEAP: 31, DEAR: 88}, abs=0.02)
    assert [figures["hours"] for figures in found["errors"].values()] == [24, 24]
    units = load_scenario("new/fitted.yaml").agents["plants"].units
    assert [unit.cost for unit in units.values()] == list(found["values"].values())
    assert "already exists" in command(capsys, "fit", "mine.yaml", *arguments)[2]


def test_the_days_that_test_a_fit_do_not_steer_it(tmp_path):
    write_series("real.csv", "2025-03-01", price=lambda t: np.where(t.day == 3, 30, 45))
    (tmp_path / "other").mkdir()
    real(50, 50, "other/real.csv")
    scenario = flat(demand={"peak": 10}, days=2, fit={"run_days": 1})
    numbers = {CHEAP: [0, 60], DEAR: [65, 90]}
    found = fit(scenario, "real.csv", numbers=numbers, test="other", backend="local")
    assert [one.mae for one in found.errors.values()] == pytest.approx([0, 15, 20], abs=0.02)
    assert f"No price moved with {DEAR}" in found.notes[0]


@pytest.mark.parametrize(
    ("numbers", "days", "said"),
    [
        (None, 9, "no number is named"),
        ({CHEAP: [0, 9]}, 2, "none left to test"),
        ({CHEAP: [9, 0]}, 9, "the least first"),
        ({"agents.plants.units.cheep.cost": [0, 9]}, 9, "has no 'cheep'"),
        ({"agents.plants.units.cheap.efficiency": [0.5, 2]}, 9, "less than or equal to 1"),
    ],
)
def test_a_fit_that_cannot_work_says_why(numbers, days, said):
    with pytest.raises(InputError, match=said):
        fit(day_and_night(days=days), real(1, 2, days=20), numbers=numbers, backend="local")


@pytest.mark.long
def test_germany_2019_beats_the_published_simulators(data_dir):
    folder = data_dir / "germany" / "2019"
    results = run("germany-backtest", data=folder, days=351, backend="local")
    found = score(results, folder / "prices.csv")
    ours = found.simulated["base"]
    assert ours.mae <= 4.8 and 177 / 2 <= ours.negative_hours <= 2 * 177
    # The figures that come with the data.
    assert found.real[3:7] == pytest.approx((37.6, 15.0, 29.6, 177), abs=0.051)
    ledger = results.table("ledger", columns=["agent", "amount"])
    assert ledger.amount[ledger.agent == "pumped_storage"].sum() > 0


def test_another_year_needs_no_prices(data_dir, tmp_path):
    for name in ("series", "plants", "availability", "stores"):
        (tmp_path / f"{name}.csv").write_bytes((data_dir / f"germany/2017/{name}.csv").read_bytes())
    tables = simulate("germany-backtest", {"start": "2017-03-25", "days": 2}, tmp_path)
    assert tables["dispatch"].query("agent == 'thermal'").asset.nunique() == 275
    assert not tables["prices"].unserved.any()
