"""Ray gives the tables and the errors of a run in this process, and cleans up after itself."""

import json
import os
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
import tiny
from vppsim.core import InputError, VppsimError
from vppsim.experiments import (
    IncompleteResultsWarning,
    equilibrium,
    load_scenario,
    open_results,
    run,
)
from vppsim.experiments.running.backends import Backend, _batches, _map_on_ray, choose_backend
from vppsim.experiments.running.jobs import Failed, Job
from vppsim.experiments.running.local_ray import ray_is_running, ray_session

MORTAL = """
import os, pathlib, signal
from vppsim.agents import Strategy
from vppsim.market import Order

class Mortal(Strategy):
    deaths: int = 0
    graves: str = "."

    def bid(self, seen):
        graves = pathlib.Path(self.graves)
        if seen.day.date.day == 12 and len(list(graves.iterdir())) < self.deaths:
            (graves / str(os.getpid())).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return [Order(period, "sell", 0, 2) for period in seen.periods]
"""


def mortal(folder, deaths):
    """A strategy that kills its process on the tenth day, after a week's rows have been sent."""
    (folder / "mortal.py").write_text(MORTAL)
    (folder / "graves").mkdir(exist_ok=True)
    keys = {"type": f"{folder}/mortal.py:Mortal", "deaths": deaths, "graves": f"{folder}/graves"}
    return {"agents.farm.strategy": keys}


@pytest.mark.parametrize(
    ("asked", "workers", "days", "replications", "chosen"),
    [
        ("auto", 2, 7, 1, Backend()),
        ("auto", 1, 300, 8, Backend()),
        ("local", 2, 300, 8, Backend()),
        ("auto", 2, 300, 8, Backend("ray", "replications", 2)),
        ("auto", 2, 300, 1, Backend("ray", "solves", 2)),
        ("ray", 64, 1, 100, Backend("ray", "replications", 64)),
        ("ray", 64, 1, 2, Backend("ray", "solves", 3)),
    ],
)
def test_the_choice_of_backend(asked, workers, days, replications, chosen):
    scenario = load_scenario("demo", {"days": days})
    assert choose_backend(asked, workers, [scenario] * replications) == chosen


def test_workers_must_be_positive():
    with pytest.raises(InputError, match="workers"):
        run("demo", workers=0)


def test_many_replications_of_many_vpps_go_by_replication():
    crowd = load_scenario("demo", {"agents.green.count": 40})
    assert choose_backend("ray", 64, [crowd] * 10) == Backend("ray", "replications", 10)
    assert choose_backend("ray", 64, [crowd] * 9) == Backend("ray", "solves", 42)


def test_long_solves_go_first_and_short_ones_together():
    assert list(_batches([0.01, 0.2, 0.02, 0.001, 0.5], 2)) == [[4], [1], [2, 0], [3]]
    many = list(_batches([0.01] * 1000, 2))
    assert sorted(index for batch in many for index in batch) == list(range(1000))
    assert len(many) < 40 and len(many[-1]) <= 3


@pytest.mark.long
class TestOnARayThatIsAlreadyRunning:
    @pytest.fixture(scope="class", autouse=True)
    @classmethod
    def running(cls):
        with ray_session(2):
            yield

    @pytest.mark.parametrize(("replications", "parallel"), [(2, "replications"), (1, "solves")])
    def test_the_tables_equal_those_of_a_local_run(self, replications, parallel):
        settings = {"replications": replications, "optimum": True, "record_plans": True}
        settings["days"] = 2 if parallel == "solves" else 1  # Only solves send states away.
        times = pd.date_range(load_scenario("demo").start, periods=60, tz="UTC").shift(-40)
        gas = pd.Series(times.day + 20.0, times)
        settings["overrides"] = {"series.gas": gas, "agents.gas_suppliers.curves.gas.price": "gas"}
        on_ray = run("demo", backend="ray", **settings)
        assert len(on_ray.plans) and len(on_ray.forecasts)
        assert on_ray.manifest["backend"] == {"name": "ray", "parallel": parallel, "workers": 2}
        assert ray_is_running()
        tiny.assert_same_tables(on_ray, run("demo", backend="local", **settings))

    @pytest.mark.parametrize(("pricing", "replications"), [("uniform", 2), ("pay-as-bid", 1)])
    def test_spain_2018(self, data_dir, pricing, replications):
        rules = {"pricing": pricing}
        settings = {"data": data_dir, "days": 1, "replications": replications, "overrides": rules}
        on_ray = run("spain-2018", backend="ray", **settings)
        summary = on_ray.summary()
        traders = summary.agents[summary.agents.sold + summary.agents.bought > 0]
        assert set(traders.type) >= {"renewable", "technical", "multi-energy"}
        assert summary.ledger_balances
        assert on_ray.manifest["input_hashes"]
        tiny.assert_same_tables(on_ray, run("spain-2018", backend="local", **settings))

    def test_an_equilibrium_equals_the_local_one(self):
        game = {"scenario": tiny.tiny(replications=2), "strategies": ["naive", "deterministic"]}
        on_ray, here = (equilibrium(**game, backend=backend) for backend in ("ray", "local"))
        assert on_ray.results.manifest["backend"]["parallel"] == "replications"
        pd.testing.assert_frame_equal(on_ray.tables["gains"], here.tables["gains"])

    def test_answers_come_back_in_order(self):
        assert _map_on_ray([partial(pow, 2, n) for n in range(6)], 2) == [1, 2, 4, 8, 16, 32]

    def test_the_first_error_comes_back_as_it_was_raised(self):
        tasks = [partial(load_scenario, name) for name in ("demo", "first", "second")]
        with pytest.raises(InputError) as here:
            tasks[1]()
        with pytest.raises(InputError) as there:
            _map_on_ray(tasks, 2)
        assert (type(there.value), str(there.value)) == (InputError, str(here.value))

    def test_a_failed_replication_comes_back_as_it_does_locally(self):
        jobs = [Job("base", 0, load_scenario("demo"), inputs="not read")]
        [(_, there)] = Backend("ray", "replications", 1).events(jobs)
        [(_, here)] = Backend().events(jobs)
        assert isinstance(there, Failed)
        assert (there.kind, there.message) == (here.kind, here.message)

    def test_a_dead_workers_replication_is_run_again_and_no_row_comes_twice(self, tmp_path):
        scenario = tiny.tiny(days=10)
        on_ray = run(scenario, overrides=mortal(tmp_path, 1), backend="ray")
        assert len(list(tmp_path.glob("graves/*"))) == 1
        tiny.assert_same_tables(on_ray, run(scenario, overrides=mortal(tmp_path, 0)))

    def test_a_replication_that_kills_every_worker_does_not_sink_the_rest(self, tmp_path):
        scenario = tiny.tiny(days=10, variants={"fatal": mortal(tmp_path, 99), "fine": {}})
        with pytest.warns(IncompleteResultsWarning, match="of fatal failed: Ray lost a worker"):
            run(scenario, tmp_path / "out", backend="ray")
        assert len(list(tmp_path.glob("graves/*"))) == 4
        assert set(pd.read_parquet(tmp_path / "out" / "ledger").variant) == {"fine"}

    def test_a_worker_that_keeps_dying_is_a_clean_error(self):
        with pytest.raises(VppsimError, match="Ray lost a worker"):
            _map_on_ray([partial(os._exit, 1)], 1)


def test_a_private_ray_stays_on_loopback_and_leaves_no_trace():
    def surroundings():
        environment = {k: v for k, v in os.environ.items() if k != "PYTEST_CURRENT_TEST"}
        return environment, signal.getsignal(signal.SIGTERM)

    before = surroundings()
    with ray_session(3):
        import ray

        [node] = ray.nodes()
        [home] = _map_on_ray([Path.home], 1)
        assert (node["NodeManagerAddress"], node["Resources"]["CPU"]) == ("127.0.0.1", 3)
        assert (home / "ray_bootstrap_config.yaml").read_text() == "{}"
    assert not ray_is_running()
    assert not home.exists()
    assert surroundings() == before


def test_two_runs_at_once_do_not_collide(tmp_path):
    command = [sys.executable, "-c", "from vppsim.experiments.cli import main; main()", "run"]
    (tmp_path / "tiny.yaml").write_text(json.dumps(tiny.tiny()))
    command += ["tiny.yaml", "--backend", "ray", "--workers", "1", "--json", "--out"]
    runs = [subprocess.Popen([*command, out], cwd=tmp_path, stdout=subprocess.PIPE) for out in "ab"]
    outputs = [process.communicate()[0] for process in runs]
    assert [process.returncode for process in runs] == [0, 0]
    tiny.assert_same_tables(*(open_results(json.loads(output)["out"]) for output in outputs))
