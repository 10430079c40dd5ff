"""The two-stage method on random small problems, against every vertex written out."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from vppsim.core.optimisation.highs import Problem, run_highs
from vppsim.core.optimisation.second_stage import Deviations, Periods, Stages
from vppsim.core.optimisation.two_stage import TwoStage

FIRST, SECOND, ROWS, PENALTY = 3, 4, 6, 40.0


def example(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-2, 4, (ROWS, FIRST + SECOND)) * (
        rng.random((ROWS, FIRST + SECOND)) < 0.6
    )
    gain, limit = rng.integers(-3, 9, FIRST + SECOND) * 1.0, rng.integers(0, 9, ROWS) * 1.0
    half = rng.integers(-4, 5, (ROWS, 4)) * (rng.random((ROWS, 4)) < 0.4)
    effect = np.hstack([half, -0.5 * half])
    quantity, group = np.tile(np.arange(4), 2), np.tile([0, 0, 0, 1], 2)
    deviations = Deviations(
        sparse.csr_array(effect), quantity, group, np.array([1.0 + seed % 2, 1])
    )
    size = FIRST + SECOND
    problem = Problem(
        gain,
        5.0,
        sparse.csr_array(matrix * 1.0),
        limit - np.inf,
        limit,
        np.zeros(size),
        np.full(size, 4.0),
        np.zeros(size, bool),
    )
    periods = Periods(rng.integers(0, 2, ROWS), rng.integers(0, 2, size))
    later, soft = np.arange(size) >= FIRST, np.ones(ROWS, bool)
    method = TwoStage(Stages(problem, later, deviations, soft, PENALTY, periods), run_highs)
    vertices = [
        np.concatenate([signs > 0, signs < 0]) * 1.0
        for signs in map(np.array, itertools.product((-1, 0, 1), repeat=4))
        if np.abs(signs[:3]).sum() <= deviations.budgets[0]
    ]
    return method, matrix, gain, limit, effect, vertices


def extensive_optimum(matrix, gain, limit, effect, vertices):
    each, ones = np.eye(len(vertices)), np.ones((len(vertices), 1))
    second = np.hstack([matrix[:, FIRST:], -np.eye(ROWS)])
    worth = np.concatenate([gain[FIRST:], np.full(ROWS, -PENALTY)])
    rows = np.block(
        [
            [
                np.kron(ones, matrix[:, :FIRST]),
                np.zeros((ROWS * len(vertices), 1)),
                np.kron(each, second),
            ],
            [np.zeros((len(vertices), FIRST)), ones, np.kron(each, -worth)],
        ]
    )
    limits = np.concatenate([*(limit + effect @ z for z in vertices), np.zeros(len(vertices))])
    bounds = (
        [(0, 4)] * FIRST + [(None, None)] + ([(0, 4)] * SECOND + [(0, None)] * ROWS) * len(vertices)
    )
    cost = -np.concatenate([gain[:FIRST], [1], np.zeros(len(worth) * len(vertices))])
    return 5 - linprog(cost, rows, limits, bounds=bounds).fun


@pytest.mark.parametrize("seed", range(25))
def test_generation_reaches_the_optimum_over_all_vertices(seed):
    method, *data = example(seed)
    outcome, best = method.adaptive(0, 60, None), extensive_optimum(*data)
    assert outcome.status == "optimal"
    assert (outcome.guarantee.profit, outcome.bound) == pytest.approx((best, best), abs=1e-4)
    assert method.static().guarantee.profit <= best + 1e-6


@pytest.mark.parametrize("thorough", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_the_recourse_rule_promises_no_more_than_every_vertex_gives(seed, thorough):
    method, _, gain, _, _, vertices = example(seed)
    promise = method.rule(thorough=thorough)
    worst = min(method.subproblem.respond(promise.first, z).objective for z in vertices)
    assert promise.profit <= 5 + gain @ promise.first + worst + 1e-5
    assert (
        max(method.subproblem.least_slack(promise.first, z) for z in vertices)
        <= promise.slack + 1e-6
    )


def pooled(seed):
    """Three units back one sale in each of two periods, and may have a daily limit."""
    rng, budget = np.random.default_rng(seed), 1 + seed % 3
    size, fall = rng.uniform(1, 2, 6), rng.uniform(0.2, 1, 6)
    own = np.hstack([np.zeros((6, 2)), np.eye(6)])
    sold = np.hstack([-np.eye(2), np.kron(np.eye(2), np.ones(3))])
    daily = np.hstack([np.zeros((3, 2)), np.eye(3), np.eye(3)])
    matrix = np.vstack([own, sold, daily])
    high = np.concatenate([size, [0, 0], rng.uniform(2, 4, 3)])
    low = np.concatenate([np.full(6, -np.inf), [0, 0], np.full(3, -np.inf)])
    gain = np.concatenate([rng.uniform(5, 9, 2), -rng.uniform(0, 3, 6)])
    free = np.full(8, np.inf)
    problem = Problem(gain, 0.0, sparse.csr_array(matrix), low, high, np.zeros(8), free, free < 0)
    effect = sparse.csr_array(np.vstack([-np.diag(fall), np.zeros((5, 6))]))
    deviations = Deviations(effect, np.arange(6), np.zeros(6, int), np.array([budget * 1.0]))
    each = [0, 0, 0, 1, 1, 1]
    periods = Periods(np.array([*each, 0, 1, -1, -1, -1]), np.array([0, 1, *each]))
    later, soft = np.arange(8) >= 2, np.arange(11) < 6
    split = Stages(problem, later, deviations, soft, 1e5, periods)
    method = TwoStage(split, run_highs, avoids_slack=True)
    vertices = [np.array(z) for z in itertools.product((0.0, 1), repeat=6) if sum(z) <= budget]
    return method, gain, vertices


@pytest.mark.parametrize("seed", range(12))
def test_pooling_and_cuts_by_period_keep_the_bounds_true(seed):
    method, gain, vertices = pooled(seed)
    best, plain, promise = method.master(vertices).profit, method.rule(), method.rule(thorough=True)
    worst = min(method.subproblem.respond(promise.first, z).objective for z in vertices)
    assert plain.profit - 1e-6 <= promise.profit <= gain @ promise.first + worst + 1e-6
    assert seed % 3 == 2 or promise.profit > plain.profit + 0.1
    outcome = method.adaptive(0, 60, None)
    assert (outcome.guarantee.profit, outcome.bound) == pytest.approx((best, best), abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_unused_slack_earns_nothing(seed):
    method, matrix, gain, limit, *_ = example(seed)
    second = np.hstack([matrix[:, FIRST:], -np.eye(ROWS)])
    cost = np.concatenate([-gain[FIRST:], np.full(ROWS, PENALTY)])
    best = -linprog(cost, second, limit, bounds=[(0, 4)] * SECOND + [(0, None)] * ROWS).fun
    found = method.subproblem.respond(np.zeros(FIRST + SECOND), np.zeros(8))
    assert found.objective == pytest.approx(best, abs=1e-8)
