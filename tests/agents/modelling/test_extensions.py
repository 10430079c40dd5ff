"""The hook into the optimisers, and the manual's examples of it, against values worked by hand."""

import numpy as np
import pyomo.environ as pyo
import pytest
from builders import column, price_taker, simulate
from manual import example
from vppsim.agents import Extension
from vppsim.agents.strategies import STRATEGIES
from vppsim.agents.strategies.optimiser import Optimiser
from vppsim.core import InputError
from vppsim.experiments import load_scenario
from vppsim.experiments.plans.planning import first_observation, first_plan

Wary = example("own-optimiser.md", "Wary")
Doubtful = example("own-optimiser.md", "Doubtful")

OPTIMISERS = [name for name, kind in STRATEGIES.items() if issubclass(kind, Optimiser)]
UNIT = {"unit": {"type": "generator", "capacity": 10, "cost": 30}}
TWO_PRICES = [40] * 12 + [60] * 12


def plan(*arguments, **keywords):
    """Without `solve`'s test of a tree on unseen days, which is slow."""
    scenario = load_scenario(price_taker(*arguments, **keywords))
    return first_plan(first_observation(scenario, "vpp"))


def extended(name, *extensions, **keys):
    small = {"scenarios": {"prices": 2, "weather": 1}} if STRATEGIES[name].has_tree else {}
    return {"strategy": {"type": name, "extensions": list(extensions)} | small | keys}


class Rationed(Extension):
    """At most so many MWh, in whole MW, and a charge on each that nobody pays."""

    energy: float
    charge: float = 0

    def add_to_schedule(self, scope, decisions):
        block, power = scope.block, decisions.power["unit"]
        block.whole = pyo.Var(range(scope.periods), domain=pyo.NonNegativeIntegers)
        scope.equal("whole MW", power, block.whole)
        block.ration = pyo.Constraint(expr=sum(power) * scope.hours <= self.energy)
        return -scope.number(lambda seen: self.charge) * sum(power) * scope.hours


@pytest.mark.parametrize("name", OPTIMISERS)
def test_rows_and_terms_reach_the_ledger_through_every_optimiser(name):
    """The charge rules out the cheap hours, and the ration leaves 50 MWh for the dear ones."""
    vpp = extended(name, Rationed(energy=50.5, charge=15))
    tables = simulate(price_taker(UNIT, TWO_PRICES, vpp=vpp))
    assert column(tables["ledger"], "amount", agent="vpp").sum() == pytest.approx(50 * (60 - 30))


@pytest.mark.parametrize("name", [name for name in OPTIMISERS if "igdt" not in name])
def test_the_objective_is_money_alone(name):
    solved = plan(UNIT, TWO_PRICES, vpp=extended(name, Rationed(energy=500, charge=15)))
    assert solved.record.objective == pytest.approx(120 * 30, rel=1e-4)
    assert solved.details["extension_terms"] == pytest.approx(-120 * 15)


@pytest.mark.parametrize("name", ["robust", "adaptive", "four-schedule", "stochastic"])
def test_rows_on_reserve_hold(name):
    class LittleReserve(Extension):
        def add_to_schedule(self, scope, decisions):
            scope.at_most("little", decisions.sold["reserve", "up"], 2)

    keys = {"reserve": {"price": 25, "down": 0}, "vpp": extended(name, LittleReserve())}
    assert plan(UNIT, **keys).sold["reserve", "up"].tolist() == pytest.approx([2] * 24)


def test_each_parameter_has_a_model_of_its_own():
    for energy in (10, 20, 10):
        solved = plan(UNIT, vpp=extended("robust", Rationed(energy=energy)))
        assert solved.record.objective == pytest.approx(20 * energy)


@pytest.mark.parametrize(("radius", "power"), [(479, 10), (481, 0)])
def test_the_wasserstein_term_stops_a_sale_whose_margins_add_up_to_less(radius, power):
    solved = plan(UNIT, vpp=extended("deterministic", Wary(radius=radius)))
    assert solved.sold["da", "none"].tolist() == pytest.approx([power] * 24)


def test_a_term_on_the_tree_is_the_same_as_cvar_of_the_worst_scenario():
    """With four equally likely scenarios, CVaR at 0.75 is the worst one's profit."""
    wind = {"wind": {"type": "wind", "capacity": 10, "profile": "wind"}}
    series = {"wind": {"daily": [0.5] * 24, "error": {"spread": 0.2}}}
    tree = {"scenarios": {"prices": 1, "weather": 4}, "gap": 0}

    def solved(*extensions, **keys):
        vpp = extended("stochastic", *extensions, **tree, **keys)
        return plan(wind, series=series, vpp=vpp, history_days=12)

    own, neutral = solved(Doubtful(doubt=0.9)), solved()
    chances = [row["probability"] for row in own.details["scenarios"]]
    built_in = solved(cvar_weight=0.9, cvar_level=1 - min(chances))
    assert own.record.objective + own.details["extension_terms"] == pytest.approx(
        built_in.record.objective
    )
    assert own.sold["da", "none"].sum() < neutral.sold["da", "none"].sum() - 1


def test_a_quadratic_term_smooths_a_plan():
    """Each MW earns 10 in one half of the day and 30 in the other, and costs 2·MW²."""

    class Gentle(Extension):
        def add_to_schedule(self, scope, decisions):
            return -2 * sum(decisions.power["unit"] ** 2)

    solved = plan(UNIT, TWO_PRICES, vpp=extended("robust", Gentle()))
    assert solved.sold["da", "none"].tolist() == pytest.approx(np.repeat([2.5, 7.5], 12), abs=1e-3)


class Misspelt(Extension):
    def add_to_schedule(self, scope, decisions):
        return sum(decisions.power["unti"])


class PerPeriod(Extension):
    def add_to_schedule(self, scope, decisions):
        return -decisions.export


@pytest.mark.parametrize(
    ("extension", "complaint"),
    [
        (Misspelt(), r"KeyError: 'unti'\n.*unti"),
        (PerPeriod(), r"PerPeriod.*one amount.*\n.*def add"),
    ],
)
@pytest.mark.parametrize("inside", [False, True])
def test_a_fault_names_the_authors_line(extension, complaint, inside):
    vpp = extended("robust", extension)
    if inside:
        vpp = {"strategy": {"type": "roth-erev", "base": vpp["strategy"]}}
    with pytest.raises(InputError, match=complaint):
        simulate(price_taker(UNIT, vpp=vpp))


@pytest.mark.parametrize("name", ["robust", "adaptive", "four-schedule"])
@pytest.mark.parametrize(
    ("extension", "complaint"),
    [(Doubtful(doubt=0.5), "needs scenarios"), (Extension(), "adds nothing")],
)
def test_an_extension_that_would_do_nothing_is_refused(name, extension, complaint):
    with pytest.raises(InputError, match=f"strategy.extensions.0.*{complaint}"):
        load_scenario(price_taker(UNIT, vpp=extended(name, extension)))
