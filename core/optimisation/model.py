"""Pyomo models that are built once and solved for many days.

Whatever changes between solves is declared with `Scope.given`, beside the function that reads it
from plain data. The model is compiled once into a sum of terms `coefficient × datum × variable`,
so a new day's matrix costs a few array operations, and no solver state outlives a solve.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array

Vector = Array
"""Pyomo expressions or numbers, one per period unless said otherwise."""

View = tuple[Callable[[Any], Any], ...]
"""The steps from a model's data to the part that a scope reads."""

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


def total(items: Iterable[Any]) -> Any:
    """The sum of expressions, as one flat Pyomo expression."""
    from pyomo.core.util import quicksum

    return quicksum(items)


def summed(parts: Iterable[Vector]) -> Vector:
    """Period by period. There must be at least one part."""
    return vector(map(total, zip(*parts, strict=True)))


def previous(values: Vector, first: Any) -> Vector:
    """Each period's predecessor."""
    return vector([first, *values[:-1]])


@dataclass(frozen=True)
class Terms:
    """Expressions in compiled form. Datum 0 and column 0 both stand for the number one."""

    size: int
    row: Array
    column: Array
    data: Array
    coefficient: Array

    def weights(self, data: Array) -> Array:
        return self.coefficient * data[self.data[0]] * data[self.data[1]]

    def evaluate(self, data: Array, values: Array) -> Array:
        factors = np.concatenate([[1.0], values])[self.column]
        return np.bincount(self.row, self.weights(data) * factors, self.size).astype(float)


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
        from pyomo.core import Block

        narrowed = self._view if view is None else (*self._view, view)
        child = Scope(self.model, self._add(name, Block()), f"{self.path}{name}: ", narrowed)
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
            self.model.variables.append(variable)
            self.model.slots[id(variable)] = len(self.model.variables), 0
        return created

    def given(self, read: Callable[[Any], ArrayLike], size: int | None = None) -> Vector:
        """Data that `read` supplies at each solve. It may multiply a variable or another datum."""
        created = self._new_vars("given", size, (None, None), False)
        for datum in created:
            self.model.slots[id(datum)] = 0, len(self.model.data)
            self.model.data.append(datum)
        self.model.readers.append((self._view, read, len(created)))
        return created

    def number(self, read: Callable[[Any], float]) -> Any:
        return self.given(read, 1)[0]

    def at_most(self, name: str, left: Any, right: Any) -> None:
        self._constrain(name, left, right, equal=False)

    def equal(self, name: str, left: Any, right: Any) -> None:
        self._constrain(name, left, right, equal=True)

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

        rows = self._add(name, ConstraintList())
        bodies = np.atleast_1d(left - right)
        for index, body in enumerate(bodies):
            if isinstance(body, int | float | np.number):
                if (abs(body) if equal else body) <= 1e-9:
                    continue
                body = body + 0 * self.model.one
            rows.add(body == 0 if equal else body <= 0)
            self.model.rows.append(
                (body, equal, f"{self.path}{name}", index if len(bodies) > 1 else -1)
            )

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


class _Views(dict[View, Any]):
    """Each scope's part of some data, worked out once."""

    def __init__(self, data: Any) -> None:
        super().__init__({(): data})

    def __missing__(self, view: View) -> Any:
        self[view] = view[-1](self[view[:-1]])
        return self[view]

    def same(self, other: "_Views", view: View) -> bool:
        return any(self[view[:n]] is other[view[:n]] for n in range(len(view) + 1))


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
        self.readers: list[tuple[View, Callable[[Any], ArrayLike], int]] = []
        self.rows: list[tuple[Any, bool, str, int]] = []
        """Body, whether it equals zero or is at most that, name, and period or -1."""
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
        self.pyomo: Any = ConcreteModel()
        self.root = Scope(self, self.pyomo, "", ())
        self.one = self.root.number(lambda _: 1.0)

    def avoid(self, rank: int, amount: Any) -> None:
        """Keep an amount at zero, or as near as possible, whatever that costs.

        It must never be negative. A lower rank comes first.
        """
        if not isinstance(amount, int | float):
            self._avoided.setdefault(rank, []).append(amount)

    def maximise(self, objective: Any) -> None:
        from pyomo.core import Objective, maximize

        for rank in sorted(self._avoided):
            self.breach_rows.append(len(self.rows))
            self.breaches[rank] = total(self._avoided[rank])
            self.root.at_most("avoided", self.breaches[rank], 0)
        self.objective = objective
        self.pyomo.objective = Objective(expr=objective, sense=maximize)

    def read(self, data: Any, like: tuple[Any, Array] | None = None) -> Array:
        """The value of every datum. What `like` (other data, and their values) shares is reused."""
        values, at = np.empty(len(self.data)) if like is None else like[1].copy(), 0
        mine, other = _Views(data), like and _Views(like[0])
        for view, read, size in self.readers:
            if other is None or not mine.same(other, view):
                values[at : at + size] = read(mine[view])
            at += size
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
        rows = self._constants
        return -np.bincount(rows.row, rows.weights(data), rows.size).astype(float)

    @cached_property
    def _constants(self) -> Terms:
        rows = self.constraints
        mine = rows.column == 0
        parts = rows.row[mine], rows.column[mine], rows.data[:, mine], rows.coefficient[mine]
        return Terms(rows.size, *parts)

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
        return [row[2] for row in self.rows]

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
        return self._compile([row[0] for row in self.rows])

    @cached_property
    def equalities(self) -> Array:
        return np.array([row[1] for row in self.rows], dtype=bool)

    @cached_property
    def bounds(self) -> tuple[Array, Array, Array]:
        """Lower bound, upper bound and integrality of each variable."""
        low = [-np.inf if v.lb is None else v.lb for v in self.variables]
        high = [np.inf if v.ub is None else v.ub for v in self.variables]
        integer = [v.is_binary() for v in self.variables]
        return np.array(low, float), np.array(high, float), np.array(integer, bool)

    def _compile(self, expressions: Any) -> Terms:
        from pyomo.repn import generate_standard_repn

        slots, found = self.slots, []
        for row, expression in enumerate(expressions):
            if isinstance(expression, int | float | np.number):
                found.append((row, 0, 0, 0, expression))
                continue
            parts: Any = generate_standard_repn(expression, quadratic=True)
            if parts.nonlinear_expr is not None:
                raise ValueError(f"not linear in its variables: {expression}")
            found.append((row, 0, 0, 0, parts.constant))
            for variable, factor in zip(parts.linear_vars, parts.linear_coefs, strict=True):
                found.append((row, *slots[id(variable)], 0, factor))
            for (a, b), factor in zip(parts.quadratic_vars, parts.quadratic_coefs, strict=True):
                (column_a, datum_a), (column_b, datum_b) = slots[id(a)], slots[id(b)]
                if column_a and column_b:
                    raise ValueError(f"not linear in its variables: {expression}")
                found.append((row, column_a + column_b, datum_a, datum_b, factor))
        table = np.array(found, dtype=float).reshape(-1, 5)
        table = table[table[:, 4] != 0]
        index = table[:, :4].astype(np.int32).T
        return Terms(len(expressions), index[0], index[1], index[2:], table[:, 4].copy())
