"""A remedy is spelt as its reader can give it, in `score`, a scenario or outages, and it works."""

import json
import re
import shlex

import pandas as pd
import pytest
import yaml
from file_builders import xlsx
from flat_days import flat
from vppsim.core import InputError
from vppsim.experiments import load_scenario, read_series, run
from vppsim.experiments.cli import main
from vppsim.experiments.running.simulation import prepare

TIMES = pd.date_range("2025-02-20", "2025-03-06", freq="h", tz="UTC")
ANSWERS = {"NAME": "right", "ZONE": "UTC+10"}
"""What the user knows. Of a list of choices the last is right, and so is an example."""


def rows(value="20", *labels, spelt="%Y-%m-%dT%H:%MZ"):
    return [[time.strftime(spelt), value, *labels] for time in TIMES]


def text(*table):
    return "\n".join(";".join(row) for row in table).encode()


FILES = {
    "tz": lambda: text(["time", "x"], *rows(spelt="%Y-%m-%d %H:%M")),
    "column": lambda: text(["time", "right", "wrong"], *rows("20", "7")),
    "decimal": lambda: text(["time", "x"], *rows("20,000")),
    "where": lambda: text(["time", "x", "Area (bid)"], *rows("20", "NO"), *rows("7", "SE")),
    "repeats": lambda: text(["time", "x"], *rows(), rows()[270]),
    "sheet": lambda: xlsx({"wrong": [["t", "x"], *rows("7")], "right": [["t", "x"], *rows()]}),
}
"""By the setting that each needs, to give 20 in every hour."""


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def answered(value):
    return ANSWERS.get(value, value.rpartition("|")[2])


def offered_key(error):
    """The first key that an error offers, as YAML reads it."""
    assert "--" not in str(error)
    key, value = re.findall(r"the key `(\w+): ([^`]+)`", str(error))[0]
    return yaml.safe_load(f"{key}: {answered(value)}")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Its price is 20."""
    folder = tmp_path_factory.mktemp("scored") / "out"
    run(flat(demand={"peak": 10}), folder, backend="local")
    return folder


@pytest.mark.parametrize("needed", FILES)
def test_score_offers_its_own_flags(tmp_path, capsys, results, needed):
    def score(*flags):
        with pytest.raises(SystemExit):
            main(["score", str(results), "--against", "real", "--json", *flags])
        return capsys.readouterr()

    (tmp_path / "real").write_bytes(FILES[needed]())
    error = " ".join(score().err.split())
    flag, value = shlex.split(re.findall(r"--\w+ (?:'[^']+'|[\w=|]+)", error)[0])
    key, equals, value = value.partition("=") if flag == "--read" else ("", "", value)
    assert needed == (key or flag[2:]) and "series key" not in error
    assert json.loads(score(flag, key + equals + answered(value)).out)["mae"] == 0


def inputs_of(scenario):
    return prepare(load_scenario(scenario))


@pytest.mark.parametrize("needed", FILES)
def test_a_scenario_is_offered_keys(tmp_path, needed):
    (tmp_path / "real").write_bytes(FILES[needed]())
    with pytest.raises(InputError) as error:
        inputs_of(flat(series={"x": {"file": "real"}}))
    keys = offered_key(error.value)
    assert list(keys) == [needed]
    assert set(inputs_of(flat(series={"x": {"file": "real", **keys}})).recorded["x"].actual) == {20}


def test_one_file_is_explained_to_each_caller_in_its_own_terms(tmp_path):
    times = pd.date_range("2025-02-01", "2025-03-31")
    (tmp_path / "days").write_bytes(text(["day", "x"], *([f"{t:%F}", "1"] for t in times)))
    for_scenario = " ".join(inputs_of(flat(series={"x": {"file": "days"}})).notes["days"])
    assert "`tz: ZONE`" in for_scenario and "--" not in for_scenario
    assert "--tz ZONE" in " ".join(read_series(tmp_path / "days").attrs["notes"])


def test_a_scale_on_top_of_a_converted_unit_gets_a_warning(tmp_path):
    (tmp_path / "real").write_bytes(text(["time", "load_kw"], *rows("20000")))
    series = {"file": "real", "scale": 0.001}
    warning = inputs_of(flat(series={"x": series})).notes["real"][-1]
    assert warning.startswith("Warning") and "`unit: as-is`" in warning
    mended = inputs_of(flat(series={"x": series | {"unit": "as-is"}}))
    assert set(mended.recorded["x"].actual) == {20_000}
    assert "Warning" not in str(mended.notes)


HEADER, OUTAGE = ["name", "from", "available"], ["a", "2025-03-01T00:00Z", "20"]
OUTAGES = {
    "tz": lambda: text(HEADER, ["a", "2025-03-01 01:00", "20"]),
    "dates": lambda: text(HEADER, ["a", "02/04/2025 00:00Z", "20"]),
    "repeats": lambda: text(HEADER, OUTAGE, OUTAGE),
    "where": lambda: text([*HEADER, "state"], [*OUTAGE, "on"], [*OUTAGE[:2], "7", "withdrawn"]),
    "sheet": lambda: xlsx({"wrong": [HEADER, [*OUTAGE[:2], 7]], "right": [HEADER, OUTAGE]}),
}


@pytest.mark.parametrize("needed", OUTAGES)
def test_outages_are_offered_their_own_keys(tmp_path, needed):
    def fleet(**keys):
        table = {"file": "units", "sheet": 2025, "columns": {"capacity": "size"}}
        table["outages"] = {"file": "out", **keys}
        return flat(agents={"plants": {"type": "fleet", "table": table}})

    units = {"2024": [["name", "size"], ["b", 1]], "2025": [["name", "size"], ["a", 100]]}
    (tmp_path / "units").write_bytes(xlsx(units))
    (tmp_path / "out").write_bytes(OUTAGES[needed]())
    with pytest.raises(InputError) as error:
        inputs_of(fleet())
    keys = offered_key(error.value)
    assert list(keys) == [needed]
    assert inputs_of(fleet(**keys)).recorded["plants: a"].actual[-1] == 20


def test_a_change_in_the_hour_that_spring_skips_is_offered_a_zone(tmp_path):
    (tmp_path / "out").write_bytes(text(["from", "x"], ["2024-03-31 02:30", "20"]))
    series = {"file": "out", "initially": 7, "tz": "Europe/Berlin"}
    with pytest.raises(InputError) as error:
        inputs_of(flat(series={"x": series}))
    inputs = inputs_of(flat(series={"x": series | offered_key(error.value)}))
    assert set(inputs.recorded["x"].actual) == {20}


def test_a_typical_day_comes_from_the_sheet_that_is_named(tmp_path):
    def day(value):
        return [["hour", "x"], *([hour, value] for hour in range(1, 25))]

    (tmp_path / "days").write_bytes(xlsx({"wrong": day(7), "right": day(20)}))
    series = {"file": "days", "period": "hour", "column": "x"}
    with pytest.raises(InputError) as error:
        inputs_of(flat(series={"x": series}))
    inputs = inputs_of(flat(series={"x": series | offered_key(error.value)}))
    assert inputs.series["x"].daily == (20,) * 24
