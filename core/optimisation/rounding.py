"""Good integer solutions from the relaxation, by fixing a few variables at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .branching import Branch, proven_bound
from .highs import Answer, Problem, Relaxation
from .model import TOLERANCE, Model, Rounding

ATTEMPTS = 4
_LAST_RESORTS = 3
"""Further attempts while all get stuck. Roundings should make these ever more cautious."""
_REACH_OF_SPLITS = 3
"""In times the gap. From further away, a few splits would not change what is known."""
_AIM = 0.99
"""The share of the gap that splits aim at. It is reported on a profit without steering terms."""


@dataclass(frozen=True)
class Decisive(Rounding):
    """A rounding whose binaries are worth a split, where the bound falls short."""

    doubt: Callable[..., Array]
    """From the values of `reads` to how undecided each of `variables` is, from 0 to 0.5."""


class _Start(NamedTuple):
    """An attempt after its first stage."""

    attempt: int
    answer: Answer
    state: Any


def dives(model: Model, data: Array, problem: Problem, gap: float) -> Iterator[Answer]:
    """Ever better solutions, each with a proven bound. `gap` is the one that is aimed at."""
    others, fixable = problem.integer.copy(), problem.integer.copy()
    for rule in model.exclusions:
        fixable[model.columns(rule.mode)] = True
    # A solve from a basis has no presolve, which would drop those rows.
    relaxation = Relaxation(problem.with_rows_as_bounds(~fixable))
    others[rounded_columns(model)] = False
    relaxed = relaxation.solve()
    root = Branch(relaxed.objective, relaxed.values, relaxation.save())
    settled = _round_by_halves(relaxation, relaxed, others)
    if settled.values is None:
        return
    bound, has_split = root.bound, False
    for answer in _solutions(model, data, relaxation, settled, gap):
        allowed = gap * abs(answer.objective)
        is_near = allowed + TOLERANCE < bound - answer.objective <= _REACH_OF_SPLITS * allowed
        if is_near and not has_split:
            enough = answer.objective + _AIM * allowed
            choose = partial(_column_to_split, model, data, others)
            bound, has_split = proven_bound(relaxation, root, enough, choose), True
        yield replace(answer, status="rounded", bound=bound, row_duals=None)


def rounded_columns(model: Model) -> Array:
    """Those that have a `Rounding`: the binaries of offers and of their price levels."""
    return model.columns(one for rounding in model.roundings for one in rounding.variables)


def surer_half(doubt: Array) -> Array:
    """Where to decide now: wherever there is no doubt, and in the surer half of the rest."""
    open_ = np.flatnonzero(doubt > TOLERANCE)
    sure = np.ones(len(doubt), bool)
    sure[open_[np.argsort(doubt[open_], kind="stable")][len(open_) // 2 + 1 :]] = False
    return sure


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


def _solutions(
    model: Model, data: Array, relaxation: Relaxation, settled: Answer, gap: float
) -> Iterator[Answer]:
    """Each is better than the last. `settled` has the integers without a rounding fixed."""
    checkpoint = relaxation.save()
    first_stage = min(rounding.stage for rounding in model.roundings)

    def begin(attempt: int) -> _Start:
        # Attempts are nearer to each other than to the relaxation.
        relaxation.restore(checkpoint, basis=False)
        answer = _follow_stage(model, data, relaxation, settled, attempt, first_stage)
        return _Start(attempt, answer, relaxation.save())

    best = -np.inf
    for start in _promising_first(relaxation, map(begin, range(ATTEMPTS)), settled, gap):
        # Fixing more can only lose, so a start below the best is not worth finishing.
        if start.answer.objective > best:
            answer = _finish(model, data, relaxation, start)
            if answer.values is not None and answer.objective > best:
                best = answer.objective
                yield answer
    if best > -np.inf:
        return
    for attempt in range(ATTEMPTS, ATTEMPTS + _LAST_RESORTS):
        answer = _finish(model, data, relaxation, begin(attempt))
        if answer.values is not None:
            yield answer
            return


def _promising_first(
    relaxation: Relaxation, starts: Iterator[_Start], settled: Answer, gap: float
) -> Iterator[_Start]:
    """The distinct feasible starts, each with the relaxation in its state.

    One that has already lost more than the gap waits until the others are known.
    """
    waiting, tried = [], set()
    for start in starts:
        low, high, _ = start.state
        fixed = low.tobytes(), high.tobytes()
        if start.answer.values is None or fixed in tried:
            continue
        tried.add(fixed)
        if settled.objective - start.answer.objective <= gap * abs(start.answer.objective):
            yield start
        else:
            waiting.append(start)
    for start in sorted(waiting, key=lambda start: -start.answer.objective):
        relaxation.restore(start.state)
        yield start


def _finish(model: Model, data: Array, relaxation: Relaxation, start: _Start) -> Answer:
    """The later stages, and then the exclusions."""
    answer = start.answer
    for stage in sorted({rounding.stage for rounding in model.roundings})[1:]:
        answer = _follow_stage(model, data, relaxation, answer, start.attempt, stage)
    while answer.values is not None and (broken := model.broken_exclusions(data, answer.values)):
        for rule, both, first, second in broken:
            now = both & surer_half(np.minimum(first, second))
            relaxation.fix(model.columns(rule.mode[now]), 1.0 * (first > second)[now])
        answer = relaxation.solve()
    return answer


def _follow_stage(
    model: Model, data: Array, relaxation: Relaxation, answer: Answer, attempt: int, stage: int
) -> Answer:
    undecided = True
    while undecided and (values := answer.values) is not None:
        undecided = False
        for rounding in model.roundings:
            if rounding.stage == stage:
                chosen = rounding.choose(attempt, *_read(model, data, values, rounding))
                decided = ~np.isnan(chosen)
                relaxation.fix(model.columns(rounding.variables[decided]), chosen[decided])
                undecided |= not decided.all()
        answer = relaxation.solve()
    return answer


def _read(model: Model, data: Array, values: Array, rounding: Rounding) -> list[Array]:
    return [model.terms(part).evaluate(data, values) for part in rounding.reads]


def _column_to_split(model: Model, data: Array, others: Array, values: Array) -> int | None:
    """The most undecided of the binaries without a rounding, or else of the decisive ones."""
    low, high, _ = model.bounds
    is_binary = others & (low == 0) & (high == 1)
    doubt = np.minimum(values, 1 - values) * is_binary
    if doubt.max() <= TOLERANCE:
        for rounding in model.roundings:
            if isinstance(rounding, Decisive):
                seen = _read(model, data, values, rounding)
                doubt[model.columns(rounding.variables)] = rounding.doubt(*seen)
    if doubt.max() <= TOLERANCE:
        return None
    # In a run of like periods, the middle one takes its neighbours with it.
    alike = np.flatnonzero(doubt >= doubt.max() - TOLERANCE)
    return int(alike[len(alike) // 2])
