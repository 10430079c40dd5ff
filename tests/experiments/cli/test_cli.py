import json
import subprocess
import sys
from types import SimpleNamespace

import pandas as pd
import pytest
from vppsim import experiments
from vppsim.core import SolveError
from vppsim.experiments.cli import main
from vppsim.experiments.running.simulation import Simulation

BOOK = """order_id,participant,period,side,price,quantity
a,[red]Ann,1,sell,10,10
b,Bo,1,sell,40,10
c,[/x],1,buy,100,20
d,Bo,2,sell,60,10
"""


@pytest.fixture
def vppsim(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("VPPSIM_DATA", raising=False)
    (tmp_path / "book.csv").write_text(BOOK)

    def call(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return call


def test_run_prints_a_summary_and_writes_under_results(vppsim, tmp_path):
    done = vppsim("run demo --set days=9 --days 1 --replications 1")
    assert done.status == 0
    assert "1/1 days" in done.err
    folder = tmp_path / "results" / "demo"
    profits = pd.read_parquet(folder / "ledger").groupby("agent").amount.sum()
    for name in experiments.load_scenario("demo").agents:
        line = next(line for line in done.out.splitlines() if line.startswith(f"{name} "))
        assert line.split()[-1] == f"{profits[name]:,.0f}"
    assert "The ledger balances" in done.out
    assert "Synthetic inputs" in done.out

    page = (folder / "report.html").read_bytes()
    (folder / "report.html").unlink()
    assert vppsim("report results/demo").status == 0
    assert (folder / "report.html").read_bytes() == page
    assert vppsim("run demo").status == 2


def test_a_name_cannot_lead_out_of_the_results_folder(vppsim, tmp_path):
    done = vppsim("run demo --days 1 --replications 1 --set name=../a/b --json")
    assert json.loads(done.out)["out"] == str(tmp_path / "results" / "a-b")


def test_a_failed_replication_gives_the_rest_and_status_1(vppsim, monkeypatch):
    errors, step = [SolveError("no [way]")], Simulation.step

    def faulty(self):
        if errors:
            raise errors.pop()
        step(self)

    monkeypatch.setattr(Simulation, "step", faulty)
    done = vppsim("run demo --days 1 --replications 2 --json")
    assert done.status == 1
    assert "Replication 0 of base failed: no [way]" in done.err
    summary = json.loads(done.out)
    assert [entry["status"] for entry in summary["replications"]] == ["failed", "done"]
    assert summary["ledger_balances"] is True


def test_solve(vppsim):
    agents = experiments.load_scenario("demo").agents
    name = next(name for name, agent in agents.items() if agent.type == "renewable")
    plan = json.loads(vppsim(f"solve demo --agent {name} --json").out)
    assert plan.keys() >= {"objective", "bound", "gap", "status", "seconds", "schedule"}
    assert f"{plan['objective']:,.2f}" in vppsim(f"solve demo --agent {name}").out


def test_clear(vppsim):
    cleared = json.loads(vppsim("clear book.csv --pricing pay-as-bid --minutes 30 --json").out)
    assert [(p["price"], p["volume"]) for p in cleared["periods"]] == [(40, 20), (None, 0)]
    assert [order["payment"] for order in cleared["orders"]] == [50, 200, -250, 0]
    printed = vppsim("clear book.csv --price-floor 20").out
    assert all(text in printed for text in ("[red]Ann", "[/x]", "below the floor of 20"))


def test_clear_the_omie_book(data_dir, vppsim):
    printed = vppsim(f"clear {data_dir}/tidy/omie-2009-01-02-h1-matched.csv").out
    assert ["1", "53.69", "53.69", "25,312.10", "0.00"] in map(str.split, printed.splitlines())


def test_validate_and_list(vppsim):
    assert "demo is valid" in vppsim("validate demo").out
    assert json.loads(vppsim("validate demo --set seed=8 --json").out)["scenario"]["seed"] == 8
    names = json.loads(vppsim("list --json").out)
    assert {"demo", "spain-2018"} <= names["scenarios"].keys()
    assert all(name in vppsim("list").out for name in names["strategies"])


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("run dmeo --json", "demo"),
        ("run demo --days 0", "days"),
        ("run demo --days many", "--days"),
        ("run demo --backend [/ray]", "[/ray]"),
        ("run demo --out book.csv", "Choose another --out"),
        ("run spain-2018", "spain-2018.csv"),
        ("validate demo --set dyas=2", "Did you mean 'days'"),
        ("solve demo --agent nobody", "nobody"),
        ("clear book.csv --pricing uniforn", "Did you mean 'uniform'"),
        ("clear none.csv --json", "none.csv"),
        ("report .", "manifest.json"),
    ],
)
def test_bad_input_gives_status_2_and_a_message(vppsim, tmp_path, line, said):
    done = vppsim(line)
    assert (done.status, done.out) == (2, "")
    assert said in done.err
    assert not (tmp_path / "results").exists()


def test_help_imports_nothing_heavy(tmp_path):
    code = "from vppsim.experiments.cli import main; main(['--help'])"
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-c", code],
        capture_output=True,
        text=True,
        cwd=tmp_path,
        check=True,
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "pydantic", "pyomo", "ray", "plotly", "mesa"}


def test_every_public_name_resolves():
    assert [getattr(experiments, name).__name__ for name in dir(experiments)] == dir(experiments)
    assert not hasattr(experiments, "nothing")
