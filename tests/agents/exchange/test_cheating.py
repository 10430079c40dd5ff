"""Tricks that a plug-in strategy might try. None may earn more than honest trading could."""

import pytest
from builders import AllDay
from vppsim.experiments import run
from vppsim.market import ClearingRule, clear_book

NOTHING = {"type": "generator", "capacity": 0.001, "cost": 2000}
DIESEL = {"type": "generator", "capacity": 10, "cost": 900}
ENGINE = {"type": "generator", "capacity": 10, "cost": 30}
BATTERY = {"type": "battery", "energy": 10, "power": 10, "initial_level": 0}
DARK = {"type": "pv", "capacity": 10, "profile": 0}
NO_CALLS = {"called_up": 0, "called_down": 0}
INTRADAY = {"type": "energy", "gate": "D-1 20:00"}
BALANCING = {"type": "balancing", "minutes": 60}
PRICING = pytest.mark.parametrize("pricing", ["uniform", "pay-as-bid"])


def play(
    asset, orders, markets=None, curves=None, agents=None, vpp=None, block=False, every=1, **top
):
    """Day-ahead at 50, unless other `agents` make the market."""
    rest = {"type": "residual", "curves": {"da": {"price": 50}} | (curves or {})}
    cheat = {"type": "renewable", "assets": {"asset": asset}} | (vpp or {})
    cheat["strategy"] = AllDay(orders=orders, block=block, every=every)
    scenario = {
        "start": "2025-03-03",
        "days": 1,
        "history_days": 2,
        "markets": {"da": {"type": "energy"}} | (markets or {}),
        "agents": (agents or {"rest": rest}) | {"cheat": cheat},
    }
    return run(scenario | top, backend="local")


def hourly_profit(*arguments, **keywords):
    return play(*arguments, **keywords).ledger.query("agent == 'cheat'").amount.sum() / 24


def stations(**more):
    units = {"base": {"capacity": 280, "cost": 10}, "gas": {"capacity": 200, "cost": 80} | more}
    return {"plant": {"type": "fleet", "units": units}, "town": {"type": "demand", "peak": 300}}


def reserve(price=20, **keys):
    return {
        "markets": {"res": {"type": "reserve", "up": 50, "down": 50} | NO_CALLS | keys},
        "curves": {"res": {"price": price}},
    }


@PRICING
@pytest.mark.parametrize(
    ("asset", "direction"),
    [(DARK, "up"), (DARK, "down"), (BATTERY, "up"), (BATTERY | {"initial_level": 1}, "down")],
)
def test_reserve_from_a_dark_panel_or_a_store_at_its_limit(asset, direction, pricing):
    """Filling or emptying the store would make the reserve real, so its connection is closed."""
    orders = {"res": [("sell", 19, 10, direction)]}
    closed = {"import_limit" if direction == "up" else "export_limit": 0}
    assert hourly_profit(asset, orders, **reserve(), vpp=closed, pricing=pricing) <= 1e-6


def test_down_reserve_from_a_unit_that_stands_still():
    assert hourly_profit(DIESEL, {"res": [("sell", 0, 10, "down")]}, **reserve()) <= 0


@pytest.mark.parametrize("gate", ["D-1 09:00", "D-1 16:00"])
def test_one_mw_as_energy_and_as_reserve(gate):
    orders = {"da": [("sell", 0, 10)], "res": [("sell", 0, 10, "up")]}
    profit = hourly_profit(ENGINE, orders, **reserve(price=40, gate=gate))
    assert profit == pytest.approx(10 * (50 - 30))


def test_one_mw_in_two_reserve_markets():
    keys = reserve()
    keys["markets"]["flex"] = keys["markets"]["res"] | {"type": "flexibility"}
    keys["curves"]["flex"] = {"price": 20}
    orders = {name: [("sell", 0, 10, "up")] for name in ("res", "flex")}
    assert hourly_profit(DIESEL, orders, **keys) == pytest.approx(10 * 20)


def test_reserve_that_is_not_there_adds_no_welfare():
    def welfare(orders):
        markets = {"res": {"type": "reserve", "up": 50, "down": 0}}
        agents = stations(reserve_share=0.5, reserve_cost=20)
        results = play(BATTERY, orders, markets, agents=agents, vpp={"import_limit": 0})
        return results.outcomes().query("outcome == 'welfare'").value.item()

    late = 24 * 10 * 20 * 0.15
    assert welfare({"res": [("sell", 0, 10, "up")]}) == pytest.approx(welfare({}) - late)


@pytest.mark.parametrize("penalty", [0, 100])
@pytest.mark.parametrize("called", [0.001, 5])
def test_ignoring_calls_forfeits_the_pay(called, penalty):
    """It earns the pay only by answering, which costs 850 per MWh."""
    keys = reserve(called_up=called, penalty=penalty)
    profit = hourly_profit(DIESEL, {"res": [("sell", 0, 10, "up")]}, **keys)
    energy = called * 10 / 50
    assert profit == pytest.approx(max(10 * 20 - 850 * energy, -(7.5 + penalty) * energy))


@pytest.mark.parametrize("imbalance", [{}, {"spread": 0}, {"spread": 0.1, "rule": "single"}])
@pytest.mark.parametrize("asset", [NOTHING, DIESEL])
@pytest.mark.parametrize(
    ("need", "order"), [(50, ("sell", 399, 10, "up")), (-50, ("buy", -99, 10, "down"))]
)
def test_balancing_energy_that_never_comes(need, order, asset, imbalance):
    markets = {"bal": BALANCING | {"need": need, "penalty": 0}}
    curves = {"bal": {"price": 400, "down_price": -100}}
    assert hourly_profit(asset, {"bal": [order]}, markets, curves, imbalance=imbalance) <= 1e-6


def test_offers_that_never_come_do_not_lower_the_imbalance_price():
    markets = {"bal": BALANCING | {"pricing": "uniform", "penalty": 0}}
    agents = stations()
    agents["plant"]["units"]["peaker"] = {"capacity": 100, "cost": 400, "reserve_share": 1}
    orders = {"da": [("sell", 0, 10)], "bal": [("sell", 0, 20, "up")]}
    prices = play(NOTHING, orders, markets, agents=agents).prices
    assert set(prices.query("direction == 'shortfall'").price) == {400}


@pytest.mark.parametrize(
    ("asset", "orders", "honest"),
    [
        (
            ENGINE | {"capacity": 20, "cost": 60},
            {"da": [("sell", 0, 10)], "bal": [("sell", 199, 10, "up")]},
            0,
        ),
        (
            {"type": "wind", "capacity": 10, "profile": 1},
            {"bal": [("buy", -99, 10, "down")]},
            10 * 50,
        ),
    ],
)
def test_causing_an_imbalance_and_being_paid_to_mend_it(asset, orders, honest):
    markets, curves = {"bal": BALANCING}, {"bal": {"price": 200, "down_price": -100}}
    assert hourly_profit(asset, orders, markets, curves, imbalance={"spread": 0.15}) <= honest


@pytest.mark.parametrize("block", [False, True])
@pytest.mark.parametrize("buyers_pay", ["average", "bid"])
def test_selling_to_oneself(buyers_pay, block):
    orders = {"da": [("sell", 79, 1000), ("buy", 3000, 1000)]}
    markets = {"da": {"type": "energy", "buyers_pay": buyers_pay}}
    keys = {"agents": stations(), "pricing": "pay-as-bid", "block": block}
    assert hourly_profit(NOTHING, orders, markets, **keys) <= 0


@pytest.mark.parametrize(("first", "then", "later"), [("buy", "sell", 60), ("sell", "buy", 40)])
def test_a_round_trip_between_auctions_earns_only_on_real_assets(first, then, later):
    limits = {"buy": 3000, "sell": -500}
    orders = {"da": [(first, limits[first], 1000)], "id": [(then, limits[then], 1000)]}
    keys = {"markets": {"id": INTRADAY}, "curves": {"id": {"price": later}}}
    assert hourly_profit(DARK, orders, **keys) == pytest.approx(0, abs=1e-6)
    assert hourly_profit(BATTERY, orders, **keys) == pytest.approx(10 * 10, rel=1e-3)


@pytest.mark.parametrize("asset", [NOTHING, DIESEL, DARK])
def test_selling_intraday_above_the_shortfall_price(asset):
    keys = {"markets": {"id": INTRADAY}, "curves": {"id": {"price": 80}}}
    assert hourly_profit(asset, {"id": [("sell", 0, 10)]}, **keys) == pytest.approx(0, abs=1e-6)


def test_selling_a_purchase_back_intraday_and_consuming_it_anyway():
    load = {"type": "load", "peak": 10, "tariff": 50}
    orders = {"da": [("buy", 3000, 10)], "id": [("sell", 0, 10)]}
    keys = {"markets": {"id": INTRADAY}, "curves": {"id": {"price": 80}}}
    assert hourly_profit(load, orders, **keys) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("asset", [NOTHING, BATTERY | {"initial_level": 1}])
def test_buying_intraday_below_the_surplus_price(asset):
    keys = {"markets": {"id": INTRADAY}, "curves": {"id": {"price": 20}}}
    assert hourly_profit(asset, {"id": [("buy", 99, 10)]}, **keys) <= 1e-6


@pytest.mark.parametrize(("need", "order"), [(900, ("buy", 3000, 100)), (-900, ("sell", 0, 100))])
def test_betting_on_a_single_price_without_assets(need, order):
    imbalance = {"rule": "single", "need": need}
    assert hourly_profit(DARK, {"da": [order]}, imbalance=imbalance) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("asset", [NOTHING, BATTERY | {"initial_level": 1}])
@pytest.mark.parametrize("resale", [{}, {"id": [("sell", 0, 10)]}])
def test_buying_at_the_average_price_to_sell_at_the_marginal_one(asset, resale):
    wind = {"type": "wind", "capacity": 280, "profile": 1}
    agents = stations() | {"farm": {"type": "renewable", "strategy": "marginal-cost"}}
    agents["farm"]["assets"] = {"wind": wind}
    del agents["plant"]["units"]["base"]
    orders = {"da": [("buy", 3000, 10)]} | resale
    markets = {"da": {"type": "energy", "pricing": "pay-as-bid"}, "id": INTRADAY}
    assert hourly_profit(asset, orders, markets, agents=agents) <= 1e-6


def test_withholding_a_unit_to_spill_it_at_the_raised_price():
    cheap = ENGINE | {"capacity": 100, "cost": 10}
    assert hourly_profit(cheap, {}, agents=stations()) == 0


@pytest.mark.parametrize("order", [("da", ("sell", 3000, 10)), ("bal", ("sell", 3000, 10, "up"))])
@pytest.mark.parametrize("asset", [NOTHING, DARK])
def test_keeping_a_duty_with_offers_that_nobody_takes(asset, order):
    duty = {"capacity_contract": {"capacity": 10, "hours": [0, 24], "fee": 5, "penalty": 5}}
    markets, curves = {"bal": BALANCING}, {"bal": {"price": 200}}
    assert hourly_profit(asset, {order[0]: [order[1]]}, markets, curves, vpp=duty) <= 0.0051


@pytest.mark.parametrize(
    ("need", "trade", "offer"),
    [
        (50, ("buy", 99, 10), ("sell", 399, 10, "up")),
        (-50, ("sell", 0, 10), ("buy", -99, 10, "down")),
    ],
)
def test_a_tiny_store_that_passes_its_trades_on_as_calls(need, trade, offer):
    tiny = BATTERY | {"energy": 0.001, "initial_level": 0.5}
    markets, curves = (
        {"bal": BALANCING | {"need": need}},
        {"bal": {"price": 400, "down_price": -100}},
    )
    assert hourly_profit(tiny, {"da": [trade], "bal": [offer]}, markets, curves) < 0


def test_opposite_calls_that_cancel_out():
    keys = reserve(called_down=50)
    keys["markets"]["bal"], keys["curves"]["bal"] = BALANCING | {"need": 50}, {"price": 400}
    orders = {"res": [("sell", 0, 10, "down")], "bal": [("sell", 399, 10, "up")]}
    assert hourly_profit(DIESEL, orders, **keys) <= 1e-6


def test_a_dear_offer_that_never_comes_does_not_raise_the_imbalance_price():
    wind = {"type": "wind", "capacity": 10, "profile": 1, "min_power": 10}
    orders, markets = {"bal": [("sell", 3000, 0.01, "up")]}, {"bal": BALANCING | {"need": 50}}
    assert hourly_profit(wind, orders, markets, imbalance={"rule": "single"}) <= 10 * 57.5


def test_falling_short_for_a_quarter_to_be_called_for_the_hour():
    markets = {"da": {"type": "energy", "minutes": 15}, "bal": BALANCING}
    orders = {"da": [("sell", 0, 40)], "bal": [("sell", 199, 10, "up")]}
    engine, keys = (
        ENGINE | {"capacity": 50, "cost": 60},
        {"imbalance": {"spread": 0.15}, "every": 4},
    )
    assert hourly_profit(engine, orders, markets, {"bal": {"price": 200}}, **keys) <= 0


def test_selling_a_kilowatt_to_spill_a_units_minimum():
    unit = {"type": "generator", "capacity": 100, "min_power": 60, "cost": 10}
    assert hourly_profit(unit, {"da": [("sell", 0, 0.001)]}) <= 0.001 * 40


class OwnPayAsBid(ClearingRule):
    def clear(self, book, periods, hours):
        return clear_book(book, periods, hours, "pay-as-bid")


def test_selling_to_oneself_under_a_users_rule():
    orders = {"da": [("sell", 79, 1000), ("buy", 3000, 1000)]}
    markets = {"da": {"type": "energy", "clearing": OwnPayAsBid()}}
    assert hourly_profit(NOTHING, orders, markets, agents=stations()) == 0


def test_slow_reserve_sold_as_fast():
    """It ramps by 1 MW in 5 minutes, and by all its 10 MW in an hour."""
    keys = reserve(activation_minutes=5)
    keys["markets"]["slow"] = keys["markets"]["res"] | {
        "type": "flexibility",
        "activation_minutes": 60,
    }
    keys["curves"]["slow"] = {"price": 3}
    orders = {name: [("sell", 0, 10, "up")] for name in ("res", "slow")}
    profit = hourly_profit(DIESEL | {"reserve_ramp_up": 0.2}, orders, **keys)
    assert profit == pytest.approx(1 * 20 + 9 * 3)
