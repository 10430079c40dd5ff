"""The bound from a few splits, against brute force."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csc_array
from vppsim.core.optimisation.branching import Branch, proven_bound
from vppsim.core.optimisation.highs import Problem, Relaxation


def knapsack(gain, weights, room, offset=0.0):
    zeros, floor = np.zeros(len(gain)), np.full(len(room), -np.inf)
    return Problem(gain, offset, csc_array(weights), floor, room, zeros, zeros + 1, zeros == 0)


def least_whole(values):
    doubt = np.minimum(values, 1 - values)
    return int(doubt.argmax()) if doubt.max() > 1e-6 else None


def bounds(problem, enough):
    """Before the splits, and after."""
    relaxation = Relaxation(problem)
    relaxed = relaxation.solve()
    root = Branch(relaxed.objective, relaxed.values, relaxation.save())
    return root.bound, proven_bound(relaxation, root, enough, least_whole)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 10_000),
    money=st.sampled_from([1e-3, 1, 1e7]),
    offset=st.sampled_from([-50, 0, 50]),
    beyond=st.sampled_from([-1, 0, 0.3, 1]),
)
def test_the_bound_lies_between_the_optimum_and_the_relaxation(seed, money, offset, beyond):
    random = np.random.default_rng(seed)
    gain, weights = random.uniform(1, 5, 8), random.uniform(1, 5, (3, 8))
    room = random.uniform(4, 14, 3)
    choices = np.array(list(product((0, 1), repeat=8)))
    optimum = (choices @ gain)[(choices @ weights.T <= room).all(axis=1)].max() + offset
    problem = knapsack(money * gain, weights, room, money * offset)
    relaxed, proven = bounds(problem, enough=money * (optimum + beyond))
    assert optimum - 1e-6 <= proven / money <= relaxed / money + 1e-6


def test_splits_prove_that_only_one_of_two_fits():
    problem = knapsack(np.array([3.0, 2.0]), np.array([[2.0, 2.0]]), np.array([3.0]))
    assert bounds(problem, enough=3) == pytest.approx((4, 3))
