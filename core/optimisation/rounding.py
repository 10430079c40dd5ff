"""Good integer solutions from the relaxation, by fixing a few variables at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Array
from .highs import Answer, Problem, Relaxation
from .model import TOLERANCE, Model

ATTEMPTS = 3
_LAST_RESORTS = 3
"""Further attempts while all get stuck. Roundings should make these ever more cautious."""


def dives(model: Model, data: Array, problem: Problem) -> Iterator[Answer]:
    """One solution for each attempt that does not get stuck. The bound is the relaxation's."""
    others, fixable = problem.integer.copy(), problem.integer.copy()
    for rule in model.exclusions:
        fixable[model.columns(rule.mode)] = True
    relaxation = Relaxation(_rows_as_bounds(problem, ~fixable))
    for rounding in model.roundings:
        others[model.columns(rounding.variables)] = False
    root = relaxation.solve()
    settled = _round_by_halves(relaxation, root, others)
    if settled.values is None:
        return
    checkpoint = relaxation.save()
    has_solution = False
    for attempt in range(ATTEMPTS + _LAST_RESORTS):
        if has_solution and attempt >= ATTEMPTS:
            return
        if attempt:
            relaxation.restore(checkpoint)
        answer = _follow_roundings(model, data, relaxation, settled, attempt)
        if answer.values is not None:
            has_solution = True
            yield replace(answer, status="rounded", bound=root.objective, row_duals=None)


def surer_half(doubt: Array) -> Array:
    """Where to decide now: wherever there is no doubt, and in the surer half of the rest."""
    open_ = np.flatnonzero(doubt > TOLERANCE)
    sure = np.ones(len(doubt), bool)
    sure[open_[np.argsort(doubt[open_], kind="stable")][len(open_) // 2 + 1 :]] = False
    return sure


def _rows_as_bounds(problem: Problem, allowed: Array) -> Problem:
    """Drop the rows that only bound an allowed variable: a solve from a basis has no presolve."""
    matrix = problem.matrix.tocsr()
    rows = np.flatnonzero(np.diff(matrix.indptr) == 1)
    rows = rows[allowed[matrix.indices[matrix.indptr[rows]]]]
    columns, factor = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
    ends = np.sort([problem.row_low[rows] / factor, problem.row_high[rows] / factor], axis=0)
    low, high, keep = problem.low.copy(), problem.high.copy(), np.ones(matrix.shape[0], bool)
    np.maximum.at(low, columns, ends[0])
    np.minimum.at(high, columns, ends[1])
    keep[rows] = False
    limits = {"row_low": problem.row_low[keep], "row_high": problem.row_high[keep]}
    return replace(problem, matrix=matrix[keep], low=low, high=high, **limits)


def _round_by_halves(relaxation: Relaxation, answer: Answer, integer: Array) -> Answer:
    """Fix the half that is nearest to a whole number, until none is left between."""
    while (values := answer.values) is not None:
        off = np.abs(values - values.round()) * integer
        if not (between := off > TOLERANCE).any():
            relaxation.fix(np.flatnonzero(integer), values[integer].round())
            break
        nearest = np.flatnonzero(between & surer_half(off))
        relaxation.fix(nearest, values[nearest].round())
        answer = relaxation.solve()
    return answer


def _follow_roundings(
    model: Model, data: Array, relaxation: Relaxation, answer: Answer, attempt: int
) -> Answer:
    for stage in sorted({rounding.stage for rounding in model.roundings}):
        undecided = True
        while undecided and (values := answer.values) is not None:
            undecided = False
            for rounding in model.roundings:
                if rounding.stage == stage:
                    seen = [model.terms(part).evaluate(data, values) for part in rounding.reads]
                    chosen = rounding.choose(attempt, *seen)
                    decided = ~np.isnan(chosen)
                    relaxation.fix(model.columns(rounding.variables[decided]), chosen[decided])
                    undecided |= not decided.all()
            answer = relaxation.solve()
    while answer.values is not None and (broken := model.broken_exclusions(data, answer.values)):
        for rule, both, first, second in broken:
            now = both & surer_half(np.minimum(first, second))
            relaxation.fix(model.columns(rule.mode[now]), 1.0 * (first > second)[now])
        answer = relaxation.solve()
    return answer
