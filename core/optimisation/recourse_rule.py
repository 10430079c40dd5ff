"""An affine recourse rule that is feasible in every case (after Ben-Tal et al. 2004).

A deviation may **move** the variables of the rows that it tightens, in that row's period. Every
other row keeps room for all those moves at once.

The `thorough` rule is larger, and knows the budgets. A row keeps room for only as many moves as
they allow. And where only some of a period's quantities can deviate, that **pool** also has one
shared response, in proportion to the size of its deviations, which may move any variable of that
period. So what one asset lacks, the others can make up.

It is not in Pourghaderi et al. (2023): it gives the lower bound where their exact subproblem is too
slow. In the symbols of second_stage.py, the plain rule is y(z) = y0 + Σ z(k)·m(k), with

    y0      usual         the second stage without deviations
    m(k)    moved         the moves of deviation k
    s(k)    margin        >= 0: the part of its harm to a row that its moves do not make up for
    v, u    by_group, by_quantity    >= 0: the duals of Σ z <= Γ and of ζ + ξ <= 1

    maximise  gain·x + c·y0 − Γ·v − Σ u
    margins   harm(k) − relief by m(k) <= s(k)
    limits    T x + W y0 + Σ (what m(k) tightens) + Σ s(k) <= h
    costs     −c·m(k) <= v(group of k) + u(quantity of k)
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array
from .second_stage import Sparse, Stages, entries

_Blocks = dict[int, Sparse]
"""The left side of some rows, by the number of each block of variables in them."""
_FIRST = 0
"""The number of the first stage's block."""


class _Rows(NamedTuple):
    blocks: _Blocks
    limits: Array


class _Moves(NamedTuple):
    cause: Array
    """The deviation behind each."""
    change: Sparse
    """What a unit of each does to the second stage's variables."""
    relief: Sparse
    """What it makes up of each entry of `Stages.harm`."""


class _Pairs(NamedTuple):
    row: Array
    deviation: Array


@dataclass(frozen=True)
class _Pool:
    members: Array
    budget: int
    sizes: Array
    columns: Array
    """That its shared response may move."""
    common: Array
    """The rows that most of its members' moves touch, such as a total that was sold."""


class Rule:
    """The rule's variables and rows, to be solved together with the first stage.

    The columns are the first stage, the second without deviations, the moves, and then the rest.
    """

    def __init__(self, stages: Stages, thorough: bool) -> None:
        self._stages, self._moves = stages, _moves(stages)
        self._gains: list[Array] = []
        self._lows: list[Array] = []
        self._rows: list[_Rows] = []
        harm, moves, deviations = stages.harm, self._moves, stages.deviations
        height, count = len(stages.h), len(deviations.group)
        every = np.arange(count)
        quantities = deviations.quantity.max(initial=-1) + 1

        usual = self._add(stages.c, free=True)
        self._moved = moved = self._add(np.zeros(len(moves.cause)))
        margin = self._add(np.zeros(harm.nnz))
        by_group = self._add(-deviations.budgets)
        by_quantity = self._add(-np.ones(quantities))

        effect = sparse.csr_array(stages.W @ moves.change)
        # The rows "limits": room for all moves and margins at once.
        limits = {_FIRST: stages.T, usual: stages.W, moved: effect.maximum(0)}
        limits[margin] = entries(harm.row, np.arange(harm.nnz), 1.0, (height, harm.nnz))
        # The rows "margins": what a move does not make up for is kept as a margin in the row.
        margins = {moved: -moves.relief, margin: -sparse.eye_array(harm.nnz)}
        self._rows.append(_Rows(margins, -harm.data))
        # The rows "costs": the dual of spending the budgets on the costliest moves.
        each = np.arange(len(moves.cause))
        self._of_cause = of_cause = entries(moves.cause, each, 1.0, (count, len(each)))
        costs = {
            moved: of_cause @ sparse.diags_array(-(stages.c @ moves.change)),
            by_group: entries(every, deviations.group, -1.0, (count, len(deviations.budgets))),
            by_quantity: entries(every, deviations.quantity, -1.0, (count, quantities)),
        }
        if thorough:
            for pool in _pools(stages, abs(effect) @ of_cause.T):
                self._share(pool, effect, limits, costs)
            for group in range(len(deviations.budgets)):
                self._count_budget(group, limits)
        self._rows += [_Rows(limits, stages.h), _Rows(costs, np.zeros(count))]

        self.gain, self.low = np.concatenate(self._gains), np.concatenate(self._lows)
        numbers = range(len(self._gains) + 1)
        self.blocks = [[rows.blocks.get(number) for number in numbers] for rows in self._rows]
        self.limits = np.concatenate([rows.limits for rows in self._rows])

    @property
    def is_slack(self) -> Array:
        """Which of its variables use slack."""
        stages, uses = self._stages, np.zeros(len(self.gain), bool)
        uses[stages.slack] = True
        moved = abs(self._moves.change[stages.slack]).sum(axis=0) > 0
        uses[len(stages.c) : len(stages.c) + len(moved)] = moved
        return uses

    def most_slack(self, values: Array) -> float:
        """In any case, given the values of the rule's variables."""
        stages, moves = self._stages, self._moves
        usual, steps, _ = np.split(values, np.cumsum([len(stages.c), len(moves.cause)]))
        on_slack = moves.change[stages.slack].maximum(0).sum(axis=0)
        added = np.bincount(moves.cause, steps * on_slack, len(stages.deviations.group))
        return float(usual[stages.slack].sum() + added @ stages.deviations.best(added))

    def _add(self, gain: Array, free: bool = False) -> int:
        """A block of variables. Returns its number."""
        self._gains.append(gain)
        self._lows.append(np.full(len(gain), -np.inf if free else 0.0))
        return len(self._gains)

    def _share(self, pool: _Pool, effect: Sparse, limits: _Blocks, costs: _Blocks) -> None:
        """Add a pool's shared response to the rows `limits` and `costs`."""
        stages, height = self._stages, len(self._stages.h)
        response = self._add(np.zeros(len(pool.columns)), free=True)
        of_response = stages.W[:, pool.columns]
        sizes = np.zeros(len(stages.deviations.group))
        sizes[pool.members] = pool.sizes
        costs[response] = sparse.kron(sizes[:, np.newaxis], -stages.c[np.newaxis, pool.columns])

        # Most rows keep room for the response to the largest deviations that the budget allows.
        others = np.setdiff1d(of_response.tocoo().row, pool.common)
        room, places = self._add(np.zeros(len(others))), np.arange(len(others))
        each = {response: of_response[others], room: -sparse.eye_array(len(others))}
        self._rows.append(_Rows(each, np.zeros(len(others))))
        largest = np.sort(pool.sizes)[-pool.budget :].sum()
        limits[room] = entries(others, places, largest, (height, len(others)))

        # In a common row, each deviation's moves and its share of the response may cancel.
        rows = np.repeat(pool.common, len(pool.members))
        member = np.tile(np.arange(len(pool.members)), len(pool.common))
        shared = sparse.diags_array(pool.sizes[member]) @ of_response[rows]
        pairs = _Pairs(rows, pool.members[member])
        self._keep_budgeted_room(pairs, pool.budget, effect, limits, {response: shared})

    def _count_budget(self, group: int, limits: _Blocks) -> None:
        """In the rows that more of a group's deviations tighten than can come together."""
        deviations, effect = self._stages.deviations, limits[self._moved]
        tightens = (effect @ self._of_cause.T).multiply(deviations.group == group) > 0
        is_crowded = tightens.sum(axis=1) > deviations.budgets[group]
        pairs = _Pairs(*tightens.multiply(is_crowded[:, np.newaxis]).nonzero())
        if len(pairs.row):
            self._keep_budgeted_room(pairs, deviations.budgets[group], effect, limits, {})

    def _keep_budgeted_room(
        self,
        pairs: _Pairs,
        budget: float,
        effect: Sparse,
        limits: _Blocks,
        more: _Blocks,
    ) -> None:
        """For the worst deviations that the budget allows, in place of room for all of them."""
        height, each = len(self._stages.h), np.arange(len(pairs.row))
        rows, place = np.unique(pairs.row, return_inverse=True)
        threshold, beyond = self._add(np.zeros(len(rows))), self._add(np.zeros(len(each)))
        is_own = self._of_cause[pairs.deviation]
        dual = {
            self._moved: effect[pairs.row].multiply(is_own),
            threshold: entries(each, place, -1.0, (len(each), len(rows))),
            beyond: -sparse.eye_array(len(each)),
        }
        self._rows.append(_Rows(dual | more, np.zeros(len(each))))
        limits[threshold] = entries(rows, np.arange(len(rows)), budget, (height, len(rows)))
        limits[beyond] = entries(pairs.row, each, 1.0, (height, len(each)))
        counted = limits[self._moved].multiply(limits[beyond] @ is_own)
        limits[self._moved] = sparse.csr_array(limits[self._moved] - counted)


def _moves(stages: Stages) -> _Moves:
    harm = stages.harm
    touched = stages.W[harm.row].tocoo()
    row_period = stages.row_period[harm.row[touched.row]]
    column_period = stages.column_period[touched.col]
    is_local = (column_period == row_period) | (row_period < 0) | (column_period < 0)
    pair, column, weight = touched.row[is_local], touched.col[is_local], touched.data[is_local]
    # A move is a deviation, a variable, and the way in which that variable eases the row.
    keys = np.array([harm.col[pair], column, -np.sign(weight)], dtype=int)
    (cause, moved, way), move = np.unique(keys, axis=1, return_inverse=True)
    return _Moves(
        cause=cause,
        change=entries(moved, np.arange(len(cause)), way, (len(stages.c), len(cause))),
        relief=entries(pair, move.ravel(), abs(weight), (harm.nnz, len(cause))),
    )


def _pools(stages: Stages, touches: Sparse) -> list[_Pool]:
    """`touches` is not zero for the rows that each deviation's moves reach."""
    deviations, harm, pools = stages.deviations, stages.harm.tocsc(), []
    for period, group in np.unique([stages.deviation_period, deviations.group], axis=1).T:
        members = np.flatnonzero((stages.deviation_period == period) & (deviations.group == group))
        budget = int(deviations.budgets[group])
        if period < 0 or not 0 < budget < len(np.unique(deviations.quantity[members])):
            continue
        reached = (touches[:, members] > 0).sum(axis=1)
        is_unharmed = harm[:, members].sum(axis=1) == 0
        common = np.flatnonzero((reached > max(len(members) / 3, 1)) & is_unharmed)
        sizes = harm[:, members].max(axis=0).toarray().ravel()
        columns = np.flatnonzero(stages.column_period == period)
        if len(common) and len(columns):
            sizes = sizes / sizes.max()
            pools.append(_Pool(members, budget, sizes, columns=columns, common=common))
    return pools
