"""The solver gateway: every model is solved here, and a failure is always an error."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from .from_rounding import from_rounding, with_modes
from .highs import Answer, Problem
from .model import Model
from .model_files import notice
from .precision import check_rows, with_exact_squares
from .ranked_limits import limits_first, solve_problem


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
            return from_rounding(model, numbers, problem, gap, nodes)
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
