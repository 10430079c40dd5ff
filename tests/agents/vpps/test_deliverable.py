"""What a VPP sells, it can deliver; and what `solve` reports is what it would be paid."""

import numpy as np
import pytest
from random_markets import OPTIMISERS, Draw
from vppsim.experiments import run, solve

KINDS = ["wind", "engine", "committed", "ramped battery", "load", "heating", "responsive"]
KINDS += ["cars", "building", "factory", "cooling", "solar thermal", "contracts"]
STRATEGIES = [*OPTIMISERS, "igdt-opportunity"]


def scenario(seed):
    """Each seed has another strategy, and its first kind of asset in turn. Nothing is uncertain."""
    draw = Draw(seed, certain=True)
    kinds = [KINDS[seed % len(KINDS)], *draw.rng.choice(KINDS[:-2], 2)]
    vpp = draw.vpp([STRATEGIES[seed % len(STRATEGIES)]]) | {"assets": {}}
    for kind in dict.fromkeys(kinds):
        vpp["assets"] |= draw.assets(str(kind))
    vpp["strategy"]["gap"] = 1e-6
    vpp["sustain_hours"] = draw.pick([1, 3, None])
    if "chp" in vpp["assets"] and draw.maybe():
        vpp["gas_import_limit"] = draw.mw(5, 7)
    if draw.maybe(0.3):
        line = {"between": ["grid", "site"], "r": 0.3, "x": 0.3}
        vpp["network"] = {"type": "feeder", "kv": 11, "slack": "grid", "lines": [line]}
        vpp["assets"] = {name: one | {"bus": "site"} for name, one in vpp["assets"].items()}
    reserve = {"type": draw.pick(["reserve", "flexibility"]), "up": 100, "down": 100}
    reserve |= {"called_up": 0, "called_down": 0, "expected_call": 0, "penalty": 10_000}
    markets = {"da": {"type": "energy"}, "gas": {"type": "gas"}, "standby": reserve}
    agents = {"vpp": vpp, "rest": draw.residual(markets)}
    # So dear that no imbalance is chosen.
    imbalance = {"surplus_price": -400, "shortfall_price": 2500}
    keys = {"start": "2025-06-10", "days": 1, "history_days": 1, "imbalance": imbalance}
    return keys | {"series": draw.series, "markets": markets, "agents": agents}, draw.rng


def random_call(sustain_hours, rng):
    """Shares of the reserve, up and down: one call of that length, or any calls all day."""
    shares = rng.choice([0, 0.5, 1, 1], 24)
    if sustain_hours is None:
        is_up = rng.random(24) < rng.choice([0, 0.5, 1])
    else:
        start, is_up = rng.integers(25 - sustain_hours), rng.random() < 0.5
        shares = (start <= np.arange(24)) * (np.arange(24) < start + sustain_hours) * 1.0
    return shares * is_up, shares * ~np.array(is_up)


def own(table):
    return table[table.agent == "vpp"]


@pytest.mark.parametrize("seed", range(len(KINDS)))
def test_a_plan_is_paid_as_reported_and_any_call_is_delivered(seed):
    given, rng = scenario(seed)
    vpp = given["agents"]["vpp"]
    quiet, solved = run(given, backend="local"), solve(given, "vpp")
    reported = solved.details.get("forecast_profit", solved.objective)
    ledger = own(quiet.ledger).amount
    turnover, beyond = ledger.abs().sum(), ledger.sum() - reported
    # A feeder's losses are settled within a thousandth. And delivery may save a little, since
    # the operator asks only that reserve is ready for one period.
    assert -(2e-3 if "network" in vpp else 1e-5) * turnover < beyond < 1e-3 * turnover
    assert own(quiet.positions).imbalance.abs().max() < 1e-3

    for _ in range(2):
        shares = random_call(vpp["sustain_hours"], rng)
        for way, share in zip(("up", "down"), shares, strict=True):
            given["series"][way] = {"daily": (100 * share).tolist()}
            given["markets"]["standby"][f"called_{way}"] = way
        called = own(run(given, backend="local").positions)
        asked = shares[0] * called.reserve_up - shares[1] * called.reserve_down
        assert (called.delivered - called.energy).tolist() == pytest.approx(
            asked.tolist(), abs=1e-3
        )
