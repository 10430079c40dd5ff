"""Imports and exports, as series and along a curve."""

import pytest
from builders import column, simulate
from flat_days import check, flat, measure
from vppsim.core import InputError
from vppsim.experiments import validate
from vppsim.experiments.running.simulation import Simulation, prepare


def neighbours(**keys):
    curve = {"price": 40, "slope": 0.5, "depth": 100}
    return {"abroad": {"type": "residual", "curves": {"spot": curve}, "public": True} | keys}


def test_fixed_trade_moves_the_demand():
    get = measure(flat(demand={"imports": 60, "exports": 10}))
    check(get, "spot", price=20)
    check(get, welfare=-24 * 50 * 20)


def test_imports_beyond_the_demand_are_refused():
    with pytest.raises(InputError, match=r"town\.imports: on 2025-03-03 they exceed .* by 30 MW"):
        validate(flat(demand={"imports": 130}))
    with pytest.raises(InputError, match="cannot go with"):
        validate(flat(demand={"imports": 10, "value": 100}))


def test_a_public_curve_joins_the_merit_order_before_any_price_is_known():
    # 40 MW come from abroad, at 40 + 0.5 × 40, within a step of the curve.
    (scenario,) = validate(flat(agents=neighbours())).values()
    simulation = Simulation(scenario, prepare(scenario))
    context = simulation.run_up_to(simulation.today, "spot")
    traders = list(simulation.agents)[:3]
    simulation.operator.open_day(context, traders)
    expected = context.price(("spot", "none")).median
    price = column(simulate(scenario)["prices"], "price", market="spot")
    assert expected == pytest.approx(price) and price == pytest.approx(60, abs=0.8)


def test_a_public_curve_needs_a_slope():
    with pytest.raises(InputError, match=r"abroad\.public: needs a day-ahead curve with `slope`"):
        validate(flat(agents=neighbours(curves={"spot": {"price": 40}})))
