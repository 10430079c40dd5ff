"""What most depends on the versions of other packages. CI also runs it with the lowest of them."""

import importlib
import tomllib

import pytest
import tiny
from folders import ROOT
from typer.main import get_command
from vppsim import run
from vppsim.core import VppsimError
from vppsim.experiments.cli import app, main
from vppsim.experiments.running.local_ray import KNOWN_RAY, require_known_ray

COMMANDS = list(get_command(app).commands)


def status_of(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(arguments))
    return stop.value.code


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(command, capsys):
    assert status_of(command, "--help") == 0
    assert f"Usage: vppsim {command}" in capsys.readouterr().out


@pytest.mark.parametrize("command", ["run", "validate", "compare", "report", "series"])
def test_a_missing_argument_is_named(command, capsys):
    assert status_of(command) == 2
    assert "Missing argument" in capsys.readouterr().err


def test_ray_gives_the_tables_of_a_local_run():
    scenario = tiny.tiny()
    scenario["agents"]["farm"]["strategy"] = "robust"
    on_ray = run(scenario, backend="ray", workers=1)
    tiny.assert_same_tables(on_ray, run(scenario, backend="local"))


def test_only_the_known_ray_can_be_installed():
    major, minor = KNOWN_RAY.split(".")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert f"ray>={KNOWN_RAY},<{major}.{int(minor) + 1}" in project["dependencies"]


@pytest.mark.parametrize(
    ("module", "name", "value", "words"),
    [
        ("ray._private.ray_constants", "ENABLE_RAY_CLUSTER", None, "lacks .*ENABLE_RAY_CLUSTER"),
        ("ray._raylet", "AuthenticationTokenLoader", None, "lacks .*AuthenticationTokenLoader"),
        ("ray", "__version__", "3.0.0", r"version 3\.0\.0"),
    ],
)
def test_an_unknown_ray_is_not_started_and_nothing_is_lost(
    module, name, value, words, monkeypatch, tmp_path
):
    earlier = run(tiny.tiny(), tmp_path, backend="local")
    require_known_ray()  # This imports Ray with our settings.
    monkeypatch.setattr("ray.init", lambda **_: pytest.fail("Ray was started"))
    if value is None:
        monkeypatch.delattr(importlib.import_module(module), name)
    else:
        monkeypatch.setattr(f"{module}.{name}", value)
    with pytest.raises(VppsimError, match=f"{words}.*--backend local"):
        run(tiny.tiny(), tmp_path, backend="ray", overwrite=True)
    assert len(earlier.ledger)
