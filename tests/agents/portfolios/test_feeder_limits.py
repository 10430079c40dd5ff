import numpy as np
import pytest
from builders import column, plan, price_taker, simulate
from vppsim.core import InputError

ENGINE = {"type": "generator", "capacity": 20, "cost": 10, "bus": "end"}


def technical(rating=None, **keys):
    line = {"between": ["grid", "end"], "r": 1.0, "x": 2.0, "rating": rating}
    feeder = {"type": "feeder", "kv": 10, "slack": "grid", "lines": [line], "lossless": True}
    feeder |= keys
    return {"type": "technical", "network": feeder}


def test_a_voltage_limit_changes_the_bid():
    def offered(limit):
        orders = simulate(price_taker({"g": ENGINE}, vpp=technical(max_voltage=limit)))["orders"]
        return column(orders, "quantity", agent="vpp")

    # v² = 1 + 2·r·P / kV²
    assert offered(1.05) == pytest.approx([(1.05**2 - 1) * 100 / 2] * 24)
    assert offered(1.3) == pytest.approx([20] * 24)


def test_reactive_power_counts():
    solved = plan({"g": ENGINE | {"power_factor": 0.8}}, vpp=technical())
    assert solved.schedule["da sold"][0] == pytest.approx(10.25 / 2 / (1 + 2 * 0.75))


@pytest.mark.parametrize("power_factor", [1, 0.9, 0.7])
def test_the_polygon_stays_just_inside_the_rating(power_factor):
    solved = plan({"g": ENGINE | {"power_factor": power_factor}}, vpp=technical(2))
    assert 2 * np.cos(np.pi / 12) - 1e-6 <= solved.schedule["da sold"][0] / power_factor <= 2 + 1e-6


def test_limits_hold_when_reserve_is_called():
    assets = {
        "g": ENGINE | {"cost": 55},
        "b": {"type": "battery", "energy": 900, "power": 20, "bus": "end"},
    }
    schedule = plan(assets, reserve={"price": 20}, vpp=technical()).schedule
    highest = schedule["da sold"] + schedule["reserve up"]
    lowest = schedule["da sold"] - schedule["reserve down"]
    assert list(highest) == pytest.approx([(1.05**2 - 1) * 50] * 24)
    assert list(lowest) == pytest.approx([(0.95**2 - 1) * 50] * 24)


def test_load_beyond_the_feeder_is_shed_and_paid_for():
    load = {"type": "load", "peak": 3, "bus": "end"}
    tables = simulate(price_taker({"town": load}, vpp=technical(2)))
    assert column(tables["states"], "value", quantity="unserved") == pytest.approx([1] * 24)
    paid = column(tables["ledger"], "amount", agent="vpp", item="unserved energy")
    assert paid.sum() == pytest.approx(-24 * 5000)


@pytest.mark.parametrize(
    ("extra", "words"),
    [([["end", "x"], ["x", "grid"]], "loop"), ([["p", "q"]], "p, q are an island")],
)
def test_a_feeder_must_be_radial(extra, words):
    vpp = technical()
    vpp["network"]["lines"] += [{"between": pair, "r": 1, "x": 1} for pair in extra]
    with pytest.raises(InputError, match=words):
        plan({"g": ENGINE}, vpp=vpp)
