"""A numeric problem, and the only call to HiGHS."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..arrays import Array

# Measured on these models: the heavier heuristics and restarts cost more than they save.
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}
_LARGE = 10_000
_SMALL = 1000
"""With fewer variables than this, an LP's presolve takes longer than it saves."""
_FROM_A_BASIS = {"simplex_dual_edge_weight_strategy": 1}
"""Devex pricing: exact weights for a given basis take longer than the few steps that are left."""
_LARGEST_GAIN = (2.0**10, 2.0**24)
"""The range in which the solver's tolerances, which are absolute, suit an objective."""


@dataclass(frozen=True)
class Problem:
    """Maximise `gain @ x + offset`, with `row_low <= matrix @ x <= row_high`."""

    gain: Array
    offset: float
    matrix: Any
    row_low: Array
    row_high: Array
    low: Array
    high: Array
    integer: Array

    @cached_property
    def money_scale(self) -> float:
        """A power of two, and so exact, that brings the gains of any currency into range."""
        largest = float(np.abs(self.gain).max(initial=0))
        least, most = _LARGEST_GAIN
        wanted = min(max(largest, least), most)
        return 2.0 ** round(math.log2(wanted / largest)) if largest else 1.0

    def relaxed(self, columns: Array | slice = slice(None)) -> Self:
        integer = self.integer.copy()
        integer[columns] = False
        return replace(self, integer=integer)

    def fixing(self, columns: Array, values: Array) -> Self:
        low, high, integer = self.low.copy(), self.high.copy(), self.integer.copy()
        low[columns] = high[columns] = values
        integer[columns] = False
        return replace(self, low=low, high=high, integer=integer)

    def with_rows_as_bounds(self, allowed: Array | bool = True) -> Self:
        """Without the rows that only bound a variable, if that is among the `allowed`."""
        from scipy.sparse import csc_array

        matrix = self.matrix.tocsc()
        height, width = matrix.shape
        # These have an entry for each cell of the matrix.
        row, column = matrix.indices, np.repeat(np.arange(width), np.diff(matrix.indptr))
        is_alone = (np.bincount(row, minlength=height) == 1)[row] & (matrix.data != 0)
        is_bound = is_alone & np.broadcast_to(allowed, width)[column]

        rows, factor = row[is_bound], matrix.data[is_bound]
        ends = self.row_low[rows] / factor, self.row_high[rows] / factor
        low, high = self.low.copy(), self.high.copy()
        np.maximum.at(low, column[is_bound], np.minimum(*ends))
        np.minimum.at(high, column[is_bound], np.maximum(*ends))

        is_kept = np.ones(height, bool)
        is_kept[rows] = False
        new_row, cells = is_kept.cumsum(dtype=np.int32) - 1, np.flatnonzero(~is_bound)
        starts = np.searchsorted(cells, matrix.indptr).astype(np.int32)
        parts = matrix.data[cells], new_row[row[cells]], starts
        return replace(
            self,
            matrix=csc_array(parts, (height - len(rows), width)),
            row_low=self.row_low[is_kept],
            row_high=self.row_high[is_kept],
            low=low,
            high=high,
        )


@dataclass(frozen=True)
class Answer:
    status: str
    values: Array | None
    """None if no feasible point was found."""
    objective: float
    bound: float
    row_duals: Array | None
    """Gain per unit of a row's bound; None for a problem with integers, or if not asked for."""


_bases: ContextVar[dict[tuple[int, int], Any] | None] = ContextVar("bases", default=None)


@contextmanager
def reusing_bases() -> Iterator[None]:
    """Within, an LP starts from the basis of the last one of its size.

    It is for the solves of one decision, which then still depends on its own data alone.
    """
    token = _bases.set({})
    try:
        yield
    finally:
        _bases.reset(token)


def run_highs(
    problem: Problem,
    gap: float = 1e-4,
    nodes: int | None = None,
    start: Array | None = None,
    *,
    needs_duals: bool = True,
    **options: Any,
) -> Answer:
    """Solve in a fresh HiGHS on one thread."""
    if not problem.integer.any() and start is None and not options:
        answer = _run_lp(problem, needs_duals)
        if answer.values is not None:
            return answer
        # Only the plain way below is trusted to say that there is no solution.
    limits = {"mip_rel_gap": float(gap)} | ({} if nodes is None else {"mip_max_nodes": nodes})
    large = {"mip_lp_solver": "ipx"} if len(problem.gain) > _LARGE else {}
    highs = _load(problem, limits | large | options)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    answer = _run(highs, problem)
    if answer.status == "solve error" and options.get("presolve") != "off":
        # Undoing the presolve can leave a tight row broken by more than the tolerance.
        options["presolve"] = "off"
        return run_highs(problem, gap, nodes, None, needs_duals=needs_duals, **options)
    return answer


def _run_lp(problem: Problem, needs_duals: bool) -> Answer:
    """By the short cuts that suit a small LP, or one that is solved again with other numbers."""
    options = {}
    if not needs_duals:
        problem = problem.with_rows_as_bounds()
        options = {"presolve": "off"} if len(problem.gain) < _SMALL else {}
    bases = _bases.get()
    basis = bases.get(problem.matrix.shape) if bases else None
    highs = _load(problem, options if basis is None else _FROM_A_BASIS)
    if basis is not None:
        highs.setBasis(basis)
    answer = _run(highs, problem)
    if bases is not None and answer.values is not None:
        bases[problem.matrix.shape] = highs.getBasis()
    return answer if needs_duals else replace(answer, row_duals=None)


class Relaxation:
    """A problem without its integrality, solved from its last basis as variables are fixed."""

    def __init__(self, problem: Problem, **options: Any) -> None:
        self._problem = problem.relaxed()
        # From nothing the interior point method is quicker on large models; from a basis, simplex.
        large = len(problem.gain) > _LARGE
        self._highs = _load(self._problem, {"solver": "ipx" if large else "simplex"} | options)
        self._low, self._high = problem.low.copy(), problem.high.copy()

    def fix(self, columns: Array, values: Array) -> None:
        self.limit(columns, values, values)

    def limit(self, columns: Array, low: Array, high: Array) -> None:
        self._low[columns], self._high[columns] = low, high
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), low, high)

    def solve(self, stop_below: float | None = None) -> Answer:
        """Once the optimum is known to lie below `stop_below`, it may give only a `bound`."""
        scale = self._problem.money_scale
        cutoff = np.inf if stop_below is None else scale * stop_below
        self._highs.setOptionValue("objective_bound", float(cutoff))
        answer = _run(self._highs, self._problem)
        self._highs.setOptionValue("solver", "simplex")
        if answer.status == "bound on objective reached":
            return replace(answer, bound=self._highs.getInfo().objective_function_value / scale)
        return answer

    def save(self) -> tuple[Array, Array, Any]:
        return self._low.copy(), self._high.copy(), self._highs.getBasis()

    def restore(self, saved: tuple[Array, Array, Any], basis: bool = True) -> None:
        """A change of basis costs a few hundred pivots' time. From nearby, keep the last one."""
        self._low, self._high = saved[0].copy(), saved[1].copy()
        every = np.arange(len(self._low), dtype=np.int32)
        self._highs.changeColsBounds(len(every), every, self._low, self._high)
        if basis:
            self._highs.setBasis(saved[2])


def write_highs(problem: Problem, path: Path, *, columns: list[str], rows: list[str]) -> None:
    """In the format of the path's suffix, with these names."""
    highs = _load(problem, {}, scale=1.0)
    for column, name in enumerate(columns):
        highs.passColName(column, name)
    for row, name in enumerate(rows):
        highs.passRowName(row, name)
    path.touch()  # For the operating system's own error, if there is one.
    highs.writeModel(str(path))


def wrong_options(options: dict[str, Any]) -> list[str]:
    """Those that HiGHS does not know, or whose values it does not take."""
    import highspy

    highs: Any = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    is_taken = {name: highs.setOptionValue(name, value) for name, value in options.items()}
    return [name for name, status in is_taken.items() if status == highspy.HighsStatus.kError]


def _load(problem: Problem, options: dict[str, Any], scale: float | None = None) -> Any:
    import highspy

    highs: Any = highspy.Highs()
    for option, value in (_OPTIONS | options).items():
        highs.setOptionValue(option, value)
    matrix, scale = problem.matrix.tocsc(), scale or problem.money_scale
    highs.passModel(
        *(matrix.shape[1], matrix.shape[0], matrix.nnz),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMaximize)),
        *(scale * problem.offset, scale * problem.gain),
        *(problem.low, problem.high, problem.row_low, problem.row_high),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        problem.integer.astype(np.int32),
    )
    return highs


def _run(highs: Any, problem: Problem) -> Answer:
    # HiGHS keeps the thread count of its first solve, and refuses any other. So what a user's own
    # solve has left is dropped, and ours does not stay either.
    highs.resetGlobalScheduler(True)
    highs.run()
    highs.resetGlobalScheduler(True)
    status, info = highs.modelStatusToString(highs.getModelStatus()).lower(), highs.getInfo()
    has_solution = info.primal_solution_status == 2
    stopped_early = status.endswith("limit reached") and has_solution and problem.integer.any()
    if status != "optimal" and not stopped_early:
        return Answer(status, None, np.nan, np.nan, None)
    solution, scale = highs.getSolution(), problem.money_scale
    objective = info.objective_function_value / scale
    values = np.array(solution.col_value)
    if not problem.integer.any():
        return Answer(status, values, objective, objective, np.array(solution.row_dual) / scale)
    values[problem.integer] = values[problem.integer].round()
    bound = max(info.mip_dual_bound / scale, objective)
    status = "node limit" if status == "solution limit reached" else status.removesuffix(" reached")
    return Answer(status, values, objective, bound, None)
