"""The opening sentence, sweep charts, local time and exported tables, against known answers."""

import csv
import math

import pandas as pd
import pytest
from builders import price_taker
from tiny import tiny
from vppsim import InputError, compare, run
from vppsim.experiments import load_scenario
from vppsim.experiments.analysis.parameters import curves_of, plane_of
from vppsim.experiments.report import technologies
from vppsim.experiments.report.local_time import drawn
from vppsim.experiments.text.answer import answer
from vppsim.experiments.text.exports import as_csv, as_latex
from vppsim.experiments.text.invented_inputs import describe_inputs
from vppsim.experiments.text.printed_results import print_summary
from vppsim.experiments.text.sentences import describe_differences
from vppsim.experiments.text.text_table import TextTable, figure

CAPACITY, COST = "agents.vpp.assets.wind.capacity", "agents.vpp.assets.wind.cost"
WIND = {"wind": {"type": "wind", "capacity": 1, "profile": 1}}


@pytest.fixture(scope="module")
def plane():
    """A MW earns 24 hours of the price, 50, less its cost."""
    question = {"text": "Is more better?", "outcome": "profit", "subject": "vpp"}
    sweep = {CAPACITY: [1, 4, 2], COST: [0, 10]}
    return run(
        price_taker(WIND, sweep=sweep, question=question, record_plans=True), backend="local"
    )


@pytest.mark.parametrize(
    ("difference", "half", "said"),
    [
        (200, 50, "raises the profit of farm by 200 EUR/day, or 20 % (95 % interval: 150 to 250 E"),
        (-200, 50, "lowers the profit of farm by 200 EUR/day, or 20 % (95 % interval: 150 to 250"),
        (200, 300, "estimate is +200 EUR/day, but its 95 % interval, -100 to +500, includes zero."),
        (200, math.nan, "by +200 EUR/day. There is no interval, so this may be chance."),
        (0, 0, "leaves the profit of farm unchanged."),
    ],
)
def test_a_sentence_claims_no_more_than_its_interval(difference, half, said):
    row = {"variant": "b", "baseline": "a", "level": "agent", "subject": "farm", "item": ""}
    row |= {"outcome": "profit", "unit": "EUR/day", "baseline_mean": 1000, "interval": ""}
    row |= {"difference": difference, "low": difference - half, "high": difference + half}
    [sentence] = describe_differences(pd.DataFrame([row]))
    assert said in sentence


def test_the_question_is_answered_first(plane, capsys):
    print_summary(plane)
    opening = capsys.readouterr().out.split("Variant")[0]
    assert "Is more better?" in opening
    assert "changes the profit of vpp by +3,600 EUR/day" in opening
    assert "Welfare" not in opening


def test_a_heat_map_holds_each_variants_difference(plane):
    [cells] = plane.plot.sweep("profit").data
    expected = [[24 * mw * (50 - cost) - 1200 for mw in (1, 2, 4)] for cost in (0, 10)]
    assert [list(row) for row in cells.z] == expected


def test_a_curves_band_is_the_paired_interval():
    key = "agents.farm.assets.wind.capacity"
    results = run(tiny(replications=2, sweep={key: [10, 30, 20]}), backend="local")
    band, line = results.plot.sweep("profit").data
    profit = results.outcomes().query("outcome == 'profit' and subject == 'farm'")
    profit = profit.pivot(index="replication", columns="variant", values="value")
    gains = profit["capacity=30"] - profit["capacity=10"]
    half = 12.7062 * abs(gains[0] - gains[1]) / 2  # Student's t, with one degree of freedom
    assert list(line.x) == [10, 20, 30]
    ends = (gains.mean() - half, gains.mean() + half)
    assert band.y[2:4] == pytest.approx(ends, rel=1e-4, abs=0.01)


def test_unrelated_variants_make_no_axis():
    changes = {name: {"x": x, "y": y} for name, x, y in (("a", 1, 7), ("b", 2, 5), ("c", 3, 9))}
    assert (curves_of(changes), plane_of(changes)) == (None, None)


def test_a_day_shows_forecast_plan_award_and_delivery():
    scenario = price_taker({"wind": {"type": "wind", "capacity": 8, "profile": "half"}})
    scenario["series"] |= {"half": {"daily": [0.5] * 24}}
    day = run(scenario, record_plans=True, backend="local").plot.day()
    lines = {trace.name: set(trace.y) for trace in day.data}
    for name in ("wind, forecast", "planned", "awarded", "delivered"):
        assert lines[name] == {4}


def test_tables_are_written_without_repeats_and_constants_are_not_drawn(plane, tmp_path):
    page = plane.report(tmp_path / "a.html", ["capacity=1, cost=0"], tables=tmp_path / "tables")
    table = pd.read_csv(tmp_path / "tables" / "variants.csv")
    assert list(table["VPPs' profit EUR/day"]) == pytest.approx([1200, 960, 4800, 3840, 2400, 1920])
    assert not any(name.startswith(("Producer", "Welfare")) for name in table)
    assert "& 4,800 &" in (tmp_path / "tables" / "variants.tex").read_text("utf-8")
    assert "+3,600" in compare(plane).to_latex()
    assert "Constant over time, and so not drawn" in page.read_text("utf-8")


def test_exported_text_stays_text():
    table = TextTable("5% & up", ["Name", "Cost\nEUR"], [["=A1_\\x{$}", figure(-1234.56)]])
    assert list(csv.reader(as_csv(table).splitlines()))[1] == ["'=A1_\\x{$}", "-1234.56"]
    assert r"\caption{5\% \& up}" in as_latex(table)
    assert r"=A1\_\textbackslash{}x\{\$\} & $-$1,235 \\" in as_latex(table)


@pytest.mark.parametrize(
    ("day", "clock"),
    [
        ("2025-03-30", ["00:00", "01:00", "03:00", "04:00", "05:00", "06:00"]),
        ("2025-10-26", ["00:00", "01:00", "02:00", "02:30", "03:00", "04:00"]),
    ],
)
def test_every_period_keeps_its_place_across_a_clock_change(day, clock):
    line = drawn(pd.Series(range(5), pd.date_range(day, periods=5, freq="h", tz="Europe/Madrid")))
    assert (list(line.index.strftime("%H:%M")), list(line)) == (clock, [0, 1, 2, 3, 4, 4])


def test_daily_means_are_of_local_days_all_year():
    times = pd.date_range("2025-01-01", "2025-12-31 23:00", freq="h", tz="Europe/Madrid")
    assert list(drawn(pd.Series(times.day_of_year, times))) == [*range(1, 366), 365]


def test_a_station_and_an_asset_of_one_technology_share_a_colour():
    station = technologies.colours({"sun_2": technologies.of_station("sun_2", {})})
    assets = technologies.asset_colours({"assets": {"a": {"type": "pv"}, "b": {"type": "pv"}}})
    assert station["sun_2"] == assets["a"] != assets["b"]


def test_every_invented_series_is_named():
    series = {"a": {"weibull": {"x": 1}}, "b": {"daily": [1]}, "c": {"error": {"spread": 1}}}
    text = describe_inputs({"scenario": {"series": series | {"d": {"file": "d.csv"}}}})
    assert [part.split(": ")[1] for part in text.split(". ")[:-1]] == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"outcome": "proffit"}, "Did you mean 'profit'"),
        ({"outcome": "profit", "subject": "fram"}, "Did you mean 'farm'"),
        ({"outcome": "welfare_loss"}, "optimum: true"),
    ],
)
def test_a_question_without_an_answer_is_refused_before_the_run(keys, complaint):
    with pytest.raises(InputError, match=complaint):
        run(tiny(question={"text": "?", **keys}), backend="local")


def test_a_question_is_not_handed_down_to_other_variants():
    assert load_scenario({"extends": "does-optimising-pay", "variants": {"a": {}}}).question is None


def test_bare_welfare_is_no_answer_and_emissions_name_their_gas():
    question = {"text": "?", "outcome": "welfare"}
    results = run(price_taker(WIND, question=question, pollutant="NOx"), backend="local")
    assert answer(results).sentences[0].startswith("This run cannot answer that")
    assert results.outcomes().query("outcome == 'emissions'").unit.item() == "t NOx/day"


def test_load_that_nobody_can_cover_is_mentioned(capsys):
    """The plants are sold out, and the system is another 5 MW short for 24 hours."""
    scenario = tiny(series={}, imbalance={"need": 5})
    scenario["agents"] = {
        "plants": {"type": "fleet", "units": {"only": {"capacity": 100, "cost": 20}}},
        "town": {"type": "demand", "peak": 100},
    }
    print_summary(run(scenario, backend="local"))
    assert "120 MWh of load were lost at delivery" in capsys.readouterr().out
