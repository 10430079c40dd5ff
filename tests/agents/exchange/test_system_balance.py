"""The system's imbalance, its calls and its prices, worked by hand."""

import numpy as np
import pytest
from builders import AllDay, column, price_taker, simulate
from flat_days import check, flat, measure
from vppsim.core import InputError
from vppsim.experiments import load_scenario, run
from vppsim.experiments.text.summary_tables import describe_mishaps

BALANCING = {"bal": {"type": "balancing", "minutes": 60}}
STATIONS = {
    "base": {"capacity": 75, "cost": 20, "reserve_share": 0.5},
    "middle": {"capacity": 10, "cost": 70, "reserve_share": 1},
    "peak": {"capacity": 50, "cost": 120, "reserve_share": 1},
}


def farm(made, sold=20):
    """It makes `made` MW whatever it has sold."""
    wind = {"type": "wind", "capacity": 40, "profile": made / 40, "min_power": 40}
    strategy = AllDay(orders={"spot": [("sell", 0, sold)]})
    return {"type": "renewable", "strategy": strategy, "assets": {"wind": wind}}


def system(made, markets, **imbalance):
    """Day-ahead clears at 70, with `middle` at half its capacity."""
    return flat(STATIONS, agents={"farm": farm(made)}, markets=markets, imbalance=imbalance)


def only(table, name, **where):
    return np.unique(column(table, name, **where).round(6)).item()


def imbalance_prices(tables):
    return [only(tables["prices"], "price", direction=side) for side in ("surplus", "shortfall")]


@pytest.mark.parametrize(
    ("made", "dual", "single"),
    [(20, [70, 70], 70), (17, [70, 70], 70), (10, [70, 120], 120), (30, [20, 70], 20)],
)
def test_a_vpps_deviation_is_called_and_priced_in_the_balancing_market(made, dual, single):
    tables = simulate(system(made, BALANCING))
    assert only(tables["positions"], "called", agent="plants") == 20 - made
    balance = [only(tables["balance"], name) for name in ("imbalance", "called", "leftover")]
    assert balance == [made - 20, 20 - made, 0]
    assert imbalance_prices(tables) == dual
    assert imbalance_prices(simulate(system(made, BALANCING, rule="single"))) == [single] * 2


@pytest.mark.parametrize(
    ("stated", "expected"), [({"spread": 0.1}, [63, 77]), ({"shortfall_price": 99}, [59.5, 99])]
)
def test_stated_prices_hold_beside_a_balancing_market(stated, expected):
    assert imbalance_prices(simulate(system(10, BALANCING, **stated))) == pytest.approx(expected)


def test_reserve_is_called_first_and_balancing_takes_the_rest():
    markets = BALANCING | {"res": {"type": "reserve", "up": 4, "down": 0}}
    tables = simulate(system(10, markets))
    assert only(tables["prices"], "volume", market="bal", direction="up") == 6
    assert only(tables["ledger"], "amount", agent="plants", item="called energy") == 4 * 70


@pytest.mark.parametrize(("made", "price"), [(24, 80.5), (26, 59.5)])
def test_a_deviation_larger_than_the_stated_calls_turns_the_system(made, price):
    markets = {"res": {"type": "reserve", "up": 10, "down": 0, "called_up": 5, "called_down": 0}}
    tables = simulate(system(made, markets, rule="single"))
    assert imbalance_prices(tables) == [price] * 2
    assert [only(tables["balance"], name) for name in ("outside", "called")] == [-5, 5]


def test_a_series_gives_the_imbalance_whatever_the_agents_do():
    markets = {"res": {"type": "reserve", "up": 10, "down": 10}}
    tables = simulate(system(40, markets, rule="single", need=3))
    assert imbalance_prices(tables) == [80.5] * 2
    assert [only(tables["balance"], name) for name in ("imbalance", "called")] == [-3, 3]


def test_reserve_saves_the_premium_on_late_cover():
    held = {"res": {"type": "reserve", "up": 10, "down": 0}}
    without, with_reserve = (measure(system(10, markets)) for markets in ({}, held))
    in_time = 24 * (5 * 70 + 5 * 120)
    assert without("leftover_cost") == pytest.approx(1.15 * in_time)
    assert with_reserve("welfare") - without("welfare") == pytest.approx(0.15 * in_time)


def test_a_fleets_reserve_takes_room_on_the_unit_that_sold_it():
    """Only the cheap unit can give reserve, so the dear one makes 10 MW in its place."""
    units = {"cheap": {"capacity": 60, "cost": 20, "reserve_share": 0.5}}
    units["dear"] = {"capacity": 100, "cost": 70}
    scenario = flat(
        units, markets={"res": {"type": "reserve", "gate": "D-1 09:00", "up": 10, "down": 0}}
    )
    scenario["markets"]["spot"]["forecast"] = {"none": 10}
    assert only(simulate(scenario)["dispatch"], "power", asset="cheap") == 50


def test_late_cover_is_no_cheaper_than_what_was_called():
    """Only a peaker at 400 offers reserve, though plant at 70 is idle."""
    peaker = {"capacity": 4, "cost": 400, "reserve_share": 1}
    agents = {"farm": farm(10), "peakers": {"type": "fleet", "units": {"peaker": peaker}}}
    get = measure(flat(agents=agents, markets={"res": {"type": "reserve", "up": 4, "down": 0}}))
    check(get, leftover_imbalance=24 * 6, leftover_cost=24 * 6 * 400 * 1.15)


@pytest.mark.parametrize("made", [0.3, 0.5, 0.7])
@pytest.mark.parametrize(("direction", "sign"), [("up", 1), ("down", -1)])
def test_a_call_moves_delivery_by_its_size_whatever_the_wind_does(direction, sign, made):
    """It has sold 5 MW and 2 MW of reserve, whose pay makes it worth keeping ready."""

    def delivered(called):
        reserve = {"price": 90, direction: 2, "called_up": 0, "called_down": 0}
        orders = {"da": [("sell", 0, 5)], "reserve": [("sell", 0, 2, direction)]}
        scenario = price_taker(
            {"wind": {"type": "wind", "capacity": 10, "profile": "wind"}},
            series={"wind": {"daily": [made] * 24, "below": [0] * 24, "above": [1e-9] * 24}},
            reserve=reserve | {f"called_{direction}": called},
            vpp={"strategy": AllDay(orders=orders)},
        )
        return only(simulate(scenario)["positions"], "delivered", agent="vpp")

    has_room = direction == "down" or made > 0.5
    assert delivered(1) - delivered(0) == pytest.approx(sign * has_room, abs=1e-5)


@pytest.mark.parametrize("depth", [0.5, 1e5])
def test_a_flat_curve_gives_its_price_in_every_market_at_any_depth(depth):
    engine = {"type": "generator", "capacity": 90, "cost": 10}
    orders = {name: [("sell", 0, 20)] for name in ("da", "late")}
    orders |= {name: [("sell", 0, 20, "up")] for name in ("reserve", "bal")}
    orders["gas"] = [("buy", 999, 20)]
    stated = {"da": 50, "late": 45, "gas": 20, "reserve": 8, "bal": 130}
    scenario = price_taker(
        {"engine": engine, "boiler": {"type": "boiler", "capacity": 1}},
        reserve={"price": 8, "up": 5, "down": 0, "called_up": 0},
        markets={
            "late": {"type": "energy", "gate": "D-1 20:00"},
            "bal": BALANCING["bal"] | {"need": 5},
        },
        curves={name: {"price": price, "depth": depth} for name, price in stated.items()},
        vpp={"strategy": AllDay(orders=orders)},
    )
    prices = simulate(scenario)["prices"].query("direction in ('none', 'up')")
    assert {name: only(prices, "price", market=name) for name in stated} == stated
    assert {name: only(prices, "volume", market=name) for name in ("da", "bal")} == {
        "da": 20,
        "bal": 5,
    }


def test_two_flat_curves_in_one_market_keep_their_depths():
    scenario = flat()
    scenario["agents"] = {"town": scenario["agents"]["town"]} | {
        name: {"type": "residual", "curves": {"spot": {"price": price, "depth": depth}}}
        for name, price, depth in (("cheap", 30, 60), ("dear", 90, 500))
    }
    tables = simulate(scenario)
    assert only(tables["prices"], "price", market="spot") == 90
    assert only(tables["positions"], "energy", agent="cheap") == 60


def test_a_stepped_demand_gives_up_its_cheapest_step():
    """Of 100 MW, 50 must be served, 30 are worth 200 and 20 only 40. Output costs 20, then 70."""
    curve = [{"share": 0.5}, {"share": 0.3, "value": 200}, {"share": 0.2, "value": 40}]
    get = measure(flat(demand={"curve": curve}))
    check(get, consumer_value=24 * 30 * 200, unvalued_demand=24 * 50, unserved_energy=0)
    check(get, welfare=24 * (30 * 200 - 60 * 20 - 20 * 70))
    check(get, "spot", price=70)


def test_a_linear_demand_meets_supply_where_the_lines_cross():
    """At 100 - Q, a cost of 35 serves 65 MW, which are worth the area under the line."""
    curve = [{"share": 1, "value": 100, "falls_to": 0}]
    get = measure(flat({"only": {"capacity": 200, "cost": 35}}, {"curve": curve}))
    check(get, consumer_value=24 * 65 * (100 + 35) / 2, welfare=24 * 65**2 / 2)


def test_steps_above_the_cap_are_rationed_alike():
    curve = [{"share": 0.5, "value": 9000}, {"share": 0.5, "value": 4000}]
    get = measure(flat(demand={"curve": curve, "peak": 200}))
    check(get, unserved_energy=24 * 40, consumer_value=24 * 160 * 6500)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"curve": [{"share": 0.5}]}, "curve: has shares that add up to 0.5"),
        ({"curve": [{"share": 1}], "value": 9}, "both `value` and `curve`"),
        ({"curve": [{"share": 1, "falls_to": 9}]}, "falls_to: needs a `value`"),
    ],
)
def test_a_senseless_demand_curve_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario(flat(demand=keys))


def test_a_vpp_takes_the_scenarios_value_of_lost_load_unless_it_has_its_own():
    agents = {"plain": farm(0), "own": farm(0) | {"value_of_lost_load": 7}}
    loaded = load_scenario(flat(agents=agents, value_of_lost_load=900)).agents
    assert [loaded[name].value_of_lost_load for name in agents] == [900, 7]
    changed = load_scenario(load_scenario(flat(agents=agents)), {"value_of_lost_load": 80}).agents
    assert [changed[name].value_of_lost_load for name in agents] == [80, 7]


def test_shaping_an_hourly_sale_into_quarters_is_no_round_trip():
    scenario = price_taker(
        {"pv": {"type": "pv", "capacity": 10, "profile": "sun"}},
        series={"sun": {"daily": [0.2, 0.4, 0.6, 0.8] * 24}},
        markets={"late": {"type": "energy", "gate": "D-1 20:00", "minutes": 15}},
        curves={"late": {"price": 45}},
        vpp={"strategy": "naive"},
    )
    ledger = simulate(scenario)["ledger"].query("agent == 'vpp'")
    assert ledger.amount.sum() == pytest.approx(24 * 5 * 50)


@pytest.mark.parametrize("sustain_hours", [1, None])
def test_reserve_that_a_plan_sells_on_a_ramp_is_there(sustain_hours):
    engine = {"type": "generator", "capacity": 8, "cost": 50, "ramp_up": 2, "ramp_down": 2}
    prices, reserve = [20] * 6 + [70, 40, 90] * 4 + [20] * 6, {"price": 9, "called_up": 0}
    vpp = {"sustain_hours": sustain_hours}
    own = simulate(price_taker({"g": engine}, prices, reserve=reserve, vpp=vpp))["positions"]
    assert column(own, "reserve_down", agent="vpp").sum() > 10
    assert own.missing_up.sum() + own.missing_down.sum() == 0


def mishaps(scenario):
    results = run(scenario, backend="local")
    return describe_mishaps(results.summary(), results.variants).splitlines()


def test_shed_tripped_and_vented_energy_is_in_the_summary():
    heat = {"type": "load", "of": "heat", "peak": 1}
    chp = {"type": "chp", "capacity": 3, "min_power": 3, "efficiency": 0.4, "heat_efficiency": 0.4}
    assert mishaps(price_taker({"heat": heat, "chp": chp})) == ["vpp: 48 MWh of heat vented."]
    boiler = {"type": "boiler", "capacity": 0.75}
    assert mishaps(price_taker({"heat": heat, "b": boiler})) == ["vpp: 6 MWh of demand not served."]
    unit = {"type": "generator", "capacity": 10, "cost": 30, "min_power": 10, "min_up_hours": 12}
    (line,) = mishaps(
        price_taker({"g": unit | {"daily_energy": 40}}, [20] * 20 + [200] * 4, days=2)
    )
    assert line.startswith("vpp: 40 MWh tripped")


def test_lost_load_that_is_worth_less_than_the_price_is_warned_of():
    markets = {"spot": {"type": "energy", "price_cap": 400_000}}
    (line,) = mishaps(flat(demand={"peak": 200}, markets=markets))
    assert "value_of_lost_load (5,000)" in line
    assert not mishaps(flat(demand={"peak": 200}, markets=markets, value_of_lost_load=1e6))


@pytest.mark.parametrize("rule", ["dual", "single"])
def test_in_spain_wind_and_sun_give_way_only_to_prices_and_reserve(data_dir, rule):
    """By the day, since the factory may move its demand, and so curtailment, between hours."""
    changes = {"days": 10, "imbalance.rule": rule, "agents.town": None, "agents.campus": None}
    tables = simulate("spain-2018", changes, data_dir)
    own = tables["positions"].query("agent == 'green'").set_index("time")
    states = tables["states"].query("agent == 'green' and quantity == 'curtailed'")
    curtailed = states.groupby("time").value.sum()
    below_cost = column(tables["prices"], "price", direction="surplus") < 3
    explained = (own.reserve_up - own.called).mask(below_cost, curtailed)
    by_day = (curtailed - explained).tz_convert("Europe/Madrid").resample("D").sum()
    assert curtailed.sum() > 0
    assert by_day.max() < 1e-4


def test_in_spain_a_single_price_pays_more_than_dual_prices(data_dir):
    changes = {"days": 3, "agents.town": None, "agents.campus": None}
    changes["sweep.imbalance.rule"] = ["dual", "single"]
    outcomes = run("spain-2018", overrides=changes, data=data_dir, backend="local").outcomes()
    dual, single = outcomes.query("subject == 'green' and outcome == 'imbalance_cost'").value
    assert single < 0.8 * dual


def test_one_stated_price_for_both_sides_holds_in_a_balanced_system():
    rules = {"rule": "single", "surplus_price": 80, "shortfall_price": 80}
    engine = {"type": "generator", "capacity": 10, "cost": 30}
    prices = simulate(price_taker({"engine": engine}, imbalance=rules))["prices"]
    assert set(prices[prices.market == "imbalance"].price) == {80}
