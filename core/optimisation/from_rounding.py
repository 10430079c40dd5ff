"""Solves of models with offers, which round the relaxation before any search."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from .choice import HIGHS, chosen_solver
from .highs import Answer, Problem, Relaxation
from .model import TOLERANCE, Model
from .ranked_limits import NoAnswerError, limits_first, solve_problem
from .rounding import dives, rounded_columns

_WITHIN_REACH_OF_CUTS = 1.5
"""This near to the gap, the solver's cuts close it sooner than another rounding would."""
_STEEPNESS = 10.0
"""By which a breach outweighs the largest gain, and a rank the next, as integers are chosen."""


def from_rounding(
    model: Model, data: Array, problem: Problem, gap: float, nodes: int | None
) -> Answer:
    """Search only if the rounded solution is not proven good enough, and `nodes` is not 0.

    HiGHS does the rounding. A solver that the user has chosen is always asked to confirm it.
    """
    rounded = None
    for found in dives(model, data, problem, gap):
        rounded = found if rounded is None or found.objective > rounded.objective else rounded
        if nodes != 0 and chosen_solver().name != HIGHS:
            break
        allowed = gap * abs(rounded.objective) + TOLERANCE
        if rounded.bound - rounded.objective <= allowed:
            return replace(rounded, status="optimal", bound=max(rounded.bound, rounded.objective))
        if nodes != 0 and rounded.bound - rounded.objective <= _WITHIN_REACH_OF_CUTS * allowed:
            break
    rounded = rounded or _without_offers_first(model, data, problem, gap)
    if rounded is None and nodes == 0:
        rounded = _with_breaches(model, data, problem, gap)
    if rounded is None or rounded.values is None:
        return solve_problem(model, data, problem, gap, nodes)
    if nodes == 0:
        return rounded
    start = with_modes(model, data, rounded.values)
    searched = solve_problem(model, data, problem, gap, nodes, start=start)
    best = max(searched, rounded, key=lambda answer: answer.objective)
    return replace(best, status=searched.status, bound=min(searched.bound, rounded.bound))


def _without_offers_first(model: Model, data: Array, problem: Problem, gap: float) -> Answer | None:
    """For when every rounding gets stuck. None if no plan without offers is feasible.

    The other integers are settled exactly without offers, which are then rounded around them.
    """
    columns = rounded_columns(model)
    without_offers = problem.fixing(columns, np.zeros(len(columns)))
    try:
        plain = solve_problem(model, data, without_offers, gap, None)
    except NoAnswerError:
        return None
    assert plain.values is not None
    settled = np.setdiff1d(_whole_columns(model, problem), columns)
    around = problem.fixing(settled, with_modes(model, data, plain.values)[settled])
    best = max([plain, *dives(model, data, around, gap)], key=lambda answer: answer.objective)
    bound = Relaxation(problem).solve().objective
    return replace(best, status="rounded", bound=max(best.objective, bound))


def _with_breaches(model: Model, data: Array, problem: Problem, gap: float) -> Answer | None:
    """Without a search, which can take minutes to prove that a breach is the least.

    The integers are rounded with breaches at a steep price. Given those, the breaches are the
    least, rank by rank.
    """
    rows = model.breach_rows
    prices = np.abs(problem.gain).max() * _STEEPNESS ** np.arange(len(rows), 0, -1)
    unlimited = problem.row_high.copy()
    unlimited[rows] = np.inf
    gain = problem.gain - problem.matrix.tocsr()[rows].T @ prices
    rounded = next(dives(model, data, replace(problem, gain=gain, row_high=unlimited), gap), None)
    if rounded is None or rounded.values is None:
        return None

    def maximise(limited: Problem) -> Answer:
        answer = solve_problem(model, data, limited, gap, None)
        bound = Relaxation(replace(problem, row_high=limited.row_high)).solve().objective
        return replace(answer, status="rounded", bound=max(answer.objective, bound))

    whole = _whole_columns(model, problem)
    fixed = problem.fixing(whole, with_modes(model, data, rounded.values)[whole])
    return limits_first(model, data, fixed, maximise)


def _whole_columns(model: Model, problem: Problem) -> Array:
    modes = model.columns(mode for rule in model.exclusions for mode in rule.mode)
    return np.union1d(np.flatnonzero(problem.integer), modes)


def with_modes(model: Model, data: Array, values: Array) -> Array:
    """A copy in which each exclusion's binary is whole."""
    start = values.copy()
    for rule in model.exclusions:
        start[model.columns(rule.mode)] = model.terms(rule.first).evaluate(data, start) > TOLERANCE
    return start
