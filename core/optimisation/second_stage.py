"""The recourse of a two-stage problem, as rows of one kind: T x + W y <= h + B z."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array
from .highs import Problem


@dataclass(frozen=True)
class Deviations:
    effect: Any
    """Sparse, one column per deviation: what it adds to each row's limit."""
    quantity: Array
    """Deviations of one quantity exclude each other."""
    group: Array
    budgets: Array
    """The most deviations in each group."""

    def best(self, score: Array) -> Array:
        """The admissible choice with the greatest total score."""
        chosen, left, taken = np.zeros(len(score)), self.budgets.copy(), set()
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
        periods: tuple[Array, Array],
        preferences: Array | None = None,
    ) -> None:
        """`later` marks the recourse columns, and `soft` the rows that get penalised slack.

        Every row that a deviation touches must be soft. `periods` are those of the rows and of the
        columns, or -1. `preferences` are the part of the gains that only breaks ties.
        """
        self.later, self.deviations, self.penalty = later, deviations, penalty
        matrix = sparse.csr_array(problem.matrix)
        second = soft | (abs(matrix) @ later > 0)
        unbound = np.where(second, np.inf, 0)
        self.first = replace(
            problem.fixing(later, np.zeros(later.sum())),
            matrix=sparse.csr_array(sparse.diags_array(1.0 * ~second) @ matrix),
            row_low=problem.row_low - unbound,
            row_high=problem.row_high + unbound,
        )
        # The second stage as rows of one kind: equalities twice, and bounds as rows.
        upper, lower = np.flatnonzero(second), np.flatnonzero(second & (problem.row_low > -np.inf))
        rows, sign = np.concatenate([upper, lower]), np.repeat([1.0, -1], [len(upper), len(lower)])
        pick = entries(np.arange(len(rows)), rows, sign, (len(rows), len(second)))
        elastic = np.flatnonzero(soft[rows])
        self.slack = np.arange(len(elastic)) + later.sum()
        leaning = np.zeros(len(later)) if preferences is None else preferences
        self.first_leaning = leaning * ~later
        self.second_leaning = np.concatenate([leaning[later], np.zeros(len(elastic))])
        self.c = np.concatenate([(problem.gain - leaning)[later], np.full(len(elastic), -penalty)])
        low = np.concatenate([problem.low[later], np.zeros(len(elastic))])
        high = np.concatenate([problem.high[later], np.full(len(elastic), np.inf)])
        unit = sparse.csr_array(sparse.eye_array(len(self.c)))
        limited = sparse.vstack([unit[high < np.inf], -unit[low > -np.inf]])
        relief = entries(elastic, np.arange(len(elastic)), -1.0, (len(rows), len(elastic)))
        body = pick @ matrix
        self.W: Any = sparse.vstack([sparse.hstack([body[:, later], relief]), limited], "csr")
        self.h = np.concatenate([pick @ problem.row_high, high[high < np.inf], -low[low > -np.inf]])
        self.T = _padded(body @ sparse.diags_array(1.0 * ~later), len(self.h))
        self.B = _padded(pick @ deviations.effect, len(self.h))
        self.harm: Any = (-self.B).maximum(0).tocoo()
        self.hard = abs(self.W[:, self.slack]).sum(axis=1) == 0
        self.row_period = periods[0][rows]
        self._never_negative = low >= 0
        self.column_period = np.concatenate([periods[1][later], np.full(len(elastic), -1)])

    @cached_property
    def deviation_period(self) -> Array:
        """That of the rows which each touches; -1 if they have none in common."""
        touched = self.B.tocoo()
        return _common(touched.col, self.row_period[touched.row], self.B.shape[1])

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


def _common(owner: Array, values: Array, count: int) -> Array:
    """For each owner, the value that all of its entries have, or -1."""
    least, most = np.full(count, np.iinfo(int).max), np.full(count, -1)
    np.minimum.at(least, owner, values)
    np.maximum.at(most, owner, values)
    return np.where(least == most, most, -1)


def entries(rows: Array, columns: Array, values: Any, shape: tuple[int, int]) -> Any:
    return sparse.csr_array((np.broadcast_to(values, len(rows)) * 1.0, (rows, columns)), shape)


def _padded(matrix: Any, rows: int) -> Any:
    padded = sparse.csr_array(matrix)
    padded.resize((rows, matrix.shape[1]))
    padded.eliminate_zeros()
    return padded
