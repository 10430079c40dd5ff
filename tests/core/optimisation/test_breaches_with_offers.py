"""A model with offers that cannot keep all its limits, worked by hand."""

import numpy as np
import pytest
from vppsim.agents.modelling.offer_rules import keep_offer_rules
from vppsim.core.optimisation import from_rounding
from vppsim.core.optimisation.model import Model, total
from vppsim.core.optimisation.solver import solve


def forced_intake(offer_helps=False):
    """3 MW must be taken in each of 2 hours, by a store with room for 2 MWh that stores half.

    So 2 MWh are spilled. The relaxation would burn them, by charging and discharging at once.
    An offer is 0 or from 2 to 3 MW, and earns 5 per MW.
    """
    model = Model(2, 1.0)
    scope = model.root
    charge, discharge, spilled, offer = map(scope.var, ("in", "out", "spilled", "offer"))
    scope.exclusive(charge, 10, discharge, 10)
    keep_offer_rules(scope, offer, 2, [1, 1], lambda _: 3)
    scope.equal("intake", charge - discharge + spilled + (offer / 6 if offer_helps else 0), 3)
    scope.at_most("room", total(0.5 * charge - discharge), 2)
    model.avoid(0, total(spilled))
    model.maximise(total(5 * offer + 1000 * spilled))
    return model, spilled, offer


@pytest.mark.parametrize("nodes", [0, None])
@pytest.mark.parametrize(("offer_helps", "least"), [(False, 2), (True, 1)])
def test_the_breach_is_the_least_though_it_pays(nodes, offer_helps, least):
    model, spilled, offer = forced_intake(offer_helps)
    solution = solve(model, None, nodes=nodes)
    assert solution[spilled].sum() == pytest.approx(least, abs=1e-6)
    np.testing.assert_allclose(solution[offer], 3)
    assert solution.record.objective == pytest.approx(30 + 1000 * least)
    assert solution.record.bound >= solution.record.objective - 1e-6


def test_a_plan_without_offers_comes_before_a_breach(monkeypatch):
    monkeypatch.setattr(from_rounding, "dives", lambda *_: iter(()))
    model = Model(2, 1.0)
    offer, lacking = model.root.var("offer"), model.root.var("lacking", 0, 1)
    keep_offer_rules(model.root, offer, 2, [1, 1], lambda _: 3)
    model.avoid(0, total(lacking))
    model.maximise(total(5 * offer + 1000 * lacking))
    record = solve(model, None, nodes=0).record
    assert (record.status, record.objective, record.bound) == ("rounded", 0, pytest.approx(30))
