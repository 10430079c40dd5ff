"""Blocks in a simulation: from strategies and from the optimisers."""

import numpy as np
import pytest
from vppsim.agents import Strategy
from vppsim.core.errors import InputError
from vppsim.experiments import load_scenario, run
from vppsim.market import Order

ENGINE = {"type": "generator", "capacity": 10, "min_power": 8, "cost": 40, "start_cost": 600}
BATTERY = {"type": "battery", "energy": 10, "power": 10, "cost": 1, "initial_level": 0}
BATTERY |= {"charge_efficiency": 1, "discharge_efficiency": 1}


def day(usual, **hours):
    return [hours.get(f"h{hour}", usual) for hour in range(24)]


def scenario(asset, expected, actual, strategy, **keys):
    return {
        "start": "2025-03-03",
        "days": 1,
        "history_days": 1,
        "series": {"expected": {"daily": expected}, "actual": {"daily": actual}},
        "markets": {"spot": {"type": "energy", "forecast": {"none": "expected"}}},
        "agents": {
            "rest": {"type": "residual", "curves": {"spot": {"price": "actual"}}},
            "vpp": {"type": "renewable", "strategy": strategy, "assets": {"unit": asset}},
        },
    } | keys


def outcome(asset, expected, actual, blocks=True, **keys):
    strategy = {"type": "deterministic", "blocks": blocks}
    results = run(scenario(asset, expected, actual, strategy, **keys), backend="local")
    assert results.ledger.amount.sum() == pytest.approx(0, abs=1e-6)
    orders, positions, ledger = (
        results.table(name).query("agent == 'vpp'") for name in ("orders", "positions", "ledger")
    )
    return orders, positions, ledger.amount.sum()


PEAK = day(10, h8=90, h9=90, h10=90)


def test_a_run_is_one_block_that_asks_its_start_cost():
    orders, positions, profit = outcome(ENGINE, PEAK, day(10, h8=130, h9=35, h10=45))
    assert orders.block.tolist() == ["unit run 1"] * 3
    assert orders.price.tolist() == [40 + 600 / 30] * 3
    assert profit == pytest.approx(10 * (130 + 35 + 45) - 30 * 40 - 600)
    assert not positions.imbalance.any()


def test_a_run_that_would_not_cover_its_start_is_rejected_whole():
    actual = day(10, h8=60, h9=35, h10=45)
    orders, _, profit = outcome(ENGINE, PEAK, actual)
    assert set(orders.block_status) == {"rejected"} and profit == 0
    orders, _, profit = outcome(ENGINE, PEAK, actual, blocks=False)
    assert orders.groupby("time").accepted.sum().tolist()[7:12] == [0, 10, 0, 10, 0] and profit < 0


def test_a_unit_that_is_already_on_asks_no_start_cost():
    early = day(10, h0=90, h1=90)
    orders, _, _ = outcome(ENGINE | {"initially_on": True}, early, early)
    assert orders.price.tolist() == [40, 40] and set(orders.block_status) == {"accepted"}


SPREAD = day(50, h3=10, h19=90)
STORE = BATTERY | {"cycles_per_day": 1}


def test_a_store_buys_only_if_it_also_sells():
    actual = day(50, h3=30, h19=-20)
    _, positions, profit = outcome(STORE, SPREAD, actual)
    assert not positions.energy.any() and profit >= 0
    _, positions, profit = outcome(STORE, SPREAD, actual, blocks=False, imbalance={"spread": 1})
    assert positions.energy.sum() == -10 and profit < 0


@pytest.mark.parametrize(("sale", "traded"), [(203, 10), (201, 0)])
def test_a_cycle_goes_by_the_spread_whatever_the_level_of_prices(sale, traded):
    _, positions, profit = outcome(STORE, SPREAD, day(200, h19=sale))
    assert positions.energy.iloc[[3, 19]].tolist() == [-traded, traded]
    assert profit == pytest.approx(traded * (sale - 200 - 2))


@pytest.mark.parametrize(("asset", "prices", "most"), [(ENGINE, PEAK, 900), (STORE, SPREAD, 780)])
def test_under_pay_as_bid_a_block_asks_nearly_what_it_is_expected_to_be_worth(asset, prices, most):
    orders, _, profit = outcome(asset, prices, prices, pricing="pay-as-bid")
    assert set(orders.block_status) == {"accepted"}
    assert 0.85 * most < profit < most


def test_offer_curves_cannot_be_blocks():
    with pytest.raises(InputError, match="blocks: this strategy offers a curve"):
        load_scenario(scenario(ENGINE, PEAK, PEAK, {"type": "stochastic", "blocks": True}))


class Lumpy(Strategy):
    def bid(self, seen):
        way = seen.rules.directions[0]
        orphan = Order(0, "sell", 1, 1, way, block="b", parent="nobody")
        return [Order(0, "sell", 30, 70, way, block="a"), orphan]


def lumpy(**keys):
    vpp = {"type": "renewable", "strategy": Lumpy(), "assets": {"unit": ENGINE}}
    agents = {
        "plants": {"type": "fleet", "units": {"gas": {"capacity": 200, "cost": 60}}},
        "town": {"type": "demand", "peak": 100, "profile": 1},
        "one": vpp,
        "two": vpp,
    }
    markets = {"spot": {"type": "energy"}, "reserve": {"type": "reserve", "up": 5, "down": 5}}
    if "grid" in keys:
        agents = {name: agent | {"bus": "north"} for name, agent in agents.items()}
    whole = {"start": "2025-03-03", "days": 1, "history_days": 1, "markets": markets}
    return run(whole | {"agents": agents} | keys, backend="local")


def test_owners_may_share_a_name_and_the_tables_show_what_became_of_each_block():
    results = lumpy()
    blocks = results.orders.query("block != ''").set_index(["market", "block"]).sort_index()
    assert blocks.block_status["spot", "a"].tolist() == ["accepted", "paradoxically rejected"]
    assert blocks.refused["spot", "b"].str.contains("'nobody' is no block").all()
    assert set(blocks.refused["reserve"]) == {"only energy markets take blocks"}
    search = results.solves.query("agent == 'operator'")
    assert search[["status", "objective"]].to_numpy().tolist() == [["optimal", 70 * (60 - 30)]]
    assert np.isnan(results.orders.query("block == ''").min_ratio).all()


def test_on_a_grid_blocks_are_refused_on_record():
    grid = {"links": [{"between": ["north", "south"], "limit": 10}]}
    blocks = lumpy(grid=grid).orders.query("block != '' and market == 'spot'")
    assert set(blocks.refused) == {"blocks cannot be cleared on a grid"}
