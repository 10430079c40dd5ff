"""Common slips of the pen get a message that names the remedy."""

from dataclasses import replace

import pytest
from vppsim.experiments.cli import main
from vppsim.experiments.scenarios.yaml_file import parse_yaml
from vppsim.experiments.studies import STUDIES

CURVE = "agents.gas_suppliers.curves.gas"
HEAD = "extends: demo\nagents:\n  gas_suppliers:\n    curves:\n      gas:"
REMEDY = "'0,02' has a decimal comma. Write it with a point: 0.02."


@pytest.fixture
def refusal(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*words):
        with pytest.raises(SystemExit) as stop:
            main(list(words))
        assert stop.value.code == 2
        return " ".join(capsys.readouterr().err.split())

    return call


@pytest.mark.parametrize(
    ("text", "place"),
    [
        (HEAD + "\n        slope: 0,02", f"{CURVE}.slope"),
        (HEAD + " {price: 32, slope: 0,02}", "line 5"),
        (HEAD + " {slope: 0,02, price: 32}", "line 5"),
        (f"extends: demo\nsweep:\n  {CURVE}.slope: [0,02, 0,05]", "line 3"),
    ],
)
def test_a_decimal_comma_in_a_file(text, place, refusal, tmp_path):
    (tmp_path / "comma.yaml").write_text(text)
    assert f"{place}: {REMEDY}" in refusal("validate", "comma.yaml")


@pytest.mark.parametrize(
    "override",
    [
        f"{CURVE}.slope=0,02",
        f"{CURVE}={{price: 32, slope: 0,02}}",
        f"{CURVE}.price=0,02",  # a number or a series
        "agents.green.strategy.budget=0,02",
    ],
)
def test_a_decimal_comma_in_an_override(override, refusal):
    assert REMEDY in refusal("validate", "demo", "--set", override)


def test_a_comma_that_may_mark_thousands_gets_both_readings(refusal):
    said = refusal("validate", "demo", "--set", "agents.consumers.peak=1,200")
    assert "Write 1.200 if it is a decimal comma, or 1200 if it marks thousands." in said


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("[0,2,10,0]", [0, 2, 10, 0]),
        ("[0,0.5]", [0, 0.5]),
        ("[0, 02]", [0, 2]),
        ("[0,'02']", [0, "02"]),
        ("{1: 0,2: 5}", {"1": 0, "2": 5}),
        ("name: 0,02", {"name": "0,02"}),
    ],
)
def test_other_commas_keep_their_meaning(text, value):
    assert parse_yaml(text, "x.yaml") == value


@pytest.mark.parametrize(
    ("line", "meant"),
    [
        ("run demo --reps 2", "--replications"),
        ("run demo --reps=2", "--replications"),
        ("equilibrium demo --pop green", "--population"),
        ("compare here --base first", "--baseline"),
        ("run demo --dayz 2", "--days"),
    ],
)
def test_an_unknown_option_is_answered_with_the_one_that_was_meant(line, meant, refusal):
    assert meant in refusal(*line.split())


def test_a_short_form_gets_no_other_suggestion(refusal):
    assert "--resume" not in refusal("run", "demo", "--reps", "2")


def test_study_hands_on_its_backend(refusal, monkeypatch):
    assert "nowhere" in refusal("study", "rvpp", "--backend", "nowhere")
    given = []
    study = replace(STUDIES["rvpp"], run=lambda setup: given.append(setup.backend) or [])
    monkeypatch.setitem(STUDIES, "rvpp", study)
    with pytest.raises(SystemExit) as stop:
        main(["study", "rvpp", "--backend", "local"])
    assert (stop.value.code, given) == (0, ["local"])
