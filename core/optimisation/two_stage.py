"""Two-stage robust optimisation with uncertain limits, by column-and-constraint generation.

    max over x  [ gain·x + min over z  max over y { c·y : T x + W y <= h + B z } ]

`z` picks deviations within budgets. The master problem (Zeng and Zhao 2013) holds the cases found
so far and gives the upper bound. Bad cases are found by search, which proves nothing, so the lower
bound comes from a recourse rule that is feasible in every case, or from the exact subproblem.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..errors import SolveError
from .highs import Answer, Problem, run_highs
from .model import TOLERANCE
from .recourse_rule import Rule
from .second_stage import Deviations, Stages, entries

_SMALL = 60
"""With this few deviations the exact subproblem is quick enough for every iteration."""
_LARGE = 400
"""With more than this it is only tried on request."""
_PROGRESS = 0.05
"""Without the exact subproblem, an iteration must close this share of the gap to earn another."""
_SEARCH_STEPS = 4
_NODES = 2000
_ROUNDING = 1e-9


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
    without_penalty: float
    """The guaranteed profit; or with slack, the least of the cases found, without its penalty."""


class TwoStage(Stages):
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
        avoids_slack: bool = False,
    ) -> None:
        """`solve` is for problems that start with this one's rows and columns.

        If it `avoids_slack`, the penalty only stands for "none, if that is possible".
        """
        super().__init__(problem, later, deviations, soft, penalty, periods, preferences)
        self._solve, self._avoids_slack = solve, avoids_slack

    def adaptive(self, gap: float, iterations: int, nodes: int | None) -> Outcome:
        count = self.B.shape[1]
        if not count:
            return self.static()
        best, is_thorough = self.rule(), False
        worst, found = self.search(best.first)
        bound, case, cases, by_period = np.inf, worst, [], []
        provable = count <= _LARGE or nodes is not None or self._case_count() <= _NODES

        def allowed() -> float:
            return gap * abs(best.profit + self.penalty * best.slack) + 1e-6

        status = "iteration limit"
        while len(cases) < iterations:
            cases.append(case)
            most_slack = best.slack + _ROUNDING if self._avoids_slack else None
            first, value, proven = self.master(cases, by_period, most_slack)
            gained, bound = bound - proven, min(bound, proven)
            if not is_thorough and (bound - best.profit > allowed() or best.slack > TOLERANCE):
                is_thorough, better = True, self.rule(thorough=True)
                if better.profit > best.profit + 1e-6:
                    best, (worst, found) = better, self.search(better.first)
                    if bound - best.profit > allowed():
                        # The better plan's worst case tends to be the sharper cut.
                        bound = min(bound, self.master([worst], by_period, most_slack)[2])
            hopeful = provable or gained > _PROGRESS * (bound - best.profit)
            if hopeful and bound - best.profit > allowed():
                in_each_period = self._worst_in_each_period(first)
                tried = self.search(first), self._weakest_period(first, in_each_period)
                case, answer = min(tried, key=lambda pair: pair[1].objective)
                stuck = self._profit(first, answer) >= value - allowed() / 10
                if count <= _SMALL or (stuck and provable):
                    exact, least = self.exact(first, nodes)
                    if (other := self.respond(first, exact)).objective < answer.objective:
                        case, answer = exact, other
                    if least > best.profit:
                        proof = self.rule(first, thorough=True)
                        best, worst, found = replace(proof, profit=least), case, answer
                hopeful = self._profit(first, answer) < value - allowed() / 10
                if (
                    self._avoids_slack
                    and _values(answer)[self.slack].sum() > best.slack + TOLERANCE
                ):
                    by_period.append(in_each_period)
            if bound - best.profit <= allowed() or not hopeful:
                status = "optimal" if bound - best.profit <= allowed() else "stalled"
                break
        if self.second_leaning.any():
            found = self.respond(best.first, worst, self.c + self.second_leaning)
        return self._outcome(status, best, bound, cases, worst, found)

    def static(self) -> Outcome:
        """Everything is decided beforehand, and each row is guarded against its own worst case."""
        gain = self.c + self.second_leaning
        answer = self._with_first(gain, [[self.T, self.W]], self.h - self.worst_harm, -np.inf)
        first, second = np.split(_values(answer), [len(self.later)])
        preferred = float(self.second_leaning @ second)
        guarantee = Guarantee(first, answer.objective - preferred, second[self.slack].sum())
        found, bound = replace(answer, values=second), answer.bound - preferred
        return self._outcome(answer.status, guarantee, bound, [], self.search(first)[0], found)

    def respond(self, first: Array, case: Array, gain: Array | None = None) -> Answer:
        """The best second stage in one case."""
        return self._recourse(self.h - self.T @ first + self.B @ case, gain)

    def least_slack(self, first: Array, case: Array) -> float:
        gain = np.zeros(len(self.c))
        gain[self.slack] = -1
        return -self.respond(first, case, gain).objective

    def search(self, first: Array) -> tuple[Array, Answer]:
        """A bad case: price the limits, spend the budgets where that hurts most, and repeat."""
        hint = self._promise(first)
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

    def master(
        self, cases: list[Array], by_period: Sequence[Array] = (), most_slack: float | None = None
    ) -> tuple[Array, float, float]:
        """The best first stage against these cases, its profit in them, and the proven bound.

        If a plan may need no more than `most_slack`, two kinds of cut are added. A row that no
        recourse could ease must hold in its own worst case. And each of `by_period` spends the
        budgets anew in every period: that is no case of the set, but each period's rows must hold.
        """
        each, ones = sparse.eye_array(len(cases)), np.ones((len(cases), 1))
        blocks: list[list[Any]] = [
            [sparse.kron(ones, self.T), None, sparse.kron(each, self.W)],
            [None, sparse.csr_array(ones), sparse.kron(each, -self.c[np.newaxis])],
        ]
        limits = np.concatenate([*(self.h + self.B @ case for case in cases), 0 * ones[:, 0]])
        gain = np.concatenate([[1.0], np.zeros(len(cases) * len(self.c))])
        if most_slack is not None:
            rows = self.beyond_recourse & (self.worst_harm > 0)
            blocks.append([self.T[rows], None, None])
            limits = np.concatenate([limits, (self.h - self.worst_harm)[rows] + most_slack])
        if most_slack is not None and by_period:
            rows, real = self.within_periods, self.column_period >= 0
            copies: Any = sparse.kron(sparse.eye_array(len(by_period)), self.W[rows][:, real])
            linked = sparse.kron(np.ones((len(by_period), 1)), self.T[rows])
            eased = self.h + most_slack * ~self.hard
            blocks = [[*row, None] for row in blocks] + [[linked, None, None, copies]]
            limits = np.concatenate([limits, *((eased + self.B @ z)[rows] for z in by_period)])
            gain = np.concatenate([gain, np.zeros(copies.shape[1])])
        answer = self._with_first(gain, blocks, limits, -np.inf)
        return _values(answer)[: len(self.later)], answer.objective, answer.bound

    def rule(self, first: Array | None = None, thorough: bool = False) -> Guarantee:
        """The best recourse rule, with the first stage or for a given one."""
        rule, answer = Rule(self, thorough), None
        solve = partial(self._with_first, rule.gain, rule.blocks, rule.limits, rule.low, first)
        # At any price, slack would be free in the cases that are not the worst.
        if self._avoids_slack:
            with suppress(SolveError):
                answer = solve(high=np.where(rule.is_slack, 0, np.inf))
        if answer is None or answer.values is None:
            answer = solve()
        first, rest = np.split(_values(answer), [len(self.later)])
        return Guarantee(first, answer.objective, rule.most_slack(rest))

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
            [None, entries(deviations.group, every, 1.0, (len(deviations.budgets), count)), None],
            [None, entries(deviations.quantity, every, 1.0, (quantities, count)), None],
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
        answer = run_highs(problem, 1e-8, nodes or _NODES, mip_feasibility_tolerance=1e-9)
        if answer.values is None:
            return np.zeros(count), -np.inf
        return answer.values[kind == 1], -answer.bound

    def _promise(self, first: Array) -> Array:
        """What each deviation costs at the margin, if all of them come at once."""
        everything = self._recourse(self.h - self.T @ first - self.harm.sum(axis=1))
        # Deviations that cost nothing now still belong in a case, or the master leans on them.
        return self.harm.tocsr().T @ (_duals(everything) + 1e-3)

    def _worst_in_each_period(self, first: Array) -> Array:
        score, periods = self._promise(first), self.deviation_period
        chosen = np.zeros(len(score))
        for period in np.unique(periods[periods >= 0]):
            chosen += self.deviations.best(score * (periods == period))
        return chosen

    def _weakest_period(self, first: Array, in_each_period: Array) -> tuple[Array, Answer]:
        """The case that spends the budgets on the period which then needs the most slack."""
        slack = _values(self.respond(first, in_each_period))[self.slack]
        by_row = (-self.W[:, self.slack]).maximum(0) @ slack
        at_stake = (self.harm.T @ by_row) * in_each_period
        period = np.bincount(self.deviation_period + 1, at_stake).argmax() - 1
        case = in_each_period * (self.deviation_period == period)
        return case, self.respond(first, case)

    def _case_count(self) -> int:
        """At most; so few can simply be tried."""
        sizes = np.bincount(self.deviations.group, minlength=len(self.deviations.budgets))
        budgets = np.minimum(self.deviations.budgets, sizes).astype(int)
        pairs = zip(sizes.tolist(), budgets.tolist(), strict=True)
        return math.prod(math.comb(size + budget, budget) for size, budget in pairs)

    def _recourse(self, limits: Array, gain: Array | None = None) -> Answer:
        if not len(self.c):
            return Answer("optimal", np.zeros(0), 0.0, 0.0, np.zeros(len(limits)))
        free = np.full(len(self.c), np.inf)
        gain = self.c if gain is None else gain
        # The first stage meets its own rows only within the solver's tolerance.
        for tolerance in (0, 1e-6):
            high = limits + tolerance * self.hard
            problem = Problem(gain, 0.0, self.W, high - np.inf, high, -free, free, free < 0)
            if (answer := run_highs(problem)).values is not None:
                return answer
        raise SolveError("the second stage has no solution.")

    def _with_first(
        self,
        gain: Array,
        blocks: Any,
        limits: Array,
        low: Any,
        fixed: Array | None = None,
        high: Any = np.inf,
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
                np.concatenate([base.high, np.broadcast_to(high, len(gain))]),
                np.concatenate([base.integer, np.zeros(len(gain), bool)]),
            )
        )

    def _profit(self, first: Array, second: Answer) -> float:
        return float(self.first.gain @ first) + self.first.offset + second.objective

    def _outcome(
        self,
        status: str,
        best: Guarantee,
        bound: float,
        cases: list[Array],
        worst: Array,
        found: Answer,
    ) -> Outcome:
        values = best.first.copy()
        values[self.later] = _values(found)[: self.later.sum()]
        preferred = float(self.first_leaning @ best.first)
        best = replace(best, profit=best.profit - preferred)
        money = best.profit
        if _values(found)[self.slack].sum() > TOLERANCE:
            answers = [found, *(self.respond(best.first, case) for case in cases)]
            earned = min(np.delete(self.c * _values(one), self.slack).sum() for one in answers)
            money = float(self.first.gain @ best.first + self.first.offset + earned) - preferred
        bound = max(bound - preferred, best.profit)
        return Outcome(status, best, bound, len(cases), worst, values, money)


def _values(answer: Answer) -> Array:
    assert answer.values is not None
    return answer.values


def _duals(answer: Answer) -> Array:
    assert answer.row_duals is not None
    return np.abs(answer.row_duals)
