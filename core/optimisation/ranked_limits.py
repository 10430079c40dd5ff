"""Solves that keep every exclusion, and break a ranked limit only as far as they must."""

import itertools
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from ..arrays import Array
from ..errors import SolveError
from .choice import chosen_solver
from .highs import Answer, Problem, run_highs
from .model import TOLERANCE, Model
from .rounding import rounded_columns

_BREACH_MARGINS = (1e-10, 1e-7, 1e-5, 1e-3)
"""By how much the least breach may be passed. It is only known within the solver's tolerances."""
_NO_BREACH = 1e-9
"""Or no difference between two."""

T = TypeVar("T")


class Structure(Protocol):
    """What a problem's numbers do not tell: a `Model`, or a `Chain` of them."""

    breach_rows: list[int]

    @property
    def row_names(self) -> list[str]: ...

    def modes_to_close(self, data: Any, values: Array, all_day: bool) -> list[int]: ...


class NoAnswerError(SolveError):
    """The solver found no feasible point. `limits_first` says why."""

    def __init__(self, problem: Problem, status: str) -> None:
        super().__init__(f"the solver stopped without a solution ({status}).")
        self.problem, self.status = problem, status


def limits_first(
    model: Structure, data: Any, problem: Problem, maximise: Callable[[Problem], T]
) -> T:
    """Maximise with nothing that the model avoids, or else with the least of it that is possible.

    So no price, in any currency, can buy a breach.
    """
    try:
        return maximise(problem)
    except NoAnswerError as error:
        failure = error
    for margin in _BREACH_MARGINS if model.breach_rows else ():
        try:
            return maximise(_with_least_breaches(model, data, problem, margin))
        except NoAnswerError as error:
            failure = error
    if "infeasible" in failure.status:
        raise SolveError(_conflict(model, failure.problem))
    raise SolveError(str(failure))


def _with_least_breaches(model: Structure, data: Any, problem: Problem, margin: float) -> Problem:
    """Minimise each rank in turn, and allow the next ones no more of it than that."""
    matrix, allowed = problem.matrix.tocsr(), problem.row_high.copy()
    allowed[model.breach_rows] = np.inf
    for row in model.breach_rows:
        breach = matrix[[row]].toarray().ravel()
        least_of = replace(problem, gain=-breach, offset=0.0, row_high=allowed)
        least = _least_breach(model, data, least_of)
        allowed[row] = max(least, problem.row_high[row]) + margin * (1 + abs(least))
    return replace(problem, row_high=allowed)


def _least_breach(model: Structure, data: Any, problem: Problem) -> float:
    """The problem's gain is minus the breach.

    Offers have most of the binaries, and hardly ever mend a breach. So they are searched only if
    relaxing them gives less than leaving them out.
    """

    def least(problem: Problem, **hints: Any) -> float:
        return -solve_problem(model, data, problem, TOLERANCE, None, **hints).objective

    if isinstance(model, Model) and problem.integer[offers := rounded_columns(model)].any():
        # Without its offers the problem is too small for the interior point method to pay.
        quickly = partial(least, mip_lp_solver="simplex")
        with suppress(NoAnswerError):
            at_most = quickly(problem.fixing(offers, np.zeros(len(offers))))
            if at_most <= _NO_BREACH or at_most <= quickly(problem.relaxed(offers)) + _NO_BREACH:
                return at_most
    return least(problem)


def solve_problem(
    model: Structure,
    data: Any,
    problem: Problem,
    gap: float,
    nodes: int | None,
    start: Array | None = None,
    **hints: Any,
) -> Answer:
    """Solve, adding the binaries of `Scope.exclusive` until no exclusion is broken."""
    for attempt in itertools.count():
        answer = chosen_solver().run(problem, gap, nodes or None, start, **hints)
        if answer.values is None:
            raise NoAnswerError(problem, answer.status)
        integer = problem.integer.copy()
        # A second offence would only move on to the next period, so close them all.
        integer[model.modes_to_close(data, answer.values, all_day=attempt > 0)] = True
        if (integer == problem.integer).all():
            return answer
        problem = replace(problem, integer=integer)
    raise AssertionError("each further attempt closes an exclusion")


def _conflict(model: Structure, problem: Problem) -> str:
    """Name a smallest set of limits that conflict, by dropping each one that is not needed."""
    added = len(problem.row_high) - len(model.row_names)
    names = np.array(model.row_names + ["the second stage"] * added)
    problem, needed = replace(problem, gain=0 * problem.gain), []
    for name in dict.fromkeys(names.tolist()):
        dropped = np.where(names == name, np.inf, 0)
        without = replace(
            problem, row_low=problem.row_low - dropped, row_high=problem.row_high + dropped
        )
        if run_highs(without).values is None:
            problem = without
        else:
            needed.append(name)
    return f"no schedule meets these limits together: {'; '.join(needed)}. Relax one of them."
