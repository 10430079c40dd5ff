"""Runs on a cluster. Ray is joined only in a network namespace that has no route outside."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import yaml
from builders import write_series
from tiny import assert_same_tables, can_unshare, tiny
from vppsim.core import InputError
from vppsim.experiments import open_results, run

# With process ids of its own, everything in the namespace ends when the script does.
NAMESPACES = ("--net", "--pid", "--fork", "--mount-proc", "--kill-child")
isolated = pytest.mark.skipif(
    not (shutil.which("ip") and can_unshare(*NAMESPACES)), reason="needs a network namespace"
)

STRATEGY = """
from vppsim.agents import Strategy
from vppsim.market import Order

class Mine(Strategy):
    def bid(self, seen):
        return [Order(period, "sell", 0, 3.25) for period in seen.periods]
"""

TWO_NODES = """
node() {
    unshare --mount sh -ec 'mount -t tmpfs none study; test ! -e study/mine.py; exec "$@"' - \
        python -m ray.scripts.scripts start --num-cpus 1 --object-store-memory 80000000 "$@"
}
node --head --port 6379 --include-dashboard false --disable-usage-stats
node --address 127.0.0.1:6379
python -c '
from vppsim.core import InputError
from vppsim.experiments import cli
from vppsim.experiments.running import cluster

try:
    with cluster.cluster_session("auto", {"pandas": "0.1", "absent": "1"}):
        pass
except InputError as error:
    open("refusal", "w").write(str(error))
cli.main("run study/s.yaml --out out --address 127.0.0.1:6379".split())
'
"""

NOT_RAY = """
python -c '
import socket
from vppsim.experiments import cli
from vppsim.experiments.running import cluster

cluster.SECONDS_TO_JOIN = 3
with socket.create_server(("127.0.0.1", 6379)):
    cli.main("run demo --out out --address 127.0.0.1:6379".split())
'
"""


def in_namespace(script, folder):
    # A short path, because Ray's sockets lie under it.
    with tempfile.TemporaryDirectory() as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        Path(home, ".ray").mkdir()
        Path(home, ".ray", "auth_token").write_text(secrets.token_hex(32))
        settings = {"HOME": home, "RAY_TMPDIR": home, "RAY_USAGE_STATS_ENABLED": "0"}
        settings["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        command = ["unshare", "--map-root-user", *NAMESPACES, "sh", "-ec"]
        return subprocess.run(
            [*command, f"ip link set lo up\n{script}"],
            cwd=folder,
            env=os.environ | settings,
            capture_output=True,
            text=True,
            timeout=600,
        )


@isolated
@pytest.mark.long
def test_two_nodes_without_the_files_give_the_local_tables(tmp_path):
    (study := tmp_path / "study").mkdir()
    (study / "mine.py").write_text(STRATEGY)
    write_series(study / "load.csv", "2025-02-25", load=lambda time: 0.4 + time.hour / 50)
    scenario = tiny(days=2, replications=4)
    scenario["variants"] = {"naive": {}, "mine": {"agents.farm.strategy": "mine.py:Mine"}}
    scenario["series"]["load"] = {"file": "load.csv", "column": "load"}
    (study / "s.yaml").write_text(yaml.safe_dump(scenario, sort_keys=False))

    done = in_namespace(TWO_NODES, tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    results = open_results(tmp_path / "out")
    assert results.manifest["backend"] == {"name": "ray", "parallel": "replications", "workers": 2}
    assert len({entry["node"] for entry in results.finished}) == 2
    assert set(results.orders.query("variant == 'mine' and agent == 'farm'").quantity) == {3.25}
    assert_same_tables(results, run(study / "s.yaml", backend="local"))
    refusal = (tmp_path / "refusal").read_text()
    assert refusal.count("this machine has 0.1") == refusal.count("has absent none") == 2


@isolated
def test_a_server_that_is_not_ray_is_given_up_on(tmp_path):
    done = in_namespace(NOT_RAY, tmp_path)
    assert done.returncode == 2
    assert "no Ray let this process join within 3 s" in done.stderr
    assert not (tmp_path / "out").exists()


def test_an_address_where_nothing_answers_leaves_earlier_results_alone(tmp_path):
    run(tiny(), tmp_path)
    with socket.socket() as closed, pytest.raises(InputError, match="nothing answers there"):
        closed.bind(("127.0.0.1", 0))
        run(tiny(), tmp_path, overwrite=True, address=f"127.0.0.1:{closed.getsockname()[1]}")
    assert len(open_results(tmp_path).prices)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"address": "127.0.0.1"}, "HOST:PORT"),
        ({"address": "127.0.0.1:99999"}, "HOST:PORT"),
        ({"address": "ray://127.0.0.1:0"}, "Ray Client"),
        ({"address": "127.0.0.1:0", "backend": "local"}, "needs Ray"),
    ],
)
def test_a_wrong_address_is_explained(options, words):
    with pytest.raises(InputError, match=words):
        run(tiny(), **options)
