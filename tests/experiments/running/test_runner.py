"""Runs in this process: the results folder, failures and overwriting."""

import json
import shutil

import pandas as pd
import pytest
from vppsim.core import InputError, SolveError, VppsimError
from vppsim.experiments import IncompleteResultsWarning, open_results, run
from vppsim.experiments.running import jobs
from vppsim.experiments.running.simulation import Simulation
from vppsim.experiments.storage.format import TABLES
from vppsim.experiments.storage.writing import FolderStore, open_store


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Two replications of two days, written a day at a time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jobs, "CHUNK_DAYS", 1)
        return run("demo", tmp_path_factory.mktemp("run"), days=2, replications=2, seed=5)


@pytest.fixture
def copy(stored, tmp_path):
    return shutil.copytree(stored.path, tmp_path / "copy")


def files(folder):
    found = [path for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock"]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def fail_on_step(monkeypatch, failing, error):
    """Make the simulation raise on that call of `step`, counted over all replications."""
    step, calls = Simulation.step, []

    def faulty(self):
        calls.append(self)
        if len(calls) == failing:
            raise error
        step(self)

    monkeypatch.setattr(Simulation, "step", faulty)
    monkeypatch.setattr(jobs, "CHUNK_DAYS", 1)


def test_pandas_opens_each_table_with_the_promised_columns(stored):
    promised = {
        "prices": "market direction time price average_price volume",
        "orders": "market direction time agent side price quantity accepted",
        "dispatch": "time agent asset carrier power",
        "ledger": "time market agent item amount",
        "solves": "agent market day status objective bound seconds",
        "positions": "time agent energy reserve_up reserve_down delivered imbalance",
        "states": "time agent asset quantity value",
    }
    for name, columns in promised.items():
        table = pd.read_parquet(stored.path / name)
        assert {"variant", "replication", *columns.split()} <= set(table.columns)
        assert set(zip(table.variant, table.replication, strict=True)) == {("base", 0), ("base", 1)}
        pd.testing.assert_frame_equal(table, getattr(open_results(stored.path), name))


def test_the_manifest_records_the_run(stored):
    manifest = json.loads((stored.path / "manifest.json").read_text())
    assert manifest["format_version"] == 4
    assert (manifest["scenario"]["days"], manifest["seeds"]) == (2, {"base": 5})
    assert manifest["versions"]["pandas"] == pd.__version__
    assert manifest["synthetic_series"]
    assert [entry["status"] for entry in manifest["replications"]] == ["done", "done"]


def test_the_recorded_scenario_repeats_the_run_in_memory_and_in_one_chunk(stored):
    again = run(stored.manifest["scenario"], replications=1)
    assert again.path is None
    for name in TABLES:
        pd.testing.assert_frame_equal(
            again.table(name).drop(columns="seconds", errors="ignore"),
            stored.table(name, replication=0).drop(columns="seconds", errors="ignore"),
            check_exact=True,
        )


def test_replications_differ(stored):
    first, second = (stored.table("positions", replication=r).delivered for r in (0, 1))
    assert not first.equals(second)


def test_a_failed_replication_is_reported_and_leaves_no_rows(tmp_path, monkeypatch):
    fail_on_step(monkeypatch, 2, SolveError("no way"))
    with pytest.warns(IncompleteResultsWarning, match="1 of 2 replications.*no way"):
        run("demo", tmp_path, days=2, replications=2)
    with pytest.warns(IncompleteResultsWarning):
        results = open_results(tmp_path)
    assert [(e["replication"], e["status"]) for e in results.unfinished] == [(0, "failed")]
    assert set(pd.read_parquet(tmp_path / "ledger").replication) == {1}
    assert len(files(tmp_path)) == len(TABLES) + 1


def test_when_every_replication_fails_the_error_is_raised(monkeypatch):
    fail_on_step(monkeypatch, 1, SolveError("no way"))
    with pytest.raises(SolveError, match="no way"):
        run("demo", replications=1)


def test_an_unexpected_error_keeps_its_traceback(tmp_path, monkeypatch):
    fail_on_step(monkeypatch, 1, KeyError("slip"))
    with pytest.raises(RuntimeError, match="KeyError"):
        run("demo", tmp_path, replications=1)
    [entry] = json.loads((tmp_path / "manifest.json").read_text())["replications"]
    assert "in faulty" in entry["traceback"]


def test_an_interrupted_run_keeps_its_finished_replications(tmp_path, monkeypatch):
    fail_on_step(monkeypatch, 2, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        run("demo", tmp_path, days=1, replications=2)
    with pytest.warns(IncompleteResultsWarning, match="Replication 1 of base did not finish"):
        assert set(open_results(tmp_path).prices.replication) == {0}


def test_a_full_disk_is_a_clean_error(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(FolderStore, "commit", full)
    with pytest.raises(VppsimError, match="No space left"):
        run("demo", tmp_path, days=1, replications=1)
    assert list(files(tmp_path)) == ["manifest.json"]


def test_results_are_not_replaced_unasked_or_for_a_faulty_run(copy):
    before = files(copy)
    with pytest.raises(InputError, match="--overwrite"):
        run("demo", copy)
    with pytest.raises(InputError, match="days"):
        run("demo", copy, days=0, overwrite=True)
    with pytest.raises(InputError, match="Did you mean 'local'"):
        run("demo", copy, backend="locl", overwrite=True)
    assert files(copy) == before


def test_overwrite_removes_earlier_results_and_nothing_else(copy):
    open_results(copy).report()
    own = {"notes.txt": b"mine", "prices/_plot.py": b"mine too"}
    for name, content in own.items():
        (copy / name).write_bytes(content)
    run("demo", copy, days=1, replications=1, overwrite=True)
    after = files(copy)
    assert own.items() <= after.items()
    assert after.keys() - own.keys() == {
        "manifest.json",
        *(f"{name}/base-00000.parquet" for name in TABLES),
    }


@pytest.mark.parametrize("name", ["manifest.json", "report.html", "prices/base-00000.parquet"])
def test_overwrite_refuses_files_of_another_program(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text('{"format_version": 1}')
    before = files(tmp_path)
    with pytest.raises(InputError, match="nothing there is replaced"):
        run("demo", tmp_path, overwrite=True)
    assert files(tmp_path) == before


def test_two_runs_cannot_share_a_folder(tmp_path):
    with open_store(tmp_path, overwrite=False), pytest.raises(InputError, match="Another run"):
        run("demo", tmp_path, overwrite=True)


def test_damaged_or_newer_results_are_explained(copy):
    (copy / "prices" / "base-00001.parquet").write_text("cut short")
    with pytest.raises(InputError, match=r"base-00001\.parquet is damaged"):
        open_results(copy).table("prices")
    manifest = copy / "manifest.json"
    manifest.write_text(json.dumps({**json.loads(manifest.read_text()), "format_version": 99}))
    with pytest.raises(InputError, match="format version 99"):
        open_results(copy)
    manifest.write_text("{")
    with pytest.raises(InputError, match="damaged"):
        open_results(copy)
