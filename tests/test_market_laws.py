"""Laws that hold in any market, tried on small random ones. `LAW_EXAMPLES` asks for more."""

import copy
import os

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from random_markets import OPTIMISERS, Draw
from vppsim.experiments import run

seeds = st.integers(0, 10**6)
law = settings(
    max_examples=int(os.environ.get("LAW_EXAMPLES", 5)),
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=[HealthCheck.too_slow],
)
TOTALS = ["system", "all VPPs"]


def outcomes(scenario, subjects=None):
    """By (subject, outcome, item): the value and its unit."""
    table = run(scenario, backend="local").outcomes().dropna(subset="value")
    if subjects is not None:
        table = table[table.subject.isin(subjects) | (table.level == "market")]
    return table.set_index(["subject", "outcome", "item"])[["value", "unit"]]


def assert_alike(found, expected, without=()):
    """Within a millionth of the largest figure of the same unit, and the auction's resolution."""
    both = found.value.to_frame("found").join(expected, how="outer")
    both = both[~both.index.get_level_values("outcome").isin(without)]
    both = both.fillna({"found": 0.0, "value": 0.0, "unit": "EUR/day"})
    size = both.value.abs().groupby(both.unit).transform("max")
    wrong = both[(both.found - both.value).abs() > 1e-5 * size + 1e-3]
    assert wrong.empty, wrong.to_string()


def unscaled(table, money, power):
    factors = {"EUR/day": money * power, "EUR/MWh": money, "EUR/MW/h": money}
    factors |= dict.fromkeys(["MWh/day", "MW·h/day", "t/day"], power)
    return table.assign(value=table.value / table.unit.map(factors).fillna(1))


def check_scale(seed, money, power):
    plain = outcomes(Draw(seed).any_market())
    scaled = outcomes(Draw(seed, money, power).any_market())
    assert_alike(unscaled(scaled, money, power), plain)


def check_names(seed):
    scenario = Draw(seed).any_market()
    agents = {f"agent {name[::-1]}": agent for name, agent in reversed(scenario["agents"].items())}
    assert_alike(outcomes(scenario | {"agents": agents}, TOTALS), outcomes(scenario, TOTALS))


def price_taker(draw, vpp, **keys):
    markets = draw.markets(need=(500, 600))
    if "bal" in markets:
        markets["bal"]["need"] = draw.daily(-1, 1, scale=1e6 * draw.power)
    return draw.scenario(markets, {"rest": draw.residual(markets), "vpp": vpp}, **keys)


def check_split(seed):
    def market(power):
        draw = Draw(seed, power=power)
        return price_taker(draw, draw.vpp())

    whole, half = market(1), market(0.5)["agents"]["vpp"]
    halves = {"rest": whole["agents"]["rest"], "one": half, "other": half}
    without = ["profit_per_member"]
    assert_alike(outcomes(whole | {"agents": halves}, TOTALS), outcomes(whole, TOTALS), without)


def check_split_of_the_rest(seed):
    def market(power):
        draw = Draw(seed, power=power)
        markets = draw.markets()
        return draw.scenario(markets, draw.system(markets) | {"vpp": draw.vpp(["marginal-cost"])})

    whole, half = market(1), market(0.5)["agents"]
    halves = {f"{name} {n}": half[name] for name in ("stations", "town") for n in range(2)}
    agents = halves | {name: whole["agents"][name] for name in ("wells", "vpp")}
    found = outcomes(whole | {"agents": agents}, TOTALS)
    assert_alike(found, outcomes(whole, TOTALS), ["concentration"])


def check_idle_asset(seed):
    draw = Draw(seed, certain=True)
    vpp = draw.vpp([name for name in OPTIMISERS if name not in ("pareto", "igdt-robust")])
    (extra,) = draw.assets(draw.pick(["wind", "engine", "committed", "battery"])).values()
    scenario = price_taker(draw, vpp)
    larger = copy.deepcopy(scenario)
    larger["agents"]["vpp"]["assets"]["extra"] = extra
    before, after = (outcomes(one).value["vpp", "profit", ""] for one in (scenario, larger))
    assert after >= before - 1e-6 * abs(before) - 1e-3


def check_label(seed):
    draw = Draw(seed)
    markets = draw.markets()
    markets.pop("id", None)
    system = draw.system(markets)
    assets = draw.assets("wind") if draw.maybe(0.7) else {}
    assets |= draw.assets("engine") if draw.maybe() or not assets else {}
    units = {name: {k: v for k, v in one.items() if k != "type"} for name, one in assets.items()}
    as_vpp = {"type": "renewable", "strategy": "marginal-cost", "assets": assets}
    scenario = draw.scenario(markets, system, pricing="uniform")
    welfare = [
        outcomes(scenario | {"agents": system | {"plant": plant}}).value["system", "welfare", ""]
        for plant in (as_vpp, {"type": "fleet", "units": units})
    ]
    assert welfare[0] == pytest.approx(welfare[1], rel=1e-6)


def check_cap(seed):
    draw = Draw(seed)
    markets = draw.markets()
    agents = draw.system(markets) | {"vpp": draw.vpp(["marginal-cost"], ["wind", "engine", "load"])}
    agents["town"]["peak"] *= 2
    scenario = draw.scenario(markets, agents)
    found = []
    for cap in (3000, draw.price(300, 900)):
        for market in (one for one in markets.values() if one["type"] in ("energy", "balancing")):
            market["price_cap"] = cap
        found.append(run(scenario, backend="local"))
    power = [results.dispatch.power.to_numpy() for results in found]
    welfare = [r.outcomes().query("outcome == 'welfare'").value.item() for r in found]
    assert power[0] == pytest.approx(power[1], abs=1e-5), "dispatch"
    assert welfare[0] == pytest.approx(welfare[1], rel=1e-7)
