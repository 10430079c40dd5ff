"""Portfolios that share a model get what models of their own would give, to the last bit."""

import copy

import numpy as np
import pytest
from random_markets import ASSETS, MORE, OPTIMISERS, Draw
from sites import ELECTROLYSER, FUEL_CELL, ROOMS, TANK, hydrogen, need
from tiny import assert_same_tables
from vppsim.agents.assets import ASSETS as BUILT_IN
from vppsim.agents.portfolios import shared_models
from vppsim.agents.portfolios.shared_models import FREE_KEYS, SERIES_KEYS, differing_keys
from vppsim.core.optimisation import model
from vppsim.experiments import load_scenario, run
from vppsim.experiments.running import simulation

FEEDER = {
    "type": "feeder",
    "kv": 11,
    "slack": "a",
    "lines": [{"between": ["a", "b"], "r": 0.5, "x": 0.5, "rating": 6, "length": 2}],
}


def assets_of(draw, kind):
    if kind == "heat pump":
        pump = {"type": "heat-pump", "electric_capacity": 2, "min_power": 0.2, "cost": 1}
        pump |= {"source_temperature": draw.daily(0, 10), "sink_temperature": 50}
        return {"pump": pump, "rooms": ROOMS | {"outdoor": draw.daily(0, 10)}}
    if kind == "hydrogen":
        plant = {"in": ELECTROLYSER | {"min_power": 1}, "out": FUEL_CELL, "tank": TANK}
        trade = {"sale": hydrogen("offtake", 90, 1), "supply": hydrogen("supply", 150)}
        return plant | trade | {"need": need("hydrogen", 0.5)}
    if kind == "every key":
        engine = draw.assets("committed")["committed"] | {"ramp_down": 2.2, "stop_cost": 5}
        engine |= {"daily_energy": 50, "min_up_hours": 2}
        battery = draw.assets("battery")["battery"] | {"charge_power": 1.5, "min_level": 0.1}
        battery |= {"standing_loss": 0.01, "free_initial_level": True, "neutral_reserve": True}
        wind = draw.assets("wind")["wind"] | {"min_power": 1}
        cars = draw.assets("cars")["cars"] | {"availability": draw.daily(0.8, 1)}
        return {"engine": engine, "battery": battery, "wind": wind, "cars": cars}
    if kind == "stores":
        sizes = {"energy": 4, "power": 1}
        sun = draw.assets("wind")["wind"] | {"type": "pv"}
        return draw.assets("cooling") | {"ice": {"type": "cold-store"} | sizes, "sun": sun}
    return draw.assets(kind)


KINDS = [*ASSETS, *MORE, "heat pump", "hydrogen", "every key", "stores"]


def varied(draw, assets):
    """Each number that may differ does, by a little, and each series is the VPP's own."""
    assets = copy.deepcopy(assets)
    for keys in assets.values():
        for key, field in BUILT_IN[keys["type"]].model_fields.items():
            value = keys.get(key, field.default)
            if key in FREE_KEYS and type(value) in (int, float):
                keys[key] = value * draw.share(0.97, 0.99)
            elif key in SERIES_KEYS and isinstance(value, str):
                keys[key] = name = f"own_{len(draw.series)}"
                draw.series[name] = draw.series[value] | {"scale": draw.share(0.9, 1)}
    return assets


def market_of(draw, assets, strategy="deterministic", **keys):
    markets = {"da": {"type": "energy"}, "gas": {"type": "gas"}}
    markets["reserve"] = {"type": "reserve", "up": 5, "down": 5}
    vpp = {"type": "renewable", "strategy": strategy, "sustain_hours": 2} | keys
    vpps = {name: vpp | {"assets": varied(draw, assets)} for name in ("one", "two")}
    rest = draw.residual(markets, sloped=True)
    return draw.scenario(markets, vpps | {"rest": rest}, days=1)


@pytest.fixture
def refills(monkeypatch):
    """Runs a scenario both ways, and gives how often a model passed to another portfolio."""

    def compare(scenario):
        passed_on, take_on = [], shared_models._Shared.take_on

        def counted(shared, portfolio):
            before = shared._portfolio.fingerprint
            fits = take_on(shared, portfolio)
            passed_on.append(fits and portfolio.fingerprint != before)
            return fits

        monkeypatch.setattr(model, "_cache", {})
        monkeypatch.setattr(shared_models._Shared, "take_on", counted)
        shared = run(scenario, backend="local")
        monkeypatch.setattr(simulation, "differing_keys", lambda every: [()] * len(every))
        assert_same_tables(shared, run(scenario, backend="local"))
        return sum(passed_on)

    return compare


def test_the_kinds_cover_every_asset_and_key():
    draw = Draw(0)
    every = [keys for kind in KINDS for keys in varied(draw, assets_of(draw, kind)).values()]
    assert {keys["type"] for keys in every} == set(BUILT_IN)
    assert {key for keys in every for key in keys} >= FREE_KEYS | SERIES_KEYS


@pytest.mark.parametrize("kind", KINDS)
def test_each_asset(kind, refills):
    draw = Draw(KINDS.index(kind))
    assert refills(market_of(draw, assets_of(draw, kind), {"type": "robust", "gap": 0.02})) >= 3


@pytest.mark.parametrize("name", [*OPTIMISERS, "igdt-opportunity", "price-maker"])
def test_each_strategy(name, refills):
    draw = Draw(1)
    strategy = draw.vpp([name])["strategy"] | {"gap": 0.02}
    assets = draw.assets("wind") | draw.assets("battery")
    assert refills(market_of(draw, assets, strategy)) >= 5


@pytest.mark.parametrize("strategy", ["robust", {"type": "adaptive", "contingency": {}}])
def test_on_a_feeder_with_losses(strategy, refills):
    draw = Draw(2)
    assets = draw.assets("wind") | draw.assets("engine") | draw.assets("load")
    assets = {name: keys | {"bus": "b"} for name, keys in assets.items()}
    keys = {"type": "technical", "network": FEEDER, "import_limit": 4}
    assert refills(market_of(draw, assets, strategy, **keys)) >= 1


def test_ratings_that_change_the_rows_get_another_model(refills):
    """A ramp that spans the capacity has no rows. Nor has a floor of 0, and a cost of 0 no term."""
    draw = Draw(3)
    scenario = market_of(draw, {})
    engine = {"type": "generator", "capacity": 5}
    sizes = [(9, 0, 40), (1, 0, 40), (1, 2, 0), (8, 0, 1), (2, 0, 45), (1.5, 2.5, 0), (7, 0, 42)]
    vpp = scenario["agents"].pop("one")
    del scenario["agents"]["two"]
    for number, (ramp, floor, cost) in enumerate(sizes):
        unit = engine | {"ramp_up": ramp, "min_power": floor, "cost": cost}
        scenario["agents"][f"vpp_{number}"] = vpp | {"assets": {"unit": unit}}
    assert refills(scenario) >= 3


def test_only_what_differs_among_like_portfolios_is_free():
    def vpp(capacity, cost=1, **keys):
        wind = {"type": "wind", "capacity": capacity, "cost": cost, "profile": 0.5} | keys
        return {"type": "renewable", "assets": {"wind": wind}}

    draw = Draw(0)
    agents = {"a": vpp(1), "b": vpp(2), "c": vpp(3, 2, power_factor=0.9)}
    scenario = load_scenario(draw.scenario({"da": {"type": "energy"}}, agents))
    capacity = (("wind", "capacity"),)
    assert differing_keys(list(scenario.agents.values())) == [capacity, capacity, ()]


def test_a_population_builds_two_models(monkeypatch):
    built, build = [], model.Model.__init__
    monkeypatch.setattr(model, "_cache", {})
    monkeypatch.setattr(model.Model, "__init__", lambda *a: built.append(build(*a)))
    draw = Draw(4)
    markets = {"da": {"type": "energy"}}
    vpp = {"type": "renewable", "assets": draw.assets("wind") | draw.assets("battery")}
    vpp |= {"count": 12, "vary": {"assets.wind.capacity": 0.3, "assets.battery.energy": 0.3}}
    results = run(draw.scenario(markets, {"vpp": vpp, "rest": draw.residual(markets)}))
    assert len(built) == 2
    assert len(np.unique(results.ledger.groupby("agent")["amount"].sum().round(6))) >= 12


def test_a_changed_copy_gets_a_model_of_its_own():
    draw = Draw(5)
    scenario = load_scenario(market_of(draw, draw.assets("wind") | draw.assets("battery")))
    shared = scenario.agents["one"].in_run("run", differs_in=(("battery", "energy"),))
    without_battery = shared.model_copy(update={"assets": {"wind": shared.assets["wind"]}})
    built = shared_models.model_for(without_battery, "its assets", lambda one: list(one.assets))
    assert built == ["wind"]
