import numpy as np
import pytest
from tiny import tiny
from vppsim.core import InputError
from vppsim.experiments import load_scenario, run, validate

CAPACITY, PROFILE = "assets.wind.capacity", "assets.wind.profile"


def farms(**keys):
    scenario = tiny()
    scenario["agents"]["farm"] |= keys
    return scenario


def capacities(scenario):
    return [a.assets["wind"].capacity for n, a in scenario.agents.items() if n.startswith("farm")]


def test_a_count_stamps_out_plain_agents():
    one = load_scenario(tiny()).agents["farm"]
    many = load_scenario(tiny(), ["agents.farm.count=2"])
    assert list(many.agents) == ["plants", "town", "farm_1", "farm_2"]
    assert many.agents["farm_1"].model_dump() == one.model_dump()
    assert load_scenario(many).model_dump() == many.model_dump()
    assert list(load_scenario(farms(count=0)).agents) == ["plants", "town"]


def test_variation_is_uniform_about_the_stated_value_and_follows_the_seed():
    population = farms(count=400, vary={CAPACITY: 0.25})
    drawn = np.sort(capacities(load_scenario(population)))
    assert 15 <= drawn[0] < drawn[-1] <= 25
    # The Kolmogorov-Smirnov bound at 1 %.
    assert np.abs((drawn - 15) / 10 - np.linspace(0, 1, 400)).max() < 1.63 / 20
    first, second = validate(farms(count=2, vary={CAPACITY: 0.25}), {"sweep.seed": [0, 1]}).values()
    assert set(capacities(first)) <= set(drawn)
    assert not set(capacities(second)) & set(drawn)


def test_a_default_can_vary_and_a_whole_number_stays_whole():
    homes = {"type": "building", "outdoor": 10, "count": 100}
    homes |= {"capacity": 0.01, "resistance": 5000, "capacitance": 0.01}
    population = farms(
        count=5, vary={"assets.homes.count": 0.5, "assets.store.charge_efficiency": 0.01}
    )
    population["agents"]["farm"] |= {"type": "multi-energy", "strategy": "deterministic"}
    population["agents"]["farm"]["assets"] = {
        "homes": homes,
        "store": {"type": "battery", "energy": 4, "power": 1},
    }
    members = list(load_scenario(population).agents.values())[2:]
    assert len({member.assets["homes"].count for member in members}) > 1
    assert len({member.assets["store"].charge_efficiency for member in members}) == 5


def test_a_member_and_its_weather_are_the_same_whatever_the_count():
    population = farms(vary={CAPACITY: 0.2}, own_sites=[PROFILE])
    rows = run(population | {"sweep": {"agents.farm.count": [0, 1, 3]}}).positions
    output = {key: part.delivered.to_numpy() for key, part in rows.groupby(["variant", "agent"])}
    assert ("count=0", "farm_1") not in output
    assert output["count=1", "farm_1"] == pytest.approx(output["count=3", "farm_1"], abs=1e-6)
    first, second = (output["count=3", name] for name in ("farm_1", "farm_2"))
    assert np.abs(first / first.sum() - second / second.sum()).max() > 1e-3


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"count": -1}, "agents.farm.count: should be greater than or equal to 0"),
        ({"count": 2.5}, "agents.farm.count: should be a valid integer"),
        ({"vary": {CAPACITY: 0.1}}, "agents.farm.count: missing"),
        ({"count": 2, "vary": {CAPACITY: 20}}, "should be less than 1"),
        ({"count": 0, "vary": {"assets.wind.capacty": 0.1}}, "Did you mean 'capacity'?"),
        ({"count": 2, "vary": {PROFILE: 0.1}}, "only a number can vary"),
        ({"count": 2, "own_sites": [CAPACITY]}, "should be a key that names a series"),
        ({"count": 50, "strategy": "naiv"}, "1 mistake:\n  agents.farm.strategy"),
    ],
)
def test_a_mistake_is_explained(keys, words):
    with pytest.raises(InputError) as caught:
        load_scenario(farms(**keys))
    assert words in str(caught.value)


def test_sites_need_randomness_and_members_need_their_names():
    population = farms(count=2, own_sites=[PROFILE])
    with pytest.raises(InputError, match="the same at every site"):
        load_scenario(population, {"series.wind": {"daily": [0.5] * 24}})
    with pytest.raises(InputError, match="farm_2: the population 'farm' needs this name"):
        load_scenario(population, {"agents.farm_2": {"type": "demand", "peak": 1}})
