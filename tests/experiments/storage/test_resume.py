"""However a run is cut short, resuming gives the tables of an unbroken one."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from builders import write_series
from tiny import assert_same_tables, can_unshare, tiny
from vppsim.core import InputError, SolveError, VppsimError
from vppsim.experiments import IncompleteResultsWarning, open_results, run
from vppsim.experiments.running import jobs
from vppsim.experiments.running.simulation import Simulation
from vppsim.experiments.storage import writing as store
from vppsim.experiments.storage.format import TABLES

SCENARIO = tiny(days=2, replications=2, variants={"a": {}, "b": {"agents.town.peak": 80}})

KILLED = """
import os, pathlib, signal, sys
from vppsim.experiments import cli
from vppsim.experiments.running import jobs, simulation

jobs.CHUNK_DAYS, calls = 1, []
owner, name, fatal = {
    "step": (simulation.Simulation, "step", lambda _: len(calls) == 6),
    "rename": (pathlib.Path, "replace", lambda path: path.match("ledger/.a-00001*")),
}[sys.argv[1]]
original = getattr(owner, name)

def doomed(self, *arguments):
    calls.append(self)
    if fatal(self):
        os.kill(os.getpid(), signal.SIGKILL)
    return original(self, *arguments)

setattr(owner, name, doomed)
cli.main(["run", "s.yaml", "--out", "out"])
"""


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return run(SCENARIO, tmp_path_factory.mktemp("unbroken"))


@pytest.fixture
def copy(unbroken, tmp_path):
    return shutil.copytree(unbroken.path, tmp_path / "copy")


@pytest.fixture
def simulated(monkeypatch):
    """The variant and number of each replication that is started."""
    from vppsim.experiments.running import backends

    keys = []

    def noting(job, map_tasks):
        keys.append(job.key)
        return jobs.simulate(job, map_tasks)

    monkeypatch.setattr(backends, "simulate", noting)
    return keys


def assert_whole(folder, unbroken):
    results = open_results(folder)
    assert all(entry["seconds"] > 0 for entry in results.manifest["replications"])
    assert_same_tables(results, unbroken)
    pd.testing.assert_frame_equal(pd.read_parquet(folder / "ledger"), unbroken.ledger)
    assert not list(folder.glob("*/.*"))


def break_step(patch, number, error):
    step, calls = Simulation.step, []

    def faulty(self):
        calls.append(self)
        if len(calls) == number:
            raise error
        step(self)

    patch.setattr(Simulation, "step", faulty)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
@pytest.mark.parametrize("moment", ["step", "rename"])
def test_after_a_kill(tmp_path, unbroken, simulated, moment):
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(SCENARIO, sort_keys=False))
    killed = subprocess.run([sys.executable, "-c", KILLED, moment], cwd=tmp_path)
    assert killed.returncode == -signal.SIGKILL
    assert list(tmp_path.glob("out/*/.*.partial"))
    run(tmp_path / "s.yaml", tmp_path / "out", resume=True)
    assert simulated == [("a", 1), ("b", 1)]
    assert_whole(tmp_path / "out", unbroken)


def test_after_ctrl_c(tmp_path, unbroken, simulated):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        break_step(patch, 4, KeyboardInterrupt())
        run(SCENARIO, tmp_path, resume=True)
    simulated.clear()
    assert len(run(SCENARIO, tmp_path, resume=True).manifest["resumed"]) == 1
    assert simulated == [("b", 0), ("a", 1), ("b", 1)]
    assert_whole(tmp_path, unbroken)


def test_a_failed_replication_is_tried_again(tmp_path, unbroken, simulated):
    with pytest.MonkeyPatch.context() as patch, pytest.warns(IncompleteResultsWarning):
        break_step(patch, 4, SolveError("no way"))
        run(SCENARIO, tmp_path)
    run(SCENARIO, tmp_path, resume=True)
    assert simulated[4:] == [("b", 0)]
    assert_whole(tmp_path, unbroken)


def test_a_replication_that_the_manifest_had_no_room_for_is_kept(tmp_path, unbroken, simulated):
    write = store.write_atomically

    def only_once(path, text):
        if path.exists():
            raise OSError(28, "No space left on device")
        write(path, text)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(VppsimError, match="add --resume"):
        patch.setattr(store, "write_atomically", only_once)
        run(SCENARIO, tmp_path)
    run(SCENARIO, tmp_path, resume=True)
    assert simulated == [("a", 0), ("b", 0), ("a", 1), ("b", 1)]
    assert_whole(tmp_path, unbroken)


@pytest.mark.skipif(not can_unshare("--mount"), reason="needs a mount namespace")
def test_after_a_full_disk(tmp_path, unbroken, simulated):
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(SCENARIO, sort_keys=False))
    (tmp_path / "disk").mkdir()
    page = os.sysconf("SC_PAGESIZE")
    files = [*unbroken.path.glob("*/*"), unbroken.path / "manifest.json"]
    room = sum(-(-file.stat().st_size // page) for file in files) * page * 3 // 4
    script = f"""mount -t tmpfs -o size={room} none disk
        "$0" -c "from vppsim.experiments.cli import main; main()" run s.yaml --out disk/out
        status=$?; cp -r disk/out out; exit $status"""
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, sys.executable]
    full = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert full.returncode == 1
    assert "No space left" in full.stderr
    assert "Traceback" not in full.stderr
    kept = len(list(tmp_path.glob("out/*/*.parquet"))) / len(TABLES)
    assert kept in (1, 2, 3)
    run(tmp_path / "s.yaml", tmp_path / "out", resume=True)
    assert len(simulated) == 4 - kept
    assert_whole(tmp_path / "out", unbroken)


def test_more_replications_can_be_added(tmp_path, unbroken, simulated):
    run(SCENARIO, tmp_path, replications=1)
    (tmp_path / "report.html").write_text("of one replication")
    run(SCENARIO, tmp_path, resume=True)
    assert not (tmp_path / "report.html").exists()
    run(SCENARIO, tmp_path, resume=True, backend="ray")
    assert len(simulated) == 4
    assert_whole(tmp_path, unbroken)


def test_a_damaged_file_is_made_again(copy, unbroken, simulated):
    (copy / "orders" / "b-00000.parquet").write_text("cut short")
    run(SCENARIO, copy, resume=True)
    assert simulated == [("b", 0)]
    assert_whole(copy, unbroken)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"seed": 3}, "\n  seed was 0, and is 3\n"),
        ({"replications": 1}, "replications was 2, and is 1"),
        ({"overrides": ["variants.b.agents.town.peak=70"]}, "80.0, and is 70.0, in variant 'b'"),
        ({"overrides": ["agents.farm=null"]}, "and is absent"),
        ({"overrides": ["variants.a=null"]}, 'the variants were ["a", "b"], and are ["b"]'),
        ({"overwrite": True}, "Choose one"),
    ],
)
def test_a_changed_scenario_is_refused(copy, options, words):
    before = {file: file.read_bytes() for file in copy.rglob("*.*") if file.suffix != ".lock"}
    with pytest.raises(InputError) as caught:
        run(SCENARIO, copy, resume=True, **options)
    assert words in str(caught.value)
    assert all(file.read_bytes() == content for file, content in before.items())


def test_changed_data_is_refused(tmp_path):
    file = write_series(tmp_path / "load.csv", "2025-02-25", load=0.5)
    scenario = tiny(
        series={"wind": {"synthetic": "wind"}, "load": {"file": file, "column": "load"}}
    )
    run(scenario, tmp_path / "out")
    write_series(Path(file), "2025-02-25", load=0.6)
    with pytest.raises(InputError, match=r"load\.csv has changed"):
        run(scenario, tmp_path / "out", resume=True)


def test_another_solver_version_is_refused(copy):
    manifest = json.loads((copy / "manifest.json").read_text())
    manifest["versions"]["highspy"] = "0.1"
    (copy / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match=r"highspy was version 0\.1"):
        run(SCENARIO, copy, resume=True)
