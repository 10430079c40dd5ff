"""The balancing market, capacity contracts, the export fee and gas imbalance, worked by hand."""

import numpy as np
import pytest
from builders import FLAT, column, plan, price_taker, simulate
from vppsim.agents.strategies import STRATEGIES
from vppsim.agents.strategies.base import Strategy
from vppsim.core.errors import InputError
from vppsim.experiments import assess, load_scenario, run
from vppsim.experiments.text.summary_tables import price_table
from vppsim.market import Order

ENGINE = {"engine": {"type": "generator", "capacity": 10, "cost": 60}}
DAY = range(24)


class Scripted(Strategy):
    """By market, the rows (period, side, price, MW, direction)."""

    type: str = "scripted"
    orders: dict[str, list[tuple[int, str, float, float, str]]] = {}  # noqa: RUF012

    def bid(self, seen):
        return [Order(*row) for row in self.orders.get(seen.market, [])]


@pytest.fixture(autouse=True)
def _scripted(monkeypatch):
    monkeypatch.setitem(STRATEGIES, "scripted", Scripted)


def trader(assets=ENGINE, keys=None, **orders):
    strategy = {"type": "scripted", "orders": orders}
    return {"type": "renewable", "assets": assets, "strategy": strategy} | (keys or {})


def all_day(side, price, size, direction="none"):
    return [(t, side, price, size, direction) for t in DAY]


def market(need, vpps, prices=FLAT, **rules):
    """Day-ahead at 50, imbalance at 40 and 60; the rest sells up at 200 and buys down at 5."""
    scenario = price_taker(
        ENGINE,
        prices,
        markets={"bal": {"type": "balancing", "minutes": 60, "need": need} | rules},
        curves={"bal": {"price": 200, "down_price": 5, "depth": 100}},
        imbalance={"spread": 0.2},
    )
    scenario["agents"] = {"rest": scenario["agents"]["rest"]} | vpps
    return scenario


def without_rivals(scenario):
    """A flat curve would set the marginal price, whoever is called."""
    del scenario["agents"]["rest"]["curves"]["bal"]
    return scenario


def paid(tables, agent, item, **where):
    return column(tables["ledger"], "amount", agent=agent, item=item, **where).sum()


def called(tables, agent):
    return column(tables["positions"], "called", agent=agent)


def sellers():
    asks = {"a": 70, "b": 90, "c": 120}
    return {name: trader(bal=all_day("sell", ask, 4, "up")) for name, ask in asks.items()}


def buyers():
    sale, bids = all_day("sell", 0, 10), {"a": 45, "b": 30, "c": 10}
    return {n: trader(da=sale, bal=all_day("buy", bid, 4, "down")) for n, bid in bids.items()}


@pytest.mark.parametrize(("pricing", "first"), [("pay-as-bid", 70), ("uniform", 90)])
def test_up_offers_are_called_cheapest_first(pricing, first):
    tables = simulate(without_rivals(market(6, sellers(), pricing=pricing)))
    assert [set(called(tables, name)) for name in "abc"] == [{4}, {2}, {0}]
    income = [paid(tables, name, "up balancing sales") for name in "abc"]
    assert income == pytest.approx([24 * 4 * first, 24 * 2 * 90, 0])
    up = tables["prices"].query("market == 'bal' and direction == 'up'")
    assert set(up.price) == {90}
    assert up.average_price.to_numpy() == pytest.approx((4 * first + 2 * 90) / 6)
    assert set(column(tables["positions"], "delivered", agent="a")) == {4}


@pytest.mark.parametrize(("pricing", "first"), [("pay-as-bid", 45), ("uniform", 30)])
def test_down_bids_are_called_dearest_first_and_pay_back(pricing, first):
    tables = simulate(without_rivals(market(-6, buyers(), pricing=pricing)))
    assert [set(called(tables, name)) for name in "abc"] == [{-4}, {-2}, {0}]
    income = [paid(tables, name, "down balancing purchases") for name in "abc"]
    assert income == pytest.approx([-24 * 4 * first, -24 * 2 * 30, 0])
    down = tables["prices"].query("market == 'bal' and direction == 'down'")
    assert set(down.price) == {30}
    assert down.average_price.to_numpy() == pytest.approx((4 * first + 2 * 30) / 6)
    assert set(column(tables["positions"], "delivered", agent="a")) == {6}
    assert tables["ledger"].amount.sum() == pytest.approx(0, abs=1e-6)


def test_down_bids_cannot_be_made_to_pay_the_operators_own_limit():
    with pytest.raises(InputError, match="buyers_pay"):
        load_scenario(market(-6, buyers(), buyers_pay="average"))


def test_the_operator_refuses_small_and_short_offers():
    sizes = {0: 0.5, 1: 0.5, 4: 2, 8: 2, 9: 2, 10: 3, 14: 1, 15: 1, 23: 2}
    offers = [(t, "sell", 70, size, "up") for t, size in sizes.items()]
    offers += [(t, "sell", price, 0.5, "up") for t in (18, 19) for price in (70, 80)]
    tables = simulate(market(6, {"a": trader(bal=offers)}, min_size=1, min_minutes=120))
    refused = tables["orders"].query("agent == 'a' and refused != ''")
    small, short = "below the minimum size of 1 MW", "held for less than 120 minutes"
    why = dict(zip(refused.time.dt.hour, refused.refused, strict=True))
    assert why == {0: small, 1: small, 4: short, 10: short, 23: short}
    expected = {8: 2, 9: 2, 14: 1, 15: 1, 18: 1, 19: 1}
    assert called(tables, "a").tolist() == [expected.get(t, 0) for t in DAY]


def test_a_call_that_is_not_met_costs_the_penalty_and_the_imbalance():
    vpp = trader(bal=[(3, "sell", 70, 13, "up")])
    tables = simulate(market(20, {"a": vpp}, penalty=150, minutes=15))
    items = ("up balancing sales", "unsupplied reserve", "imbalance")
    expected = np.array([13 * 70, -3 * 150, -3 * 60]) / 4
    assert [paid(tables, "a", item) for item in items] == pytest.approx(expected)


def test_balancing_is_reported_per_mwh_and_a_residual_holds_no_reserve(tmp_path):
    results = run(market(6, sellers()), tmp_path, backend="local")
    summary = results.summary()
    assert {row[0]: row[1] for row in price_table(summary, "EUR").rows}["bal up"] == "EUR/MWh"
    page = results.report().read_text("utf-8").replace("\\u002f", "/")
    assert "EUR/MWh" in page and "EUR/MW/h" not in page
    offered = summary.agents.set_index("agent").reserve_up
    assert offered.to_dict() == {"rest": 0, "a": 96, "b": 96, "c": 96}


@pytest.mark.parametrize(
    ("sale", "up", "lacking"),
    [((0, 3), 2, 0), ((0, 3), 1, 1), ((500, 5), 0, 0), ((500, 3), 3, 2), ((0, 0), 0, 5)],
)
def test_a_capacity_contract_counts_each_offered_mw_once(sale, up, lacking):
    contract = {"capacity": 5, "hours": [14, 18], "fee": 7, "penalty": 30}
    orders = {"da": all_day("sell", *sale), "bal": all_day("sell", 70, up, "up")}
    tables = simulate(market(0, {"a": trader(keys={"capacity_contract": contract}, **orders)}))
    assert paid(tables, "a", "capacity fee") == pytest.approx(4 * 5 * 7)
    assert paid(tables, "a", "capacity penalty") == pytest.approx(-4 * lacking * 30)


@pytest.mark.parametrize("strategy", ["deterministic", "four-schedule"])
@pytest.mark.parametrize(("penalty", "cost"), [(30, 10), (4, 4)])
def test_a_plan_keeps_a_duty_only_if_that_is_cheaper(strategy, penalty, cost):
    contract = {"capacity": 5, "hours": [14, 18], "fee": 7, "penalty": penalty}
    vpp = {"strategy": strategy, "capacity_contract": contract}
    solved = plan(ENGINE, vpp=vpp, imbalance={"spread": 0.5})
    assert solved.objective == pytest.approx(4 * 5 * (7 - cost))


@pytest.mark.parametrize(("price", "surplus_price"), [(50, 40), (-50, -60)])
def test_the_export_fee_is_a_cost_at_any_price(price, surplus_price):
    must_run = {"pv": {"type": "pv", "capacity": 3, "profile": 1, "min_power": 3}}
    vpp = trader(must_run, {"export_fee": 0.5}, da=all_day("sell", -100, 2))
    tables = simulate(market(0, {"a": vpp}, [price] * 24))
    assert paid(tables, "a", "energy sales") == pytest.approx(24 * 2 * price)
    assert paid(tables, "a", "export fee", market="da") == pytest.approx(-24 * 2 * 25)
    on_surplus = paid(tables, "a", "export fee", market="imbalance")
    assert on_surplus == pytest.approx(-24 * abs(surplus_price) / 2)


@pytest.mark.parametrize("strategy", ["deterministic", "four-schedule"])
def test_plans_pay_the_export_fee_on_sales_alone(strategy):
    assets = {
        "pv": {"type": "pv", "capacity": 3, "profile": "sun", "min_power": 3},
        "load": {"type": "load", "peak": 1},
    }
    prices, sun = [40] * 12 + [-40] * 12, {"sun": {"daily": [1, 0] * 12}}
    solved = plan(assets, prices, series=sun, vpp={"strategy": strategy, "export_fee": 0.5})
    assert solved.objective == pytest.approx(6 * (2 * 20 - 40 - 2 * 60 + 40))


@pytest.mark.parametrize(("bought", "imbalance"), [(4, -1 * 22), (7, 2 * 18)])
def test_gas_imbalance_settles_either_side_of_the_auction(bought, imbalance):
    assets = {
        "boiler": {"type": "boiler", "capacity": 9, "efficiency": 0.8},
        "heat": {"type": "load", "of": "heat", "peak": 4},
    }
    tables = simulate(market(0, {"a": trader(assets, gas=all_day("buy", 99, bought))}))
    assert paid(tables, "a", "gas purchases") == pytest.approx(-24 * bought * 20)
    assert paid(tables, "a", "gas imbalance") == pytest.approx(24 * imbalance)


@pytest.mark.parametrize(
    ("need", "side", "way", "fee"), [(5, "sell", "up", 30), (-5, "buy", "down", 8)]
)
def test_a_flexible_load_answers_a_call_and_its_customers_are_paid(need, side, way, fee):
    load = {"type": "load", "peak": 10, "tariff": 80, "decrease" if need > 0 else "increase": 0.2}
    assets = {"load": load | {"decrease_cost": 30, "increase_cost": 8}}
    vpp = trader(assets, da=all_day("buy", 99, 10), bal=[(6, side, 40, 3, way)])
    tables = simulate(market(need, {"a": vpp}))
    taken = -column(tables["dispatch"], "power", asset="load")
    assert taken == pytest.approx([10 - 2 * np.sign(need) * (t == 6) for t in DAY])
    assert paid(tables, "a", "customer fees") == pytest.approx(-2 * fee)
    assert paid(tables, "a", "unsupplied reserve") == pytest.approx(-100)
    assert paid(tables, "a", "retail sales") == pytest.approx(24 * 10 * 80)


@pytest.mark.parametrize("strategy", ["robust", "adaptive", "four-schedule"])
def test_every_optimiser_offers_within_the_rules_and_keeps_a_duty(strategy):
    # The unit cannot sell at a profit, and the load's share of the offer changes every hour.
    assets = {
        "engine": {"type": "generator", "capacity": 3, "cost": 60},
        "load": {
            "type": "load",
            "peak": 2,
            "profile": "shape",
            "decrease": 0.5,
            "decrease_cost": 70,
        },
    }
    contract = {"capacity": 1, "hours": [14, 18], "penalty": 500}
    vpp = {
        "type": "renewable",
        "strategy": strategy,
        "assets": assets,
        "capacity_contract": contract,
    }
    scenario = market(10, {"a": vpp}, min_size=1, min_minutes=180)
    scenario["series"]["shape"] = {"daily": [0.4, 1, 0.7, 0.9] * 6}
    tables = simulate(scenario)
    assert set(tables["orders"].refused) == {""}
    assert column(tables["positions"], "reserve_up", agent="a") == pytest.approx(3.4, abs=0.31)
    assert called(tables, "a").min() >= 3
    assert paid(tables, "a", "capacity penalty") == paid(tables, "a", "unsupplied reserve") == 0


@pytest.mark.parametrize(
    ("need", "vpp", "profit"),
    [
        (6, trader(bal=all_day("sell", 70, 4, "up")), 4 * (200 - 60) / 2),
        (6, {"type": "renewable", "assets": ENGINE}, 10 * (200 - 60) / 2),
        (0, trader(bal=all_day("sell", 70, 4, "up")), 0),
        (-6, buyers()["a"], 10 * (50 - 60) + 4 * (60 - 5) / 2),
    ],
)
def test_an_assessment_pays_balancing_for_energy_alone(need, vpp, profit):
    found = assess(market(need, {"a": vpp}), "a", draws=2, model="errors")
    assert found.draws.net_profit.to_numpy() == pytest.approx(24 * profit)
