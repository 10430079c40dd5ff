"""`Simulation` as Mesa's users meet it."""

import gc
import weakref

import mesa
import numpy as np
import pandas as pd
import pytest
from tiny import assert_same_tables, tiny
from vppsim import InputError, Simulation, VppsimError, load_scenario, run
from vppsim.agents import Strategy
from vppsim.experiments.running.simulation import prepare

FLAT = {
    "start": "2025-06-02",
    "days": 2,
    "history_days": 2,
    "markets": {"da": {"type": "energy"}},
    "agents": {
        "town": {"type": "demand", "peak": 5},
        "rest": {"type": "residual", "curves": {"da": {"price": 40}}},
    },
}


class Failing(Strategy):
    def bid(self, seen):
        raise ZeroDivisionError


def test_steps_settle_days_until_it_stops_running():
    model = Simulation(FLAT, model_reporters={"twice": lambda model: 2 * model.price})
    model.step()
    assert (model.running, str(model.date), model.price) == (True, "2025-06-02", 40)
    with pytest.raises(InputError, match="run_model"):
        model.results()
    model.run_model()
    with pytest.raises(InputError, match="ends after 2 days"):
        model.step()
    assert (model.running, model.steps) == (False, 2)
    assert model.datacollector.get_model_vars_dataframe().twice.tolist() == [80, 80]
    town = model.datacollector.get_agent_vars_dataframe().query("name == 'town'")
    assert town.profit.tolist() == [-5 * 24 * 40] * 2
    assert town.total_profit.tolist() == [-4800, -9600]


def test_it_gives_what_run_gives():
    scenario = tiny(days=3, burn_in_days=1)
    expected = run(scenario, seed=5, replications=2, backend="local")
    models = [Simulation(scenario, replication=number, rng=5) for number in (0, 1)]
    for model in models:
        model.run_model()
    assert_same_tables(models[0].results(), run(scenario, seed=5, backend="local"))
    second = models[1]
    pd.testing.assert_frame_equal(second.results().ledger, expected.table("ledger", replication=1))
    assert second.results().summary().ledger_balances
    profit = expected.outcomes().query("replication == 1 and subject == 'farm'")
    (farm,) = second.agents.select(lambda agent: agent.name == "farm")
    assert farm.total_profit / 2 == pytest.approx(profit.query("outcome == 'profit'").value.item())
    assert second.vpp_profit == farm.profit


def test_collected_profits_are_the_ledgers_even_for_a_fleet_at_two_buses():
    scenario = tiny(grid={"links": [{"between": ["north", "south"], "limit": 500}]})
    for agent in scenario["agents"].values():
        agent["bus"] = "south"
    scenario["agents"]["plants"]["units"]["cheap"]["bus"] = "north"
    model = Simulation(scenario)
    model.run_model()
    rows = model.datacollector.get_agent_vars_dataframe()
    assert (rows.name == "plants").sum() == 2
    ledger = model.results().ledger.groupby("agent").amount.sum()
    profits = rows.groupby("name").profit.sum()
    assert profits.to_dict() == pytest.approx(ledger[profits.index].to_dict())


def test_batch_run_varies_keys_and_gives_the_last_day():
    parameters = {"scenario": [FLAT], "agents.town.peak": np.array([1, 2]), "seed": [3], "days": 3}
    rows = pd.DataFrame(mesa.batch_run(Simulation, parameters, display_progress=False))
    town = rows[rows.name == "town"]
    assert town.total_profit.tolist() == [-3 * 24 * 40, -2 * 3 * 24 * 40]
    assert set(map(str, rows.date)) == {"2025-06-04"}
    assert set(rows.seed) == {3}


@pytest.mark.parametrize("scenario", [FLAT, load_scenario(FLAT)])
def test_batch_run_says_to_put_a_scenario_in_a_list(scenario):
    with pytest.raises(InputError, match="in a list"):
        mesa.batch_run(Simulation, {"scenario": scenario}, display_progress=False)


def test_seeds_and_replications_have_their_own_draws():
    def draws(**keys):
        model = Simulation(FLAT | {"seed": 7}, **keys)
        return model.spec.seed, model.rng.random(), model.random.random()

    assert draws() == draws(rng=None, seed=None) == draws(rng=np.int64(7)) == draws(seed=7)
    assert draws(rng=np.random.SeedSequence(1)) == draws(rng=np.random.default_rng(1))
    others = [draws(), draws(replication=1), draws(seed=8), draws(rng=np.random.default_rng(1))]
    assert len({number for _, *numbers in others for number in numbers}) == 8


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"dayz": 2}, "Did you mean 'days'"),
        ({"rng": 1, "seed": 2}, "Give one of them"),
        ({"rng": "x"}, "rng: should be"),
        ({"replication": -1}, "replication: should be"),
        ({"model_reporters": "price"}, "model_reporters: should map"),
    ],
)
def test_bad_arguments_are_named(keys, complaint):
    with pytest.raises(InputError, match=complaint):
        Simulation(FLAT, **keys)


def test_a_subclass_fills_its_own_collector_once_a_step():
    class Mine(Simulation):
        def __init__(self):
            super().__init__(FLAT)
            self.datacollector = mesa.DataCollector({"price": "price"})

        def step(self):
            super().step()
            self.datacollector.collect(self)

    model = Mine()
    model.run_model()
    assert model.datacollector.model_vars == {"price": [40, 40]}


def failed_model():
    model = Simulation(tiny(), **{"agents.farm.strategy": Failing()})
    with pytest.raises(VppsimError, match="ZeroDivisionError"):
        model.step()
    return model


def test_a_day_that_was_cut_short_is_never_carried_on():
    with pytest.raises(InputError, match="Make a new one"):
        failed_model().step()


def test_models_are_freed_whether_finished_abandoned_or_failed():
    scenario = load_scenario(FLAT)
    unused, halfway, finished = (Simulation(scenario, prepare(scenario)) for _ in range(3))
    halfway.step()
    mesa.Agent(halfway)
    assert [agent.unique_id for agent in halfway.agents] == [1, 2, 3, 4]
    finished.run_model()
    models = weakref.WeakSet([unused, halfway, finished, failed_model()])
    del unused, halfway, finished
    gc.collect()
    assert not models


def test_run_leaves_no_model_behind(monkeypatch):
    models, step = weakref.WeakSet(), Simulation.step
    monkeypatch.setattr(Simulation, "step", lambda model: (models.add(model), step(model)))
    assert len(run(FLAT, days=1, replications=3, backend="local").finished) == 3
    gc.collect()
    assert not models
