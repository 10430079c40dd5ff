import pytest
from vppsim.core import InputError
from vppsim.experiments import load_scenario
from vppsim.experiments.running.simulation import prepare
from vppsim.experiments.scenarios.loading import bundled, load_variants


def complaint(*overrides, source="demo"):
    with pytest.raises(InputError) as caught:
        prepare(load_scenario(source, overrides))
    return str(caught.value)


@pytest.mark.parametrize("name", bundled())
def test_a_resolved_scenario_loads_as_itself(name, request):
    tables = {"rts-gmlc": "", "germany-backtest": "germany/2019", "germany-vpps": "germany/2019"}
    data = request.getfixturevalue("data_dir") / tables[name] if name in tables else None
    for variant in load_variants(name, data=data).values():
        assert load_scenario(variant.scenario).model_dump() == variant.scenario.model_dump()


def test_all_mistakes_come_together_with_paths_and_suggestions():
    text = complaint(
        "agents.green.assets.wind.capacty=3",
        "agents.green.assets.pv.profile=plain_son",
        "agents.town.strategy.type=robst",
        "markets.reserve.gate=noon",
        "days=0",
    )
    for line in (
        "agents.green.assets.wind.capacty: unknown key. Did you mean 'capacity'?",
        "agents.green.assets.pv.profile: no series is named 'plain_son'. Did you mean 'plain_sun'?",
        "agents.town.strategy.type: unknown type 'robst'. Did you mean 'robust'?",
        "markets.reserve.gate: 'noon' is no gate time",
        "days: should be greater than or equal to 1; got 0",
    ):
        assert line in text


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("agents.town.assets.pv.bus=fram", "bus: no bus is named 'fram'. Did you mean 'farm'?"),
        ("markets.gas=null", "agents.campus.assets: burn gas, but no market sells it"),
        ("agents.gren.type=renewable", "agents has no 'gren'. Did you mean 'green'?"),
        ("agents.green.strategy.budgets.wnd=3", "Did you mean 'wind'?"),
        ("markets.day_ahead.gate=D 03:00", "lies after delivery starts"),
        ("series.load.scale=1000", "should be a share of the rating"),
        ("timezone=Europe/Madird", "Did you mean 'Europe/Madrid'?"),
        ("agents.green.assets.wind.capacity=true", "cannot be true"),
        ("markets.reserve.up=-5", "should be 0 or more"),
        ("markets.gas.price_cap=20", "Widen price_floor and price_cap of markets.gas"),
        ("agents.gas_suppliers=null", "markets.gas: nobody sells here"),
        ("start=12/05/2025", "YYYY-MM-DD"),
        ("days.x=1", "single value"),
        ("days", "key.path=value"),
        ("agents.town.network.lines.9.r=1", "Use an index from 0 to 3"),
    ],
)
def test_a_mistake_is_explained(override, words):
    assert words in complaint(override)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("days: 1\ndays: 2", "line 2: the key 'days' stands twice"),
        ("a: [1", "line 1"),
        ("", "mapping"),
    ],
)
def test_a_broken_file_is_explained(tmp_path, text, words):
    (tmp_path / "s.yaml").write_text(text)
    assert words in complaint(source=tmp_path / "s.yaml")


def test_a_missing_data_file_says_what_it_needs_and_where_to_get_it(monkeypatch):
    monkeypatch.delenv("VPPSIM_DATA", raising=False)
    text = complaint(source="spain-2018")
    for words in ("tidy/spain-2018.csv", "day_ahead_price", "wind_forecast", "--data", "ESIOS"):
        assert words in text


def test_one_budget_replaces_all_and_exponents_are_numbers():
    strategy = (
        load_scenario("rvpp-reference", ["agents.authors.strategy.budget=1e0"])
        .agents["authors"]
        .strategy
    )
    assert (strategy.budget, strategy.budgets) == (1, {})


def test_a_scenario_extends_another_by_key(tmp_path):
    (tmp_path / "base.yaml").write_text("extends: demo\ndays: 2\nagents: {town: null}")
    (tmp_path / "mine.yaml").write_text(
        "extends: base.yaml\nagents: {green: {strategy: {budget: 1}}}"
    )
    scenario = load_scenario(tmp_path / "mine.yaml")
    assert (scenario.name, scenario.days, "town" in scenario.agents) == ("mine", 2, False)
    assert (scenario.agents["green"].strategy.budget, len(scenario.agents["green"].assets)) == (
        1,
        3,
    )
    (tmp_path / "base.yaml").write_text("extends: mine.yaml")
    assert "extends itself" in complaint(source=tmp_path / "mine.yaml")
