"""The recourse of a two-stage problem, as rows of one kind.

max over y { c·y : T x + W y <= h + B z }

x   the first stage. It has a place for every column of the problem, 0 for the later ones.
y   the second stage: the later columns, then one slack for each soft row
z   a case: 1 for each deviation that happens
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array
from .highs import Problem

Sparse = Any
"""A SciPy sparse array. Their annotations lose the type at most operations."""


class Periods(NamedTuple):
    """The period of each row and each column of a problem; -1 if it belongs to no one period."""

    of_rows: Array
    of_columns: Array


@dataclass(frozen=True)
class Deviations:
    """The uncertainty set: which z are admissible, and what they do."""

    effect: Sparse
    """One column per deviation: what it adds to each row's limit."""
    quantity: Array
    """Deviations of one quantity exclude each other."""
    group: Array
    budgets: Array
    """The most deviations in each group."""

    def best(self, score: Array) -> Array:
        """The admissible choice with the greatest total score."""
        chosen = np.zeros(len(score))
        left = self.budgets.copy()
        taken = set()
        for k in np.argsort(-score, kind="stable")[: np.count_nonzero(score > 0)]:
            if left[self.group[k]] >= 1 and self.quantity[k] not in taken:
                chosen[k] = 1
                left[self.group[k]] -= 1
                taken.add(self.quantity[k])
        return chosen


class Stages:
    """A problem, split into its first stage and its second."""

    def __init__(
        self,
        problem: Problem,
        later: Array,
        deviations: Deviations,
        soft: Array,
        penalty: float,
        periods: Periods,
        preferences: Array | None = None,
    ) -> None:
        """`later` marks the recourse columns, and `soft` the rows that get penalised slack.

        Every row that a deviation touches must be soft. `preferences` are the part of the gains
        that only breaks ties.
        """
        self.later, self.deviations, self.penalty = later, deviations, penalty
        matrix = sparse.csr_array(problem.matrix)
        is_second = soft | (abs(matrix) @ later > 0)
        self.first = _first_stage(problem, later, is_second)

        # Each row of the second stage gives a <= row, and an equality gives its negative too.
        upper = np.flatnonzero(is_second)
        lower = np.flatnonzero(is_second & (problem.row_low > -np.inf))
        rows = np.concatenate([upper, lower])
        sign = np.concatenate([np.ones(len(upper)), -np.ones(len(lower))])
        pick = entries(np.arange(len(rows)), rows, sign, (len(rows), len(is_second)))
        body = pick @ matrix

        soft_rows = np.flatnonzero(soft[rows])
        slacks = len(soft_rows)
        self.slack = np.arange(slacks) + later.sum()
        """Where the slacks stand in y."""
        relief = entries(soft_rows, np.arange(slacks), -1.0, (len(rows), slacks))

        if preferences is None:
            preferences = np.zeros(len(later))
        self.first_preferences = preferences * ~later
        self.second_preferences = np.concatenate([preferences[later], np.zeros(slacks)])
        self.c = np.concatenate([(problem.gain - preferences)[later], np.full(slacks, -penalty)])

        # The bounds on y become rows as well, so that y is free and the dual is simple.
        low = np.concatenate([problem.low[later], np.zeros(slacks)])
        high = np.concatenate([problem.high[later], np.full(slacks, np.inf)])
        has_low, has_high = low > -np.inf, high < np.inf
        unit = sparse.csr_array(sparse.eye_array(len(self.c)))
        bounds = sparse.vstack([unit[has_high], -unit[has_low]])

        self.W: Sparse = sparse.vstack([sparse.hstack([body[:, later], relief]), bounds], "csr")
        self.h = np.concatenate([pick @ problem.row_high, high[has_high], -low[has_low]])
        self.T = _padded(body @ _keeping(~later), len(self.h))
        self.B = _padded(pick @ deviations.effect, len(self.h))
        self.harm: Sparse = (-self.B).maximum(0).tocoo()
        """What each deviation takes from each row's limit."""
        self.hard = abs(self.W[:, self.slack]).sum(axis=1) == 0
        """The rows without slack."""
        self.row_period = periods.of_rows[rows]
        self.column_period = np.concatenate([periods.of_columns[later], np.full(slacks, -1)])
        self._never_negative = low >= 0

    @property
    def deviation_count(self) -> int:
        return self.B.shape[1]

    def first_profit(self, first: Array) -> float:
        return float(self.first.gain @ first) + self.first.offset

    @cached_property
    def deviation_period(self) -> Array:
        """That of the rows which each touches; -1 if they have none in common."""
        touched = self.B.tocoo()
        return _common(touched.col, self.row_period[touched.row], self.deviation_count)

    @cached_property
    def worst_harm(self) -> Array:
        """The most that the budgets let deviations take from each row."""
        harm, worst = self.harm.tocsr(), np.zeros(len(self.h))
        for row in np.flatnonzero(np.diff(harm.indptr)):
            sizes = harm[[row]].toarray().ravel()
            worst[row] = sizes @ self.deviations.best(sizes)
        return worst

    @cached_property
    def beyond_recourse(self) -> Array:
        """The rows that the second stage can only tighten, but for their slack."""
        real = np.delete(np.arange(len(self.c)), self.slack)
        weights = self.W[:, real]
        eases = (-weights).maximum(0).sum(axis=1) + abs(weights) @ ~self._never_negative[real]
        return eases == 0

    @cached_property
    def within_periods(self) -> Array:
        """The rows that link no periods, so that each period's can be met by itself."""
        real = self.W[:, self.column_period >= 0].tocoo()
        deviating = self.B.tocoo()
        rows = np.concatenate([real.row, deviating.row])
        of_columns = self.column_period[self.column_period >= 0][real.col]
        periods = np.concatenate([of_columns, self.deviation_period[deviating.col]])
        # A sum that is held at zero only says so of each of its parts.
        is_constant = abs(self.T).sum(axis=1) + abs(self.B).sum(axis=1) == 0
        is_zero = self.beyond_recourse & is_constant & (self.h <= 0)
        return (_common(rows, periods, len(self.h)) >= 0) | is_zero


def _first_stage(problem: Problem, later: Array, is_second: Array) -> Problem:
    """The problem with its later columns fixed at 0, and the second stage's rows left empty."""
    widening = np.where(is_second, np.inf, 0)
    return replace(
        problem.fixing(later, np.zeros(later.sum())),
        matrix=sparse.csr_array(_keeping(~is_second) @ sparse.csr_array(problem.matrix)),
        row_low=problem.row_low - widening,
        row_high=problem.row_high + widening,
    )


def _keeping(kept: Array) -> Sparse:
    """A product with this empties the other rows or columns."""
    return sparse.diags_array(kept.astype(float))


def _common(owner: Array, values: Array, count: int) -> Array:
    """For each owner, the value that all of its entries have, or -1."""
    least, most = np.full(count, np.iinfo(int).max), np.full(count, -1)
    np.minimum.at(least, owner, values)
    np.maximum.at(most, owner, values)
    return np.where(least == most, most, -1)


def entries(rows: Array, columns: Array, values: Array | float, shape: tuple[int, int]) -> Sparse:
    """A matrix with these values at these places."""
    numbers = np.broadcast_to(values, len(rows)).astype(float)
    return sparse.csr_array((numbers, (rows, columns)), shape)


def _padded(matrix: Sparse, rows: int) -> Sparse:
    padded = sparse.csr_array(matrix)
    padded.resize((rows, matrix.shape[1]))
    padded.eliminate_zeros()
    return padded
