"""The manual's assets against values worked by hand, and the keeping of users' models."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest
from builders import column, plan, price_taker, simulate
from manual import example
from pydantic import ConfigDict, Field, PrivateAttr
from vppsim.agents import Asset, Carry, Operation
from vppsim.agents.assets import Generator, Renewable
from vppsim.core import InputError, plugins
from vppsim.experiments import load_scenario, run

CASES = Path(__file__).parents[2] / "cases" / "python"
Pump, Stacks, AgeingBattery = (
    example("own-asset.md", name) for name in ("Pump", "Stacks", "AgeingBattery")
)
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1, "initial_level": 0}


def profit(tables, agent="vpp"):
    return column(tables["ledger"], "amount", agent=agent).sum()


def test_the_pump_fills_its_tank_while_power_is_cheap_and_keeps_its_level_over_midnight():
    """Half full, it takes in 12 + 5 MWh at 10. The other 7 of the day's 24 cost 90."""
    pump = Pump(capacity=4, tank=10, draw=1)
    tables = simulate(price_taker({"pump": pump}, [10] * 12 + [90] * 12, days=2, optimum=True))
    assert profit(tables) == pytest.approx(-2 * (17 * 10 + 7 * 90))
    # Knowing both days, it ends the first one empty, and so buys 5 MWh more at 10.
    best = column(tables["optimum"], "value", agent="vpp").sum()
    assert best == pytest.approx(profit(tables) + 5 * 80)


@pytest.mark.parametrize("strategy", ["robust", "adaptive", "four-schedule"])
def test_the_pumps_reserve_is_what_its_tank_can_bear(strategy):
    """All-day calls up and down can together move the level across the tank, and no further."""
    pump = {"pump": Pump(capacity=4, tank=10, draw=1)}
    solved = plan(pump, reserve={"price": 5}, vpp={"strategy": strategy})
    offered = solved.schedule[["reserve up", "reserve down"]].to_numpy().sum()
    assert offered == pytest.approx(10)


def test_whole_stacks_stay_within_their_quota():
    assert plan({"stacks": Stacks()}).objective == pytest.approx(48 * (100 - 50))


def test_an_ageing_battery_spreads_its_cycle():
    """x MW in for 12 hours and out for 12 earn 12·40·x, and cost 24·400·(x/10)². So x = 2.5."""
    keys = LOSSLESS | {"energy": 1000, "power": 10, "full_cost": 0}
    battery = AgeingBattery(stress_cost=400, **keys)
    tables = simulate(price_taker({"b": battery}, [30] * 12 + [70] * 12))
    assert profit(tables) == pytest.approx(480 * 2.5 - 96 * 2.5**2, rel=1e-6)
    assert column(tables["ledger"], "amount", agent="vpp", item="ageing").sum() == pytest.approx(
        -96 * 2.5**2, rel=1e-3
    )


@pytest.mark.parametrize(("full_cost", "earned"), [(39, 400 - 2 * 39), (41, 8 * 40)])
def test_an_ageing_battery_fills_up_only_if_that_pays(full_cost, earned):
    battery = AgeingBattery(energy=10, power=10, stress_cost=0, full_cost=full_cost, **LOSSLESS)
    assert plan({"b": battery}, [70] * 11 + [30] + [70] * 12).objective == pytest.approx(earned)


def with_quota(kind):
    class Rationed(kind):
        def operate(self, scope, commitment):
            operation = super().operate(scope, commitment)
            scope.at_most("quota", sum(operation.power), 50)
            return operation

    return Rationed


@pytest.mark.parametrize(
    "asset",
    [with_quota(Generator)(capacity=10, cost=0), with_quota(Renewable)(capacity=10, profile=1)],
)
@pytest.mark.parametrize("strategy", ["robust", {"type": "stochastic", "scenarios": {"prices": 2}}])
def test_a_subclass_sells_no_more_than_its_own_rows_allow(asset, strategy):
    tables = simulate(price_taker({"a": asset}, vpp={"strategy": strategy}))
    assert column(tables["orders"], "accepted", agent="vpp", side="sell").sum() == pytest.approx(50)
    assert profit(tables) == pytest.approx(50 * 50)


def test_assets_that_differ_in_an_excluded_field_have_models_of_their_own():
    results = run(CASES / "hidden-field.yaml", backend="local")
    earned = results.ledger.groupby("agent", observed=True).amount.sum()
    assert earned[["small", "large"]].tolist() == pytest.approx([2880, 12960])


class Capped(Asset):
    model_config = ConfigDict(arbitrary_types_allowed=True)

    caps: np.ndarray | None = Field(default=None, exclude=True)
    rule: Callable | None = Field(default=None, exclude=True)
    _cap: float = PrivateAttr(10)

    @property
    def power_range(self):
        return 0, 10

    def operate(self, scope, commitment):
        cap = self.rule() if self.rule else self._cap if self.caps is None else self.caps[1500]
        return Operation(scope.var("out", 0, min(cap, CAP)))


def privately(cap):
    asset = Capped()
    asset._cap = cap
    return asset


CAP = 10


@pytest.mark.parametrize(
    "make",
    [
        privately,
        lambda cap: Capped(caps=np.where(np.arange(3000) == 1500, cap, 0)),
        lambda cap: Capped(rule=lambda: cap),
    ],
)
def test_nor_do_private_attributes_arrays_or_functions_mix_two_assets_up(make):
    scenario = price_taker({"a": make(2)})
    scenario["agents"]["other"] = scenario["agents"]["vpp"] | {"assets": {"a": make(9)}}
    tables = simulate(scenario)
    assert [profit(tables), profit(tables, "other")] == pytest.approx([2400, 10800])


@pytest.mark.parametrize("is_loaded", [False, True])
def test_a_later_run_sees_changed_code(is_loaded, monkeypatch):
    scenario = price_taker({"a": Capped()})
    scenario = load_scenario(scenario) if is_loaded else scenario
    for cap in (10, 2):
        monkeypatch.setitem(globals(), "CAP", cap)
        assert run(scenario, backend="local").dispatch.power.max() == cap


def test_an_excluded_field_survives_loading_and_sweeping():
    scenario = load_scenario(price_taker({"a": Capped(rule=lambda: 2)}))
    results = run(scenario, overrides={"sweep.seed": [1, 2]}, backend="local")
    assert results.dispatch.power.max() == 2


def test_a_stored_scenario_says_that_it_lacks_an_excluded_field(monkeypatch):
    stored = load_scenario(price_taker({"a": Capped(rule=lambda: 2)})).model_dump(mode="json")
    monkeypatch.setattr(plugins, "_excluded", {})
    with pytest.raises(InputError, match=r"assets\.a\.type: .*exclude=True"):
        load_scenario(stored)


def test_the_keys_of_an_instance_can_be_swept():
    sweep = {"agents.vpp.assets.a.capacity": [1, 2], "agents.vpp.assets.b.capacity": [1]}
    assets = {"a": with_quota(Generator)(capacity=9, cost=10), "b": Generator(capacity=9, cost=60)}
    ledger = run(price_taker(assets, sweep=sweep), backend="local").ledger.query("agent == 'vpp'")
    earned = ledger.groupby("variant", observed=True).amount.sum()
    assert earned.tolist() == pytest.approx([24 * 40, 48 * 40])


def test_a_field_that_cannot_be_stored_is_refused_with_a_remedy():
    class Ruled(Capped):
        rule: Callable

    with pytest.raises(InputError, match=r"Field\(exclude=True\)"):
        run(price_taker({"a": Ruled(rule=lambda: 2)}), backend="local")


class Derated(Generator):
    def operate(self, scope, commitment):
        operation = super().operate(scope, commitment)
        scope.at_most("derated", operation.power, 4)
        return operation


class DeratedUnderCalls(Derated):
    def reserve(self, scope, operation, room):
        super().reserve(scope, operation, room)
        scope.at_most("derated", operation.power + room.up, 4)


def test_a_subclass_must_say_what_its_limits_mean_for_reserve():
    def objective(unit):
        return plan({"unit": unit}, reserve={"price": 5}).objective

    with pytest.raises(InputError, match=r"unit: Derated changes `operate`.*Define `reserve`"):
        objective(Derated(capacity=10, cost=30))
    assert objective(Derated(capacity=10, cost=30, reserve_share=0)) == pytest.approx(24 * 4 * 20)
    small = objective(Generator(capacity=4, cost=30))
    assert objective(DeratedUnderCalls(capacity=10, cost=30)) == pytest.approx(small)


class Fuelled(Generator):
    is_carried: bool

    def initial_state(self, inputs):
        return {**super().initial_state(inputs), "fuel": 50.0}

    def next_state(self, tracks, inputs):
        return {**super().next_state(tracks, inputs), "fuel": tracks["fuel"][-1]}

    def operate(self, scope, commitment):
        operation = super().operate(scope, commitment)
        start = scope.number(lambda inputs: inputs.state["fuel"])
        fuel = operation.tracks["fuel"] = scope.var("fuel")
        scope.equal("fuel", fuel, np.append(start, fuel[:-1]) - operation.power)
        if self.is_carried:
            operation.carried.append(Carry.one(start, fuel[-1]))
        return operation


@pytest.mark.parametrize("is_carried", [False, True])
def test_the_optimum_says_if_a_subclasses_state_is_not_carried(is_carried):
    unit = Fuelled(capacity=10, cost=30, is_carried=is_carried)
    optimum = simulate(price_taker({"unit": unit}, days=2, optimum=True))["optimum"]
    expected = "" if is_carried else "'unit' starts each day as it did in the run"
    assert set(column(optimum, "caveat", agent="vpp")) == {expected}
