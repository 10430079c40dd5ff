"""Every outcome, on days flat enough to work by hand. Money and energy are per day."""

import math
import re

import numpy as np
import pytest
from builders import price_taker
from flat_days import UNITS, check, flat, measure
from folders import ROOT
from tiny import tiny
from vppsim.experiments import run
from vppsim.experiments.analysis.outcomes import OUTCOMES, cvar


def vpp(strategy="deterministic", **assets):
    return {"type": "renewable", "strategy": strategy, "assets": assets}


def wind(capacity, cost=0, profile=1):
    return {"type": "wind", "capacity": capacity, "profile": profile, "cost": cost}


def test_a_fleet_and_its_demand():
    get = measure(flat())
    check(get, welfare=-24 * (60 * 20 + 40 * 70), consumer_cost=24 * 100 * 70)
    check(get, producer_surplus=24 * 60 * 50, operator_surplus=0, emissions=24 * (60 + 20))
    check(get, unvalued_demand=2400, unserved_energy=0, imbalance=0, imbalance_cost=0)
    check(get, "spot", price=70, paid_price=70, price_volatility=0, concentration=10_000)
    assert get("acceptance_rate", "plants", "spot") == 100 * 100 / 160
    assert get("profit_item", "plants", "operating cost") == -24 * 4000


def test_what_has_no_meaning_is_missing():
    get = measure(flat())
    names = "consumer_value residual_surplus reserve_cost activation_cost curtailment"
    check(get, **dict.fromkeys([*names.split(), "network_violations"], math.nan))
    check(get, "plants", profit=72_000, profit_cvar=math.nan)
    check(get, "town", profit=math.nan)
    check(get, "all VPPs", profit=math.nan)
    nothing = measure(flat(demand={"value": 10}))
    check(nothing, "spot", price=math.nan, paid_price=math.nan, concentration=math.nan)
    check(nothing, welfare=0)


def test_prices_are_weighed_by_time_and_payments_by_volume():
    series = {"load": {"daily": [0.5] * 18 + [1] * 6}}
    get = measure(flat(demand={"profile": "load"}, series=series))
    spread = 50 * math.sqrt(0.25 * 0.75)
    paid = (18 * 50 * 20 + 6 * 100 * 70) / (18 * 50 + 6 * 100)
    check(get, "spot", price=32.5, paid_price=paid, price_volatility=spread, paid_volatility=spread)


def test_demand_with_a_value_counts_what_it_consumes():
    get = measure(flat(demand={"value": 50}))
    check(get, consumer_value=24 * 60 * 50, welfare=24 * 60 * 30, unvalued_demand=0)


def test_the_pricing_rule_moves_no_welfare_while_dispatch_stays():
    """Forecast errors leave imbalance, whose price follows the rule."""
    scenario = tiny(days=2, variants={"a": {}, "b": {"pricing": "pay-as-bid"}})
    scenario["variants"]["c"] = {"imbalance": {"rule": "single", "spread": 0.9}}
    scenario["agents"]["plants"]["units"] = {"only": {"capacity": 200, "cost": 40}}
    scenario["markets"]["spot"]["forecast"] = {"none": 60}
    del scenario["agents"]["farm"]
    results = run(scenario, backend="local")
    power = results.dispatch.pivot(index=["time", "asset"], columns="variant", values="power")
    assert list(power.b) == pytest.approx(list(power.a))
    system = results.outcomes().query("level == 'system'")
    table = system.pivot(index="variant", columns="outcome", values="value")
    assert table.leftover_imbalance.min() > 1
    assert table.consumer_cost.round().nunique() == 3
    late = 0.15 * table.leftover_imbalance
    assert list(table.welfare) == pytest.approx(list(-40 * (table.unvalued_demand + late)))
    assert list(table.welfare) == pytest.approx([table.welfare.a] * 3)


@pytest.mark.parametrize("premium", [0, 0.25])
def test_imbalance_left_to_the_operator_costs_what_the_stations_cost_and_more(premium):
    """Nothing is traded after noon, so the operator must find all 100 MW."""
    prices = {"surplus_price": 40, "shortfall_price": 60, "late_premium": premium}
    get = measure(flat(markets={"spot": {"type": "energy", "window": [0, 12]}}, imbalance=prices))
    check(get, imbalance=1200, leftover_imbalance=1200, imbalance_cost=1200 * (60 - 50))
    late = 12 * 4000 * (1 + premium)
    check(get, leftover_cost=late, welfare=-12 * 4000 - late, operator_surplus=12 * 6000 - late)


def test_a_surplus_saves_the_dearest_stations_cost():
    """The VPP is too small for the market, and spills 50 MW: 40 replace 70, and 10 replace 20."""
    small = {"spot": {"type": "energy", "min_size": 80}}
    get = measure(flat(markets=small, agents={"farm": vpp("naive", wind=wind(50))}))
    saved = 0.85 * 24 * (40 * 70 + 10 * 20)
    check(get, leftover_cost=-saved, welfare=saved - 24 * 4000)
    check(get, "farm", imbalance_cost=24 * 50 * 70 * 0.15)
    assert get("acceptance_rate", "farm", "spot") == 0


def test_what_no_station_can_cover_is_unserved_and_costs_the_value_of_lost_load():
    get = measure(flat(demand={"peak": 200}, value_of_lost_load=9000))
    check(get, unserved_energy=24 * 40, welfare=-24 * (60 * 20 + 100 * 70 + 40 * 9000))


@pytest.mark.parametrize("minutes", [60, 15])
def test_a_residual_values_its_trades_along_its_curve(minutes):
    """The first 25 MW along 50 - 0.4 q are worth 25 * 45. A finer market changes nothing."""
    finer = {"markets": {"late": {"type": "energy", "gate": "D-1 20:00", "minutes": minutes}}}
    curve = {"da": {"price": 50, "slope": 0.4, "depth": 100}}
    get = measure(price_taker({"wind": wind(25, 5)}, curves=curve, **finer))
    assert get("welfare") == pytest.approx(24 * 25 * (45 - 5), rel=1e-5)
    assert get("residual_surplus") == pytest.approx(24 * 25 * (45 - get("price", "da")), rel=1e-4)
    check(get, consumer_cost=math.nan, unserved_energy=math.nan)
    check(get, "da", concentration=math.nan)


def test_tariffs_are_transfers_and_lost_load_is_a_loss():
    """Customers want 10 MW at a tariff of 90, and the line carries 6."""
    line = {"between": ["grid", "end"], "r": 0, "x": 0.001, "rating": 6}
    network = {"type": "feeder", "kv": 20, "slack": "grid", "lines": [line]}
    keys = {"type": "technical", "network": network, "value_of_lost_load": 500}
    load = {"type": "load", "peak": 10, "tariff": 90, "bus": "end"}
    get = measure(price_taker({"homes": load}, vpp=keys))
    served = 10 - get("unserved_energy") / 24
    assert served == pytest.approx(6, rel=0.03)
    check(get, welfare=-24 * (served * 50 + (10 - served) * 500), consumer_cost=24 * served * 90)
    check(get, unvalued_demand=240, producer_surplus=24 * (served * 40 - (10 - served) * 500))


def test_gas_costs_what_its_curve_says():
    heat = {"type": "load", "of": "heat", "peak": 9, "tariff": 30}
    boiler = {"type": "boiler", "capacity": 20, "efficiency": 0.9}
    get = measure(price_taker({"heat": heat, "boiler": boiler}))
    check(get, welfare=-24 * 10 * 20, consumer_cost=24 * 9 * 30)


def test_reserve_is_paid_at_its_price_and_costs_its_holding():
    """15 MW up: 10 held at 2 and 5 at 8. The operator then calls 6 MW for an outside need."""
    units = {
        "dear": {"capacity": 200, "cost": 70, "reserve_share": 0.5, "reserve_cost": 8},
        "spare": {"capacity": 10, "cost": 90, "reserve_share": 1, "reserve_cost": 2},
    }
    reserve = {"type": "reserve", "up": 15, "down": 0}
    get = measure(flat(units, markets={"reserve": reserve}))
    check(get, reserve_cost=24 * 15 * 8, activation_cost=0, welfare=-24 * (7000 + 20 + 40))
    assert get("profit_item", "plants", "reserve holding cost") == -24 * 60
    called = measure(flat(units, markets={"reserve": reserve | {"called_up": 6}}))
    check(called, activation_cost=24 * 6 * 70, leftover_imbalance=0, welfare=get("welfare"))


def test_energy_called_from_a_residual_is_not_free():
    """The town buys nothing after noon, so the residual's reserve serves it."""
    scenario = price_taker({"wind": wind(1)}, reserve={"price": 0})
    scenario["agents"] = {"rest": scenario["agents"]["rest"], "town": {"type": "demand", "peak": 8}}
    scenario["markets"]["da"]["window"] = [0, 12]
    plants = {"type": "fleet", "units": {"gas": {"capacity": 50, "cost": 60}}}
    scenario["agents"]["plants"] = plants
    check(measure(scenario), leftover_imbalance=0, welfare=-12 * 8 * (50 + 60))


def test_curtailment_covers_fleets_and_vpps():
    """Of 100 MW, the fleet's wind makes 100 of its 120, and the VPP's dearer wind none of 30."""
    units = UNITS | {"wind": {"capacity": 240, "profile": "half"}}
    agents = {"farm": vpp(wind=wind(30, cost=5))}
    get = measure(flat(units, agents=agents, series={"half": {"daily": [0.5] * 24}}))
    check(get, curtailment=24 * (20 + 30))


def test_groups_and_concentration():
    farms = vpp(wind=wind(10, cost=4)) | {"count": 2}
    get = measure(flat(agents={"farm": farms, "lone": vpp(wind=wind(10))}))
    check(get, "spot", concentration=70**2 + 3 * 10**2)
    check(get, "farm_*", profit=24 * 20 * 66, profit_per_member=24 * 10 * 66)
    check(get, "all VPPs", profit=24 * (20 * 66 + 10 * 70))
    assert get("profit_item", "all VPPs", "energy sales") == pytest.approx(24 * 30 * 70)
    assert get("acceptance_rate", "all VPPs", "spot") == pytest.approx(100)


def test_burn_in_is_left_out_and_days_are_local():
    """The clocks skip an hour on the second day, so the three days last 24, 23 and 24 hours."""
    dates = {"start": "2025-03-29", "days": 3, "timezone": "Europe/Madrid"}
    check(measure(flat(**dates)), "plants", profit=3000 * 71 / 3, profit_cvar=3000 * 23)
    check(measure(flat(**dates, burn_in_days=1)), "plants", profit=3000 * 47 / 2)
    summary = run(flat(**dates, burn_in_days=2), backend="local").summary()
    assert list(summary.agents.profit) == [3000 * 24, -7000 * 24]


def test_cvar_counts_the_day_at_the_edge_in_part():
    assert cvar(np.arange(50, 0, -1)) == pytest.approx((1 + 2 + 0.5 * 3) / 2.5)
    assert cvar([5, -3, 9]) == pytest.approx(-3)


def test_violations_are_a_share_of_the_feeders_periods():
    """By AC power flow, 2.4 MW in the last 6 hours pull the voltage to 0.6 p.u."""
    line = {"between": ["grid", "end"], "r": 0.1, "x": 0}
    network = {"type": "feeder", "kv": 1, "slack": "grid", "lines": [line], "min_voltage": 0.65}
    network["lossless"] = True
    load = {"type": "load", "peak": 2, "profile": "use", "bus": "end"}
    series = {"use": {"daily": [0.8] * 18 + [1.2] * 6}}
    keys = {"type": "technical", "network": network}
    check(measure(price_taker({"a": load}, series=series, vpp=keys)), network_violations=25)


def test_every_outcome_is_defined_once():
    page = (ROOT / "docs" / "outcomes.md").read_text("utf-8")
    definitions = page.partition("## Comparing")[0].partition("\n## ")[2]
    assert sorted(re.findall(r"^\| `(\w+)` \|", definitions, re.MULTILINE)) == sorted(OUTCOMES)
