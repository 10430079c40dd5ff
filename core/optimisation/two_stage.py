"""Two-stage robust optimisation with uncertain limits, by column-and-constraint generation.

    max over x  [ gain·x + min over z  max over y { c·y : T x + W y <= h + B z } ]

The symbols are those of second_stage.py. The method is that of Zeng and Zhao (2013), and equation
numbers are those of Pourghaderi et al. (2023, section 4). Each iteration has three steps:

1. The master problem (eqs. 64-67) holds the cases found so far, and gives the upper bound.
2. The subproblem (eqs. 68-74, in subproblem.py) finds a bad case for the master's first stage.
3. That case joins the master, unless the bounds have met.

The paper solves step 2 exactly, which also gives its lower bound. Here cases are mostly found by
search, which proves nothing. So the lower bound comes from a recourse rule that is feasible in
every case (recourse_rule.py), or from the exact subproblem where that is affordable.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..errors import SolveError
from .highs import Answer, Problem
from .model import TOLERANCE
from .recourse_rule import Rule
from .second_stage import Sparse, Stages
from .subproblem import EXACT_NODES, BadCase, Subproblem, values_of

_SMALL = 60
"""With this few deviations the exact subproblem is quick enough for every iteration."""
_LARGE = 400
"""With more than this it is only tried on request."""
_PROGRESS = 0.05
"""Without the exact subproblem, an iteration must close this share of the gap to earn another."""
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


class MasterSolution(NamedTuple):
    first: Array
    profit: float
    """In the worst of the master's cases."""
    bound: float


class TwoStage:
    """Solves a problem in `stages`, with a second stage that is `adaptive` or `static`."""

    def __init__(
        self, stages: Stages, solve: Callable[[Problem], Answer], avoids_slack: bool = False
    ) -> None:
        """`solve` is for problems that start with the first stage's rows and columns.

        If it `avoids_slack`, the penalty only stands for "none, if that is possible".
        """
        self.stages, self.avoids_slack, self._solve = stages, avoids_slack, solve
        self.subproblem = Subproblem(stages)

    def adaptive(self, gap: float, iterations: int, nodes: int | None) -> Outcome:
        """The second stage knows the case."""
        stages = self.stages
        if not stages.deviation_count:
            return self.static()
        generation = _Generation(self, gap, nodes)
        status = generation.run(iterations)
        best, worst = generation.best, generation.worst
        if stages.second_preferences.any():
            gain = stages.c + stages.second_preferences
            worst = BadCase(worst.case, self.subproblem.respond(best.first, worst.case, gain))
        return self._outcome(status, best, worst, bound=generation.bound, cases=generation.cases)

    def static(self) -> Outcome:
        """Everything is decided beforehand, and each row is guarded against its own worst case."""
        stages = self.stages
        answer = self._with_first(
            gain=stages.c + stages.second_preferences,
            blocks=[[stages.T, stages.W]],
            limits=stages.h - stages.worst_harm,
        )
        first, second = np.split(values_of(answer), [len(stages.later)])
        preferred = float(stages.second_preferences @ second)
        best = Guarantee(first, answer.objective - preferred, slack=second[stages.slack].sum())
        worst = BadCase(self.subproblem.search(first).case, replace(answer, values=second))
        return self._outcome(answer.status, best, worst, bound=answer.bound - preferred, cases=[])

    def master(
        self, cases: list[Array], by_period: Sequence[Array] = (), most_slack: float | None = None
    ) -> MasterSolution:
        """The best first stage against these cases: max gain·x + φ (eq. 64).

        If a plan may need no more than `most_slack`, two kinds of cut of our own are added.
        """
        stages, count = self.stages, len(cases)
        each, ones = sparse.eye_array(count), np.ones((count, 1))
        # The columns are x, φ, and a y for each case. `_with_first` adds x's own rows (eq. 65).
        gain = np.concatenate([[1.0], np.zeros(count * len(stages.c))])
        blocks: list[list[Sparse]] = [
            # Eq. 67: T x + W y <= h + B z, in each case.
            [sparse.kron(ones, stages.T), None, sparse.kron(each, stages.W)],
            # Eq. 66: φ <= c·y, in each case.
            [None, sparse.csr_array(ones), sparse.kron(each, -stages.c[np.newaxis])],
        ]
        limits = [stages.h + stages.B @ case for case in cases] + [np.zeros(count)]

        if most_slack is not None:
            # A row that no recourse could ease must hold in its own worst case.
            rows = stages.beyond_recourse & (stages.worst_harm > 0)
            blocks.append([stages.T[rows], None, None])
            limits.append((stages.h - stages.worst_harm)[rows] + most_slack)

        if most_slack is not None and by_period:
            # Each of these spends the budgets anew in every period. That is no case of the set,
            # but the rows that lie within one period must hold in it. Each has a y of its own.
            rows, columns = stages.within_periods, stages.column_period >= 0
            of_first = sparse.kron(np.ones((len(by_period), 1)), stages.T[rows])
            each = sparse.eye_array(len(by_period))
            of_second: Sparse = sparse.kron(each, stages.W[rows][:, columns])
            blocks = [[*row, None] for row in blocks] + [[of_first, None, None, of_second]]
            eased = stages.h + np.where(stages.hard, 0, most_slack)
            limits += [(eased + stages.B @ chosen)[rows] for chosen in by_period]
            gain = np.concatenate([gain, np.zeros(of_second.shape[1])])

        answer = self._with_first(gain, blocks, np.concatenate(limits))
        first = values_of(answer)[: len(stages.later)]
        return MasterSolution(first, profit=answer.objective, bound=answer.bound)

    def rule(self, first: Array | None = None, thorough: bool = False) -> Guarantee:
        """The best recourse rule, with the first stage or for a given one."""
        rule = Rule(self.stages, thorough)

        def solve(high: Array | float) -> Answer:
            return self._with_first(
                rule.gain, rule.blocks, rule.limits, low=rule.low, high=high, fixed=first
            )

        answer = None
        # At any price, slack would be free in the cases that are not the worst.
        if self.avoids_slack:
            with suppress(SolveError):
                answer = solve(high=np.where(rule.is_slack, 0, np.inf))
        if answer is None or answer.values is None:
            answer = solve(high=np.inf)
        chosen, of_rule = np.split(values_of(answer), [len(self.stages.later)])
        return Guarantee(chosen, answer.objective, slack=rule.most_slack(of_rule))

    def _with_first(
        self,
        gain: Array,
        blocks: list[list[Sparse]],
        limits: Array,
        *,
        low: Array | float = -np.inf,
        high: Array | float = np.inf,
        fixed: Array | None = None,
    ) -> Answer:
        """Solve the first stage, which may be `fixed`, together with more columns and rows.

        `gain`, `low` and `high` are those of the new columns. The new rows are `blocks <= limits`.
        """
        first = self.stages.first
        if fixed is not None:
            first = first.fixing(np.arange(len(fixed)), fixed)
        top = [first.matrix] + [None] * (len(blocks[0]) - 1)
        problem = Problem(
            gain=np.concatenate([first.gain, gain]),
            offset=first.offset,
            matrix=sparse.block_array([top, *blocks]),
            row_low=np.concatenate([first.row_low, np.full(len(limits), -np.inf)]),
            row_high=np.concatenate([first.row_high, limits]),
            low=np.concatenate([first.low, np.broadcast_to(low, len(gain))]),
            high=np.concatenate([first.high, np.broadcast_to(high, len(gain))]),
            integer=np.concatenate([first.integer, np.zeros(len(gain), bool)]),
        )
        return self._solve(problem)

    def _outcome(
        self, status: str, best: Guarantee, worst: BadCase, *, bound: float, cases: list[Array]
    ) -> Outcome:
        """The result, without the gains that only break ties."""
        stages, second = self.stages, values_of(worst.response)
        values = best.first.copy()
        values[stages.later] = second[: stages.later.sum()]
        preferred = float(stages.first_preferences @ best.first)
        best = replace(best, profit=best.profit - preferred)

        without_penalty = best.profit
        if second[stages.slack].sum() > TOLERANCE:
            others = [values_of(self.subproblem.respond(best.first, case)) for case in cases]
            earned = min(np.delete(stages.c * y, stages.slack).sum() for y in [second, *others])
            without_penalty = float(stages.first_profit(best.first) + earned) - preferred
        return Outcome(
            status=status,
            guarantee=best,
            bound=max(bound - preferred, best.profit),
            iterations=len(cases),
            worst=worst.case,
            values=values,
            without_penalty=without_penalty,
        )


class _Generation:
    """One run of column-and-constraint generation."""

    def __init__(self, problem: TwoStage, gap: float, nodes: int | None) -> None:
        self._problem, self._stages, self._subproblem = problem, problem.stages, problem.subproblem
        self._gap, self._nodes = gap, nodes
        self.best = problem.rule()
        """Its profit is the lower bound."""
        self.worst = self._subproblem.search(self.best.first)
        """The worst case found for `best`."""
        self.bound = np.inf
        """The upper bound."""
        self.cases: list[Array] = []
        self._by_period: list[Array] = []
        self._affords_exact = (
            self._stages.deviation_count <= _LARGE
            or nodes is not None
            or self._subproblem.most_cases() <= EXACT_NODES
        )

    def run(self, iterations: int) -> str:
        """Returns the status."""
        case, tried_thorough_rule = self.worst.case, False
        for _ in range(iterations):
            self.cases.append(case)
            most_slack = self.best.slack + _ROUNDING if self._problem.avoids_slack else None
            master = self._problem.master(self.cases, self._by_period, most_slack)
            progress = self.bound - master.bound
            self.bound = min(self.bound, master.bound)

            if not tried_thorough_rule and (not self._bounds_meet or self.best.slack > TOLERANCE):
                self._try_thorough_rule(most_slack)
                tried_thorough_rule = True
            if self._bounds_meet:
                return "optimal"
            is_moving = progress > _PROGRESS * (self.bound - self.best.profit)
            if not (self._affords_exact or is_moving):
                return "stalled"

            found = self._bad_case(master)
            if self._bounds_meet:
                return "optimal"
            if not self._cuts_off(master, found):
                return "stalled"
            case = found.case
        return "iteration limit"

    @property
    def _tolerance(self) -> float:
        """The gap in money. It is a share of the profit before the slack's penalty."""
        return self._gap * abs(self.best.profit + self._stages.penalty * self.best.slack) + 1e-6

    @property
    def _bounds_meet(self) -> bool:
        return self.bound - self.best.profit <= self._tolerance

    def _cuts_off(self, master: MasterSolution, found: BadCase) -> bool:
        """Whether the master's first stage earns clearly less in this case than it counted on."""
        profit = self._stages.first_profit(master.first) + found.response.objective
        return profit < master.profit - self._tolerance / 10

    def _try_thorough_rule(self, most_slack: float | None) -> None:
        """It is dear, so it waits until the plain rule has proved too weak."""
        thorough = self._problem.rule(thorough=True)
        if thorough.profit > self.best.profit + 1e-6:
            self.best = thorough
            self.worst = self._subproblem.search(thorough.first)
            if not self._bounds_meet:
                # The better plan's worst case tends to be the sharper cut.
                master = self._problem.master([self.worst.case], self._by_period, most_slack)
                self.bound = min(self.bound, master.bound)

    def _bad_case(self, master: MasterSolution) -> BadCase:
        """The next case for the master. On the way it may raise the lower bound, or add a cut."""
        stages, subproblem, first = self._stages, self._subproblem, master.first
        in_each_period = subproblem.worst_in_each_period(first)
        candidates = subproblem.search(first), subproblem.weakest_period(first, in_each_period)
        found = min(candidates, key=lambda candidate: candidate.response.objective)

        is_stuck = not self._cuts_off(master, found)
        if stages.deviation_count <= _SMALL or (is_stuck and self._affords_exact):
            proven = subproblem.exact(first, self._nodes)
            response = subproblem.respond(first, proven.case)
            if response.objective < found.response.objective:
                found = BadCase(proven.case, response)
            if proven.floor > self.best.profit:
                # The subproblem bounds the profit; a rule is still needed to bound the slack.
                self.best = replace(self._problem.rule(first, thorough=True), profit=proven.floor)
                self.worst = found

        slack = values_of(found.response)[stages.slack].sum()
        if self._problem.avoids_slack and slack > self.best.slack + TOLERANCE:
            self._by_period.append(in_each_period)
        return found
