"""What a released vppsim wrote must open in this one. Never regenerate the files in `stored`."""

import pandas as pd
import pytest
from folders import TESTS
from vppsim.experiments import compare, load_scenario, open_results, run

STORED = TESTS / "stored"
RESULTS = STORED / "results-v1"
TABLES = {1: "prices orders dispatch ledger solves positions states network bus_prices flows"}
TABLES[2] = f"{TABLES[1]} balance optimum optimum_prices"
TABLES[3] = f"{TABLES[2]} forecasts plans"
TABLES[4] = TABLES[3]


@pytest.mark.parametrize(
    ("version", "name"), [(v, name) for v, names in TABLES.items() for name in names.split()]
)
def test_every_stored_row_and_column_is_read(version, name):
    stored = pd.read_parquet(STORED / f"results-v{version}" / name)
    assert len(stored)
    opened = open_results(STORED / f"results-v{version}").table(name)
    pd.testing.assert_frame_equal(opened[stored.columns], stored, check_exact=True)


def test_stored_results_can_be_compared_and_reported(tmp_path):
    results = open_results(RESULTS)
    assert results.summary().ledger_balances
    ledger = pd.read_parquet(RESULTS / "ledger").query("agent == 'farm_1'")
    profit = results.outcomes().query("subject == 'farm_1' and outcome == 'profit'")
    assert dict(zip(profit.variant, profit.value, strict=True)) == pytest.approx(
        ledger.groupby("variant").amount.sum().to_dict()
    )
    # As version 0.1 gave it.
    welfare = results.outcomes().query("outcome == 'welfare'").value
    assert welfare.tolist() == pytest.approx([-58140.083, -58140.083])
    assert compare(results).baseline == "spread=0.1"
    assert "spread=0.5" in results.report(tmp_path / "report.html").read_text("utf-8")


def test_the_stored_scenario_still_means_what_its_results_recorded():
    stored, now = open_results(RESULTS), run(STORED / "scenario-v1.yaml", backend="local")
    assert list(now.variants) == list(stored.variants)
    for name, recorded in stored.variants.items():
        today = now.variants[name]
        # The defaults that docs/upgrading.md lists.
        for agent in (agent for agent in today["agents"].values() if "assets" in agent):
            agent["imbalance_aversion"] = 100
        today["agents"]["town"]["assets"]["battery"]["refills"] = True
        today["agents"]["town"]["strategy"]["slack_penalty"] = 1000
        assert load_scenario(recorded).model_dump(mode="json") == today


def test_version_2_keeps_its_figures_and_its_scenario(tmp_path):
    results = open_results(STORED / "results-v2")
    figures = results.outcomes().query("subject == 'system'").groupby("outcome").value.mean()
    assert (figures["welfare"], figures["welfare_loss"]) == pytest.approx((-44_644, 16.3), abs=0.5)
    assert "spread=0.5" in results.report(tmp_path / "report.html").read_text("utf-8")
    for name, recorded in results.variants.items():
        today = load_scenario(STORED / "scenario-v2.yaml", {"variant": name})
        assert load_scenario(recorded).model_dump() == today.model_dump()


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", ["forecasts", "plans"])
def test_tables_that_came_later_are_empty_in_earlier_results(version, name):
    earlier = open_results(STORED / f"results-v{version}").table(name)
    assert earlier.empty
    assert list(earlier) == list(pd.read_parquet(STORED / "results-v3" / name))


@pytest.mark.parametrize("version", [3, 4])
def test_later_versions_keep_their_scenario(version):
    (recorded,) = open_results(STORED / f"results-v{version}").variants.values()
    today = load_scenario(STORED / "scenario-v3.yaml")
    assert load_scenario(recorded).model_dump() == today.model_dump()
