"""Any carrier that an asset names is balanced, also a plug-in's own, and its flows may vary."""

import numpy as np
import pytest
from builders import column, plan, price_taker, simulate
from sites import ELECTROLYSER, FUEL_CELL, TANK, check_balances, hydrogen, need
from vppsim.agents import Asset, Operation
from vppsim.agents.assets.flows import Varying
from vppsim.core import InputError


def plug_in(flows, low=-2, high=0, reads=(), cost=None):
    class Own(Asset):
        power_range = property(lambda self: (low, high))
        sources = property(lambda self: dict.fromkeys(reads, 0))
        marginal_cost = property(lambda self: cost)

        @property
        def flows(self):
            return {"electricity": 1.0} | flows

        def operate(self, scope, commitment):
            power = scope.var("power", low, high)
            return Operation(power, {"water": -(cost or 0) * scope.hours * power})

    return Own()


@pytest.mark.parametrize(
    ("assets", "complaint"),
    [
        ({"a": plug_in({"hydrogen": -2.0}, 0, 2)}, "a: needs hydrogen, but no asset makes any"),
        ({"a": FUEL_CELL, "tank": TANK}, "a: needs hydrogen, but no asset makes any"),
        ({"a": ELECTROLYSER, "tank": TANK}, "a: makes hydrogen, but no asset uses any"),
        ({"a": plug_in({"steam": -1})}, "a: makes steam, .* `offtake` that has `of: steam`"),
        ({"a": plug_in({"heat": "price"})}, r"a: flows\['heat'\] .* Varying\(-1, 'price'\)"),
        ({"a": plug_in({"heat": Varying(-1, "price")})}, "List that in the asset's `sources`"),
        ({"a": plug_in({"gas": Varying(1, 2)})}, r"flows\['gas'\] varies"),
        ({"a": plug_in({"heat": np.nan})}, "Give a finite number"),
    ],
)
def test_what_cannot_balance_is_refused(assets, complaint):
    with pytest.raises(InputError, match=complaint):
        plan(assets)


@pytest.mark.parametrize("strategy", ["deterministic", "naive", "marginal-cost"])
@pytest.mark.parametrize("series", ["cop", lambda look_up: look_up("cop")])
def test_a_plug_ins_flow_follows_a_series(series, strategy):
    assets = {"a": plug_in({"heat": Varying(-1, series)}, reads=["cop"]), "heat": need("heat", 4)}
    cop = {"cop": {"daily": [2] * 12 + [4] * 12}}
    tables = simulate(price_taker(assets, series=cop, vpp={"strategy": strategy}))
    assert column(tables["positions"], "energy", agent="vpp").tolist() == [-2] * 12 + [-1] * 12
    check_balances(tables)


def test_a_plug_in_burns_only_the_hydrogen_that_is_bought_and_asks_its_price():
    cell = plug_in({"hydrogen": -2.0}, 0, 2, cost=3)
    tables = simulate(price_taker({"a": cell, "seller": hydrogen("supply", 20, capacity=1)}))
    assert column(tables["ledger"], "amount", agent="vpp").sum() == pytest.approx(24 * 0.5 * 7)
    assert set(column(tables["orders"], "price", agent="vpp")) == {2 * 20 + 3}
    check_balances(tables)


def test_a_carrier_of_ones_own_is_sold_to_an_offtake():
    buyer = {"type": "offtake", "of": "steam", "capacity": 1, "price": 80}
    tables = simulate(price_taker({"a": plug_in({"steam": -1}), "buyer": buyer}))
    assert column(tables["ledger"], "amount", agent="vpp").sum() == pytest.approx(24 * 30)
    check_balances(tables)


def test_a_ledger_item_is_no_carrier():
    assert plan({"a": plug_in({}, cost=60)}).objective == pytest.approx(24 * 2 * 10)
