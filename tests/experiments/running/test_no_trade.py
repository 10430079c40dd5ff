"""A run without a trade says so, and so does a scenario in which a VPP has no partner."""

import warnings

import pytest
import yaml
from folders import TESTS
from vppsim import run, validate
from vppsim.experiments.cli import main

EMPTY_LEDGER = TESTS / "cases" / "running" / "empty-ledger.yaml"
NOTHING = "Nothing was traded"
WIND = {"type": "renewable", "assets": {"wind": {"type": "wind", "capacity": 10, "profile": 0.5}}}
STORE = {"type": "renewable", "assets": {"store": {"type": "battery", "energy": 4, "power": 1}}}
FLEET = {"type": "fleet", "units": {"coal": {"capacity": 10, "cost": 20}}}
TOWN = {"type": "demand", "peak": 5, "profile": 1}


def residual(market):
    return {"type": "residual", "curves": {market: {"price": 50}}}


def scenario(**agents):
    markets = {"spot": {"type": "energy"}, "later": {"type": "energy", "gate": "D-1 20:00"}}
    base = {"start": "2025-06-02", "days": 1, "history_days": 2}
    return base | {"markets": markets, "agents": agents}


def command(capsys, *arguments):
    with pytest.raises(SystemExit, match="0"):
        main([str(argument) for argument in arguments])
    return capsys.readouterr()


@pytest.mark.parametrize(
    "flags", [[], ["--optimum", "--replications", 2], ["--set", "sweep={seed: [1, 2]}"]]
)
def test_the_summary_and_the_report_say_that_nothing_was_traded(flags, tmp_path, capsys):
    said = command(capsys, "run", EMPTY_LEDGER, "--out", tmp_path, "--backend", "local", *flags)
    assert NOTHING in said.out
    assert "nobody to trade with" not in said.err
    assert NOTHING in (tmp_path / "report.html").read_text("utf-8")


def test_a_vpp_that_trades_nothing_is_named():
    results = run(EMPTY_LEDGER, overrides={"agents.farm": WIND}, backend="local")
    assert "bess traded nothing." in results._repr_html_()
    assert NOTHING not in results._repr_html_()
    assert results.summary().agents.set_index("agent").profit.to_dict() == pytest.approx(
        {"bess": 0, "farm": 5 * 24 * 50, "rest": -5 * 24 * 50}
    )


@pytest.mark.parametrize(
    ("agents", "alone"),
    [
        ({"a": STORE}, "a has"),
        ({"a": WIND, "b": WIND}, "a, b have"),
        ({"a": WIND, "b": FLEET}, "a has"),
        ({"a": WIND, "b": residual("later")}, "a has"),
        ({"a": WIND, "b": residual("spot")}, None),
        ({"a": WIND, "b": TOWN}, None),
        ({"a": WIND, "b": STORE}, None),
        ({"a": STORE, "b": STORE}, None),
    ],
)
def test_a_vpp_with_nobody_on_the_other_side_is_told_so(agents, alone):
    with warnings.catch_warnings(record=True, action="always") as caught:
        validate(scenario(**agents))
    said = [str(warning.message).partition(":")[0] for warning in caught]
    assert said == ([f"{alone} nobody to trade with in spot"] if alone else [])


def test_the_commands_warn_and_the_remedy_works(tmp_path, capsys):
    file = tmp_path / "alone.yaml"
    file.write_text(yaml.safe_dump(scenario(farm=WIND)))
    running = ["run", file, "--out", tmp_path / "out", "--backend", "local", "--overwrite"]
    assert "farm has nobody to trade with" in command(capsys, "validate", file).err
    assert "farm has nobody to trade with" in command(capsys, *running).err
    file.write_text(yaml.safe_dump(scenario(farm=WIND, rest=residual("spot"))))
    said = command(capsys, *running)
    assert "nobody" not in said.err
    assert "traded nothing" not in said.out
