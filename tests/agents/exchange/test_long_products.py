"""Reserve products of several hours, which a clock change stretches or shrinks."""

import datetime as dt

import numpy as np
import pytest
from builders import AllDay, column, price_taker, simulate
from vppsim.core import InputError
from vppsim.core.time import Day
from vppsim.experiments import load_scenario, run
from vppsim.market import ClearingRule, Order, clear_book
from vppsim.market.orders import Book
from vppsim.market.products import ReserveMarket
from vppsim.market.screening import short_or_small

ZONE, SPRING, SUMMER, AUTUMN = "Europe/Berlin", "2024-03-31", "2024-06-03", "2024-10-27"
FIRST_HOURS = {SPRING: 3, SUMMER: 4, AUTUMN: 5}
CLOCK_CHANGES = pytest.mark.parametrize("date", [SPRING, AUTUMN])
RESERVE = {"minutes": 240, "down": 0, "called_up": 0, "called_down": 0}
ENGINE = {"type": "generator", "capacity": 10, "cost": 60}
"""Dearer than the energy price of 50, so all of it stands by."""


def day_of(date, minutes=60):
    return Day(dt.date.fromisoformat(date), ZONE, minutes)


def standby(date, first=30, rest=6, vpp=None, reserve=None, assets=None, **top):
    """Reserve pays `first` from 0 to 4, and `rest` after that."""
    return price_taker(
        assets or {"engine": ENGINE},
        series={"pay": {"daily": [first] * 4 + [rest] * 20}},
        reserve=RESERVE | {"price": "pay"} | (reserve or {}),
        vpp=vpp,
        start=date,
        timezone=ZONE,
        **top,
    )


def earned(ledger, agent="vpp"):
    return column(ledger, "amount", agent=agent).sum()


@pytest.mark.parametrize(
    ("date", "minutes", "period", "lengths"),
    [
        (SPRING, 240, 60, [3, 4, 4, 4, 4, 4]),
        (AUTUMN, 240, 15, [20, 16, 16, 16, 16, 16]),
        (SPRING, 120, 60, [2, 1] + [2] * 10),
        (AUTUMN, 120, 60, [2, 3] + [2] * 10),
        (AUTUMN, 60, 30, [2] * 25),
    ],
)
def test_products_follow_the_clock(date, minutes, period, lengths):
    assert day_of(date, period).split(minutes).tolist() == lengths


@CLOCK_CHANGES
def test_pay_means_and_the_optimum_count_each_hour_once(date):
    results = run(standby(date, optimum=True), backend="local")
    first = FIRST_HOURS[date]
    per_mw, hours = 30 * first + 6 * 20, first + 20
    prices = results.prices.query("market == 'reserve' and direction == 'up'")
    assert prices.time.dt.tz_convert(ZONE).dt.hour.tolist() == [0, 4, 8, 12, 16, 20]
    assert prices.price.tolist() == [30, 6, 6, 6, 6, 6]
    outcomes = results.outcomes()

    def outcome(name, **where):
        return column(outcomes, "value", outcome=name, **where)[0]

    assert earned(results.ledger) == pytest.approx(10 * per_mw)
    assert outcome("hindsight_profit", subject="vpp") == pytest.approx(10 * per_mw)
    assert outcome("reserve_cost") == pytest.approx(100 * per_mw)
    assert outcome("welfare") == pytest.approx(-90 * per_mw)
    assert outcome("optimal_welfare") == pytest.approx(-90 * per_mw)
    for name in ("price", "paid_price"):
        assert outcome(name, subject="reserve up") == pytest.approx(per_mw / hours)
    spread = np.std([30] * first + [6] * 20)
    assert outcome("price_volatility", subject="reserve up") == pytest.approx(spread)
    means = column(results.summary().prices, "mean", market="reserve", direction="up")
    assert means == pytest.approx([per_mw / hours])


@pytest.mark.parametrize(("date", "kind"), [(SPRING, "reserve"), (AUTUMN, "flexibility")])
@pytest.mark.parametrize(
    "strategy", ["robust", "adaptive", "four-schedule", "stochastic", "static"]
)
def test_every_optimiser_sells_whole_products(date, kind, strategy):
    tables = simulate(standby(date, vpp={"strategy": strategy}, reserve={"type": kind}))
    assert earned(tables["ledger"]) == pytest.approx(10 * (30 * FIRST_HOURS[date] + 120))


@CLOCK_CHANGES
def test_one_dear_hour_does_not_sell_the_room_for_a_product_that_pays_more(date):
    """At 03:00 energy would earn 70, against 30 for each hour of the product."""
    scenario = standby(date, markets={"da": {"type": "energy", "forecast": {"none": "price"}}})
    scenario["series"]["price"] = {"daily": [50] * 3 + [130] + [50] * 20}
    assert earned(simulate(scenario)["ledger"]) == pytest.approx(
        10 * (30 * FIRST_HOURS[date] + 120)
    )


class Plain(ClearingRule):
    def clear(self, book, periods, hours):
        return clear_book(book, periods, hours)


@CLOCK_CHANGES
@pytest.mark.parametrize("keys", [{"clearing": Plain()}, {"pricing": "pay-as-bid"}])
def test_other_rules_pay_for_the_real_hours_beside_quarter_hours(date, keys):
    bidder = {"strategy": AllDay(orders={"reserve": [("sell", 2, 10, "up")]})}
    quarters = {"da": {"type": "energy", "minutes": 15}}
    tables = simulate(standby(date, vpp=bidder, reserve=keys, markets=quarters))
    first = FIRST_HOURS[date]
    per_mw = 30 * first + 120 if "clearing" in keys else 2 * (first + 20)
    assert earned(tables["ledger"]) == pytest.approx(10 * per_mw)


@pytest.mark.parametrize(
    ("date", "min_minutes", "is_enough"),
    [(SPRING, 180, True), (SPRING, 240, False), (SUMMER, 300, False), (AUTUMN, 300, True)],
)
def test_a_minimum_duration_counts_the_time_that_passes(date, min_minutes, is_enough):
    rules = ReserveMarket(minutes=240, min_minutes=min_minutes, up=1, down=1)
    (reason,) = short_or_small(Book.of([Order(0, "sell", 0, 1, "up")]), rules, day_of(date))
    assert (reason == "") == is_enough
    # Only the first product pays for the 10 an hour that the engine forgoes.
    engine = {"engine": ENGINE | {"cost": 40}}
    keys = {"min_minutes": min_minutes, "gate": "D-1 09:00"}
    scenario = standby(date, first=90, reserve=keys, assets=engine)
    held = FIRST_HOURS[date] + (0 if is_enough else 4)
    tables = simulate(scenario)
    sold = column(tables["positions"], "reserve_up", agent="vpp")
    assert sold == pytest.approx([10] * held + [0] * (len(sold) - held))
    assert not any(tables["orders"].refused)


@CLOCK_CHANGES
def test_a_fleet_sells_what_it_can_hold_in_every_period(date):
    """Of its 100 MW, the load leaves 10 at 03:00 and otherwise 50."""
    unit = {"capacity": 100, "cost": 20, "reserve_share": 1, "reserve_cost": 2}
    scenario = standby(date) | {
        "series": {"load": {"daily": [0.5] * 3 + [0.9] + [0.5] * 20}},
        "markets": {"da": {"type": "energy"}, "reserve": {"type": "reserve", "up": 40} | RESERVE},
        "agents": {
            "plants": {"type": "fleet", "units": {"unit": unit}},
            "town": {"type": "demand", "peak": 100, "profile": "load"},
        },
    }
    positions = simulate(scenario)["positions"]
    sold = column(positions, "reserve_up", agent="plants")
    assert sold == pytest.approx([10] * FIRST_HOURS[date] + [40] * 20)
    assert not positions.missing_up.any()


def test_a_ratio_that_varies_within_a_product_counts_by_its_mean():
    scenario = standby(SUMMER, first=30, rest=30, vpp={"up_per_down": "ratio"})
    scenario["series"]["ratio"] = {"daily": [1, 2] * 12}
    scenario["markets"]["reserve"]["down"] = 100
    positions = simulate(scenario)["positions"]
    assert column(positions, "reserve_up", agent="vpp") == pytest.approx([6] * 24)
    assert column(positions, "reserve_down", agent="vpp") == pytest.approx([4] * 24)


def test_without_a_shorter_product_a_period_is_an_hour():
    scenario = standby(SPRING, imbalance={"surplus_price": 40, "shortfall_price": 60})
    scenario["markets"] = {"reserve": scenario["markets"]["reserve"]}
    scenario["agents"]["rest"]["curves"] = {"reserve": {"price": "pay"}}
    tables = simulate(scenario)
    assert len(column(tables["positions"], "time", agent="vpp")) == 23
    assert earned(tables["ledger"]) == pytest.approx(10 * (30 * 3 + 120))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"markets.da.minutes": 240}, r"markets\.da\.minutes.*15, 30 or 60"),
        ({"markets.reserve.window": [2, 24]}, r"markets\.reserve\.window.*whole products"),
    ],
)
def test_what_does_not_fit_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        load_scenario(standby(SUMMER), change)
