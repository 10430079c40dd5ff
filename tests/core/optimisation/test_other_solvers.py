"""A second solver gives the same optima, and HiGHS can be shared with the user's own code."""

from importlib.metadata import version
from pathlib import Path

import highspy
import pytest
from builders import column, plan, price_taker, simulate
from vppsim.core import InputError, SolveError
from vppsim.core.optimisation import choice
from vppsim.experiments import load_scenario, run, solve

CASES = Path(__file__).parents[2] / "cases" / "python"
BATTERY = {"type": "battery", "energy": 4, "power": 2}
UNIT = {"type": "generator", "capacity": 10, "min_power": 4, "cost": 45, "start_cost": 60}
PRICES = [20, -5, -5, 30, 44, 70, 48, 40] * 3


@pytest.fixture
def without_highs(monkeypatch):
    def refuse(*arguments, **keywords):
        raise AssertionError("HiGHS was asked")

    monkeypatch.setattr(choice, "run_highs", refuse)


@pytest.mark.parametrize(
    ("agent", "budget", "reference"),
    [
        ("basic", 0, -47_823.61),
        ("basic", 5, -62_438.52),
        ("basic", 24, -98_555.84),
        ("solar-thermal", 24, -76_470.46),
    ],
)
def test_scip_gives_the_reference_optima(agent, budget, reference, data_dir, without_highs):
    overrides = {f"agents.{agent}.solver": "scip", f"agents.{agent}.strategy.budget": budget}
    solved = solve("rvpp-reference", agent, overrides, data_dir)
    assert (solved.status, solved.objective) == ("optimal", pytest.approx(reference, abs=0.02))


@pytest.mark.parametrize("name", ["robust", "adaptive", "four-schedule", "igdt-opportunity"])
def test_scip_agrees_with_highs_in_every_kind_of_model(name, request):
    def objective(solver):
        vpp = {"strategy": {"type": name, "gap": 1e-7}, "solver": solver}
        return plan({"b": BATTERY, "u": UNIT}, PRICES, reserve={"price": 3}, vpp=vpp).objective

    expected = objective("highs")
    request.getfixturevalue("without_highs")
    assert objective("scip") == pytest.approx(expected, rel=1e-5)


def test_the_scenarios_solver_plans_delivers_and_finds_the_optimum(request):
    scenario = price_taker({"b": BATTERY, "u": UNIT}, PRICES, days=2, optimum=True)

    def outcome(tables):
        profit = column(tables["ledger"], "amount", agent="vpp").sum()
        return profit, *tables["optimum"].groupby("agent", observed=True).value.sum()

    expected = outcome(simulate(scenario))
    request.getfixturevalue("without_highs")
    assert outcome(simulate(scenario | {"solver": "scip"})) == pytest.approx(expected, rel=1e-5)


def test_limits_come_first_with_another_solver_too():
    assets = {"load": {"type": "load", "peak": 5}, "u": UNIT | {"capacity": 4}}
    solved = plan(assets, vpp={"solver": "scip", "import_limit": 0.5})
    assert solved.schedule["load power"].tolist() == pytest.approx([-4.5] * 24, abs=1e-5)


def test_a_solvers_own_failure_is_a_plain_error():
    with pytest.raises(SolveError, match=r"agent 'vpp'.*scip_direct failed.*`options`"):
        plan({"b": BATTERY}, vpp={"solver": {"name": "scip", "options": {"no/such": 1}}})


@pytest.mark.parametrize(
    ("solver", "complaint"),
    [
        ("guroby", "knows no solver 'guroby'. Did you mean 'gurobi'"),
        ("python", "knows no solver"),
        ("knitro_direct", "not installed"),
        ({"options": {"treads": 2}}, "options.treads: HiGHS has no such option"),
    ],
)
def test_a_solver_that_cannot_work_is_refused_before_the_run(solver, complaint):
    with pytest.raises(InputError, match=complaint):
        load_scenario(price_taker({"b": BATTERY}, solver=solver))


def test_a_strategy_may_solve_with_highs_itself():
    ledger = simulate(CASES / "own-solver.yaml")["ledger"]
    assert column(ledger, "amount", agent="farm").sum() == pytest.approx(24 * 5 * 40)


def test_a_users_threads_and_ours_leave_each_other_alone():
    def own_solve():
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 3)
        highs.maximize(highs.addVariable(0, 5))
        return highs.getModelStatus()

    for _ in range(2):
        assert plan({"u": UNIT}).objective == pytest.approx(24 * 10 * 5 - 60)
        assert own_solve() == highspy.HighsModelStatus.kOptimal
    highspy.Highs.resetGlobalScheduler(True)


def test_the_solvers_version_is_on_record():
    results = run(price_taker({"u": UNIT}, vpp={"solver": "scip"}), backend="local")
    assert results.manifest["versions"]["pyscipopt"] == version("pyscipopt")
