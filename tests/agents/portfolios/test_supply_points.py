"""Several connections to the grid, against flows and payments worked by hand."""

import numpy as np
import pytest
from builders import column, plan, price_taker, simulate
from vppsim.core.errors import InputError
from vppsim.experiments import assess, load_scenario

WIND = {"wind": {"type": "wind", "capacity": 10, "profile": 0.6, "bus": "c"}}
LOAD = {"town": {"type": "load", "peak": 3, "bus": "c"}}
POINTS = [
    {"bus": "a", "limit": 4, "price_factor": 0.9},
    {"bus": "b", "limit": 12, "price_factor": 1.2},
]


def triangle(rating=None, points=POINTS, slack="a", **more):
    """Equal reactances: two thirds of a transfer take the direct line."""
    lines = [{"between": list(ends), "x": 0.1} for ends in ("ab", "bc", "ca")]
    lines[0]["rating"] = rating
    network = {"type": "dc", "slack": slack, "lines": lines, "supply_points": points}
    return {"network": network} | more


@pytest.mark.parametrize("strategy", ["deterministic", "robust", "adaptive", "four-schedule"])
def test_plans_buy_at_the_cheap_point_and_sell_at_the_dear_one(strategy):
    solved = plan(WIND, vpp=triangle(strategy=strategy))
    assert solved.objective == pytest.approx(24 * 50 * (10 * 1.2 - 4 * 0.9))


@pytest.mark.parametrize("slack", "abc")
def test_a_line_limits_wheeling_wherever_the_slack_is(slack):
    # Line a-b carries 6/3 MW of the wind and 2/3 of what is wheeled, so 1.5 MW can be.
    solved = plan(WIND, vpp=triangle(rating=3, slack=slack))
    assert solved.objective == pytest.approx(24 * 50 * (7.5 * 1.2 - 1.5 * 0.9))


@pytest.mark.parametrize("strategy", ["naive", "deterministic"])
@pytest.mark.parametrize(
    ("assets", "price", "flows", "location", "wheeling"),
    [
        (WIND, 50, (-4, 10), 6 * 0.2, 4 * 0.3),
        (LOAD, 50, (-4, 1), 3 * 0.1, 1 * 0.3),
        (LOAD, -50, (4, -7), -3 * 0.2, -4 * 0.3),
    ],
)
def test_the_ledger_shows_wheeling_apart(strategy, assets, price, flows, location, wheeling):
    vpp, markets = triangle(strategy=strategy), {"da": {"type": "energy", "minutes": 30}}
    tables = simulate(price_taker(assets, [price] * 24, vpp=vpp, markets=markets))
    for bus, flow in zip("ab", flows, strict=True):
        recorded = column(tables["states"], "value", asset=f"supply point {bus}", quantity="export")
        assert recorded == pytest.approx([flow] * 48)
    ledger = tables["ledger"]
    for item, power in (("location premium", location), ("wheeling", wheeling)):
        paid = column(ledger, "amount", agent="vpp", item=item, counterparty="operator")
        assert paid.sum() == pytest.approx(24 * price * power)
    energy = column(ledger, "amount", agent="vpp", market="da")
    assert energy.sum() == pytest.approx(24 * price * sum(flows))
    assert ledger.amount.sum() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("strategy", ["deterministic", "adaptive"])
@pytest.mark.parametrize(("rating", "most"), [(None, 16), (1, 4 + 7)])
def test_called_reserve_must_get_out(strategy, rating, most):
    # Line a-b carries a third of the difference between the two exports.
    engine = {"engine": {"type": "generator", "capacity": 30, "cost": 60, "bus": "c"}}
    points = [point | {"price_factor": 1} for point in POINTS]
    vpp = triangle(rating, points, strategy=strategy)
    solved = plan(engine, reserve={"price": 5, "down": 0}, vpp=vpp)
    assert np.array(solved.schedule["reserve up"]) == pytest.approx(most)


def test_an_assessment_counts_the_premium():
    found = assess(price_taker(WIND, vpp=triangle()), "vpp", draws=2, model="errors")
    assert list(found.draws.net_profit) == pytest.approx([24 * 50 * (10 * 1.2 - 4 * 0.9)] * 2)


@pytest.mark.parametrize(("bus", "message"), [("d", "no bus is named 'd'"), ("a", "already")])
def test_a_misplaced_point_is_refused(bus, message):
    vpp = triangle(points=[POINTS[0], {"bus": bus, "limit": 1}])
    with pytest.raises(InputError, match=rf"supply_points.*1.*bus.*{message}"):
        load_scenario(price_taker(WIND, vpp=vpp))
