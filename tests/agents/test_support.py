"""Support contracts in the whole loop, for a VPP's plant and for a fleet's."""

import numpy as np
import pytest
from builders import AllDay, column, simulate, write_series
from file_builders import quick
from flat_days import check, measure
from hypothesis import given
from hypothesis import strategies as st
from vppsim.core import InputError
from vppsim.experiments import assess, load_scenario, solve
from vppsim.experiments.plans.planning import first_observation, first_plan
from vppsim.experiments.running.simulation import Simulation, prepare

RULE = {"paid_at_negative_prices": False}
PREMIUM = {"type": "premium", "premium": 30}
CFD = {"type": "cfd", "strike": 60}
PPA = {"type": "ppa", "price": 40, "share": 0.75}
ITEMS = ["feed-in premium", "contract for difference", "power purchase agreement"]
PRICES = [-20, 0, 30, 80]
"""Each lasts six hours."""
LABELS = ["fleet", "deterministic"]
"""A fleet, or a VPP with that strategy."""


def owner(label, support, **keys):
    """Of a wind farm that could give 10 MW at a cost of 5."""
    farm = {"capacity": 20, "profile": 0.5, "cost": 5, "support": support} | keys
    if label == "fleet":
        return {"type": "fleet", "units": {"farm": farm | {"follows_weather": True}}}
    return {"type": "renewable", "strategy": label, "assets": {"farm": farm | {"type": "wind"}}}


def day(prices):
    return {"daily": np.repeat(prices, 24 // len(prices)).tolist()}


def market(agent, prices=PRICES, *, series=None, markets=None, curves=None, agents=None, **top):
    """One day at prices that repeat."""
    rest = {"type": "residual", "curves": {"spot": {"price": "price"}} | (curves or {})}
    return {
        "start": "2025-03-03",
        "days": 1,
        "history_days": 2,
        "series": {"price": day(prices)} | (series or {}),
        "markets": {"spot": {"type": "energy"}} | (markets or {}),
        "agents": {"rest": rest, "owner": agent} | (agents or {}),
    } | top


def expecting(forecast, *arguments, **keys):
    """The same, where everybody expects other prices."""
    spot = {"spot": {"type": "energy", "forecast": {"none": "expected"}}}
    keys |= {"markets": spot | keys.get("markets", {})}
    return market(*arguments, **keys | {"series": {"expected": forecast} | keys.get("series", {})})


def orders(tables, market="spot", side="sell"):
    rows = tables["orders"]
    return rows[(rows.agent == "owner") & (rows.market == market) & (rows.side == side)]


def output(tables, asset="farm"):
    return column(tables["dispatch"], "power", agent="owner", asset=asset)


def support(tables, agent="owner"):
    ledger = tables["ledger"]
    return ledger.amount[(ledger.agent == agent) & ledger["item"].isin(ITEMS)].sum()


def profit(tables):
    return column(tables["ledger"], "amount", agent="owner").sum()


# The offer; the MW at each price; and what each MWh is paid then.
BY_HAND = [
    (PREMIUM, -25, [10, 10, 10, 10], [30, 30, 30, 30]),
    (PREMIUM | RULE, 0, [0, 10, 10, 10], [0, 30, 30, 30]),
    (CFD, -500, [10, 10, 10, 10], [80, 60, 30, -20]),
    (CFD | RULE, 0, [0, 10, 10, 10], [0, 60, 30, -20]),
    (CFD | {"one_sided": True}, -500, [10, 10, 10, 10], [80, 60, 30, 0]),
    (CFD | {"one_sided": True, "reference": "value"}, -10, [0, 10, 10, 10], [15, 15, 15, 15]),
    (PPA, -100, [10, 10, 10, 10], [45, 30, 7.5, -30]),
    (PPA | RULE, 0, [0, 10, 10, 10], [0, 30, 7.5, -30]),
]


@pytest.mark.parametrize("label", LABELS)
@pytest.mark.parametrize(("contract", "offer", "power", "per_mwh"), BY_HAND)
def test_each_contract_by_hand(label, contract, offer, power, per_mwh):
    tables = simulate(market(owner(label, contract), series={"value": {"monthly": [45] * 12}}))
    assert orders(tables).price.tolist() == pytest.approx([offer] * 24)
    assert output(tables) == pytest.approx(np.repeat(power, 6))
    paid = 6 * np.dot(power, per_mwh)
    assert support(tables) == pytest.approx(paid)
    payer = "outside buyers" if contract["type"] == "ppa" else "support scheme"
    assert support(tables, payer) == pytest.approx(-paid)
    assert profit(tables) == pytest.approx(paid + 6 * np.dot(power, np.subtract(PRICES, 5)))


STRATEGIES = [
    *("naive", "marginal-cost", "robust", "symmetric", "stochastic", "p-robust", "adaptive"),
    *("four-schedule", "igdt-robust", "igdt-opportunity", "pareto"),
]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_offers_at_the_break_even_whatever_it_expects(strategy):
    vpp = owner(strategy, CFD | RULE)
    vpp["assets"]["sun"] = vpp["assets"]["farm"] | {"type": "pv", "support": PREMIUM}
    tables = simulate(expecting(day([80, 30, 0, -20]), vpp))
    offered = orders(tables).groupby("price").quantity.sum().to_dict()
    assert offered == pytest.approx({-25: 240, 0: 240})
    # The farm is paid 60, 30 and -20 at the prices from 0 up, and the sun 30 all day.
    assert support(tables) == pytest.approx(60 * 70 + 240 * 30)


def test_a_scenario_at_exactly_zero_puts_no_offer_below_it():
    expected = day([0]) | {"error": {"spread": 10, "absolute": True}, "max": 0}
    scenario = expecting(expected, owner("stochastic", PREMIUM | RULE), history_days=20)
    assert set(orders(simulate(scenario)).price) == {0}


@pytest.mark.parametrize("label", LABELS)
def test_a_plant_whose_strike_is_below_its_cost_never_runs(label):
    tables = simulate(market(owner(label, CFD, cost=70)))
    assert orders(tables).refused.str.contains("cap").all()
    assert not output(tables).any()


@pytest.mark.parametrize("contract", [PREMIUM, PREMIUM | RULE, CFD, PPA | RULE])
def test_under_pay_as_bid_both_labels_ask_nearly_the_price(contract):
    fleet, vpp = (simulate(market(owner(one, contract), pricing="pay-as-bid")) for one in LABELS)
    asked = orders(vpp).sort_values("time").price.to_numpy()
    assert asked == pytest.approx(orders(fleet).sort_values("time").price.to_numpy())
    assert asked[12:] == pytest.approx(np.repeat([30, 80], 6), rel=0.06)
    assert (asked[:12] == 0).all() == (RULE.items() <= contract.items())
    assert profit(vpp) == pytest.approx(profit(fleet))


def test_under_pay_as_bid_a_premium_shades_the_ask_as_a_lower_cost_would():
    uncertain = day([40]) | {"error": {"spread": 0.2}}

    def asks(contract, cost):
        agent = owner("fleet", contract, cost=cost)
        return orders(simulate(expecting(uncertain, agent, pricing="pay-as-bid"))).price.tolist()

    assert asks(PREMIUM | RULE, 5) == pytest.approx(asks(None, -25))
    assert sum(asks(PREMIUM | RULE, 5)) < sum(asks(None, 0))


@pytest.mark.parametrize("strategy", ["marginal-cost", {"type": "roth-erev", "markups": [0, 0]}])
def test_an_offer_at_cost_under_pay_as_bid_just_covers_the_cost(strategy):
    """At the floor it would be paid the floor."""
    tables = simulate(market(owner(strategy, CFD), pricing="pay-as-bid"))
    assert orders(tables).price.tolist() == pytest.approx(np.repeat([-75, -55, -25, 25], 6))
    assert profit(tables) == pytest.approx(0, abs=1e-6)


def test_a_learner_counts_the_premium_in_its_margin():
    scenario = load_scenario(market(owner("roth-erev", PREMIUM | RULE), [40]))
    simulation = Simulation(scenario, prepare(scenario))
    simulation.step()
    (learner,) = (agent for agent in simulation.agents if getattr(agent, "name", "") == "owner")
    assert learner.memory["costs"].tolist() == [5 - 30] * 24


def test_an_export_fee_raises_the_break_even():
    """At a price of -80 it pays 80 and a fee of 5, and gets 0.75 * 120, which leaves its cost."""
    tables = simulate(market(owner("deterministic", PPA) | {"export_fee": 0.0625}))
    assert orders(tables).price.tolist() == pytest.approx([-80] * 24)


@pytest.mark.parametrize("label", LABELS)
def test_intraday_bids_follow_the_payment_that_is_then_known(label):
    """It pays back 20 at a price of 80, so its output then costs it 25, and it buys back at 15."""
    scenario = market(
        owner(label, CFD),
        [30, 80],
        markets={"intraday": {"type": "energy", "gate": "D-1 18:00"}},
        curves={"intraday": {"price": 15}},
        imbalance={"surplus_price": 10, "shortfall_price": 100},
    )
    tables = simulate(scenario)
    bids = orders(tables, "intraday", "buy").sort_values("time")
    assert bids.price.tolist() == pytest.approx(np.repeat([-25, 25], 12), abs=0.01)
    assert output(tables) == pytest.approx(np.repeat([10, 0], 12))
    assert support(tables) == pytest.approx(120 * 30)


@pytest.mark.parametrize("label", LABELS)
def test_a_down_call_is_bid_at_what_it_saves_and_stops_the_payment(label):
    """The plant's output costs it 5 - 30 at a price of 30, and 5 + 20 at 80."""
    balancing = {"type": "balancing", "gate": "D-1 20:00", "minutes": 60, "need": -4}
    scenario = market(
        owner(label, CFD, reserve_share=1),
        [30, 80],
        markets={"balancing": balancing | {"pricing": "uniform"}},
        curves={"balancing": {"price": 100, "down_price": -40}},
    )
    tables = simulate(scenario)
    bids = orders(tables, "balancing", "buy").sort_values("time")
    assert bids.price.tolist() == pytest.approx(np.repeat([-25, 25], 12))
    assert output(tables) == pytest.approx([6] * 24)
    assert support(tables) == pytest.approx(72 * (30 - 20))


@pytest.mark.parametrize("label", LABELS)
@pytest.mark.parametrize(("surplus_price", "power"), [(-24, 10), (-26, 0)])
def test_unsold_output_is_spilled_while_the_premium_covers_it(label, surplus_price, power):
    """The auction trades only the morning. A MWh costs the plant 5 - 30."""
    scenario = expecting(
        day([40]),
        owner(label, PREMIUM),
        [40],
        imbalance={"surplus_price": surplus_price, "shortfall_price": 100},
    )
    scenario["markets"]["spot"] |= {"window": [0, 12]}
    tables = simulate(scenario)
    assert output(tables) == pytest.approx(np.repeat([10, power], 12))
    assert support(tables) == pytest.approx(12 * (10 + power) * 30)


def test_down_reserve_asks_for_the_premium_that_a_call_would_lose():
    """Half is called. Each MWh of that is bought back at 40, saves 5, and loses 30."""
    reserve = {"type": "reserve", "gate": "D-1 18:00", "up": 0, "down": 5, "expected_call": 0.5}
    scenario = market(
        owner("deterministic", PREMIUM),
        [40],
        markets={"reserve": reserve},
        curves={"reserve": {"price": 50}},
    )
    asked = orders(simulate(scenario), "reserve").price
    assert asked.tolist() == pytest.approx([0.5 * (40 - 5 + 30)] * 24)


def test_trades_without_output_earn_no_support():
    """It sells 20 MW at 30 on a calm day, and pays a shortfall price of 34.50."""
    seller = AllDay(orders={"spot": [("sell", -500, 20)]})
    tables = simulate(market(owner(seller, CFD, profile=0), [30]))
    assert support(tables) == 0
    assert profit(tables) == pytest.approx(480 * (30 - 34.5))


def test_the_plants_meter_counts_and_not_the_sales_or_the_battery():
    vpp = owner("deterministic", PREMIUM)
    vpp["assets"] |= {"store": {"type": "battery", "power": 10, "energy": 40}}
    vpp["assets"] |= {"town": {"type": "load", "peak": 4}}
    tables = simulate(market(vpp, [10, 80], markets={"spot": {"type": "energy", "minutes": 15}}))
    assert output(tables, "store").max() > 1
    assert support(tables) == pytest.approx(24 * 10 * 30)


@pytest.mark.parametrize("label", LABELS)
def test_on_a_grid_the_reference_is_the_price_at_the_plants_bus(label):
    line = {"between": ["north", "south"], "limit": 0}
    scenario = market(owner(label, CFD) | {"bus": "north"}, [20])
    scenario["agents"]["rest"] |= {"bus": "north"}
    far = {"type": "residual", "bus": "south", "curves": {"spot": {"price": 90}}}
    scenario["agents"] |= {"far": far, "town": {"type": "demand", "peak": 500, "bus": "south"}}
    tables = simulate(scenario | {"grid": {"links": [line]}})
    assert support(tables) == pytest.approx(240 * (60 - 20))


def test_solar_thermal_runs_for_its_strike():
    plant = {"type": "solar-thermal", "capacity": 10, "field": 25, "profile": 1, "cost": 5}
    plant |= {"curve": [[0, 0], [25, 10]], "store": {"energy": 1, "power": 1}, "support": CFD}
    vpp = {"type": "renewable", "strategy": "deterministic", "assets": {"farm": plant}}
    assert profit(simulate(market(vpp))) == pytest.approx(240 * (60 - 5))


def test_solar_thermal_does_not_empty_its_store_to_spill_for_a_premium():
    plant = {"type": "solar-thermal", "capacity": 10, "field": 25, "profile": 0, "cost": 5}
    plant |= {"curve": [[0, 0], [25, 10]], "store": {"energy": 100, "power": 25}}
    assets = {"farm": plant | {"support": PREMIUM}}
    vpp = {"type": "renewable", "strategy": AllDay(orders={}), "assets": assets}
    assert support(simulate(market(vpp, [2]))) == 0


# A plant with a minimum of 4 MW, that would save 4 * 5 and lose its support in each hour off.
COMMITTED = {"min_power": 4, "start_cost": 240}


@pytest.mark.parametrize("ramp", [None, 8])
def test_a_premium_moves_a_plants_offers_as_a_lower_cost_would(ramp):
    def offers(contract, cost):
        agent = owner("fleet", contract, cost=cost, ramp=ramp, **COMMITTED)
        return orders(simulate(market(agent, [40, -40, 30, 80])))[["price", "quantity"]].to_numpy()

    assert offers(PREMIUM, 5) == pytest.approx(offers(None, -25))


@pytest.mark.parametrize(("trough", "power"), [(-4, 4), (-6, 0)])
def test_without_support_a_plant_bridges_a_trough_only_to_save_its_start(trough, power):
    """Six hours at its minimum cost 24 * (5 - price), which equals a start at a price of -5."""
    tables = simulate(market(owner("fleet", CFD | RULE, **COMMITTED), [40, trough, 30, 80]))
    assert output(tables) == pytest.approx(np.repeat([10, power, 10, 10], 6))
    in_trough = orders(tables).query("time.dt.hour == 8")
    assert sorted(in_trough.price) == pytest.approx([-5, 0])
    assert support(tables) == pytest.approx(60 * (20 + 30 - 20))


RISKY = day([50]) | {"error": {"spread": 0.2}}


def risk(strategy, contract):
    return solve(expecting(RISKY, owner(strategy, contract), history_days=30), "owner")


@pytest.mark.parametrize("strategy", ["robust", "symmetric"])
def test_robust_protection_covers_only_the_share_without_a_fixed_price(strategy):
    contracts = [None, PREMIUM, PPA, CFD]
    merchant, premium, ppa, cfd = (risk(strategy, one) for one in contracts)
    protection = merchant.details["price_protection"]
    assert protection > 100
    assert premium.details["price_protection"] == pytest.approx(protection)
    assert ppa.details["price_protection"] == pytest.approx(protection / 4)
    assert cfd.objective == pytest.approx(240 * (60 - 5))


def test_an_information_gap_widens_with_the_share_under_a_cfd():
    assert risk("igdt-robust", CFD).details["xi"] == np.inf
    half = risk("igdt-robust", CFD | {"share": 0.5}).details
    sales = risk("deterministic", None).objective + 240 * 5
    assert half["xi"] == pytest.approx(0.2 * half["forecast_profit"] / (sales / 2))


def test_every_scenario_of_a_tree_earns_the_strike():
    scenario = load_scenario(expecting(RISKY, owner("stochastic", CFD), history_days=30))
    scenarios = first_plan(first_observation(scenario, "owner")).details["scenarios"]
    assert [one["profit"] for one in scenarios] == pytest.approx([240 * (60 - 5)] * 3)


def test_an_assessment_pays_no_support_for_rejected_output():
    """The offer at -25 is rejected at prices near -40."""
    expected = day([-40]) | {"error": {"spread": 0.02}}
    scenario = expecting(expected, owner("deterministic", PREMIUM), [-40], history_days=30)
    assert not assess(scenario, "owner", draws=3, model="errors").draws.net_profit.any()


def test_a_price_maker_withholds_nothing_under_a_cfd():
    """Against a price of 50 less 5 per MW, a merchant sells (50 - 5) / (2 * 5)."""

    def sold(contract):
        curves = {"spot": {"price": "price", "slope": 5, "depth": 20}}
        agent, imbalance = owner("price-maker", contract), {"surplus_price": 0}
        tables = simulate(market(agent, [50], curves=curves, imbalance=imbalance))
        return orders(tables).accepted.sum() / 24

    assert sold(None) == pytest.approx(4.5, abs=0.6)
    assert sold(CFD) == pytest.approx(10)


@pytest.mark.parametrize("label", LABELS)
def test_support_is_a_transfer_and_running_at_a_loss_costs_welfare(label):
    """The planner stops it at -20 and at 0, where its MWh lose 25 and 5."""
    get = measure(market(owner(label, PREMIUM), optimum=True))
    best, lost = 60 * (25 + 75), 60 * (25 + 5)
    check(get, support_cost=240 * 30, outside_buyer_surplus=np.nan)
    check(get, optimal_welfare=best, welfare_loss=lost, producer_surplus=best - lost + 240 * 30)
    assert get("profit_item", "owner", "feed-in premium") == pytest.approx(240 * 30)
    if label != "fleet":
        check(get, "owner", hindsight_share=100)


def test_a_named_buyer_pays_and_its_hindsight_knows():
    """It pays 40 for 7.5 MW that are worth 22.5 on average."""
    buyer = owner("deterministic", None)
    seller = owner("fleet", PPA | {"buyer": "buyer"})
    other = owner("fleet", PPA)
    get = measure(market(seller, agents={"buyer": buyer, "other": other}, optimum=True))
    paid = 180 * (40 - 22.5)
    check(get, "buyer", profit=6000 - paid, hindsight_profit=6000 - paid)
    check(get, support_cost=np.nan, outside_buyer_surplus=-paid)


@quick(5)
@given(
    contract=st.sampled_from([PREMIUM, CFD, CFD | {"one_sided": True}, PPA]),
    is_paid=st.booleans(),
    cost=st.sampled_from([-8, 0, 5, 35]),
    pricing=st.sampled_from(["uniform", "pay-as-bid"]),
    seed=st.integers(0, 99),
)
def test_where_plants_set_the_price_the_label_changes_nothing(
    contract, is_paid, cost, pricing, seed
):
    contract = contract | {"paid_at_negative_prices": is_paid}
    units = {"base": {"capacity": 6, "cost": -15}, "peak": {"capacity": 50, "cost": 70}}
    agents = {
        "plants": {"type": "fleet", "units": units},
        "town": {"type": "demand", "peak": 20, "profile": "load"},
    }
    series = {"load": day([0.2, 0.5, 0.7, 1]), "wind": {"synthetic": "wind"}}

    def loop(label):
        agent = owner(label, contract, cost=cost, profile="wind")
        scenario = market(agent, series=series, agents=agents, seed=seed, pricing=pricing)
        del scenario["agents"]["rest"]
        return simulate(scenario)

    runs = [loop(label) for label in LABELS]
    for tables in runs:
        price = column(tables["prices"], "price", market="spot")
        due = {"premium": 30, "cfd": 60 - price, "ppa": 0.75 * (40 - price)}[contract["type"]]
        due = np.maximum(due, 0) if contract.get("one_sided") else due
        due = due * (is_paid | (price >= 0))
        assert support(tables) == pytest.approx(due @ output(tables), abs=1e-6)
        assert tables["ledger"].amount.sum() == pytest.approx(0, abs=1e-6)
    if pricing == "uniform":  # Otherwise their forecasts differ, since VPPs skip the warm-up.
        fleet, vpp = runs
        assert output(vpp) == pytest.approx(output(fleet), abs=1e-5)
        assert profit(vpp) == pytest.approx(profit(fleet), abs=1e-2)


def oversupplied(agent, **top):
    """A town takes 6 MW, so the owner's offer sets the price."""
    agents = {"owner": agent, "town": {"type": "demand", "peak": 6}}
    return market(None, **top) | {"agents": agents}


@pytest.mark.parametrize("label", LABELS)
@pytest.mark.parametrize("pricing", ["uniform", "pay-as-bid"])
@pytest.mark.parametrize(("contract", "cost"), [(PREMIUM | RULE, 0), (CFD | RULE, 5), (PREMIUM, 5)])
def test_rejected_output_is_not_spilled_for_its_support(label, pricing, contract, cost):
    """A surplus costs 1, so with its support each of the other 4 MW would pay."""
    agent = owner(label, contract, cost=cost)
    tables = simulate(oversupplied(agent, pricing=pricing, imbalance={"surplus_price": -1}))
    assert output(tables) == pytest.approx([6] * 24)
    price = column(tables["prices"], "price", market="spot")
    due = (60 - price).sum() if contract["type"] == "cfd" else 24 * 30
    assert support(tables) == pytest.approx(6 * due)


@pytest.mark.parametrize("label", LABELS)
@pytest.mark.parametrize(("imbalance", "beyond"), [({}, 3), ({"surplus_price": -26}, 0)])
def test_output_beyond_the_forecast_is_judged_with_its_support(label, imbalance, beyond, tmp_path):
    """It sells 6 of the 10 MW that it expects, and 4, 8, 10 and 13 MW come. They cost 5 - 30."""

    def actual(time):
        return np.where(time.day == 3, np.array([0.2, 0.4, 0.5, 0.65])[time.hour // 6], 0.5)

    file = write_series(tmp_path / "wind.csv", "2025-02-27", actual=actual, expected=0.5)
    series = {"wind": {"file": file, "column": "actual", "forecast": "expected"}}
    agent = owner(label, PREMIUM | RULE, profile="wind")
    tables = simulate(oversupplied(agent, series=series, imbalance=imbalance))
    assert column(tables["prices"], "price", market="spot").tolist() == [0] * 24
    assert output(tables) == pytest.approx(np.repeat([4, 6, 6, 6 + beyond], 6))


def test_a_vpp_that_trades_imbalance_spills_rejected_output():
    vpp = owner("deterministic", PREMIUM | RULE) | {"trades_imbalance": True}
    assert output(simulate(oversupplied(vpp))) == pytest.approx([10] * 24)


@pytest.mark.parametrize("label", LABELS)
def test_output_that_was_bought_back_is_not_spilled_either(label):
    """It sells at 2, and buys back at -40. A surplus would earn 1.70 and the premium."""
    scenario = market(
        owner(label, PREMIUM),
        [2],
        markets={"intraday": {"type": "energy", "gate": "D-1 18:00"}},
        curves={"intraday": {"price": -40}},
    )
    tables = simulate(scenario)
    assert output(tables) == pytest.approx([0] * 24)
    assert profit(tables) == pytest.approx(240 * (2 + 40))


def test_output_that_was_never_offered_is_spilled_though_a_dearer_offer_was_rejected():
    seller = AllDay(orders={"spot": [("sell", -25, 7), ("sell", 90, 5)]})
    assert output(simulate(market(owner(seller, PREMIUM), [2]))) == pytest.approx([10] * 24)


@pytest.mark.parametrize("label", LABELS)
def test_no_offer_knows_the_price_to_come(label):
    def offers(prices):
        scenario = expecting(day([20]), owner(label, PPA | RULE), prices, pricing="pay-as-bid")
        return orders(simulate(scenario))[["price", "quantity"]].to_numpy().tolist()

    assert offers([-50, 10]) == offers([90, 300])


@pytest.mark.parametrize("label", LABELS)
def test_a_reference_that_repeats_the_price_gives_nothing_away(label, tmp_path):
    """The price jumps from 20 to 50 on the day. It offers on the past, and is paid on the day."""
    path = tmp_path / "prices.csv"
    file = write_series(path, "2025-02-27", price=lambda time: np.where(time.day == 3, 50, 20))
    series = {name: {"file": file, "column": "price"} for name in ("price", "copy")}
    tables = simulate(market(owner(label, CFD | {"reference": "copy"}), series=series))
    assert set(orders(tables).price) == {5 - (60 - 20)}
    assert support(tables) == pytest.approx(240 * (60 - 50))


@pytest.mark.parametrize("label", LABELS)
@pytest.mark.parametrize(
    ("contract", "message"),
    [
        ({"type": "cdf"}, r"farm.support.type: unknown type 'cdf'"),
        ({"type": "cfd"}, r"farm.support.strike: missing"),
        (PREMIUM | {"premium": "bonus"}, r"support.premium: no series is named 'bonus'"),
        (PPA | {"buyer": "rst"}, r"support.buyer: no agent is named 'rst'.*'rest'"),
        (PPA | {"buyer": "owner"}, r"support.buyer: is the plant's owner"),
        (
            CFD | {"reference": "price"},
            r"support.reference: 'price' stands for the day-ahead price",
        ),
    ],
)
def test_bad_contracts_are_refused(label, contract, message):
    with pytest.raises(InputError, match=message):
        prepare(load_scenario(market(owner(label, contract))))


@pytest.mark.parametrize("label", LABELS)
def test_only_a_fixed_payment_can_do_without_a_day_ahead_market(label):
    def scenario(contract):
        prices = {"surplus_price": -10, "shortfall_price": 90}
        agents = {"agents": {"owner": owner(label, contract)}, "markets": {}}
        return market(None, imbalance=prices) | agents

    assert profit(simulate(scenario(PREMIUM))) == pytest.approx(240 * (30 - 10 - 5))
    with pytest.raises(InputError, match=r"farm\.support: depends on the day-ahead price"):
        load_scenario(scenario(CFD))


@pytest.mark.parametrize("label", ["fleet", "deterministic"])
def test_a_price_taker_sells_all_at_a_price_of_exactly_zero(label):
    tables = simulate(market(owner(label, PREMIUM | RULE), prices=[0]))
    assert output(tables) == pytest.approx([10] * 24)
    assert support(tables) == pytest.approx(240 * PREMIUM["premium"])


def test_a_vpps_own_bid_does_not_tip_the_price_below_zero():
    """Its homes need 12 MW. It buys 5 MW, and its farm makes the rest for the premium."""
    vpp = owner("deterministic", PREMIUM | RULE)
    vpp["assets"] |= {"homes": {"type": "load", "peak": 12}}
    sun = {"type": "fleet", "units": {"sun": {"capacity": 5, "cost": -1}}}
    tables = simulate(market(vpp) | {"agents": {"owner": vpp, "sun": sun}})
    assert column(tables["prices"], "price", market="spot").tolist() == [0] * 24
    assert support(tables) == pytest.approx(24 * 7 * PREMIUM["premium"])
