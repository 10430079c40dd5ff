"""Known results of auction theory come out of the simulation."""

import numpy as np
import pytest
from builders import column, price_taker, simulate
from pettingzoo.test import parallel_api_test, parallel_seed_test
from scipy.optimize import linprog
from vppsim.experiments.environment import MarketEnv


def producer(strategy, *units):
    assets = {
        f"g{n}": {"type": "generator", "capacity": mw, "cost": cost}
        for n, (mw, cost) in enumerate(units)
    }
    return {"type": "renewable", "strategy": strategy, "assets": assets}


def market(agents, days, **keys):
    return {
        "start": "2024-01-01",
        "days": days,
        "markets": {"da": {"type": "energy"}},
        "agents": agents,
    } | keys


def test_truthful_bidders_under_uniform_pricing_reach_the_central_optimum():
    rng = np.random.default_rng(3)
    units = np.column_stack([rng.uniform(5, 20, 9), rng.uniform(5, 90, 9)]).round(1)
    load = rng.uniform(0.2, 0.9, 24).round(3)
    agents = {f"v{n}": producer("marginal-cost", *units[n::3].tolist()) for n in range(3)}
    agents["town"] = {"type": "demand", "peak": 100, "profile": "load"}
    tables = simulate(market(agents, 1, series={"load": {"daily": load.tolist()}}))
    central = [
        linprog(units[:, 1], A_eq=[[1] * 9], b_eq=[100 * x], bounds=[(0, mw) for mw in units[:, 0]])
        for x in load
    ]
    spent = column(tables["ledger"], "amount", agent="suppliers").sum()
    assert spent == pytest.approx(sum(hour.fun for hour in central))
    assert column(tables["prices"], "price", market="da") == pytest.approx(
        [hour.eqlin.marginals[0] for hour in central]
    )


def learned_offers(pricing):
    """Of a learner that costs 10, where the others set a price of 60."""
    learner = {"type": "roth-erev", "base": "marginal-cost"}
    assets = {"g": {"type": "generator", "capacity": 5, "cost": 10}}
    orders = simulate(
        price_taker(assets, [60] * 24, vpp={"strategy": learner}, days=100, pricing=pricing)
    )["orders"]
    offers = column(orders, "price", agent="vpp").reshape(100, 24)
    return offers[:3], offers[-3:]


def test_learners_under_pay_as_bid_move_their_offers_toward_the_marginal_price():
    (early, late), (_, uniform) = learned_offers("pay-as-bid"), learned_offers("uniform")
    assert np.abs(late - 60).mean() < 0.8 * np.abs(early - 60).mean()
    assert late.mean() > uniform.mean() + 8


@pytest.mark.parametrize("firms", [1, 2, 4])
def test_identical_price_makers_approach_the_cournot_outcome(firms):
    # Demand is 100 − Q, in steps of 1 MW; each firm's cost is 10.
    agents = {f"buyer{k}": {"type": "demand", "peak": 1, "value": 99.5 - k} for k in range(100)}
    agents |= {f"firm{k}": producer("price-maker", (60, 10)) for k in range(firms)}
    tables = simulate(market(agents, 30, history_days=7))
    price = column(tables["prices"], "price", market="da")[-24 * 7 :].mean()
    assert price == pytest.approx((100 + firms * 10) / (firms + 1), abs=2)


def environment():
    return MarketEnv(
        price_taker(
            {"g": {"type": "generator", "capacity": 5, "cost": 10}}, days=4, pricing="pay-as-bid"
        )
    )


def test_the_environment_passes_pettingzoos_own_tests():
    parallel_api_test(environment(), num_cycles=10)
    parallel_seed_test(environment, num_cycles=10)


@pytest.mark.parametrize(("markup", "margin"), [(0.5, 25), (0.9, 0)])
def test_rewards_add_up_to_the_profit(markup, margin):
    env, earned = environment(), 0
    observations, _ = env.reset(seed=1)
    assert observations["vpp"][1, 0] == 50
    while env.agents:
        earned += env.step({"vpp": np.full(24, markup)})[1]["vpp"]
    assert earned == pytest.approx(4 * 24 * 5 * margin)
