"""Laws that hold in any market, tried on small random ones. Set `LAW_SEEDS` to try more."""

import copy
import os

import pytest
from random_markets import OPTIMISERS, STRATEGIES, Draw
from vppsim.experiments import run

SEEDS = range(int(os.environ.get("LAW_SEEDS", 5)))
TOTALS = ["system", "all VPPs"]
each_seed = pytest.mark.parametrize("seed", SEEDS)


def outcomes(scenario, subjects=None):
    """By (subject, outcome, item): the value and its unit."""
    table = run(scenario, backend="local").outcomes().dropna(subset="value")
    if subjects is not None:
        table = table[table.subject.isin(subjects) | (table.level == "market")]
    return table.set_index(["subject", "outcome", "item"])[["value", "unit"]]


def assert_alike(found, expected, without=()):
    """Within 0.001 % of the largest figure of the same unit."""
    both = found.value.to_frame("found").join(expected, how="outer")
    both = both[~both.index.get_level_values("outcome").isin(without)]
    both = both.fillna({"found": 0.0, "value": 0.0, "unit": "EUR/day"})
    size = both.value.abs().groupby(both.unit).transform("max")
    wrong = both[(both.found - both.value).abs() > 1e-5 * size + 1e-3]
    assert wrong.empty, wrong.to_string()


def unscaled(table, money, power):
    factors = {"EUR/day": money * power, "EUR/MWh": money, "EUR/MW/h": money}
    factors |= dict.fromkeys(["MWh/day", "MW·h/day", "t CO2/day"], power)
    return table.assign(value=table.value / table.unit.map(factors).fillna(1))


@each_seed
@pytest.mark.parametrize(("money", "power"), [(1500, 1), (1, 1000)])
def test_scaling_money_or_power_scales_the_results(seed, money, power):
    # At the smallest p, the sixth digit of a regret decides the plan.
    strategies = [name for name in STRATEGIES if name != "p-robust"]
    plain = outcomes(Draw(seed).any_market(strategies))
    scaled = outcomes(Draw(seed, money, power).any_market(strategies))
    assert_alike(unscaled(scaled, money, power), plain)


@each_seed
def test_renaming_and_reordering_agents_changes_no_total(seed):
    scenario = Draw(seed).any_market()
    agents = {f"agent {name[::-1]}": agent for name, agent in reversed(scenario["agents"].items())}
    assert_alike(outcomes(scenario | {"agents": agents}, TOTALS), outcomes(scenario, TOTALS))


def price_taker(draw, vpp, **keys):
    markets = draw.markets(need=(500, 600))
    if "bal" in markets:
        markets["bal"]["need"] = draw.daily(-1, 1, scale=1e6 * draw.power)
    return draw.scenario(markets, {"rest": draw.residual(markets), "vpp": vpp}, **keys)


@each_seed
def test_splitting_a_price_taking_vpp_changes_no_total(seed):
    def market(power):
        draw = Draw(seed, power=power)
        return price_taker(draw, draw.vpp())

    whole, half = market(1), market(0.5)["agents"]["vpp"]
    halves = {"rest": whole["agents"]["rest"], "one": half, "other": half}
    without = ["profit_per_member"]
    assert_alike(outcomes(whole | {"agents": halves}, TOTALS), outcomes(whole, TOTALS), without)


@each_seed
def test_splitting_fleets_and_consumers_changes_no_total(seed):
    def market(power):
        draw = Draw(seed, power=power)
        markets = draw.markets()
        return draw.scenario(markets, draw.system(markets) | {"vpp": draw.vpp(["marginal-cost"])})

    whole, half = market(1), market(0.5)["agents"]
    halves = {f"{name} {n}": half[name] for name in ("stations", "town") for n in range(2)}
    agents = halves | {name: whole["agents"][name] for name in ("wells", "vpp")}
    found = outcomes(whole | {"agents": agents}, TOTALS)
    assert_alike(found, outcomes(whole, TOTALS), ["concentration"])


@each_seed
def test_an_asset_that_may_stay_idle_never_lowers_a_certain_profit(seed):
    draw = Draw(seed, certain=True)
    vpp = draw.vpp([name for name in OPTIMISERS if name not in ("pareto", "igdt-robust")])
    (extra,) = draw.assets(draw.pick(["wind", "engine", "committed", "battery"])).values()
    # Calls may last all day here, so it must not plan on shorter ones.
    scenario = price_taker(draw, vpp | {"sustain_hours": None})
    larger = copy.deepcopy(scenario)
    larger["agents"]["vpp"]["assets"]["extra"] = extra
    before, after = (outcomes(one).value["vpp", "profit", ""] for one in (scenario, larger))
    assert after >= before - 1e-6 * abs(before) - 1e-3


@each_seed
def test_a_plant_gives_the_same_welfare_as_a_vpp_and_in_a_fleet(seed):
    draw = Draw(seed)
    markets = draw.markets()
    markets.pop("id", None)
    system = draw.system(markets)
    assets = draw.assets("wind") if draw.maybe(0.7) else {}
    assets |= draw.assets("engine") if draw.maybe() or not assets else {}
    units = {name: {k: v for k, v in one.items() if k != "type"} for name, one in assets.items()}
    as_vpp = {"type": "renewable", "strategy": "marginal-cost", "assets": assets}
    scenario = draw.scenario(markets, system, pricing="uniform")
    if len(assets) > 1:
        # A VPP sits out the warm-up, so it would learn other imbalance prices than a fleet.
        scenario["imbalance"] = {"spread": 0.2}
    welfare = [
        outcomes(scenario | {"agents": system | {"plant": plant}}).value["system", "welfare", ""]
        for plant in (as_vpp, {"type": "fleet", "units": units})
    ]
    assert welfare[0] == pytest.approx(welfare[1], rel=1e-6)


@each_seed
def test_a_cap_that_leaves_dispatch_alone_leaves_welfare_alone(seed):
    draw = Draw(seed)
    markets = draw.markets()
    agents = draw.system(markets) | {"vpp": draw.vpp(["marginal-cost"], ["wind", "engine", "load"])}
    agents["town"]["peak"] *= 2.5
    scenario = draw.scenario(markets, agents)
    found = []
    for cap in (3000, draw.price(300, 900)):
        for market in (one for one in markets.values() if one["type"] in ("energy", "balancing")):
            market["price_cap"] = cap
        found.append(run(scenario, backend="local"))
    power = [results.dispatch.power.to_numpy() for results in found]
    welfare = [r.outcomes().query("outcome == 'welfare'").value.item() for r in found]
    assert power[0] == pytest.approx(power[1], abs=1e-5)
    assert all(r.outcomes().query("outcome == 'unserved_energy'").value.item() for r in found)
    assert welfare[0] == pytest.approx(welfare[1], rel=1e-7)


def test_the_seeds_reach_every_kind_of_market_and_rule():
    scenarios = [Draw(seed).any_market() for seed in SEEDS]
    kinds = {(name, s["pricing"]) for s in scenarios for name in s["markets"]}
    names = ["da", "gas", "id", "reserve", "flexibility", "bal"]
    assert kinds == {(name, rule) for name in names for rule in ("uniform", "pay-as-bid")}
    assert {s["imbalance"]["rule"] for s in scenarios} == {"dual", "single"}
