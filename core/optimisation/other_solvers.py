"""A numeric problem, solved by any solver that Pyomo drives."""

import logging
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import SolveError
from .highs import Answer, Problem


class _OptionNames(NamedTuple):
    """What a solver calls the limits of a search."""

    relative_gap: str
    absolute_gap: str
    nodes: str
    threads: str | None = None


_OPTION_NAMES = {
    "gurobi": _OptionNames("MIPGap", "MIPGapAbs", "NodeLimit", "Threads"),
    "scip": _OptionNames("limits/gap", "limits/absgap", "limits/nodes"),
    "cplex": _OptionNames(
        "mip_tolerances_mipgap", "mip_tolerances_absmipgap", "mip_limits_nodes", "threads"
    ),
    "cbc": _OptionNames("ratioGap", "allowableGap", "maxNodes"),
}
PACKAGES = {"gurobi": "gurobipy", "scip": "pyscipopt", "cplex": "cplex", "xpress": "xpress"}
"""On PyPI. Pyomo drives each in this process as NAME_direct."""
_GAVE_UP_EARLY = ("maxIterations", "maxTimeLimit", "maxEvaluations", "feasible", "userInterrupt")
_found: dict[str, str | None] = {}


def known_names() -> list[str]:
    return [name for name in _factory() if not name.startswith("_")]


def interface(name: str) -> str | None:
    """Pyomo's name for a way to that solver which works here."""
    if name not in _found:
        ways = [way for way in (f"{name}_direct", name) if way in known_names()]
        with _quiet():
            working = (way for way in ways if _factory()(way).available(exception_flag=False))
            _found[name] = next(working, None)
    # What is missing may be installed before the next run in this process.
    return _found[name] or _found.pop(name)


def run_through_pyomo(
    name: str,
    problem: Problem,
    *,
    gap: float,
    absolute_gap: float | None,
    nodes: int | None,
    start: Array | None,
    options: dict[str, Any],
) -> Answer:
    """`name` is from `interface`. The absolute gap is in money times `money_scale`."""
    model = _as_pyomo(problem)
    if model is None:
        return Answer("infeasible", None, np.nan, np.nan, None)
    solver = _factory()(name)
    names = next((known for key, known in _OPTION_NAMES.items() if key in name), ())
    limits = zip(names, (gap, absolute_gap, nodes, 1), strict=False)
    options = {key: value for key, value in limits if key and value is not None} | options
    keywords = {} if start is None else _start_from(start, model, solver)
    try:
        with _quiet():
            results = solver.solve(model, load_solutions=False, options=options, **keywords)
    except Exception as error:
        raise SolveError(
            f"the solver {name} failed ({type(error).__name__}: {str(error).strip()}). Check its "
            "licence and `options`, or choose another `solver`."
        ) from None
    return _answer(problem, model, results, start)


def _answer(problem: Problem, model: Any, results: Any, start: Array | None) -> Answer:
    ending = str(results.solver.termination_condition)
    is_mip, stopped_early = problem.integer.any(), ending in _GAVE_UP_EARLY
    if ending != "optimal" and not (stopped_early and is_mip):
        return Answer(ending.lower(), None, np.nan, np.nan, None)
    if len(results.solution):
        with _quiet():
            model.solutions.load_from(results)
        # A variable that stands in no row and earns nothing is given no value.
        values = np.array([one.value or 0.0 for one in model.x.values()], float)
    elif start is not None:
        values = start.copy()
    else:
        return Answer("limit reached", None, np.nan, np.nan, None)
    values = values.clip(problem.low, problem.high)
    values[problem.integer] = values[problem.integer].round()
    objective = float(problem.gain @ values) + problem.offset
    status = "limit" if stopped_early else "optimal"
    bound = max(_bound(results, problem, stopped_early), objective) if is_mip else objective
    return Answer(status, values, objective, bound, None)


def _bound(results: Any, problem: Problem, stopped_early: bool) -> float:
    """The model minimises the loss, since interfaces disagree on the bounds of a maximum."""
    least_loss = results.problem.lower_bound
    if least_loss is None or not np.isfinite(least_loss):
        return np.inf if stopped_early else -np.inf
    return -least_loss / problem.money_scale


def _as_pyomo(problem: Problem) -> Any:
    """None if a row without variables is broken, which Pyomo cannot state."""
    import pyomo.environ

    pyo: Any = pyomo.environ
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(problem.gain)))
    columns = list(model.x.values())
    for variable, low, high, is_whole in zip(
        columns, problem.low.tolist(), problem.high.tolist(), problem.integer, strict=True
    ):
        variable.bounds = low, high
        variable.domain = pyo.Integers if is_whole else pyo.Reals

    def weighted_sum(weights: Array, used: Array) -> Any:
        terms = zip(weights.tolist(), used.tolist(), strict=True)
        return pyo.quicksum(weight * columns[column] for weight, column in terms)

    model.rows = pyo.ConstraintList()
    matrix = problem.matrix.tocsr(copy=True)
    matrix.eliminate_zeros()
    for row, (low, high) in enumerate(zip(problem.row_low, problem.row_high, strict=True)):
        cells = slice(matrix.indptr[row], matrix.indptr[row + 1])
        if cells.start == cells.stop:
            if low > 1e-7 or high < -1e-7:
                return None
        elif np.isfinite([low, high]).any():
            body = weighted_sum(matrix.data[cells], matrix.indices[cells])
            model.rows.add(body == high if low == high else (float(low), body, float(high)))

    # The constant is a variable, because it counts in a relative gap and some formats drop it.
    model.one = pyo.Var(bounds=(1, 1))
    earning, scale = np.flatnonzero(problem.gain), problem.money_scale
    loss = weighted_sum(-scale * problem.gain[earning], earning)
    model.loss = pyo.Objective(expr=loss - scale * problem.offset * model.one)
    return model


def _start_from(start: Array, model: Any, solver: Any) -> dict[str, Any]:
    """Returns the keywords for `solve`."""
    for variable, value in zip(model.x.values(), start.tolist(), strict=True):
        variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)
    model.one.value = 1
    if "warmstart_discrete_vars" in getattr(solver, "config", ()):
        solver.config.warmstart_discrete_vars = True
        return {}
    is_able = getattr(solver, "warm_start_capable", lambda: False)()
    return {"warmstart": True} if is_able else {}


def _factory() -> Any:
    import pyomo.environ

    return pyomo.environ.SolverFactory


def _quiet() -> Any:
    from pyomo.common.log import LoggingIntercept

    return LoggingIntercept(module="pyomo", level=logging.CRITICAL)
