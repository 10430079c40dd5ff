"""The study framework, and the study of Nemati et al. (2025)."""

import json
import re

import pandas as pd
import pytest
from builders import price_taker
from vppsim.core import InputError
from vppsim.experiments import assess, solve, study
from vppsim.experiments.analysis.table import Table
from vppsim.experiments.cli import main
from vppsim.experiments.studies import STUDIES
from vppsim.experiments.studies.base import Section, Study
from vppsim.experiments.studies.figures import figure, line

NAME = "=1+1</script><i>é[/x]"


def echo(setup):
    days = setup.vary({"days": 2 * setup.scenario.days}).days
    frame = pd.DataFrame({"name": [NAME], "@days": [days], "loss": [-1.25]})
    chart = figure([line(NAME, [1, 2], [3, 4], "red")], NAME, "MW")
    return [Section(NAME, [NAME], {"echo": Table(NAME, frame)}, {NAME: chart})]


@pytest.fixture(autouse=True)
def with_echo(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(STUDIES, "echo", Study("Says it back", echo, "demo"))


@pytest.fixture
def vppsim(capsys):
    def call(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capsys.readouterr()

    return call


def test_a_study_is_listed_printed_and_written_with_text_as_text(vppsim, tmp_path):
    assert "Says it back" in vppsim("list")[1]
    status, printed, _ = vppsim("study echo --set days=4")
    assert (status, printed.count(NAME)) == (0, 3)
    folder = tmp_path / "results" / "study-echo"
    assert (folder / "echo.csv").read_text("utf-8-sig") == f"name,'@days,loss\n'{NAME},8,-1.25\n"
    page = (folder / "report.html").read_text("utf-8")
    assert "<i>é" not in page
    (chart,) = map(json.loads, re.findall(r'application/json">(.*?)</script>', page))
    assert chart["data"][0]["y"] == [3, 4]
    assert "<" not in chart["data"][0]["name"] + chart["layout"]["xaxis"]["title"]["text"]
    result = json.loads(vppsim("study echo --out other --json")[1])
    assert result["tables"]["echo"] == [{"name": NAME, "@days": 14, "loss": -1.25}]


def test_only_an_earlier_study_is_replaced_and_only_when_asked(tmp_path):
    study("echo", "out")
    (tmp_path / "out" / "notes.csv").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        study("echo", "out")
    study("echo", "out", overrides={"days": 1}, overwrite=True)
    assert pd.read_csv("out/echo.csv").iloc[0, 1] == 2
    assert (tmp_path / "out" / "notes.csv").read_text() == "mine"


@pytest.mark.parametrize("name", ["report.html", "echo.csv", "study.json"])
def test_other_files_are_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"holds '{name}'"):
        study("echo", tmp_path, overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("rvp", "Did you mean 'rvpp'"),
        ("rvpp --scenario demo", "--agent"),
        ("rvpp --agent rest", "no VPP named 'rest'"),
        ("rvpp --set study.draw=9", "Did you mean 'draws'"),
        ("rvpp --set study.draws=1", "study.draws"),
        ("echo --agent green", "Leave out --agent"),
        ("echo --out taken", "Choose another --out"),
    ],
)
def test_bad_input(vppsim, tmp_path, line, said):
    (tmp_path / "taken").touch()
    status, printed, error = vppsim(f"study {line}")
    assert (status, printed) == (2, "")
    assert said in error


def test_rvpp_on_a_case_worked_by_hand():
    below = [0.4, 0.2] + [0.0] * 22
    series = {"wind": {"daily": [0.8] * 24, "below": below, "above": below}}
    series["cost"] = {"daily": [50] * 24, "below": [10] * 24, "above": [10] * 24}
    markets = {"da": {"type": "energy", "forecast": {"none": "cost"}}}
    wind = {"w": {"type": "wind", "capacity": 10, "profile": "wind"}}
    scenario = price_taker(wind, series=series, markets=markets, history_days=1)
    found = study("rvpp", scenario=scenario, overrides={"study.draws": 60})

    profit = found.tables["profit"].set_index("budget").loc[[0, 1, 2, 24]]
    assert list(profit.energy_asymmetric) == pytest.approx([9600, 9400, 9300, 9300])
    assert list(profit.price_asymmetric) == pytest.approx([9600, 9520, 9440, 7680])
    assert list(profit.both_asymmetric) == pytest.approx([9600, 9320, 9140, 7440])
    cost = profit.energy_symmetric[0] - profit.energy_symmetric
    assert cost[24] == pytest.approx(24 * cost[1])
    assert "on sources costs the asymmetric model 300 EUR (100 %" in found.sentences[0]

    table = found.tables["out-of-sample"]
    for method, kind in (("asymmetric", "robust"), ("symmetric", "symmetric")):
        strategy = {"agents.vpp.strategy": {"type": kind, "budget": 3}}
        alone = assess(scenario, "vpp", draws=60, overrides=strategy).summary["mean"]
        assert table[f"{method}_net_profit"][3] == pytest.approx(alone["net_profit"])
    # Two hours hold all the risk, which is the case that the asymmetric model is made for.
    assert "asymmetric model has the higher net profit at budgets" in found.sentences[3]
    assert (table.difference[2:] > table.margin[2:]).all()


def test_the_bundled_scenario_needs_no_file_and_a_budget_cuts_its_penalty(monkeypatch):
    monkeypatch.delenv("VPPSIM_DATA", raising=False)
    bold, wary = ([f"agents.rvpp.strategy.budget={budget}"] for budget in (0, 6))
    assert solve("rvpp", "rvpp", bold).objective > solve("rvpp", "rvpp", wary).objective
    bold, wary = (assess("rvpp", "rvpp", draws=8, overrides=o).draws for o in (bold, wary))
    assert wary.penalty.mean() < bold.penalty.mean() / 2


def test_rvpp_gives_the_reference_optima(data_dir):
    keys = {"scenario": "rvpp-reference", "agent": "basic", "data": data_dir}
    profit = study("rvpp", overrides=["study.draws=2"], **keys).tables["profit"].set_index("budget")
    reference = [-47823.61, -54319.28, -62438.52, -98555.84]
    assert list(profit.both_asymmetric[[0, 2, 5, 24]]) == pytest.approx(reference, abs=0.1)
