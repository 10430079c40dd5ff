"""Whole runs on a grid."""

import numpy as np
import pandas as pd
import pytest
from tiny import tiny
from vppsim.core import InputError
from vppsim.experiments import load_scenario, run, validate
from vppsim.experiments.plans.planning import first_observation
from vppsim.experiments.running.simulation import prepare

approx = pytest.approx


def two_zones(limit=30, **keys):
    """Power at 10 in the north; at 50 in the south, which takes 80 of the 100 MW."""
    units = {
        "cheap": {"capacity": 200, "cost": 10, "bus": "north"},
        "dear": {"capacity": 200, "cost": 50, "reserve_share": 0.2},
    }
    agents = {
        "plants": {"type": "fleet", "bus": "south", "units": units},
        "town": {"type": "demand", "peak": 100, "buses": {"north": 1, "south": 4}},
    }
    grid = {"links": [{"between": ["north", "south"], "limit": limit}]}
    return tiny(grid=grid, agents=agents | keys.pop("agents", {}), **keys)


def simulate(scenario, **options):
    return run(scenario, backend="local", **options)


def farm(bus):
    wind = {"type": "wind", "capacity": 10, "profile": "wind"}
    return {"type": "renewable", "bus": bus, "strategy": "naive", "assets": {"wind": wind}}


def total(ledger, agent, item=None):
    return ledger.amount[
        (ledger.agent == agent) & (ledger["item"] == (item or ledger["item"]))
    ].sum()


def test_two_zones_by_hand(tmp_path):
    results = simulate(two_zones())
    assert results.bus_prices.groupby("bus").price.agg(set).to_dict() == {
        "north": {10},
        "south": {50},
    }
    spot = results.prices.query("market == 'spot'")
    assert spot[["price", "average_price", "volume"]].to_numpy().tolist() == [[42, 30, 100]] * 24
    assert results.dispatch.query("agent == 'plants'").power.tolist() == [50] * 48
    ledger = results.ledger
    assert total(ledger, "transmission") == results.flows.rent.sum() == 24 * 30 * 40
    assert total(ledger, "operator") == total(ledger, "plants") == ledger.amount.sum() == 0
    outcome = results.outcomes().query("level == 'system'").set_index("outcome").value
    assert outcome.congestion_rent == outcome.operator_surplus == 24 * 30 * 40
    assert outcome.welfare == -24 * (50 * 10 + 50 * 50)
    page = results.report(tmp_path / "report.html").read_text("utf-8")
    assert 'data-part="grid"' in page and "Rent on all lines: 28,800 EUR" in page


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(("bus", "cost"), [("south", 50), ("north", 10)])
def test_imbalance_is_covered_on_its_own_side_of_a_full_line(bus, cost, minutes):
    # The finest market sets the periods, even one that needs nothing.
    unused = {"type": "reserve", "gate": "D-1 17:00", "up": 0, "down": 0, "minutes": minutes}
    markets = {"spot": {"type": "energy"}, "reserve": unused}
    results = simulate(two_zones(agents={"farm": farm(bus)}, markets=markets))
    missing = -results.positions.delivered.groupby(results.positions.time).sum()
    assert missing.min() < -0.1 and missing.max() > 0.1
    outcome = results.outcomes().query("level == 'system'").set_index("outcome").value
    # Acting late adds 15 % of the system's mean cost, which is 30.
    premium = 0.15 * 30 * missing.abs().sum()
    assert outcome.leftover_cost == approx((cost * missing.sum() + premium) * minutes / 60)


def test_a_grid_with_room_changes_nothing():
    markets = {"spot": {"type": "energy"}, "late": {"type": "energy", "gate": "D-1 22:00"}}
    plain = tiny(markets=markets, days=2)
    agents = plain["agents"]
    placed = {name: agents[name] | {"bus": bus} for bus, name in enumerate(agents)}
    lines = [{"between": pair, "x": 1, "rating": 500} for pair in ([0, 1], [1, 2], [0, 2])]
    one, other = simulate(plain), simulate(plain | {"agents": placed, "grid": {"lines": lines}})
    assert other.flows.flow.abs().max() > 10
    for table in ("prices", "orders", "ledger", "positions"):
        frames = (r.table(table).drop(columns="bus", errors="ignore") for r in (one, other))
        pd.testing.assert_frame_equal(*frames, obj=table)


def test_intraday_gets_only_the_capacity_that_is_left():
    """Day-ahead takes 80 MW. A southern buyer then wants 40 more, of which 20 fit."""
    markets = {"spot": {"type": "energy"}, "late": {"type": "energy", "gate": "D-1 22:00"}}
    buyer = {"type": "residual", "bus": "south", "curves": {"late": {"price": 45, "depth": 40}}}
    results = simulate(two_zones(100, markets=markets, agents={"buyer": buyer}))
    flows = results.flows.groupby("market")[["flow", "total_flow", "limit", "reverse_limit"]]
    assert flows.max().loc[["spot", "late"]].to_numpy().tolist() == [
        [80, 80, 100, 100],
        [20, 100, 20, 180],
    ]
    late = results.bus_prices.query("market == 'late'").groupby("bus")
    assert late.price.max().to_dict() == {"north": 10, "south": 45}
    assert late.bought.max().to_dict() == {"north": 0, "south": 20}
    assert total(results.ledger, "transmission") == 24 * 20 * 35


def test_an_hourly_product_gets_the_least_limit_of_its_quarters():
    markets = {
        "spot": {"type": "energy"},
        "late": {"type": "energy", "gate": "D-1 22:00", "minutes": 15},
    }
    series = {"ntc": {"daily": [30, 40, 50, 20] * 24}}
    results = simulate(two_zones("ntc", markets=markets, series=series))
    flows = results.flows
    assert set(flows.query("market == 'spot'").flow) == {20}
    assert flows.query("market == 'late'").total_flow.tolist() == [30, 40, 50, 20] * 24
    assert total(results.ledger, "transmission") == approx(24 * 35 * 40, rel=1e-3)
    assert total(results.ledger, "operator") == approx(0, abs=1e-6)


def test_each_vpp_forecasts_and_settles_at_its_own_bus():
    scenario = two_zones(agents={"n": farm("north"), "s": farm("south")}, days=2)
    results = simulate(scenario)
    for name, price in (("n", 10), ("s", 50)):
        seen = first_observation(load_scenario(scenario), name)
        assert set(seen.price().median) == {price}
        imbalance = results.positions.query("agent == @name").imbalance
        assert imbalance.abs().sum() > 1
        lost = 0.15 * price * imbalance.abs().sum()
        assert total(results.ledger, name, "imbalance") == approx(price * imbalance.sum() - lost)
        costs = results.outcomes().query("outcome == 'imbalance_cost' and subject == @name")
        assert costs.value.item() == approx(lost / 2)


def test_the_forecast_foresees_congestion_that_the_past_has_not_shown(tmp_path):
    times = pd.date_range("2025-03-01", periods=72, freq="h", tz="UTC")
    pd.DataFrame({"time": times, "mw": [200] * 48 + [30] * 24}).to_csv(
        tmp_path / "ntc.csv", index=False
    )
    scenario = two_zones("ntc", agents={"s": farm("south")})
    scenario["series"]["ntc"] = {"file": str(tmp_path / "ntc.csv"), "column": "mw"}
    assert set(first_observation(load_scenario(scenario), "s").price().median) == {50}


def test_called_energy_settles_at_the_bus():
    reserve = {"type": "reserve", "up": 10, "down": 0, "called_up": 4}
    ledger = simulate(two_zones(markets={"spot": {"type": "energy"}, "reserve": reserve})).ledger
    assert total(ledger, "plants", "called energy") == approx(24 * 4 * 50)


def test_a_grid_from_a_case_keeps_the_scenarios_own_links(data_dir):
    link = {"between": [5, "abroad"], "limit": 9}
    agents = {"town": {"type": "demand", "peak": 1, "bus": "abroad"}}
    scenario = tiny(grid={"case": "network/matpower/case5.m", "links": [link]}, agents=agents)
    grid = load_scenario(scenario, data=data_dir).grid
    assert grid.buses == ["1", "2", "3", "4", "5", "abroad"]
    assert [line.rating for line in grid.lines] == [400, None, None, None, None, 240]


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"pricing": "pay-as-bid"}, "markets.spot.pricing: pay-as-bid is not defined on a grid"),
        ({"agents.plants.bus": None}, "agents.plants.units.dear.bus: missing"),
        ({"agents.plants.bus": "soth"}, "agents.plants.bus: .* Did you mean 'south'"),
        ({"agents.town.buses.east": 1}, "agents.town.buses.east: the grid has no bus"),
        ({"agents.town.bus": "north"}, "both `bus` and `buses`"),
        ({"grid.links.0.limit": "ntc"}, "grid.links.0.limit: no series is named 'ntc'"),
        ({"grid.links.0.limit": "load", "series.load.offset": -9}, "links.0.limit: 'load' falls"),
        (
            {"agents.w": farm("north") | {"strategy": {"type": "robust", "blocks": True}}},
            "agents.w.strategy.blocks: blocks cannot be cleared on a grid",
        ),
        ({"grid.case": "absent.m"}, "grid.case: cannot find 'absent.m'"),
    ],
)
def test_mistakes_name_their_key(changes, complaint):
    with pytest.raises(InputError, match=complaint):
        validate(two_zones(), changes)


def test_rts_gmlc_says_where_to_get_its_files(tmp_path):
    with pytest.raises(InputError, match=r"cannot find SourceData/gen\.csv .*--data DIR"):
        load_scenario("rts-gmlc", data=tmp_path)


def test_rts_gmlc_is_read_as_published(data_dir):
    folder = data_dir / "network/rts-gmlc"
    scenario = load_scenario("rts-gmlc", {"rts_gmlc.omit": []}, folder)
    grid, agents = scenario.grid, scenario.agents
    assert (len(grid.buses), len(grid.lines), len(grid.links)) == (73, 120, 1)
    assert sum(agent.peak for agent in agents.values() if agent.type == "demand") == 8550
    fleets = [agent for agent in agents.values() if agent.type == "fleet"]
    assert sum(fleet.span("electricity") for fleet in fleets) == approx(14549.8 - 200 - 50)
    turbine = agents["oil_ct"].units["101_CT_1"]
    heat = (8 * 13114 + 4 * (9456 + 9476 + 10352)) / 20 / 1000
    assert turbine.cost == approx(heat * 10.3494, abs=0.005)
    assert turbine.emissions == approx(heat * 160 / 2204.62, abs=1e-4)

    recorded = prepare(scenario).recorded["317_WIND_1"]
    files = folder / "timeseries_data_files/WIND"
    forecast, actual = (
        pd.read_csv(files / f"{kind}_wind.csv").query("Month == 10 and Day == 28")["317_WIND_1"]
        for kind in ("DAY_AHEAD", "REAL_TIME")
    )
    assert recorded.forecast[-24:] == approx(forecast.to_numpy())
    assert recorded.actual[-24:] == approx(actual.to_numpy().reshape(24, 12).mean(1))


def test_rts_gmlc_is_congested_and_its_accounts_close(data_dir):
    windy = {"start": "2020-10-27", "days": 1, "history_days": 2}
    results = simulate("rts-gmlc", data=data_dir, overrides=windy)
    flows, ledger = results.flows, results.ledger
    prices = results.bus_prices.set_index(["market", "time", "bus"]).price
    assert prices["day_ahead"].groupby("time").agg(np.ptp).max() > 20
    ends = [
        prices.reindex(flows.set_index(["market", "time", end]).index)
        for end in ("from_bus", "to_bus")
    ]
    rent = np.nansum(flows.flow * (ends[1].to_numpy() - ends[0].to_numpy()))
    assert total(ledger, "transmission") == approx(rent) and rent > 0
    energy = ledger[ledger.market.isin(["day_ahead", "intraday"])]
    assert total(energy, "operator") == approx(0, abs=0.01)
    ratings = flows.query("market == 'day_ahead'").groupby("line").limit.max()
    assert (flows.total_flow.abs().groupby(flows.line).max() <= ratings + 1e-5).all()
    assert (results.orders.groupby("agent").accepted.sum()[["green", "town", "campus"]] > 0).all()
