"""Hindsight is paid for calls only from a baseline that the assets could have run."""

import pytest
from builders import column, price_taker, simulate


def profit_and_bound(assets, **keys):
    """Half of the day needs up energy at 170, against a day-ahead price of 50."""
    balancing = {"bal": {"type": "balancing", "need": "need", "minutes": 60}}
    scenario = price_taker(
        assets,
        series={"need": {"daily": [30, 0] * 12}},
        markets=balancing,
        curves={"bal": {"price": 170, "down_price": 10}},
        optimum=True,
        **keys,
    )
    tables = simulate(scenario)
    assert set(column(tables["optimum"], "caveat", agent="vpp")) == {""}
    profit = column(tables["ledger"], "amount", agent="vpp").sum()
    return profit, column(tables["optimum"], "value", agent="vpp").sum()


@pytest.mark.parametrize("capacity", [2, 20])
def test_an_electrolyser_is_not_paid_for_giving_up_what_it_could_not_take(capacity):
    """Its offtake holds it to 2 MW, each worth 60. A call on them earns 170 instead."""
    assets = {
        "stack": {"type": "electrolyser", "capacity": capacity, "efficiency": 0.5},
        "trailer": {"type": "offtake", "of": "hydrogen", "capacity": 1, "price": 120},
    }
    profit, bound = profit_and_bound(assets)
    assert profit <= bound == pytest.approx(12 * 2 * (60 - 50) + 12 * 2 * (170 - 50))


def test_a_battery_without_room_earns_next_to_nothing_over_several_days():
    profit, bound = profit_and_bound({"b": {"type": "battery", "energy": 0.01, "power": 2}}, days=2)
    # Each of 24 calls can be a baseline that fills it, turned into a delivery that empties it.
    assert profit - 1e-6 <= bound <= 24 * 0.025 * 170
