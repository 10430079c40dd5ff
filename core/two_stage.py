"""Two-stage robust optimisation with uncertain limits, by column-and-constraint generation.

    max over x  [ gain·x + min over z  max over y { c·y : T x + W y <= h + B z } ]

`z` picks deviations within budgets. The master problem (Zeng and Zhao 2013) holds the cases found
so far and gives the upper bound. Bad cases are found by search, which proves nothing, so the lower
bound comes from a recourse rule that is feasible in every case, or from the exact subproblem.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .arrays import Array
from .errors import SolveError
from .highs import Answer, Problem, run_highs

_SMALL = 60
"""With this few deviations the exact subproblem is quick enough for every iteration."""
_LARGE = 400
"""With more than this it is only tried on request."""
_PROGRESS = 0.05
"""Without the exact subproblem, an iteration must close this share of the gap to earn another."""
_SEARCH_STEPS = 4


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


@dataclass(frozen=True)
class Guarantee:
    """A first stage, and what holds for it in every case."""

    first: Array
    profit: float
    slack: float
    """No case needs more."""


@dataclass(frozen=True)
class Outcome:
    status: str
    guarantee: Guarantee
    bound: float
    iterations: int
    worst: Array
    """The worst case found for that first stage."""
    values: Array
    """Of all the problem's variables, in that case."""


class TwoStage:
    def __init__(
        self,
        problem: Problem,
        later: Array,
        deviations: Deviations,
        soft: Array,
        penalty: float,
        periods: tuple[Array, Array],
        solve: Callable[[Problem], Answer],
        preferences: Array | None = None,
    ) -> None:
        """`later` marks the recourse columns, and `soft` the rows that get penalised slack.

        Every row that a deviation touches must be soft. `periods` are those of the rows and of the
        columns, or -1. `solve` is for problems that start with this one's rows and columns.
        `preferences` are the part of the gains that only breaks ties, and that no profit includes.
        """
        self.later, self.deviations, self.penalty, self._solve = later, deviations, penalty, solve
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
        pick = _entries(np.arange(len(rows)), rows, sign, (len(rows), len(second)))
        elastic = np.flatnonzero(soft[rows])
        self.slack = np.arange(len(elastic)) + later.sum()
        leaning = np.zeros(len(later)) if preferences is None else preferences
        self._first_leaning = leaning * ~later
        self._second_leaning = np.concatenate([leaning[later], np.zeros(len(elastic))])
        self.c = np.concatenate([(problem.gain - leaning)[later], np.full(len(elastic), -penalty)])
        low = np.concatenate([problem.low[later], np.zeros(len(elastic))])
        high = np.concatenate([problem.high[later], np.full(len(elastic), np.inf)])
        unit = sparse.csr_array(sparse.eye_array(len(self.c)))
        limited = sparse.vstack([unit[high < np.inf], -unit[low > -np.inf]])
        relief = _entries(elastic, np.arange(len(elastic)), -1.0, (len(rows), len(elastic)))
        body = pick @ matrix
        self.W: Any = sparse.vstack([sparse.hstack([body[:, later], relief]), limited], "csr")
        self.h = np.concatenate([pick @ problem.row_high, high[high < np.inf], -low[low > -np.inf]])
        self.T = _padded(body @ sparse.diags_array(1.0 * ~later), len(self.h))
        self.B = _padded(pick @ deviations.effect, len(self.h))
        self.harm: Any = (-self.B).maximum(0).tocoo()
        self._hard = abs(self.W[:, self.slack]).sum(axis=1) == 0
        self._row_period = periods[0][rows]
        self._column_period = np.concatenate([periods[1][later], np.full(len(elastic), -1)])

    def adaptive(self, gap: float, iterations: int, nodes: int | None) -> Outcome:
        count, status = self.B.shape[1], "iteration limit"
        if not count:
            return self.static()
        best, bound, cases = self.rule(), np.inf, []
        worst, found = self.search(best.first)
        case = worst

        def allowed() -> float:
            return gap * abs(best.profit) + 1e-6

        while len(cases) < iterations:
            cases.append(case)
            first, value, proven = self.master(cases)
            gained, bound = bound - proven, min(bound, proven)
            provable = count <= _LARGE or nodes is not None
            hopeful = provable or gained > _PROGRESS * (bound - best.profit)
            if hopeful and bound - best.profit > allowed():
                case, answer = self.search(first)
                stuck = self._profit(first, answer) >= value - allowed() / 10
                if count <= _SMALL or (stuck and provable):
                    exact, least = self.exact(first, nodes)
                    if (other := self.respond(first, exact)).objective < answer.objective:
                        case, answer = exact, other
                    if least > best.profit:
                        best, worst, found = replace(self.rule(first), profit=least), case, answer
                hopeful = self._profit(first, answer) < value - allowed() / 10
            if bound - best.profit <= allowed() or not hopeful:
                status = "optimal" if bound - best.profit <= allowed() else "stalled"
                break
        if self._second_leaning.any():
            found = self.respond(best.first, worst, self.c + self._second_leaning)
        return self._outcome(status, best, bound, len(cases), worst, found)

    def static(self) -> Outcome:
        """Everything is decided beforehand, and each row is guarded against its own worst case."""
        harm, margin = self.harm.tocsr(), np.zeros(len(self.h))
        for row in np.flatnonzero(np.diff(harm.indptr)):
            sizes = harm[[row]].toarray().ravel()
            margin[row] = sizes @ self.deviations.best(sizes)
        gain = self.c + self._second_leaning
        answer = self._with_first(gain, [[self.T, self.W]], self.h - margin, -np.inf)
        first, second = np.split(_values(answer), [len(self.later)])
        preferred = float(self._second_leaning @ second)
        guarantee = Guarantee(first, answer.objective - preferred, second[self.slack].sum())
        found, bound = replace(answer, values=second), answer.bound - preferred
        return self._outcome(answer.status, guarantee, bound, 0, self.search(first)[0], found)

    def respond(self, first: Array, case: Array, gain: Array | None = None) -> Answer:
        """The best second stage in one case."""
        return self._recourse(self.h - self.T @ first + self.B @ case, gain)

    def least_slack(self, first: Array, case: Array) -> float:
        gain = np.zeros(len(self.c))
        gain[self.slack] = -1
        return -self.respond(first, case, gain).objective

    def search(self, first: Array) -> tuple[Array, Answer]:
        """A bad case: price the limits, spend the budgets where that hurts most, and repeat."""
        everything = self._recourse(self.h - self.T @ first - self.harm.sum(axis=1))
        # Deviations that cost nothing now still belong in the case, or the master leans on them.
        hint = self.harm.tocsr().T @ (_duals(everything) + 1e-3)
        case = self.deviations.best(hint)
        answer = self.respond(first, case)
        for _ in range(_SEARCH_STEPS):
            other = self.deviations.best(1e-4 * hint - self.B.T @ _duals(answer))
            if (other == case).all():
                break
            if (worse := self.respond(first, other)).objective >= answer.objective - 1e-7:
                break
            case, answer = other, worse
        return case, answer

    def master(self, cases: list[Array]) -> tuple[Array, float, float]:
        """The best first stage against these cases, its profit in them, and the proven bound."""
        each, ones = sparse.eye_array(len(cases)), np.ones((len(cases), 1))
        blocks = [
            [sparse.kron(ones, self.T), None, sparse.kron(each, self.W)],
            [None, sparse.csr_array(ones), sparse.kron(each, -self.c[np.newaxis])],
        ]
        limits = np.concatenate([*(self.h + self.B @ case for case in cases), 0 * ones[:, 0]])
        gain = np.concatenate([[1.0], np.zeros(len(cases) * len(self.c))])
        answer = self._with_first(gain, blocks, limits, -np.inf)
        return _values(answer)[: len(self.later)], answer.objective, answer.bound

    def rule(self, first: Array | None = None) -> Guarantee:
        """The best affine recourse rule of a local kind, with the first stage or for a given one.

        A deviation may move the variables of the rows that it tightens, in that row's period.
        Every other row keeps room for all those moves at once, so the rule is always feasible.
        """
        harm, deviations, (rows, width) = self.harm, self.deviations, self.W.shape
        touched = self.W[harm.row].tocoo()
        period, at = self._row_period[harm.row[touched.row]], self._column_period[touched.col]
        local = (at == period) | (period < 0) | (at < 0)
        pair, column, weight = touched.row[local], touched.col[local], touched.data[local]
        keys = np.array([harm.col[pair], column, -np.sign(weight)], dtype=int)
        (cause, moved, way), move = np.unique(keys, axis=1, return_inverse=True)
        moves, pairs, count = np.arange(len(cause)), np.arange(harm.nnz), len(deviations.group)
        quantities, every = deviations.quantity.max(initial=-1) + 1, np.arange(count)
        blocks = [
            [
                *(self.T, self.W),
                (self.W @ _entries(moved, moves, way, (width, len(moves)))).maximum(0),
                _entries(harm.row, pairs, 1.0, (rows, len(pairs))),
                *(None, None),
            ],
            [  # What a move does not make up for is kept as a margin in the row.
                *(None, None),
                _entries(pair, move.ravel(), -abs(weight), (len(pairs), len(moves))),
                -sparse.eye_array(len(pairs)),
                *(None, None),
            ],
            [  # The dual of spending the budgets on the costliest moves.
                *(None, None),
                _entries(cause, moves, -self.c[moved] * way, (count, len(moves))),
                None,
                _entries(every, deviations.group, -1.0, (count, len(deviations.budgets))),
                _entries(every, deviations.quantity, -1.0, (count, quantities)),
            ],
        ]
        extra = np.zeros(len(moves) + len(pairs))
        gain = np.concatenate([self.c, extra, -deviations.budgets, -np.ones(quantities)])
        low = np.where(np.arange(len(gain)) < width, -np.inf, 0)
        limits = np.concatenate([self.h, -harm.data, np.zeros(count)])
        answer = self._with_first(gain, blocks, limits, low, first)
        sizes = np.cumsum([len(self.later), width, len(moves)])
        first, second, steps, _ = np.split(_values(answer), sizes)
        added = np.bincount(cause, steps * np.isin(moved, self.slack) * (way > 0), count)
        slack = second[self.slack].sum() + added @ deviations.best(added)
        return Guarantee(first, answer.objective, float(slack))

    def exact(self, first: Array, nodes: int | None) -> tuple[Array, float]:
        """The dualised subproblem: a worst case, and a proven floor on the profit in any case.

        The slack's penalty bounds the duals of the uncertain rows, so the big-M values are exact.
        """
        deviations, (rows, count) = self.deviations, self.B.shape
        least, most = (self.penalty * b.sum(axis=0) for b in (self.B.minimum(0), self.B.maximum(0)))
        unit, every = sparse.eye_array(count), np.arange(count)
        quantities = deviations.quantity.max() + 1
        blocks = [  # Columns: the duals, the choice z, and w = z × (the deviation's priced effect).
            [self.W.T, None, None],
            [None, sparse.diags_array(least), -unit],
            [self.B.T, sparse.diags_array(most), -unit],
            [None, _entries(deviations.group, every, 1.0, (len(deviations.budgets), count)), None],
            [None, _entries(deviations.quantity, every, 1.0, (quantities, count)), None],
        ]
        high = np.concatenate(
            [self.c, np.zeros(count), most, deviations.budgets, np.ones(quantities)]
        )
        kind = np.repeat([0, 1, 2], [rows, count, count])
        problem = Problem(
            -np.concatenate([self.h - self.T @ first, np.zeros(count), np.ones(count)]),
            -float(self.first.gain @ first) - self.first.offset,
            sparse.block_array(blocks),
            np.where(np.arange(len(high)) < len(self.c), high, -np.inf),
            high,
            np.where(kind == 2, -np.inf, 0),
            np.where(kind == 1, 1, np.inf),
            kind == 1,
        )
        answer = run_highs(problem, 1e-8, nodes or 2000, mip_feasibility_tolerance=1e-9)
        if answer.values is None:
            return np.zeros(count), -np.inf
        return answer.values[kind == 1], -answer.bound

    def _recourse(self, limits: Array, gain: Array | None = None) -> Answer:
        if not len(self.c):
            return Answer("optimal", np.zeros(0), 0.0, 0.0, np.zeros(len(limits)))
        free = np.full(len(self.c), np.inf)
        gain = self.c if gain is None else gain
        # The first stage meets its own rows only within the solver's tolerance.
        for tolerance in (0, 1e-6):
            high = limits + tolerance * self._hard
            problem = Problem(gain, 0.0, self.W, high - np.inf, high, -free, free, free < 0)
            if (answer := run_highs(problem)).values is not None:
                return answer
        raise SolveError("the second stage has no solution.")

    def _with_first(
        self, gain: Array, blocks: Any, limits: Array, low: Any, fixed: Array | None = None
    ) -> Answer:
        """Solve the first stage together with more columns and rows."""
        base = self.first if fixed is None else self.first.fixing(np.arange(len(fixed)), fixed)
        top = [base.matrix, *[None] * (len(blocks[0]) - 1)]
        return self._solve(
            Problem(
                np.concatenate([base.gain, gain]),
                base.offset,
                sparse.block_array([top, *blocks]),
                np.concatenate([base.row_low, limits - np.inf]),
                np.concatenate([base.row_high, limits]),
                np.concatenate([base.low, np.broadcast_to(low, len(gain))]),
                np.concatenate([base.high, np.full(len(gain), np.inf)]),
                np.concatenate([base.integer, np.zeros(len(gain), bool)]),
            )
        )

    def _profit(self, first: Array, second: Answer) -> float:
        return float(self.first.gain @ first) + self.first.offset + second.objective

    def _outcome(
        self, status: str, best: Guarantee, bound: float, done: int, worst: Array, found: Answer
    ) -> Outcome:
        values = best.first.copy()
        values[self.later] = _values(found)[: self.later.sum()]
        preferred = float(self._first_leaning @ best.first)
        best = replace(best, profit=best.profit - preferred)
        return Outcome(status, best, max(bound - preferred, best.profit), done, worst, values)


def _entries(rows: Array, columns: Array, values: Any, shape: tuple[int, int]) -> Any:
    return sparse.csr_array((np.broadcast_to(values, len(rows)) * 1.0, (rows, columns)), shape)


def _padded(matrix: Any, rows: int) -> Any:
    padded = sparse.csr_array(matrix)
    padded.resize((rows, matrix.shape[1]))
    padded.eliminate_zeros()
    return padded


def _values(answer: Answer) -> Array:
    assert answer.values is not None
    return answer.values


def _duals(answer: Answer) -> Array:
    assert answer.row_duals is not None
    return np.abs(answer.row_duals)
