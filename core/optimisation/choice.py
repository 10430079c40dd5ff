"""Which solver the agents' models go to."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

from pydantic import Field, model_validator

from ..arrays import Array
from ..errors import SolveError, suggest
from ..spec import Spec, mistakes
from .highs import Answer, Problem, run_highs, wrong_options
from .other_solvers import PACKAGES, interface, known_names, run_through_pyomo

HIGHS = "highs"


class Solver(Spec):
    """A solver's name, or a mapping of these keys."""

    name: str = Field(
        default=HIGHS, description="highs, gurobi, scip, or another of Pyomo's solver names"
    )
    options: dict[str, bool | int | float | str] = Field(
        default={}, description="By the solver's own names; they win over `gap` and `nodes`"
    )

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, data: Any) -> Any:
        return {"name": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _works_here(self) -> Self:
        if self.name != HIGHS and interface(self.name) is None:
            raise ValueError(_missing(self.name))
        if self.name == HIGHS and self.options and (wrong := wrong_options(self.options)):
            text = "HiGHS has no such option, or takes no such value. See its list of options."
            raise mistakes([(("options", name), text) for name in wrong])
        return self

    def run(
        self, problem: Problem, gap: float, nodes: int | None, start: Array | None, **hints: Any
    ) -> Answer:
        """`hints` are options of HiGHS. Other solvers are told the absolute gap alone."""
        if self.name == HIGHS:
            return run_highs(problem, gap, nodes, start, needs_duals=False, **hints | self.options)
        if (way := interface(self.name)) is None:
            raise SolveError(f"on this worker, {_missing(self.name)}")
        return run_through_pyomo(
            way,
            problem,
            gap=gap,
            absolute_gap=hints.get("mip_abs_gap"),
            nodes=nodes,
            start=start,
            options=self.options,
        )


_DEFAULT = Solver()
_chosen: ContextVar[Solver] = ContextVar("solver", default=_DEFAULT)


def chosen_solver() -> Solver:
    return _chosen.get()


@contextmanager
def using(solver: Solver | None) -> Iterator[None]:
    """Every model that is solved within goes to that solver, or by default to HiGHS."""
    token = _chosen.set(solver or _DEFAULT)
    try:
        yield
    finally:
        _chosen.reset(token)


def _missing(name: str) -> str:
    if name not in known_names() and name not in PACKAGES:
        return f"Pyomo knows no solver '{name}'. {suggest(name, known_names())}"
    how = f"Run `pip install {PACKAGES[name]}`" if name in PACKAGES else "Put it on the PATH"
    return f"the solver '{name}' is not installed, or has no licence. {how}, or use highs."
