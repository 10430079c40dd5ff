"""The solver gateway: every model is solved here, and a failure is always an error."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .arrays import Array
from .errors import SolveError
from .highs import Answer, Problem, run_highs
from .model import Model

TOLERANCE = 1e-6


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
    from scipy.sparse import csc_array

    width, rows, goal = len(model.variables) + 1, model.constraints, model.terms(model.objective)
    matrix: Any = csc_array((rows.weights(data), (rows.row, rows.column)), (rows.size, width))
    matrix.eliminate_zeros()
    limit = -matrix[:, :1].toarray().ravel()
    gain = np.bincount(goal.column, goal.weights(data), width).astype(float)
    floor = np.where(model.equalities, limit, -np.inf)
    return Problem(gain[1:], float(gain[0]), matrix[:, 1:], floor, limit, *model.bounds)


def solve(model: Model, data: Any, gap: float = 1e-4, nodes: int | None = None) -> Solution:
    began = time.perf_counter()
    numbers = model.read(data)
    answer = solve_problem(model, numbers, problem_of(model, numbers), gap, nodes)
    record = SolveRecord(answer.status, answer.objective, answer.bound, time.perf_counter() - began)
    assert answer.values is not None
    return Solution(model, numbers, answer.values, record)


def solve_problem(
    model: Model, data: Array, problem: Problem, gap: float, nodes: int | None, **options: Any
) -> Answer:
    """Solve, adding the binaries of `Scope.exclusive` until no exclusion is broken."""
    for attempt in range(len(model.exclusions) * 2 + 2):
        answer = run_highs(problem, gap, nodes, **options)
        if answer.values is None:
            raise SolveError(_explain(model, problem, answer.status))
        integer = problem.integer.copy()
        for rule in model.exclusions:
            flows = (
                model.terms(f).evaluate(data, answer.values) for f in (rule.first, rule.second)
            )
            both = np.minimum(*flows) > TOLERANCE
            if both.any():
                # A second offence would only move on to the next period, so close them all.
                integer[model.columns(rule.mode[both] if attempt == 0 else rule.mode)] = True
        if (integer == problem.integer).all():
            return answer
        problem = replace(problem, integer=integer)
    raise AssertionError("each further attempt closes an exclusion")


def _explain(model: Model, problem: Problem, status: str) -> str:
    if "infeasible" not in status or not (rows := _conflict(problem)):
        return f"the solver stopped without a solution ({status})."
    periods: dict[str, list[int]] = {}
    for row in rows:
        periods.setdefault(model.rows[row][2], []).append(model.rows[row][3])
    limits = "; ".join(f"{name} (from period {min(at)})" for name, at in list(periods.items())[:8])
    return f"no schedule meets these limits together: {limits}. Relax one of them."


def _conflict(problem: Problem) -> list[int]:
    """The rows that bind when the total violation is least."""
    from scipy.sparse import eye_array, hstack

    count = len(problem.row_high)
    none, unit = np.zeros(2 * count), eye_array(count)
    elastic = Problem(
        np.concatenate([np.zeros_like(problem.gain), none - 1]),
        0.0,
        hstack([problem.matrix, unit, -unit]),
        problem.row_low,
        problem.row_high,
        np.concatenate([problem.low, none]),
        np.concatenate([problem.high, none + np.inf]),
        np.concatenate([problem.integer, none.astype(bool)]),
    )
    values = run_highs(elastic, gap=0.1).values
    if values is None:
        return []
    columns = np.flatnonzero(elastic.integer)
    duals = run_highs(elastic.fixing(columns, values[columns])).row_duals
    return [] if duals is None else np.flatnonzero(np.abs(duals) > TOLERANCE).tolist()
