"""The subproblem of column-and-constraint generation: the worst case for a given first stage.

    min over z  max over y { c·y : W y <= h − T x + B z }

It is eqs. 68-70 of Pourghaderi et al. (2023), in the symbols of second_stage.py. `exact` solves it
as the paper does. That is slow at full size, so the searches, which are our own, come first.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..errors import SolveError
from .highs import Answer, Problem, run_highs
from .second_stage import Stages, entries

EXACT_NODES = 2000
"""The exact subproblem's limit on search nodes, unless another is given."""
_SEARCH_STEPS = 4


class BadCase(NamedTuple):
    case: Array
    response: Answer
    """The best second stage in it."""


class ProvenCase(NamedTuple):
    case: Array
    floor: float
    """Both stages together earn at least this in any case."""


@dataclass(frozen=True)
class Subproblem:
    stages: Stages

    def respond(self, first: Array, case: Array, gain: Array | None = None) -> Answer:
        """The best second stage in one case. `gain` takes the place of c."""
        stages = self.stages
        return self._recourse(stages.h - stages.T @ first + stages.B @ case, gain)

    def least_slack(self, first: Array, case: Array) -> float:
        gain = np.zeros(len(self.stages.c))
        gain[self.stages.slack] = -1
        return -self.respond(first, case, gain).objective

    def search(self, first: Array) -> BadCase:
        """A bad case: price the limits, spend the budgets where that hurts most, and repeat."""
        deviations = self.stages.deviations
        first_guess = self._marginal_costs(first)
        case = deviations.best(first_guess)
        response = self.respond(first, case)
        for _ in range(_SEARCH_STEPS):
            # The first guess only breaks ties.
            next_case = deviations.best(1e-4 * first_guess - self.stages.B.T @ _duals(response))
            if (next_case == case).all():
                break
            next_response = self.respond(first, next_case)
            if next_response.objective >= response.objective - 1e-7:
                break
            case, response = next_case, next_response
        return BadCase(case, response)

    def worst_in_each_period(self, first: Array) -> Array:
        """The deviations that are chosen if every period has the whole budgets to itself."""
        costs = self._marginal_costs(first)
        periods = self.stages.deviation_period
        chosen = np.zeros(len(costs))
        for period in np.unique(periods[periods >= 0]):
            chosen += self.stages.deviations.best(np.where(periods == period, costs, 0))
        return chosen

    def weakest_period(self, first: Array, in_each_period: Array) -> BadCase:
        """The case that spends the budgets on the period which then needs the most slack."""
        stages = self.stages
        slack = values_of(self.respond(first, in_each_period))[stages.slack]
        slack_by_row = (-stages.W[:, stages.slack]).maximum(0) @ slack
        at_stake = (stages.harm.T @ slack_by_row) * in_each_period
        # Shifted by one, because daily deviations have period -1.
        period = np.bincount(stages.deviation_period + 1, at_stake).argmax() - 1
        case = np.where(stages.deviation_period == period, in_each_period, 0)
        return BadCase(case, self.respond(first, case))

    def exact(self, first: Array, nodes: int | None) -> ProvenCase:
        """The inner problem is replaced by its dual, with prices μ >= 0 on its rows.

            minimise  (h − T x)·μ + Σ w,    where w(k) = z(k)·(Bᵀμ)(k)    eq. 71

        The slack's penalty bounds μ, and so gives exact big-M values: least <= Bᵀμ <= most. The
        paper has a product for each deviation and row (eqs. 72-74); one per deviation is enough.
        """
        stages, deviations = self.stages, self.stages.deviations
        rows, count = stages.B.shape
        groups, quantities = len(deviations.budgets), deviations.quantity.max() + 1
        least = stages.penalty * stages.B.minimum(0).sum(axis=0)
        most = stages.penalty * stages.B.maximum(0).sum(axis=0)
        unit, every = sparse.eye_array(count), np.arange(count)

        # The columns are μ, z and w.
        blocks = [
            # Wᵀμ = c: the dual of the second stage (eq. 69).
            [stages.W.T, None, None],
            # w >= least·z, and w >= Bᵀμ − most·(1 − z): the product (eqs. 73, 74).
            [None, sparse.diags_array(least), -unit],
            [stages.B.T, sparse.diags_array(most), -unit],
            # Σ z <= Γ in each group, and ζ + ξ <= 1 for each quantity (eqs. 63, 70).
            [None, entries(deviations.group, every, 1.0, (groups, count)), None],
            [None, entries(deviations.quantity, every, 1.0, (quantities, count)), None],
        ]
        row_high = np.concatenate(
            [stages.c, np.zeros(count), most, deviations.budgets, np.ones(quantities)]
        )
        is_equality = np.arange(len(row_high)) < len(stages.c)
        column = np.repeat(["mu", "z", "w"], [rows, count, count])
        cost = np.concatenate([stages.h - stages.T @ first, np.zeros(count), np.ones(count)])
        # A `Problem` maximises, so the signs are turned.
        problem = Problem(
            gain=-cost,
            offset=-float(stages.first.gain @ first) - stages.first.offset,
            matrix=sparse.block_array(blocks),
            row_low=np.where(is_equality, row_high, -np.inf),
            row_high=row_high,
            low=np.where(column == "w", -np.inf, 0),
            high=np.where(column == "z", 1, np.inf),
            integer=column == "z",
        )
        answer = run_highs(problem, 1e-8, nodes or EXACT_NODES, mip_feasibility_tolerance=1e-9)
        if answer.values is None:
            return ProvenCase(np.zeros(count), floor=-np.inf)
        return ProvenCase(answer.values[column == "z"], floor=-answer.bound)

    def most_cases(self) -> int:
        """A bound on how many cases the budgets allow."""
        deviations = self.stages.deviations
        sizes = np.bincount(deviations.group, minlength=len(deviations.budgets))
        budgets = np.minimum(deviations.budgets, sizes).astype(int)
        groups = zip(sizes.tolist(), budgets.tolist(), strict=True)
        return math.prod(math.comb(size + budget, budget) for size, budget in groups)

    def _marginal_costs(self, first: Array) -> Array:
        """What each deviation costs at the margin, if all of them come at once."""
        stages = self.stages
        all_at_once = self._recourse(stages.h - stages.T @ first - stages.harm.sum(axis=1))
        # Deviations that cost nothing now still belong in a case, or the master leans on them.
        return stages.harm.tocsr().T @ (_duals(all_at_once) + 1e-3)

    def _recourse(self, limits: Array, gain: Array | None = None) -> Answer:
        """max { c·y : W y <= limits }."""
        stages, columns = self.stages, len(self.stages.c)
        if not columns:
            return Answer("optimal", np.zeros(0), 0.0, 0.0, np.zeros(len(limits)))
        # The first stage meets its own rows only within the solver's tolerance.
        for tolerance in (0, 1e-6):
            problem = Problem(
                gain=stages.c if gain is None else gain,
                offset=0.0,
                matrix=stages.W,
                row_low=np.full(len(limits), -np.inf),
                row_high=limits + tolerance * stages.hard,
                low=np.full(columns, -np.inf),
                high=np.full(columns, np.inf),
                integer=np.zeros(columns, bool),
            )
            answer = run_highs(problem)
            if answer.values is not None:
                return answer
        raise SolveError("the second stage has no solution.")


def values_of(answer: Answer) -> Array:
    assert answer.values is not None
    return answer.values


def _duals(answer: Answer) -> Array:
    assert answer.row_duals is not None
    return np.abs(answer.row_duals)
