"""Units and assets from users' tables, with outages; and the series keys that go with them."""

import pytest
from builders import column, simulate, write_series
from flat_days import flat
from vppsim.core import InputError
from vppsim.experiments import load_scenario, validate
from vppsim.experiments.running.simulation import prepare

PLANTS = """Kraftwerksliste
Block;Träger;Netto MW;Minimum;Start je MW;Betreiber
Nord 1.2;gas;80,5;20;10;Alpha
Süd;coal;200;;30;Beta
West;coal;100;50;30;Alpha
"""
STORES = "name,power,energy,loss\na,10,10,0.9\nb,30,240,0.8\nc,10,30,0.7\n"
COLUMNS = {
    "capacity": "Netto MW",
    "min_power": {"column": "Minimum", "optional": True},
    "fuel_price": "Träger",
    "start_cost": {"column": "Start je MW", "times": "Netto MW", "scale": 2},
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plants.csv").write_text(PLANTS, "utf-8")
    (tmp_path / "stores.csv").write_text(STORES)


def system(**table):
    table = {"file": "plants.csv", "name": "Block", "columns": COLUMNS} | table
    series = {"gas": {"daily": [30] * 24}, "coal": {"daily": [10] * 24}}
    return flat(agents={"plants": {"type": "fleet", "table": table}}, series=series)


def test_columns_values_and_groups_give_the_keys():
    groups = {"coal": {"where": {"Träger": "Coal"}, "values": {"efficiency": 0.4}}}
    units = load_scenario(system(values={"efficiency": 0.5}, groups=groups)).agents["plants"].units
    keys = [
        (u.capacity, u.min_power, u.fuel_price, u.start_cost, u.efficiency) for u in units.values()
    ]
    assert list(units) == ["Nord 1.2", "Süd", "West"]
    assert keys == [
        (80.5, 20, "gas", 1610, 0.5),
        (200, 0, "coal", 12000, 0.4),
        (100, 50, "coal", 6000, 0.4),
    ]


def test_each_owner_is_an_agent():
    agents = load_scenario(system(owner="Betreiber")).agents
    assert list(agents["plants_Alpha"].units) == ["Nord 1.2", "West"]
    assert list(agents["plants_Beta"].units) == ["Süd"] and "plants" not in agents


def test_an_outage_holds_until_the_next_row(tmp_path):
    rows = "Süd,2025-03-03T10:00Z,30\nSüd,2025-03-03T12:30Z,90\n"
    (tmp_path / "out.csv").write_text("name,from,available\n" + rows, "utf-8")
    scenario = system(where={"Block": ["Süd", "Nord 1.2"]}, outages={"file": "out.csv"})
    scenario["agents"]["plants"]["table"]["columns"] = {"capacity": "Netto MW", "cost": "Träger"}
    power = column(simulate(scenario)["dispatch"], "power", asset="Süd")
    assert power[9:15] == pytest.approx([100, 30, 30, 60, 90, 90])


def test_outages_with_ends_may_overlap(tmp_path):
    rows = "Süd,2025-03-03 10:00,2025-03-03 13:00,50\nSüd,2025-03-03 11:00,2025-03-03 12:00,20\n"
    (tmp_path / "out.csv").write_text("name,from,to,available\n" + rows, "utf-8")
    columns, outages = {"capacity": "Netto MW"}, {"file": "out.csv"}
    scenario = system(where={"Block": "Süd"}, columns=columns, outages=outages)
    with pytest.raises(InputError, match=r"table\.outages: .* Name its zone with the key `tz:"):
        validate(scenario)
    outages["tz"] = "UTC"
    with pytest.raises(InputError, match=r"column 'to' seems to say when .* `until`"):
        validate(scenario)
    outages["until"] = "to"
    tables = simulate(scenario)
    power = column(tables["dispatch"], "power", asset="Süd")
    assert power[9:14] == pytest.approx([100, 50, 20, 50, 100])
    assert "curtailed" not in set(tables["states"].quantity)


def test_batteries_are_pooled_by_their_hours():
    columns = {"power": "power", "energy": "energy", "charge_efficiency": "loss"}
    table = {"file": "stores.csv", "columns": columns, "values": {"type": "battery"}, "pool": 2}
    scenario = load_scenario(flat(agents={"pumps": {"type": "renewable", "table": table}}))
    pools = scenario.agents["pumps"].assets.values()
    sizes = [(pool.power, pool.intake, pool.energy, pool.charge_efficiency) for pool in pools]
    assert sizes == [(20, 20, 40, pytest.approx(0.75)), (30, 30, 240, 0.8)]


@pytest.mark.parametrize(
    ("table", "edit", "said"),
    [
        ({}, (";50;", ";150;"), r"row 5, column 'Minimum': `min_power` of 'West': 150 exceeds"),
        ({}, (";200;", ";;"), r"row 4, column 'Netto MW': `capacity` of 'Süd': has no value"),
        ({}, ("West", "Summe"), r"row 5, column 'Block': 'Summe' looks like a sum"),
        ({}, (";200;", ";200 MW;"), r"row 4, column 'Netto MW': '200 MW' is not a number"),
        ({}, (";gas;", ";gass;"), r"row 3, column 'Träger': .* no series is named 'gass'"),
        ({}, ("West", "Süd"), r"row 5, column 'Block': 'Süd' stands twice"),
        ({"owner": "Betreiber"}, ("Beta", ""), r"row 4, column 'Betreiber': is empty"),
        ({"name": "Blok"}, None, r"no column is named 'Blok'"),
        ({"values": {"eficiency": 1}}, None, r"`eficiency` .* unknown key.*efficiency"),
        ({"groups": {"g": {"where": {"Träger": "cole"}}}}, None, r"g\.where\.Träger: no row"),
        ({"outages": {"file": "stores.csv", "available": "power"}}, None, r"lacks a, b, c"),
        ({"pool": 1}, None, r"table\.pool: merges batteries only"),
        ({"file": "none.csv"}, None, r"cannot find 'none.csv'"),
    ],
)
def test_a_fault_names_its_place(tmp_path, table, edit, said):
    if edit:
        (tmp_path / "plants.csv").write_text(PLANTS.replace(*edit), "utf-8")
    with pytest.raises(InputError, match=said):
        validate(system(**table))


def values_of(series, start="2025-03-03"):
    scenario = load_scenario(flat(series={"x": series}, start=start))
    return prepare(scenario).world(0, 0).actual("x", scenario.first_day)


def test_columns_add_up_with_their_weights(tmp_path):
    file = write_series(tmp_path / "s.csv", "2025-02-25", a=3, b=10)
    assert set(values_of({"file": file, "columns": {"a": 2, "b": -0.5}, "offset": 1})) == {2}
    with pytest.raises(InputError, match="cannot go together with `column`"):
        values_of({"file": file, "columns": {"a": 2}, "column": "b"})


def test_monthly_values_are_joined_over_the_new_year():
    monthly = {"monthly": [31, *[0] * 11]}
    assert values_of(monthly, "2025-01-16")[0] == pytest.approx(31)
    assert values_of(monthly, "2024-12-31")[0] == pytest.approx(15)


def test_a_column_fills_one_key_of_a_support_contract():
    columns = COLUMNS | {"support.strike": "Start je MW"}
    premium = {"type": "premium", "premium": 9}
    groups = {"gas": {"where": {"Träger": "gas"}, "values": {"support": premium}}}
    scenario = system(columns=columns, values={"support": {"type": "cfd"}}, groups=groups)
    contracts = load_scenario(scenario).agents["plants"].support_contracts
    assert [one.sources for one in contracts.values()] == [{"premium": 9}, *[{"strike": 30}] * 2]

    columns = COLUMNS | {"support.strike": "Betreiber"}
    with pytest.raises(InputError, match=r"row 3.*`support.strike` of 'Nord 1.2': no series"):
        load_scenario(system(columns=columns, values={"support.type": "cfd"}))
