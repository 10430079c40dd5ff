"""Models of consecutive days as one problem, in which each day starts where the last one ended.

A model reads its state as data. Here those data become variables, tied to the day before.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from .from_rounding import with_modes
from .highs import Answer, Problem, run_highs
from .model import TOLERANCE, Carry, Model, vector
from .ranked_limits import NoAnswerError, limits_first, solve_problem
from .solver import Solution, SolveRecord
from .terms import Terms

_SMALL = 5000
"""Variables. Up to so many, the search does not stop at a tolerance."""
_NUDGE = 1e-5
"""MW. Well above the solver's tolerance, and below any step that matters."""


def joined(carries: Sequence[Carry]) -> Carry:
    starts = vector(datum for carry in carries for datum in carry.start)
    return Carry(starts, vector(item for carry in carries for item in carry.end))


@dataclass(frozen=True)
class Link:
    """One day. Its columns are the model's variables, and then the state that it starts from."""

    model: Model
    carry: Carry
    data: Array

    @property
    def width(self) -> int:
        return len(self.model.variables) + len(self.carry.start)

    @property
    def state(self) -> Array:
        """Where it stands among the data."""
        return self.model.places(self.carry.start)

    def starting_from(self, state: Array) -> Self:
        data = self.data.copy()
        data[self.state] = state
        return replace(self, data=data)

    def linear(self, terms: Terms) -> tuple[Any, Array]:
        """The matrix and the constants of some expressions."""
        from scipy.sparse import csr_array

        column_of_datum = np.zeros(len(self.data), int)
        column_of_datum[self.state] = 1 + np.arange(len(self.model.variables), self.width)
        columns = np.array([terms.column, *column_of_datum[terms.data]])
        if (np.count_nonzero(columns, axis=0) > 1).any():
            raise ModelError(
                "an asset's `carried` state multiplies a variable, or is part of a square, so the "
                "optimum cannot join its days. Set `carried` to None, or copy the state into a "
                "variable with `scope.equal` first."
            )
        weights = terms.weights(self.starting_from(np.ones(len(self.state))).data)
        cells = terms.row, columns.sum(0)
        matrix: Any = csr_array((weights, cells), (terms.size, 1 + self.width))
        matrix.eliminate_zeros()
        return matrix[:, 1:], matrix[:, [0]].toarray().ravel()


class Chain:
    """The first day starts from the state in its data."""

    def __init__(self, links: Sequence[Link]) -> None:
        self.links = links
        self._first_column = np.cumsum([0, *(link.width for link in links)])
        self._first_row = np.cumsum([0, *(len(link.model.rows) for link in links)])
        by_day = [self._rows(day, link.model.breach_rows) for day, link in enumerate(links)]
        self.breach_rows: list[int] = np.transpose(by_day).ravel().tolist()
        self._problem = self._joint_problem()

    @property
    def row_names(self) -> list[str]:
        names = [name for link in self.links for name in link.model.row_names]
        return names + ["midnight"] * (len(self._problem.row_high) - len(names))

    def modes_to_close(self, data: None, values: Array, all_day: bool) -> list[int]:
        return [
            first + column
            for first, (link, own) in zip(self._first_column, self._days(values), strict=False)
            for column in link.model.modes_to_close(link.data, own, all_day)
        ]

    def solve(self, tolerance: float, nodes: int) -> list[Solution]:
        """One for each day, all with the same record.

        It stops within `tolerance` of the best, in money, or after `nodes` if it has any answer.
        """
        began, is_small = time.perf_counter(), len(self._problem.gain) <= _SMALL
        gap = TOLERANCE if is_small else tolerance * self._problem.money_scale
        # Days hardly touch each other, and there the simplex method is twice as quick.
        search = partial(solve_problem, self, None, mip_abs_gap=gap, mip_lp_solver="simplex")

        def maximise(problem: Problem) -> Answer:
            self._problem = problem
            try:
                return search(problem, 0, nodes)
            except NoAnswerError as error:
                if "limit" not in error.status:
                    raise
            return search(problem, 0, None)

        answer = limits_first(self, None, self._problem, maximise)
        assert answer.values is not None
        self._values, seconds = answer.values, time.perf_counter() - began
        record = SolveRecord(answer.status, answer.objective, answer.bound, seconds)
        return [Solution(day.model, day.data, own, record) for day, own in self._days(self._values)]

    def prices(self, rows: Sequence[Array]) -> list[Array]:
        """After `solve`: what relief in these rows of each day is worth, with the binaries fixed.

        Where a range of prices would do, a nudge picks the lowest, as the auctions do by default.
        """
        wanted = [self._rows(day, own) for day, own in enumerate(rows)]
        relief = np.zeros_like(self._problem.row_high)
        relief[np.concatenate(wanted, axis=None)] = _NUDGE
        binaries = np.flatnonzero(self._problem.integer)
        problem = self._problem.fixing(binaries, self._values[binaries])
        for nudge in (relief, 0):
            low, high = problem.row_low + nudge, problem.row_high + nudge
            if (duals := self._duals(replace(problem, row_low=low, row_high=high))) is not None:
                return [duals[own] for own in wanted]
        return [np.full(own.shape, np.nan) for own in wanted]

    def _duals(self, problem: Problem) -> Array | None:
        """Where it would break an exclusion, the direction that was taken is kept."""
        closed: set[int] = set()
        whole = np.concatenate(
            [
                np.append(with_modes(day.model, day.data, own), day.data[day.state])
                for day, own in self._days(self._values)
            ]
        )
        while (answer := run_highs(problem)).values is not None:
            if not (modes := set(self.modes_to_close(None, answer.values, False)) - closed):
                break
            closed |= modes
            columns = np.array(sorted(modes))
            problem = problem.fixing(columns, whole[columns])
        return answer.row_duals

    def _rows(self, day: int, rows: Any) -> Array:
        return self._first_row[day] + np.asarray(rows, int)

    def _days(self, values: Array) -> list[tuple[Link, Array]]:
        """Each day with the state that it started from, and its variables."""
        days = []
        for link, own in zip(self.links, np.split(values, self._first_column[1:]), strict=False):
            variables, state = np.split(own, [len(link.model.variables)])
            days.append((link.starting_from(state), variables))
        return days

    def _joint_problem(self) -> Problem:
        from scipy import sparse

        days = [_one_day(link, is_first=day == 0) for day, link in enumerate(self.links)]

        def stacked(field: str) -> Array:
            return np.concatenate([getattr(day, field) for day in days])

        midnights, limit = self._midnights()
        return Problem(
            gain=stacked("gain"),
            offset=sum(day.offset for day in days),
            matrix=sparse.vstack([sparse.block_diag([day.matrix for day in days]), midnights]),
            row_low=np.concatenate([stacked("row_low"), limit]),
            row_high=np.concatenate([stacked("row_high"), limit]),
            low=stacked("low"),
            high=stacked("high"),
            integer=stacked("integer"),
        )

    def _midnights(self) -> tuple[Any, Array]:
        """Rows for: the state at the end of a day, less that at the start of the next, is zero."""
        from scipy import sparse

        ends = [link.linear(link.model.terms(link.carry.end)) for link in self.links]
        starts = [
            sparse.eye_array(len(link.state), link.width, k=len(link.model.variables))
            for link in self.links
        ]
        size = len(self.links[0].state)
        at_end: Any = sparse.block_diag([matrix for matrix, _ in ends], format="csr")
        at_start: Any = sparse.block_diag(starts, format="csr")
        count = size * (len(self.links) - 1)
        constants = np.concatenate([constant for _, constant in ends])
        return at_end[:count] - at_start[size:], -constants[:count]


def _one_day(link: Link, is_first: bool) -> Problem:
    model, state = link.model, link.data[link.state]
    matrix, constants = link.linear(model.constraints)
    gain, offset = link.linear(model.terms(model.objective))
    low, high, integer = model.bounds
    freedom = 0 if is_first else np.inf
    return Problem(
        gain=gain.toarray().ravel(),
        offset=float(offset[0]),
        matrix=matrix,
        row_low=np.where(model.equalities, -constants, -np.inf),
        row_high=-constants,
        low=np.concatenate([low, state - freedom]),
        high=np.concatenate([high, state + freedom]),
        integer=np.concatenate([integer, np.zeros(len(state), bool)]),
    )
