"""Small markets in `cases/market`, each with an answer that follows from its rules."""

import numpy as np
import pytest
from folders import TESTS
from vppsim.core import InputError
from vppsim.experiments import run

CASES = TESTS / "cases" / "market"


def case(name, **overrides):
    return run(CASES / f"{name}.yaml", overrides=overrides, backend="local")


def outcome(results, name, subject="system"):
    """By variant, in their order."""
    rows = results.outcomes().query("outcome == @name and subject == @subject")
    assert len(rows)
    return rows.value.tolist()


def prices(results, market, direction="none"):
    return results.prices.query("market == @market and direction == @direction")


def test_a_diesel_dearer_than_a_shortfall_stays_idle():
    results = case("aversion-burns-fuel")
    assert outcome(results, "profit", "vpp") == pytest.approx([56_141] * 2, abs=1)
    assert outcome(results, "emissions") == [0, 0]


def test_a_stated_aversion_still_steers_delivery():
    results = case("aversion-burns-fuel", **{"agents.vpp.imbalance_aversion": 100})
    assert outcome(results, "profit", "vpp") == pytest.approx([56_141, 41_737], abs=1)


def test_called_energy_costs_the_residuals_price_at_any_depth():
    results = case("calls-beyond-depth")
    assert outcome(results, "residual_surplus") == pytest.approx([0, 0], abs=1e-3)
    assert outcome(results, "operator_surplus") == pytest.approx([-24_000] * 2)


def test_a_cap_below_every_cost_is_refused():
    with pytest.raises(InputError, match=r"markets\.da\.price_cap: 3,000 .* 8,000"):
        case("cost-above-cap")
    results = case("cost-above-cap", **{"markets.da.price_cap": 200_000})
    assert set(results.dispatch.query("asset == 'coal'").power) == {100}
    assert set(prices(results, "da").price) == {14_400}


def test_a_cost_above_the_cap_is_withheld_on_record():
    results = case("cost-above-cap", **{"markets.da.price_cap": 10_000})
    assert set(results.dispatch.query("asset == 'gas'").power) == {0}
    assert outcome(results, "profit", "stations") == [24 * 100 * (10_000 - 8000)]
    refusals = results.summary().refusals
    assert refusals[["agent", "reason", "orders"]].to_numpy().tolist() == [
        ["stations", "above the price cap of 10000", 24]
    ]


def test_a_down_call_curtails_what_it_asks_for():
    assert outcome(case("down-call-curtails"), "curtailment") == pytest.approx([0, 0.24], abs=1e-6)


def test_a_wind_farm_is_the_same_in_a_fleet_and_as_a_vpp():
    results = case("fleet-wind-never-spills")
    assert outcome(results, "curtailment") == [0, 0]
    assert outcome(results, "welfare") == pytest.approx([-301_745] * 2, abs=1)
    imbalance = results.positions.query("agent == 'farm' and variant == 'as-fleet'").imbalance
    assert (imbalance > 0).mean() == pytest.approx(0.5, abs=0.1)


def test_imbalance_settles_at_the_balancing_price():
    results = case("imbalance-ignores-balancing")
    assert set(prices(results, "imbalance", "shortfall").price) == {400}
    assert outcome(results, "profit", "vpp") == pytest.approx([-117_600])


def test_demand_is_served_at_a_price_above_the_value_of_lost_load():
    results = case("lost-load-in-yen")
    assert outcome(results, "unserved_energy") == [0]
    assert outcome(results, "profit", "site") == pytest.approx([-120 * 11_000])


def test_a_minimum_run_is_not_for_sale_in_won():
    results = case("min-run-in-won")
    assert outcome(results, "profit", "plant") == outcome(results, "tripped_energy") == [0]


def test_reserve_that_does_not_exist_is_refused():
    results = case("phantom-reserve")
    assert outcome(results, "profit", "vpp") == pytest.approx([48, 48])
    honest, phantom = outcome(results, "welfare")
    assert phantom == pytest.approx(honest)
    refused = results.orders.query("refused != ''")
    assert set(refused.refused) == {"more than its assets could give"}
    assert refused.quantity.to_numpy() == pytest.approx(np.full(24, 98.9))


def test_lost_load_has_one_value_under_any_cap():
    results = case("price-cap-welfare")
    assert outcome(results, "unserved_energy") == pytest.approx([40, 40])
    generation = 22 * 60 + 2 * 100
    assert outcome(results, "welfare") == pytest.approx([-50 * generation - 40 * 5000] * 2)


def test_rationed_demand_is_unserved():
    assert outcome(case("rationing-not-unserved"), "unserved_energy") == pytest.approx([40])
    declining = case("rationing-not-unserved", **{"agents.town.value": 2000})
    assert outcome(declining, "unserved_energy") == [0]


def test_a_flat_residual_keeps_its_reserve_price_when_it_is_not_needed():
    results = case("reserve-price-collapses")
    assert set(prices(results, "reserve", "up").price) == {20}
    assert outcome(results, "profit", "vpp") == pytest.approx([4800, 4800])


def test_stated_calls_set_the_side_of_a_single_price():
    results = case("single-price-wrong-side")
    single = prices(results, "imbalance", "surplus").query("variant.str.contains('single')")
    assert single.price.tolist() == [57.5] * 72
    dual, single = outcome(results, "profit", "vpp")
    assert single > dual + 100


def test_a_trade_with_oneself_earns_nothing():
    results = case("wash-trade")
    assert outcome(results, "profit", "vpp") == [0]
    assert set(prices(results, "day_ahead").volume) == {300}
