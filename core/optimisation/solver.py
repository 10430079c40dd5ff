"""The solver gateway: every model is solved here, and a failure is always an error."""

import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

import numpy as np

from ..arrays import Array
from ..errors import SolveError
from .choice import HIGHS, chosen_solver
from .highs import Answer, Problem, run_highs
from .model import TOLERANCE, Model
from .model_files import notice
from .precision import check_rows, with_exact_squares
from .rounding import dives

_WITHIN_REACH_OF_CUTS = 1.5
"""This near to the gap, the solver's cuts close it sooner than another rounding would."""
_BREACH_MARGINS = (1e-10, 1e-7, 1e-5, 1e-3)
"""By how much the least breach may be passed. It is only known within the solver's tolerances."""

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


@dataclass(frozen=True)
class SolveRecord:
    status: str
    objective: float
    bound: float
    """Proven: no solution earns more."""
    seconds: float

    @property
    def gap(self) -> float:
        return (self.bound - self.objective) / max(abs(self.objective), 1.0)


@dataclass(frozen=True)
class Solution:
    model: Model
    data: Array
    values: Array
    record: SolveRecord

    def __getitem__(self, expressions: Any) -> Array:
        """The values of a vector of expressions, cleared of solver noise."""
        return self.model.terms(expressions).evaluate(self.data, self.values).round(9) + 0.0


def problem_of(model: Model, data: Array) -> Problem:
    """The model in numbers. `data` comes from `Model.read`."""
    weights, goal = model.constraints.weights(data), model.terms(model.objective)
    limit = model.layout.limits(weights)
    gain = np.bincount(goal.column, goal.weights(data), len(model.variables) + 1).astype(float)
    low, high, integer = model.bounds
    return Problem(
        gain=gain[1:] + model.preferences(data),
        offset=float(gain[0]),
        matrix=model.layout.matrix(weights),
        row_low=np.where(model.equalities, limit, -np.inf),
        row_high=limit,
        # Copies, because a shared model's own are refilled for the next portfolio.
        low=low.copy(),
        high=high.copy(),
        integer=integer,
    )


def solve(
    model: Model,
    data: Any,
    gap: float = 1e-4,
    nodes: int | None = None,
    start: Solution | None = None,
) -> Solution:
    """`start` is a solution of this model that is feasible for these data too."""
    began = time.perf_counter()
    numbers = model.read(data)
    preferences = model.preferences(numbers)

    def maximise(problem: Problem) -> Answer:
        notice(model, problem, without=preferences)
        if start is not None:
            limit = None if nodes is None else max(nodes, 1)
            values = with_modes(model, numbers, start.values)
            return solve_problem(model, numbers, problem, gap, limit, start=values)
        if model.roundings:
            return _from_rounding(model, numbers, problem, gap, nodes)
        return solve_problem(model, numbers, problem, gap, nodes)

    answer = limits_first(model, numbers, problem_of(model, numbers), maximise)
    assert answer.values is not None
    check_rows(model, numbers, answer.values)
    if model.squares:
        answer = with_exact_squares(model, numbers, answer)
        assert answer.values is not None
    preferred = float(preferences @ answer.values)
    objective, bound = answer.objective - preferred, answer.bound - preferred
    record = SolveRecord(answer.status, objective, bound, time.perf_counter() - began)
    return Solution(model, numbers, answer.values, record)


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
        least = -solve_problem(model, data, least_of, TOLERANCE, None).objective
        allowed[row] = max(least, problem.row_high[row]) + margin * (1 + abs(least))
    return replace(problem, row_high=allowed)


def _from_rounding(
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
    if rounded is None or rounded.values is None:
        return solve_problem(model, data, problem, gap, nodes)
    if nodes == 0:
        return rounded
    start = with_modes(model, data, rounded.values)
    searched = solve_problem(model, data, problem, gap, nodes, start=start)
    best = max(searched, rounded, key=lambda answer: answer.objective)
    return replace(best, status=searched.status, bound=min(searched.bound, rounded.bound))


def with_modes(model: Model, data: Array, values: Array) -> Array:
    """A copy in which each exclusion's binary is whole."""
    start = values.copy()
    for rule in model.exclusions:
        start[model.columns(rule.mode)] = model.terms(rule.first).evaluate(data, start) > TOLERANCE
    return start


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
