"""Why did it bid that? The tables `forecasts` and `plans`, and `solve` for any day."""

import json

import numpy as np
import pandas as pd
import pytest
from builders import price_taker
from vppsim import InputError, open_results, run, solve
from vppsim.experiments import cli

BATTERY = {"type": "battery", "energy": 4, "power": 2, "initial_level": 0}
BATTERY |= {"charge_efficiency": 1, "discharge_efficiency": 1}
PRICES = [10, 10] + [50] * 20 + [90, 90]
WINDY = price_taker(
    {"battery": BATTERY, "wind": {"type": "wind", "capacity": 5, "profile": "wind"}},
    series={
        "wind": {"synthetic": "wind"},
        "price": {"daily": PRICES[::-1], "error": {"spread": 0.3}},
    },
    days=3,
)


def column(table, wanted, **where):
    return table[(table[list(where)] == pd.Series(where)).all(axis=1)][wanted].to_numpy()


@pytest.fixture(scope="module")
def recorded():
    return run(WINDY, record_plans=True, backend="local")


def test_a_hand_worked_plan_is_on_record():
    results = run(price_taker({"battery": BATTERY}, PRICES), record_plans=True, backend="local")
    plans, forecasts = results.plans, results.forecasts
    assert column(forecasts, "median", gate="da", kind="price", name="da").tolist() == PRICES
    sold = column(plans, "value", gate="da", kind="market", name="da", quantity="sold")
    assert sold[[0, 1, 22, 23]] == pytest.approx([-2, -2, 2, 2])
    level = column(plans, "value", gate="da", kind="asset", quantity="level")
    assert level[[1, 23]] == pytest.approx([4, 0])
    assert column(plans, "value", gate="da", kind="start", quantity="level").tolist() == [0]


def test_the_actual_beside_a_forecast_is_what_the_asset_had(recorded):
    actual = column(recorded.forecasts, "actual", gate="da", kind="series", name="wind")
    output = column(recorded.dispatch, "power", agent="vpp", asset="wind")
    curtailed = column(recorded.states, "value", asset="wind", quantity="curtailed")
    assert 5 * actual == pytest.approx(output + curtailed)
    assert not np.allclose(actual, column(recorded.forecasts, "median", gate="da", name="wind"))


def test_recording_changes_nothing_else_and_is_off_by_default(recorded):
    plain = run(WINDY, backend="local")
    pd.testing.assert_frame_equal(plain.ledger, recorded.ledger, check_exact=True)
    assert plain.table("plans").empty and plain.table("forecasts").empty
    with pytest.raises(InputError, match="--record-plans"):
        plain.plans  # noqa: B018


@pytest.mark.parametrize(
    "day", ["2024-06-03", pd.Timestamp("2024-06-04"), np.datetime64("2024-06-05")]
)
def test_solve_gives_the_plan_that_the_run_made_that_day(recorded, day):
    solved, date = solve(WINDY, "vpp", day=day), pd.Timestamp(day).date()
    rows = recorded.plans[recorded.plans.time.dt.date == date]
    assert solved.schedule["da sold"].tolist() == column(rows, "value", name="da").tolist()
    solves = recorded.solves.query("market == 'da' and agent == 'vpp'")
    assert solved.objective == solves[solves.day == date].objective.item()
    assert str(date) in solved.basis and "replication 0" in solved.basis


@pytest.mark.parametrize(
    ("day", "complaint"),
    [
        ("2024-06-02", "--set start=2024-06-02"),
        ("2024-06-07", "--set days=5"),
        ("June", "YYYY-MM-DD"),
        (2, "YYYY-MM-DD"),
        (pd.Timestamp("2024-06-04 12:00"), "YYYY-MM-DD"),
    ],
)
def test_a_day_outside_the_run_is_refused_with_a_remedy(day, complaint):
    with pytest.raises(InputError, match=complaint):
        solve(WINDY, "vpp", day=day)


def test_the_flags(tmp_path, capsys, recorded):
    file = tmp_path / "windy.yaml"
    file.write_text(json.dumps(WINDY))
    arguments = ["run", str(file), "--out", str(tmp_path / "out"), "--backend", "local"]
    cli.app([*arguments, "--record-plans"], standalone_mode=False)
    pd.testing.assert_frame_equal(open_results(tmp_path / "out").plans, recorded.plans)
    cli.app(["solve", str(file), "--agent", "vpp", "--day", "2024-06-05"], standalone_mode=False)
    assert "3 days of warm-up and 2 simulated days" in capsys.readouterr().out
