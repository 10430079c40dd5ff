"""What a plug-in puts on its Pyomo block holds, or is refused with its line."""

import itertools
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from builders import column, plan, price_taker, simulate
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.gdp import Disjunction
from vppsim.agents import Asset, Operation
from vppsim.agents.assets import Battery
from vppsim.core import InputError
from vppsim.core.optimisation.authors import Place
from vppsim.core.optimisation.model import Model, total
from vppsim.core.optimisation.solver import solve
from vppsim.core.optimisation.squares import linear_gain

CASES = Path(__file__).parents[2] / "cases" / "python"


def profits(tables):
    return tables["ledger"].groupby("agent", observed=True).amount.sum()


def test_a_row_whole_stacks_and_a_piecewise_curve_are_honoured():
    earned = profits(simulate(CASES / "pyomo-parts.yaml"))
    assert earned[["constraint", "integer", "piecewise"]].tolist() == pytest.approx(
        [50 * 60, 24 * 9 * 60, 24 * (500 - 5 * 40)]
    )


@pytest.mark.parametrize(("uses", "profit"), [("var", 24 * 5 * 60), ("quadratic", 24 * 500)])
def test_a_variable_and_a_square_are_honoured(uses, profit):
    tables = simulate(CASES / "pyomo-parts.yaml", {"agents.constraint.assets.cell.uses": uses})
    assert profits(tables)["constraint"] == pytest.approx(profit)


def test_nan_is_refused_with_the_asset_and_the_line():
    with pytest.raises(
        InputError, match=r"(?s)agent 'constraint'.*cell.*NaN.*parts.py, line .*np.nan"
    ):
        simulate(CASES / "pyomo-parts.yaml", {"agents.constraint.assets.cell.uses": "nan"})


class Engine(Asset):
    """10 MW for free, with whatever `more` adds. That may return the cash."""

    more: Callable

    @property
    def power_range(self):
        return 0, 10

    def operate(self, scope, commitment):
        out = scope.var("out", 0, 10)
        cash = self.more(scope, scope.block, out)
        return Operation(out, {} if cash is None else {"cost": cash})


def ranged(scope, block, out):
    block.row = pyo.Constraint(expr=(20, sum(out), 30))


def indexed_with_data(scope, block, out):
    most = scope.given(lambda inputs: np.arange(24) / 4)
    block.row = pyo.Constraint(range(24), rule=lambda _, t: out[t] <= most[t])


def nested_list(scope, block, out):
    block.inner = pyo.Block(["a", "b"])
    block.inner["a"].rows = pyo.ConstraintList()
    block.inner["a"].rows.add(sum(out) == 7)
    block.inner["b"].row = pyo.Constraint(expr=sum(out) <= 1)
    block.inner["b"].deactivate()


def switched_off(scope, block, out):
    scope.at_most("cap", out, 1)
    scope.rows("cap")[1].deactivate()


def rewritten(scope, block, out):
    scope.at_most("cap", out, 1)
    scope.rows("cap")[1].set_value(out[0] <= 4)


def deleted(scope, block, out):
    scope.at_most("cap", out, 1)
    block.del_component(scope.rows("cap"))


def child_switched_off(scope, block, out):
    child = scope.child("rules")
    child.at_most("cap", out, 1)
    child.block.deactivate()


def fixed(scope, block, out):
    out[0].fix(2.5)
    out[1].setub(1)


def own_integers(scope, block, out):
    block.size = pyo.Param(initialize=4, mutable=True)
    block.units = pyo.Var(range(24), domain=pyo.NonNegativeIntegers)
    block.made = pyo.Expression(range(24), rule=lambda _, t: block.size * block.units[t])
    scope.equal("whole units", out, block.made)


def two_of_the_day(scope, block, out):
    block.out = pyo.Var(range(24), bounds=(0, 10))
    block.neighbours = pyo.SOSConstraint(var=block.out, sos=2)
    scope.equal("same", out, block.out)


def default_piecewise(scope, block, out):
    """A cost of 60 per MWh up to 4 MW, 0 up to 8, and 100 beyond: 8 MW earn most."""
    block.x = pyo.Var(range(24), bounds=(0, 10))
    block.cost = pyo.Var(range(24))
    block.curve = pyo.Piecewise(
        range(24),
        block.cost,
        block.x,
        pw_pts=[0, 4, 8, 10],
        f_rule=[0, 240, 240, 440],
        pw_constr_type="EQ",
    )
    scope.equal("same", out, block.x)
    return [-cost for cost in block.cost.values()]


def transformed_disjunction(scope, block, out):
    block.either = Disjunction(expr=[[sum(out) <= 5], [out[0] <= 0, sum(out) <= 12]])
    pyo.TransformationFactory("gdp.bigm").apply_to(block)


def range_of_data(scope, block, out):
    most = scope.given(lambda inputs: 3.0)
    block.rows = pyo.Constraint(range(24), rule=lambda _, t: (0, out[t], most[t]))


def faded_coefficient(scope, block, out):
    scope.at_most("cap", out + 1e-12 * out[::-1], 2)


def no_limit(scope, block, out):
    scope.at_most("cap", out, scope.given(lambda inputs: np.inf))


def square(scope, block, out):
    return -7 * out * out


HONOURED = [
    (ranged, 30 * 50),
    (indexed_with_data, 69 * 50),
    (nested_list, 7 * 50),
    (switched_off, 33 * 50),
    (rewritten, 27 * 50),
    (deleted, 240 * 50),
    (child_switched_off, 240 * 50),
    (fixed, 223.5 * 50),
    (own_integers, 24 * 8 * 50),
    (two_of_the_day, 20 * 50),
    (default_piecewise, 24 * (8 * 50 - 240)),
    (transformed_disjunction, 12 * 50),
    (range_of_data, 72 * 50),
    (faded_coefficient, 48 * 50),
    (no_limit, 240 * 50),
    (square, 24 * 50**2 / (4 * 7)),
]


@pytest.mark.parametrize(("more", "profit"), HONOURED)
def test_pyomo_means_what_it_says(more, profit):
    assert plan({"engine": Engine(more=more)}).objective == pytest.approx(profit, rel=1e-7)


OPTIMISERS = [
    "robust",
    "adaptive",
    "static",
    "four-schedule",
    {"type": "stochastic", "scenarios": {"prices": 2, "weather": 1}},
    "pareto",
]


@pytest.mark.parametrize("strategy", OPTIMISERS, ids=str)
def test_integers_rows_and_squares_hold_in_every_method_in_delivery_and_in_the_optimum(strategy):
    assets = {"whole": Engine(more=own_integers), "smooth": Engine(more=square)}
    scenario = price_taker(assets, vpp={"strategy": strategy}, optimum=strategy == "robust")
    tables = simulate(scenario)
    best = 24 * (8 * 50 + 50**2 / (4 * 7))
    assert profits(tables)["vpp"] == pytest.approx(best, rel=1e-7)
    if strategy == "robust":
        assert column(tables["optimum"], "value", agent="vpp") == pytest.approx(best, rel=1e-6)


def objective(scope, block, out):
    block.goal = pyo.Objective(expr=sum(out))


def disjunction(scope, block, out):
    block.either = Disjunction(expr=[[sum(out) <= 5], [out[0] <= 0]])


def logical(scope, block, out):
    block.on = pyo.BooleanVar()
    block.rule = pyo.LogicalConstraint(expr=~block.on)


def nonlinear_row(scope, block, out):
    block.row = pyo.Constraint(expr=pyo.sqrt(out[0]) <= 2)


def product_row(scope, block, out):
    scope.at_most("product", out * out, 4)


def nan_coefficient(scope, block, out):
    scope.at_most("cap", np.nan * out, 4)


def huge_coefficient(scope, block, out):
    scope.at_most("cap", out, 1e20 * scope.var("on", binary=True))


def huge_datum(scope, block, out):
    return -scope.given(lambda inputs: np.inf) * out


def wrong_length(scope, block, out):
    scope.at_most("cap", out, scope.given(lambda inputs: [1, 2, 3]))


def foreign_variable(scope, block, out):
    other = pyo.ConcreteModel()
    other.x = pyo.Var()
    scope.at_most("cap", out, other.x)


def stepped_domain(scope, block, out):
    block.x = pyo.Var(domain=pyo.RangeSet(0, 10, 2))


def nan_bound(scope, block, out):
    scope.var("x", 0, np.nan)


def in_joules(scope, block, out):
    joules = scope.var("joules")
    scope.equal("energy", joules, 3.6e9 * out)
    scope.at_most("cap", joules / 3.6e9, 4)


def tiny_datum(scope, block, out):
    joules = scope.var("joules")
    scope.equal("energy", joules, 3.6e9 * out)
    scope.at_most("cap", sum(joules) * scope.number(lambda inputs: 1 / 3.6e9), 4)


def datum_as_param(scope, block, out):
    block.most = pyo.Param(mutable=True)
    block.row = pyo.Constraint(expr=sum(out) <= block.most)


def datum_as_bound(scope, block, out):
    out[0].setub(scope.number(lambda inputs: 4))


def misspelt_rows(scope, block, out):
    scope.rows("cap")


REFUSED_AT_THEIR_LINE = [
    (objective, "has an objective already", "pyo.Objective"),
    (disjunction, "Disjunct.* cannot be solved", "Disjunction(expr"),
    (logical, "LogicalConstraint cannot", "pyo.LogicalConstraint"),
    (nonlinear_row, "not linear", "pyo.sqrt"),
    (product_row, "not linear", "out * out"),
    (nan_coefficient, "NaN", "np.nan * out"),
    (huge_coefficient, "coefficient -?1e\\+20", "1e20"),
    (huge_datum, "coefficient inf", "np.inf"),
    (wrong_length, "one number, or 24", "[1, 2, 3]"),
    (foreign_variable, "not part of this model", "other.x)"),
    (stepped_domain, "domain", "RangeSet"),
    (nan_bound, "NaN", "np.nan"),
    (in_joules, "solvers take for 0", "/ 3.6e9"),
    (tiny_datum, "is broken by", "1 / 3.6e9"),
    (datum_as_param, "no value", "block.most)"),
    (misspelt_rows, "no rows named 'cap'", "scope.rows"),
]


def wide_square(scope, block, out):
    wide = scope.var("wide", 0, 1e7)
    scope.equal("same", wide, out)
    return -7 * wide * wide


REFUSED_IN_THE_ANSWER = [
    (lambda scope, block, out: out * out, "no convex cost"),
    (lambda scope, block, out: -out * out[::-1], "no convex cost"),
    (lambda scope, block, out: -out * out * out, "not linear"),
    (lambda scope, block, out: -(scope.var("free") ** 2), "no lower or no upper bound"),
    (lambda scope, block, out: scope.given(lambda inputs: 1.0) * out * out, "not convex"),
    (lambda scope, block, out: np.nan * out, "NaN"),
    (lambda scope, block, out: sum(out), "each of the 24 periods, and has 1"),
    (wide_square, "so wide"),
]


@pytest.mark.parametrize(
    ("more", "cause", "line"),
    REFUSED_AT_THEIR_LINE + [(*one, "def operate") for one in REFUSED_IN_THE_ANSWER],
)
def test_what_cannot_be_honoured_is_refused_with_agent_asset_and_line(more, cause, line):
    with pytest.raises(InputError, match=cause) as refusal:
        plan({"engine": Engine(more=more)})
    first, last = str(refusal.value).splitlines()
    assert "agent 'vpp'" in first
    assert "engine" in first
    assert __file__ in last
    assert line in last


def test_a_datum_as_a_bound_is_explained():
    with pytest.raises(InputError, match=r"(?s)Use it in a row.*setub"):
        plan({"engine": Engine(more=datum_as_bound)})


def test_power_beyond_the_stated_range_is_refused():
    with pytest.raises(InputError, match=r"engine: runs at 12 MW, outside its power_range"):
        plan({"engine": Engine(more=lambda scope, block, out: out[3].setub(12))})


def test_a_square_may_have_data_for_its_weight():
    def weighted(scope, block, out):
        return -scope.given(lambda inputs: np.repeat([5.0, 12.5], 12)) * out**2

    solved = plan({"engine": Engine(more=weighted)})
    assert solved.schedule["engine power"].tolist() == pytest.approx([5] * 12 + [2] * 12, abs=2e-4)
    assert solved.objective == pytest.approx(12 * (125 + 50), rel=1e-8)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([1e-3, 1.0, 1e4]))
def test_any_convex_form_has_its_true_minimum_at_any_scale(seed, scale):
    random = np.random.default_rng(seed)
    mixing = random.normal(size=(3, 3)) + 3 * np.eye(3)
    best = random.uniform(-0.9, 0.9, 3) * scale
    model = Model(3, 1.0)
    x = model.root.var("x", -scale, scale)
    gain = scale**2 - total(part**2 for part in mixing @ (x - best))
    model.maximise(linear_gain(model.root, gain, Place("test", None)))
    solution = solve(model, None)
    assert solution.record.objective == pytest.approx(scale**2, rel=1e-6)
    assert solution.record.objective <= scale**2 * (1 + 1e-9) <= solution.record.bound * (1 + 1e-8)
    assert solution[x] == pytest.approx(best, abs=1e-3 * scale)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.integers(-20, 20), min_size=5, max_size=5), st.sampled_from([1, 2]))
def test_ordered_sets_agree_with_brute_force(gains, level):
    model = Model(5, 1.0)
    block = model.root.child("set").block
    block.x = pyo.Var(range(5), bounds=(-1, 2))
    block.ordered = pyo.SOSConstraint(var=block.x, sos=level)
    model.maximise(total(gain * block.x[n] for n, gain in enumerate(gains)))
    alone = [max(-gain, 2 * gain) for gain in gains]
    runs = alone if level == 1 else map(sum, itertools.pairwise(alone))
    assert solve(model, None, gap=0).record.objective == pytest.approx(max(runs))


class Uncounted(Battery):
    def operate(self, scope, commitment):
        operation = super().operate(scope, commitment)
        scope.rows("cycles_per_day").deactivate()
        return operation


def test_a_subclass_can_switch_off_a_built_in_row():
    keys = {"energy": 1, "power": 1, "charge_efficiency": 1, "discharge_efficiency": 1}
    keys |= {"initial_level": 0, "cycles_per_day": 1}
    earned = [plan({"b": kind(**keys)}, [10, 90] * 12).objective for kind in (Battery, Uncounted)]
    assert earned == pytest.approx([80, 12 * 80])
