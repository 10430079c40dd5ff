"""Pyomo models that are built once and solved for many days.

Whatever changes between solves is declared with `Scope.given`, beside the function that reads it
from plain data. The model is compiled once into a sum of terms `coefficient × datum × variable`,
so a new day's matrix costs a few array operations, and no solver state outlives a solve.
"""

from collections.abc import Callable, Hashable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import suggest
from .authors import Place, calling_author
from .layout import Layout
from .readers import Reader, View, read_into, refuse_unfit
from .rows import Rows
from .terms import HUGE, Terms, compile_terms, is_number, refuse_tiny
from .tracing import Tape, refilled

Vector = Array
"""Pyomo expressions or numbers, one per period unless said otherwise."""

T = TypeVar("T")
TOLERANCE = 1e-6
_LEANING, _MOST_TO_LEAN = 0.01, 5000
_CACHED_MODELS = 1024
_cache: dict[Hashable, Any] = {}


def cached(key: Hashable, build: Callable[[], T]) -> T:
    """What `build` returns, built at most once per process. `key` must determine it wholly."""
    from pyomo.common.gc_manager import PauseGC

    # A build makes many objects and no garbage, and each collection would walk every kept model.
    with PauseGC():
        built = _cache.pop(key) if key in _cache else build()
    _cache[key] = built
    if len(_cache) > _CACHED_MODELS:
        del _cache[next(iter(_cache))]
    return built


def vector(items: Iterable[Any]) -> Vector:
    return np.fromiter(items, dtype=object)


def as_vector(value: Any) -> Any:
    """An indexed Pyomo component, or a list, as a vector. Anything else stays as it is."""
    if isinstance(value, list | tuple):
        return vector(value)
    is_indexed = hasattr(value, "is_indexed") and value.is_indexed()
    return vector(value.values()) if is_indexed else value


def total(items: Iterable[Any]) -> Any:
    """The sum of expressions, as one flat Pyomo expression."""
    from pyomo.core.util import quicksum

    return quicksum(items)


def summed(parts: Iterable[Vector]) -> Vector:
    """Period by period. There must be at least one part."""
    return vector(map(total, zip(*parts, strict=True)))


def period_of(variable: Any) -> int:
    """Its index, or the first whole number in that. 0 if there is none."""
    index = variable.index()
    parts = index if isinstance(index, tuple) else (index,)
    return next((part for part in parts if isinstance(part, int) and part >= 0), 0)


def previous(values: Vector, first: Any) -> Vector:
    """Each period's predecessor."""
    return vector([first, *values[:-1]])


class Square(NamedTuple):
    """A quadratic cost in linear rows: see squares.py."""

    weight: Any
    z: Any
    u: Any
    most_error: float
    """Per unit of weight."""
    place: Place


@dataclass(frozen=True)
class Exclusion:
    """Two flows that may not both run in a period, and the binary that can enforce it."""

    first: Vector
    second: Vector
    mode: Vector


@dataclass(frozen=True)
class Carry:
    """Data that yesterday left, and the expressions that give the same for tomorrow."""

    start: Vector
    end: Vector

    @classmethod
    def one(cls, start: Any, end: Any) -> "Carry":
        return cls(vector([start]), vector([end]))


@dataclass(frozen=True)
class Rounding:
    """How to settle some integers from a relaxed solution. Lower stages come first."""

    stage: int
    variables: Vector
    reads: tuple[Vector, ...]
    choose: Callable[..., Array]
    """From the number of the attempt and the values of `reads` to those of `variables`.

    NaN leaves a variable for the next round.
    """


class Scope:
    """A Pyomo block, and the part of the data that it reads."""

    def __init__(self, model: "Model", block: Any, path: str, view: View) -> None:
        self.model, self.block, self.path, self._view = model, block, path, view
        self.periods, self.hours = model.periods, model.hours

    def child(
        self, name: str, view: Callable[[Any], Any] | None = None, length: int = 1
    ) -> "Scope":
        """A nested block. `view` narrows the data; `length` of our periods make one of its own."""
        from .native import ScopeBlock

        narrowed = self._view if view is None else (*self._view, view)
        child = Scope(self.model, self._add(name, ScopeBlock()), f"{self.path}{name}: ", narrowed)
        child.periods, child.hours = self.periods // length, self.hours * length
        return child

    def var(
        self,
        name: str,
        low: float | None = 0.0,
        high: float | None = None,
        *,
        size: int | None = None,
        binary: bool = False,
    ) -> Vector:
        created = self._new_vars(name, size, (0, 1) if binary else (low, high), binary)
        for variable in created:
            self.model.add_variable(variable)
        return created

    def given(self, read: Callable[[Any], ArrayLike], size: int | None = None) -> Vector:
        """Data that `read` supplies at each solve. It may multiply a variable or another datum."""
        created = self._new_vars("given", size, (None, None), False)
        for datum in created:
            self.model.slots[id(datum)] = 0, len(self.model.data)
            self.model.data.append(datum)
        if len(created):
            self.model.readers.append(Reader(self._view, read, len(created), created[0]))
        return created

    def number(self, read: Callable[[Any], float]) -> Any:
        return self.given(read, 1)[0]

    def at_most(self, name: str, left: Any, right: Any) -> None:
        self._constrain(name, left, right, equal=False)

    def equal(self, name: str, left: Any, right: Any) -> None:
        self._constrain(name, left, right, equal=True)

    def rows(self, name: str) -> Any:
        """The Pyomo `ConstraintList` that `at_most` or `equal` last added here under that name."""
        from pyomo.core import Constraint

        from .native import plain_name

        found = {plain_name(one): one for one in self.block.component_map(Constraint).values()}
        if name not in found:
            place = Place(self.path, calling_author())
            raise place.refusal(f"has no rows named '{name}'. {suggest(name, found)}")
        return found[name]

    def readers_within(self) -> list[Reader]:
        """Its own and its children's, each with its steps from this scope's data."""
        depth = len(self._view)
        within = (reader for reader in self.model.readers if reader.view[:depth] == self._view)
        return [reader._replace(view=reader.view[depth:]) for reader in within]

    def exclusive(
        self, first: Vector, first_max: float, second: Vector, second_max: float
    ) -> Vector:
        """Forbid both flows at once. The binary is enforced only where a solution needs it."""
        mode = self.var("mode", 0, 1)
        self.at_most("one direction at a time", first, first_max * mode)
        self.at_most("one direction at a time", second, second_max * (1 - mode))
        self.model.exclusions.append(Exclusion(first, second, mode))
        return mode

    def _constrain(self, name: str, left: Any, right: Any, equal: bool) -> None:
        from pyomo.core import ConstraintList

        component = self._add(name, ConstraintList())
        bodies = np.atleast_1d(as_vector(left) - as_vector(right))
        self.model.rows.write(component, f"{self.path}{name}", bodies, equal, self.model.one)

    def _new_vars(self, name: str, size: int | None, bounds: Any, binary: bool) -> Vector:
        from pyomo.core import Binary, Reals, Var  # pyright: ignore[reportAttributeAccessIssue]

        count = self.periods if size is None else size
        domain = Binary if binary else Reals
        return vector(self._add(name, Var(range(count), domain=domain, bounds=bounds)).values())

    def _add(self, name: str, component: Any) -> Any:
        # Numbered, because users' names may repeat ours or shadow the block's own attributes.
        self.model.components += 1
        self.block.add_component(f"{name}#{self.model.components}", component)
        return component


class Model:
    """A maximisation over one day."""

    def __init__(self, periods: int, hours: float) -> None:
        from pyomo.core import ConcreteModel

        self.periods, self.hours = periods, hours
        self.components = 0
        self.variables: list[Any] = []
        self.data: list[Any] = []
        self.slots: dict[int, tuple[int, int]] = {}
        """Column and datum of each Pyomo variable; one of the two is 0."""
        self.readers: list[Reader] = []
        self.rows = Rows()
        self.squares: list[Square] = []
        self.exclusions: list[Exclusion] = []
        self.roundings: list[Rounding] = []
        self._avoided: dict[int, list[Any]] = {}
        self.breaches: dict[int, Any] = {}
        """All that is avoided, by rank."""
        self.breach_rows: list[int] = []
        """The rows that hold what is avoided at zero, gravest first."""
        self.tied: list[Vector] = []
        """The MW that should not depend on which of several best solutions the solver finds."""
        self.tie_scale: Any = 0.0
        """Money per MW that matters to nobody. It is a datum, and ties are broken well below it."""
        self._compiled: dict[int, tuple[Any, Terms]] = {}
        self.tape: Tape | None = None
        """If some of its numbers are traced. What is compiled from those is then noted there."""
        self.pyomo: Any = ConcreteModel()
        self.root = Scope(self, self.pyomo, "", ())
        self.one = self.root.number(lambda _: 1.0)

    def add_variable(self, variable: Any) -> None:
        self.variables.append(variable)
        self.slots[id(variable)] = len(self.variables), 0

    def is_datum(self, variable: Any) -> bool:
        column, _ = self.slots.get(id(variable), (None, None))
        return column == 0

    def adopt_variables(self, block: Any = None) -> None:
        """Give a column to each variable that an author has put on that block, or on any."""
        from pyomo.core import SOSConstraint, Var

        from .native import components, replace_by_binaries

        block = self.pyomo if block is None else block
        found = list(components(block))
        ordered_sets = [one for one, in_force in found if in_force and one.ctype is SOSConstraint]
        for one in ordered_sets:
            replace_by_binaries(one)
        for component, _ in components(block) if ordered_sets else found:
            if component.ctype is Var and not component.is_reference():
                for variable in component.values():
                    if id(variable) not in self.slots:
                        self.add_variable(variable)

    def _period_of_row(self, body: Any) -> int:
        """That of its data, which may deviate; or else that of its variables."""
        from pyomo.core.expr.visitor import identify_variables

        used = [] if is_number(body) else list(identify_variables(body))
        by_period = [one for one in used if len(one.parent_component()) == self.periods]
        data = [one for one in by_period if self.is_datum(one)]
        periods = {period_of(one) for one in data or by_period}
        return periods.pop() if len(periods) == 1 else -1

    def avoid(self, rank: int, amount: Any) -> None:
        """Keep an amount at zero, or as near as possible, whatever that costs.

        It must never be negative. A lower rank comes first.
        """
        if not is_number(amount):
            self._avoided.setdefault(rank, []).append(amount)

    def maximise(self, objective: Any) -> None:
        """The last step of building."""
        from pyomo.core import Objective, maximize

        for rank in sorted(self._avoided):
            self.breach_rows.append(len(self.rows))
            self.breaches[rank] = total(self._avoided[rank])
            self.root.at_most("avoided", self.breaches[rank], 0)
        self.adopt_variables()
        self.rows.follow(self.pyomo, self._period_of_row)
        self.objective = objective
        self.pyomo.objective = Objective(expr=objective, sense=maximize)

    def read(self, data: Any, like: tuple[Any, Array] | None = None) -> Array:
        """The value of every datum. What `like` (other data, and their values) shares is reused."""
        earlier, values = like or (None, np.empty(len(self.data)))
        values = values.copy()
        read_into(values, self.readers, data, earlier)
        if not (np.abs(values) < HUGE).all():
            refuse_unfit(values, self.readers, self.constraints, self.terms(self.objective))
        return values

    def preferences(self, data: Array) -> Array:
        """Tiny gains per variable that leave one best solution, the same at any scale.

        A large model has none: they would slow it fourfold, and it stops at a gap anyway.
        """
        if len(self.variables) > _MOST_TO_LEAN:
            return np.zeros(len(self.variables))
        terms, leaning = self._leanings
        scale = self.terms(self.tie_scale).weights(data).sum()
        gain = np.bincount(terms.column, terms.weights(data) * leaning, len(self.variables) + 1)
        return scale * gain[1:]

    @cached_property
    def _leanings(self) -> tuple[Terms, Array]:
        terms = self._compile([item for items in self.tied for item in items])
        arbitrary = np.random.default_rng(0).uniform(-_LEANING, _LEANING, terms.size)
        return terms, arbitrary[terms.row]

    def limits(self, data: Array) -> Array:
        """The right-hand side of each row."""
        return self.layout.limits(self.constraints.weights(data))

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.constraints, len(self.variables))

    def broken_exclusions(
        self, data: Array, values: Array
    ) -> list[tuple[Exclusion, Array, Array, Array]]:
        """Each with the periods in which both flows run, and the two flows."""
        broken = []
        for rule in self.exclusions:
            first, second = (
                self.terms(f).evaluate(data, values) for f in (rule.first, rule.second)
            )
            if (both := np.minimum(first, second) > TOLERANCE).any():
                broken.append((rule, both, first, second))
        return broken

    def modes_to_close(self, data: Array, values: Array, all_day: bool) -> list[int]:
        """The columns of the binaries that would mend the broken exclusions."""
        broken = self.broken_exclusions(data, values)
        modes = (rule.mode if all_day else rule.mode[both] for rule, both, *_ in broken)
        return [column for mode in modes for column in self.columns(mode)]

    @property
    def row_names(self) -> list[str]:
        return [row.name for row in self.rows]

    def places(self, data: Iterable[Any]) -> Array:
        """Where these data stand in what `read` gives."""
        return np.array([self.slots[id(datum)][1] for datum in data], dtype=int)

    def columns(self, variables: Iterable[Any]) -> Array:
        """Where these variables stand in a solution."""
        return np.array([self.slots[id(variable)][0] - 1 for variable in variables], dtype=int)

    def terms(self, expressions: Any) -> Terms:
        """Compiled once per object, so pass the same object each time."""
        if id(expressions) not in self._compiled:
            items = expressions if isinstance(expressions, np.ndarray) else [expressions]
            self._compiled[id(expressions)] = (expressions, self._compile(items))
        return self._compiled[id(expressions)][1]

    @cached_property
    def constraints(self) -> Terms:
        with self._recording():
            terms = compile_terms([row.body for row in self.rows], self.slots, self.rows.place)
        low, high, _ = self.bounds
        refuse_tiny(terms, np.maximum(np.abs(low), np.abs(high)), self.rows.place)
        return terms

    @cached_property
    def equalities(self) -> Array:
        return np.array([row.is_equality for row in self.rows], dtype=bool)

    @cached_property
    def bounds(self) -> tuple[Array, Array, Array]:
        """Lower bound, upper bound and integrality of each variable."""
        from .native import extent

        with self._recording():
            extents = [extent(variable) for variable in self.variables]
        low, high, is_whole = (refilled([one[part] for one in extents]) for part in range(3))
        return low, high, is_whole.astype(bool)

    def _compile(self, expressions: Any) -> Terms:
        with self._recording():
            return compile_terms(expressions, self.slots, lambda _: Place("the model", None))

    def _recording(self) -> AbstractContextManager[None]:
        return nullcontext() if self.tape is None else self.tape.recording()
