"""The rules of a simulated day."""

import numpy as np
import pandas as pd
import pytest
from builders import column, price_taker, simulate, write_series
from vppsim.agents import Decision, Strategy
from vppsim.market import Order

BATTERY = {"type": "battery", "energy": 20, "power": 5}
WIND = {"type": "wind", "capacity": 10, "profile": 1}
VPPS = ["green", "town", "campus"]


class Scripted(Strategy):
    """The same orders on every day, by market."""

    orders: dict[str, list[tuple]]

    def bid(self, seen):
        return [Order(*order) for order in self.orders.get(seen.market, [])]


def scripted(**orders):
    return {"strategy": Scripted(orders=orders)}


@pytest.fixture(scope="module", params=["uniform", "pay-as-bid"])
def demo(request):
    return simulate("demo", {"days": 3, "pricing": request.param})


def test_money_balances_and_auctions_leave_the_operator_nothing(demo):
    ledger = demo["ledger"]
    assert ledger.groupby(["time", "market"])["amount"].sum().abs().max() < 1e-6
    kept = ledger.query("agent == 'operator' and market == 'day_ahead'").groupby("time")["amount"]
    assert kept.sum().abs().max() < 1e-5


def test_bought_equals_sold_and_the_rest_is_imbalance(demo):
    positions = demo["positions"].set_index(["agent", "time"])
    assert positions.groupby("time")["energy"].sum().abs().max() < 1e-5
    power = (
        demo["dispatch"].query("carrier == 'electricity'").groupby(["agent", "time"])["power"].sum()
    )
    rows = positions.loc[power.index]
    assert (power - rows["energy"] - rows["called"] - rows["imbalance"]).abs().max() < 1e-5


def test_every_vpp_trades_energy_and_reserve(demo):
    accepted = demo["orders"].groupby(["agent", "market"])["accepted"].sum()
    assert all(accepted[vpp, market] > 1 for vpp in VPPS for market in ("day_ahead", "reserve"))
    assert accepted["campus", "gas"] > 1


def test_heat_and_cooling_are_served(demo):
    net = demo["dispatch"].query("agent == 'campus'").groupby(["carrier", "time"])["power"].sum()
    assert net["cooling"].abs().max() < 1e-6
    assert net["heat"].min() > -1e-6
    assert not column(demo["states"], "value", quantity="unserved").any()


def test_stores_keep_their_level_over_midnight(demo):
    power = column(demo["dispatch"], "power", agent="town", asset="battery")
    level = column(demo["states"], "value", agent="town", asset="battery", quantity="level")
    stored = np.where(power < 0, -0.95 * power, -power / 0.95)
    assert np.diff(level, prepend=16) == pytest.approx(stored, abs=1e-6)
    assert np.ptp(level) > 1


def test_pay_as_bid_offers_rise_above_cost():
    def cheapest_offers(pricing):
        keys = {"days": 1, "pricing": pricing, "markets.reserve": None}
        offers = simulate("demo", keys)["orders"].query("market == 'day_ahead' and side == 'sell'")
        return offers.groupby(["time", "agent"]).price.min().unstack()[["stations", "green"]]

    uniform, own_price = cheapest_offers("uniform"), cheapest_offers("pay-as-bid")
    assert uniform.min().tolist() == [12, 1]
    assert (own_price > uniform).all(axis=None)
    assert own_price.median().min() > 30


def test_pay_as_bid_prices_settle_near_the_marginal_cost():
    units = {f"u{cost}": {"capacity": 10, "cost": cost} for cost in range(10, 110, 10)}
    scenario = {
        "start": "2024-01-01",
        "days": 60,
        "pricing": "pay-as-bid",
        "markets": {"da": {"type": "energy"}},
        "agents": {
            "fleet": {"type": "fleet", "units": units},
            "load": {"type": "demand", "peak": 55},
        },
    }
    last = simulate(scenario)["prices"].query("market == 'da'").iloc[-1]
    assert 57 < last["average_price"] <= last["price"] < 70


@pytest.mark.parametrize(("forecaster", "days"), [("median", 5), ("regression", 30)])
def test_forecasts_follow_the_simulated_prices(forecaster, days):
    seen_prices = []

    class Dumping(Strategy):
        def bid(self, seen):
            seen_prices.append(seen.price().median[0])
            return [Order(t, "sell", 0, 10) for t in seen.periods]

    curves = {"da": {"price": "price", "slope": 1, "depth": 20}}
    vpp = {"strategy": Dumping(), "forecaster": forecaster}
    simulate(price_taker({"w": WIND}, vpp=vpp, curves=curves, days=days))
    assert seen_prices[0] == 50
    assert seen_prices[-1] == pytest.approx(40, abs=0.4)


def test_memory_carries_from_gate_to_gate_and_arrays_are_read_only():
    class Counting(Strategy):
        def bid(self, seen):
            for array in (seen.price().median, seen.position.energy):
                with pytest.raises(ValueError, match="read-only"):
                    array[0] = 1
            count = seen.memory.get("count", 0) + 1
            return Decision([Order(0, "sell", 0, count)], {"count": count})

    orders = simulate(price_taker({"w": WIND}, vpp={"strategy": Counting()}, days=3))["orders"]
    assert list(column(orders, "quantity", agent="vpp")) == [1, 2, 3]


@pytest.mark.parametrize("pricing", ["uniform", "pay-as-bid"])
@pytest.mark.parametrize("hour", ["06-04 12:00", "06-04 16:00", "06-05 09:00"])
def test_nothing_after_a_gate_changes_its_orders(tmp_path, hour, pricing):
    gate = pd.Timestamp(f"2024-{hour}", tz="UTC")
    closes = {"da": -12, "reserve": -8, "gas": -7, "late": 9}

    def orders(shock):
        noise = np.random.default_rng(1).random((2, 24 * 12))
        # A day's price is set at noon the day before, so a change to later days is after the gate.
        unpublished = gate.normalize() + pd.Timedelta(days=1 if gate.hour <= 12 else 2)
        file = write_series(
            tmp_path / f"{shock}.csv",
            forecast=0.5,
            wind=lambda t: 0.3 + 0.4 * noise[0] - 0.3 * shock * (t >= gate),
            price=lambda t: 30 + 40 * noise[1] + 25 * shock * (t >= unpublished),
        )
        series = {
            "wind": {"file": file, "column": "wind", "forecast": "forecast"},
            "price": {"file": file, "column": "price"},
        }
        engine = {"type": "generator", "capacity": 5, "cost": 50, "min_power": 2, "min_up_hours": 5}
        scenario = price_taker(
            {"w": WIND | {"profile": "wind"}, "b": BATTERY, "g": engine},
            series=series,
            reserve={"price": 8},
            markets={"late": {"type": "energy", "gate": "D 09:00", "window": [12, 24]}},
            curves={"late": {"price": 50}},
            vpp={"strategy": "robust"},
            days=4,
            pricing=pricing,
        )
        table = simulate(scenario)["orders"].query("agent == 'vpp'").drop(columns="accepted")
        closed = table["time"].dt.normalize() + pd.to_timedelta(table["market"].map(closes), "h")
        return (table[rows].reset_index(drop=True) for rows in (closed <= gate, closed > gate))

    (before, after), (before_shocked, after_shocked) = orders(0), orders(1)
    pd.testing.assert_frame_equal(before, before_shocked, check_exact=True)
    assert len(before) > 48
    assert not after.equals(after_shocked)


def test_a_partial_award_leaves_a_possible_dispatch():
    # The purchases fail, so only the 10 MWh in store can serve the 15 MWh sold.
    orders = [(t, "buy", 10, 5) for t in (1, 2)] + [(t, "sell", 0, 5) for t in (18, 19, 20)]
    tables = simulate(price_taker({"b": BATTERY}, vpp=scripted(da=orders)))
    level = column(tables["states"], "value", quantity="level")
    assert list(level[:18]) == [10] * 18
    assert level.min() == level[-1] == 0
    assert column(tables["positions"], "imbalance", agent="vpp").sum() == pytest.approx(9.5 - 15)
    paid = column(tables["ledger"], "amount", agent="vpp", item="imbalance").sum()
    assert paid == pytest.approx(-5.5 * 50 * 1.15)


def test_an_award_below_a_units_minimum_is_imbalance_not_a_broken_limit():
    engine = {"type": "generator", "capacity": 10, "min_power": 6, "cost": 20}
    scenario = price_taker({"g": engine})
    scenario["agents"]["rest"] = {"type": "demand", "peak": 5}
    del scenario["markets"]["gas"]
    tables = simulate(scenario)
    assert set(column(tables["orders"], "accepted", agent="vpp")) == {5}
    assert set(column(tables["dispatch"], "power", asset="g")) == {6}


def test_a_store_without_awards_rests_and_does_not_empty_at_the_end():
    idle = simulate(price_taker({"b": BATTERY}, [10] * 12 + [150] * 12, vpp=scripted(), days=2))
    assert set(column(idle["states"], "value", quantity="level")) == {10}
    trading = simulate(price_taker({"b": BATTERY}, [10] * 12 + [150] * 12, days=2))
    assert column(trading["states"], "value", quantity="level")[-1] == pytest.approx(10, abs=1e-4)


def test_minimum_times_and_ramps_cross_midnight():
    def output(**limits):
        engine = {"type": "generator", "capacity": 9, "cost": 50} | limits
        tables = simulate(price_taker({"g": engine}, [45] * 23 + [900], days=2))
        return list(column(tables["dispatch"], "power", asset="g")[23:28])

    assert output(min_power=4, min_up_hours=4) == [9, 4, 4, 4, 0]
    assert output(ramp_down=3) == [9, 6, 3, 0, 0]


def test_called_reserve_is_paid_and_a_failure_is_penalised():
    # The engine has fuel for 10 of the 15 MWh that are called.
    orders = [(5, "sell", 0, 15, "up")]
    reserve = {"price": 8, "called_up": 100, "called_down": 0, "penalty": 70}
    engine = {"type": "generator", "capacity": 15, "cost": 30, "daily_energy": 10}
    ledger = simulate(price_taker({"g": engine}, reserve=reserve, vpp=scripted(reserve=orders)))[
        "ledger"
    ]
    assert ledger.query("agent == 'vpp'").groupby("item")[
        "amount"
    ].sum().to_dict() == pytest.approx(
        {
            "up reserve sales": 15 * 8,
            "missing reserve": -5 * 8,
            "called energy": 15 * 50,
            "operating cost": -10 * 30,
            "imbalance": -5 * 57.5,
            "unsupplied reserve": -5 * 70,
        }
    )


def test_reserve_is_called_against_everybodys_deviation(tmp_path):
    file = write_series(
        tmp_path / "load.csv", forecast=1.0, actual=lambda t: 1 + 0.1 * (t.day == 3)
    )
    series = {"load": {"file": file, "column": "actual", "forecast": "forecast"}}
    scenario = price_taker({"w": WIND}, series=series, reserve={"price": 8}, vpp=scripted())
    scenario["agents"]["town"] = {"type": "demand", "peak": 200, "profile": "load"}
    scenario["imbalance"] = {"rule": "single"}
    tables = simulate(scenario)
    # The town takes 20 MW more than it bought, and the wind farm spills 10.
    assert column(tables["positions"], "called", agent="rest") == pytest.approx([10] * 24)
    assert set(column(tables["prices"], "price", market="imbalance")) == {57.5}


def test_an_hourly_product_on_a_quarter_hour_grid_pays_for_the_hour():
    markets = {"quarter": {"type": "energy", "gate": "D-1 15:00", "minutes": 15}}
    vpp = scripted(da=[(4, "sell", 0, 10)], quarter=[(9, "sell", 0, 10)])
    tables = simulate(
        price_taker({"w": WIND}, markets=markets, curves={"quarter": {"price": 50}}, vpp=vpp)
    )
    sales = tables["ledger"].query("agent == 'vpp' and item == 'energy sales'")
    assert dict(zip(sales["market"], sales["amount"], strict=True)) == {"da": 500, "quarter": 125}
    assert list(np.flatnonzero(column(tables["positions"], "energy", agent="vpp"))) == [
        4,
        5,
        6,
        7,
        9,
    ]


def test_an_order_against_the_rules_is_refused_on_record():
    orders = [(0, "buy", 3001, 1), (24, "sell", 0, 1), (1, "sell", 0, 1, "up"), (2, "sell", 0, 1)]
    table = simulate(price_taker({"w": WIND}, vpp=scripted(da=orders)))["orders"].query(
        "agent == 'vpp'"
    )
    assert list(table["accepted"]) == [0, 0, 0, 1]
    assert table["refused"].iloc[0] == "above the price cap of 3000"
    assert list(table["refused"] != "") == [True, True, True, False]


def test_a_market_without_trade_has_no_price_and_the_run_goes_on():
    scenario = price_taker({"w": WIND}, days=3)
    del scenario["agents"]["rest"], scenario["markets"]["gas"]
    tables = simulate(scenario)
    assert np.isnan(column(tables["prices"], "price", market="da")).all()
    assert np.isfinite(tables["ledger"]["amount"]).all()


@pytest.mark.parametrize(("start", "hours"), [("2025-03-29", 71), ("2025-10-25", 73)])
def test_days_of_a_clock_change(start, hours):
    tables = simulate("demo", {"start": start, "days": 3, "history_days": 3})
    time = column(tables["prices"], "time", market="day_ahead")
    assert len(time) == len(set(time)) == hours


def test_weather_repeats_differs_between_replications_and_ignores_other_agents():
    def load(replication, *overrides):
        tables = simulate("demo", ["days=1", "history_days=2", *overrides], replication=replication)
        return list(column(tables["dispatch"], "power", agent="consumers"))

    assert load(0) == load(0, "agents.green=null") != load(1)


@pytest.mark.parametrize(
    ("start", "pricing"), [("2018-03-24", "uniform"), ("2018-10-27", "pay-as-bid")]
)
def test_at_slope_zero_prices_are_the_historical_ones(data_dir, start, pricing):
    tables = simulate("spain-2018", {"start": start, "days": 3, "pricing": pricing}, data_dir)
    real = pd.read_csv(data_dir / "tidy/spain-2018.csv")
    real.index = pd.to_datetime(real["time"], utc=True)
    for market, name in (("day_ahead", "day_ahead_price"), ("reserve", "reserve_price")):
        ours = tables["prices"][tables["prices"]["market"] == market]
        assert list(ours["price"]) == list(real.loc[ours["time"], name])


def test_with_a_slope_more_supply_lowers_the_price(data_dir):
    def prices(capacity):
        changes = {"days": 1, "agents.spain.curves.day_ahead.slope": 0.01}
        changes["agents.green.assets.wind.capacity"] = capacity
        tables = simulate("spain-2018", changes, data_dir)
        sold = tables["positions"].query("agent != 'spain'").groupby("time")["energy"].sum()
        return column(tables["prices"], "price", market="day_ahead"), sold.to_numpy()

    (small, less), (large, more) = prices(120), prices(1200)
    assert (large < small).all()
    assert (small - large).mean() == pytest.approx(0.01 * (more - less).mean(), rel=0.05)


ENGINE = {"type": "generator", "capacity": 10, "cost": 30}


def profit(tables):
    return column(tables["ledger"], "amount", agent="vpp").sum()


def test_pay_as_bid_prices_follow_the_weather():
    def daily(pricing):
        without = [f"agents.{name}=null" for name in VPPS]
        prices = simulate("demo", [*without, "days=20", f"pricing={pricing}"])["prices"]
        return column(prices, "average_price", market="day_ahead").reshape(-1, 24).mean(1)

    uniform, own_price = daily("uniform"), daily("pay-as-bid")
    assert np.corrcoef(uniform, own_price)[0, 1] > 0.9
    assert own_price.std() > uniform.std() / 2


def test_reserve_is_not_offered_when_its_calls_would_lose_more_than_it_pays():
    def earned(cost):
        reserve = {"price": 5, "called_up": 30, "down": 0}
        return profit(simulate(price_taker({"g": ENGINE | {"cost": cost}}, reserve=reserve)))

    assert earned(100) == 0
    assert earned(60) == pytest.approx(24 * 10 * (5 - 0.3 * (60 - 50)), rel=1e-4)


def test_a_store_buys_ahead_what_calls_will_draw():
    reserve = {"price": 30, "called_up": 50, "called_down": 0, "down": 0}
    tables = simulate(
        price_taker({"b": BATTERY}, reserve=reserve, vpp={"sustain_hours": 1}, days=3)
    )
    assert column(tables["positions"], "called", agent="vpp").sum() > 100
    assert column(tables["positions"], "imbalance", agent="vpp").min() > -1e-3


def test_no_energy_is_withheld_for_reserve_that_nobody_needs():
    tables = simulate(price_taker({"g": ENGINE | {"cost": 45}}, reserve={"price": 0, "up": 0}))
    assert profit(tables) == pytest.approx(24 * 10 * 5)


def test_a_fleet_offers_down_reserve_before_it_has_sold_energy():
    prices = simulate("demo", ["days=1", "markets.reserve.gate=D-1 09:00"])["prices"]
    assert not column(prices, "unserved", market="reserve").any()


def test_a_price_taker_with_perfect_foresight_earns_what_it_planned():
    prices = np.array([20] * 8 + [80] * 4 + [25] * 2 + [80] * 4 + [20] * 6) - 0.004
    tables = simulate(price_taker({"g": ENGINE | {"min_power": 8, "start_cost": 500}}, prices))
    assert profit(tables) == pytest.approx(80 * 49.996 - 16 * 5.004 - 500)


def test_a_unit_that_cannot_keep_yesterdays_promise_trips_on_record():
    unit = ENGINE | {"min_power": 5, "min_up_hours": 24, "daily_energy": 60}
    states = simulate(price_taker({"g": unit}, [20] * 20 + [200] * 4, days=2))["states"]
    tripped = column(states, "value", quantity="tripped")
    assert not tripped[:24].any()
    assert tripped[24:].any()


def test_flexible_demand_is_shifted_and_never_inflated():
    demand = {"type": "flexible-demand", "capacity": 10, "tariff": 200}
    tables = simulate(price_taker({"d": demand | {"profiles": {"flat": {"profile": 0.5}}}}))
    assert column(tables["dispatch"], "power", asset="d").sum() == pytest.approx(-120)


def test_a_residual_curve_does_not_trade_with_itself():
    prices = simulate(price_taker({"w": WIND | {"cost": 20}}, [10] * 12 + [50] * 12))["prices"]
    assert list(column(prices, "volume", market="da")) == [0] * 12 + [10] * 12
    assert list(column(prices, "price", market="da")) == [10] * 12 + [50] * 12
