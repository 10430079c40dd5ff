import numpy as np
import pytest
from builders import plan, price_taker
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.environ import Binary
from vppsim.agents.modelling.agenda import Agenda
from vppsim.agents.strategies.robust import Robust, SingleStage
from vppsim.core import SolveError
from vppsim.core.errors import ModelError
from vppsim.core.optimisation.model import Model, total
from vppsim.core.optimisation.solver import solve
from vppsim.experiments import load_scenario
from vppsim.experiments.plans.planning import first_observation


def knapsack():
    model = Model(3, 1.0)
    take = model.root.var("take", binary=True)
    weights = model.root.given(lambda x: x["weights"])
    model.root.at_most("room", total(weights * take), model.root.number(lambda x: x["room"]))
    model.maximise(total(model.root.given(lambda x: x["values"]) * take))
    return model, take


def test_data_reach_objective_matrix_and_limits():
    model, take = knapsack()
    first = solve(model, {"weights": [2, 3, 4], "room": 5, "values": [3, 4, 6]})
    second = solve(model, {"weights": [2, 0, 4], "room": 4, "values": [3, 1, 6]})
    assert (first.record.objective, list(first[take])) == (7, [1, 1, 0])
    assert (second.record.objective, list(second[take])) == (7, [0, 1, 1])


def test_a_product_of_variables_is_refused():
    model = Model(1, 1.0)
    x = model.root.var("x", 0, 1)
    model.maximise(x[0] * x[0])
    with pytest.raises(ModelError, match="not linear"):
        solve(model, None)


def outlook(agent, start):
    scenario = load_scenario("demo", {"start": start, "history_days": 5})
    seen = first_observation(scenario, agent)
    return seen, Robust().outlooks(seen)[0]


@pytest.mark.parametrize("agent", ["green", "town", "campus"])
def test_a_reused_model_equals_a_fresh_one_and_pyomos_own_solve(agent):
    seen, monday = outlook(agent, "2025-05-12")
    _, winter = outlook(agent, "2025-01-18")
    reused, fresh = (SingleStage(seen.portfolio, Agenda.of(seen)).model for _ in range(2))
    solve(reused, monday)
    again, first = solve(reused, winter, gap=0), solve(fresh, winter, gap=0)
    assert np.array_equal(again.values, first.values)

    for datum, value in zip(fresh.data, fresh.read(winter), strict=True):
        datum.fix(float(value))
    for rule in fresh.exclusions:
        for mode in rule.mode:
            mode.domain = Binary
    result = Highs().solve(fresh.pyomo, rel_gap=0, threads=1)
    assert result.incumbent_objective == pytest.approx(first.record.objective, rel=1e-7)


TRAPPED = {"wind": {"type": "wind", "capacity": 10, "profile": 1, "min_power": 8}}


def test_an_infeasible_plan_names_agent_day_market_and_limits():
    with pytest.raises(SolveError) as caught:
        plan(TRAPPED, vpp={"export_limit": 5})
    for word in ("'vpp'", "2024-06-03", "'da'", "export_limit", "wind: min_power"):
        assert word in str(caught.value)
    assert str(caught.value).count(";") == 1


def test_a_fallback_is_recorded():
    strategy = {"type": "deterministic", "on_failure": "naive"}
    scenario = load_scenario(price_taker(TRAPPED, vpp={"export_limit": 5, "strategy": strategy}))
    decision = scenario.agents["vpp"].strategy.bid(first_observation(scenario, "vpp"))
    assert decision.plan.record.status == "fallback"
    assert sum(order.quantity for order in decision.orders) == 24 * 5
