"""A plug-in that draws electricity beside another `main` carrier is counted, or else refused."""

import pytest
from builders import column, price_taker, simulate
from sites import ELECTROLYSER, hydrogen
from vppsim.agents import Asset, Operation
from vppsim.agents.portfolios.portfolio import Portfolio
from vppsim.agents.portfolios.side_flows import side_flow_objections
from vppsim.core import InputError
from vppsim.market.products import ReserveMarket

BUYER = {"type": "offtake", "of": "heat", "capacity": 2, "price": 200}
LINE = {"between": ["s", "a"], "r": 0.8, "x": 0.6, "rating": 2}
FEEDER = {"type": "feeder", "kv": 11, "slack": "s", "lines": [LINE]}


class Heater(Asset):
    main = "heat"
    power_range = property(lambda self: (0, 2))
    flows = property(lambda self: {"heat": 1, "electricity": -2})

    def operate(self, scope, commitment):
        return Operation(scope.var("heat", 0, 2))


class MovingHeater(Heater):
    def reserve(self, scope, operation, room):
        scope.at_most("capacity", operation.power + room.up, 2)


def test_it_counts_in_the_range_that_bounds_the_optimum():
    assert Portfolio(assets={"h": Heater(), "buyer": BUYER}).power_range == (-4, 0)


@pytest.mark.parametrize("keys", [{}, {"network": FEEDER}])
def test_it_takes_up_room_at_the_connection(keys):
    assets = {"h": Heater(), "buyer": BUYER, "e": ELECTROLYSER, "b": hydrogen("offtake", 120)}
    tables = simulate(price_taker(assets, [40] * 24, vpp={"import_limit": 5} | keys))
    assert column(tables["positions"], "energy", agent="vpp") == pytest.approx([-5] * 24)


def test_it_is_refused_behind_a_line():
    scenario = price_taker({"h": Heater(bus="a"), "buyer": BUYER}, vpp={"network": FEEDER})
    with pytest.raises(InputError, match=r"network's limits would miss it\. Leave `main`"):
        simulate(scenario)


@pytest.mark.parametrize(
    ("heater", "limit", "is_refused"),
    [(Heater(), None, False), (Heater(), 5, True), (MovingHeater(), None, True)],
)
def test_it_is_refused_where_reserve_would_be_wrong(heater, limit, is_refused):
    portfolio = Portfolio(assets={"h": heater, "buyer": BUYER}, import_limit=limit)
    assert bool(side_flow_objections(portfolio, {"r": ReserveMarket(up=1, down=1)})) == is_refused
    assert not side_flow_objections(portfolio, {})
