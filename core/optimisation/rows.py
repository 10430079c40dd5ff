"""A model's rows, kept in step with what its Pyomo blocks say."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .authors import Place
from .terms import is_number


class Row(NamedTuple):
    body: Any
    is_equality: bool
    """Whether the body equals zero. If not, it is at most that."""
    name: str
    period: int
    """-1 if it belongs to no one period."""


class _Written(NamedTuple):
    """The rows of one call of `write`, as they were made."""

    component: Any
    first_row: int
    relations: list[Any]


class Rows(list[Row]):
    def __init__(self) -> None:
        super().__init__()
        self._written: dict[int, _Written] = {}
        """By the `id` of their component."""
        self._adopted: dict[int, Any] = {}
        """By row, the Pyomo constraint that an author has added or changed."""

    def write(self, component: Any, name: str, bodies: Any, is_equality: bool, one: Any) -> None:
        """Add rows here and to a `ConstraintList`. `one` is the datum that is always 1."""
        written = self._written[id(component)] = _Written(component, len(self), [])
        for index, body in enumerate(bodies):
            if is_number(body):
                if (abs(body) if is_equality else body) <= 1e-9:
                    continue
                body = body * one
            written.relations.append(component.add(body == 0 if is_equality else body <= 0).expr)
            self.append(Row(body, is_equality, name, period=index if len(bodies) > 1 else -1))

    def follow(self, root: Any, period_of_row: Callable[[Any], int]) -> None:
        """Add what authors have added under that block, and empty what they have switched off."""
        from pyomo.core import Constraint, Var

        from .native import check_kind, components, place_of, sides

        is_kept, seen = np.zeros(len(self), bool), set()
        for component, in_force in components(root):
            if not in_force or component.ctype is Var:
                continue
            if component.ctype is not Constraint:
                check_kind(component)
                continue
            written = self._written.get(id(component))
            relations = enumerate(written.relations, written.first_row) if written else ()
            row_of = {id(relation): row for row, relation in relations}
            for constraint in component.values():
                if not constraint.active or id(constraint) in seen:
                    continue
                seen.add(id(constraint))
                if (row := row_of.get(id(constraint.expr))) is not None:
                    is_kept[row] = True
                    continue
                for body, is_equality in sides(constraint):
                    self._adopted[len(self)] = constraint
                    name = place_of(constraint).name
                    self.append(Row(body, is_equality, name, period_of_row(body)))
        # An empty row keeps its number, which the model's builder may have noted.
        for row in np.flatnonzero(~is_kept):
            self[row] = self[row]._replace(body=0.0)

    @cached_property
    def has_authors(self) -> bool:
        """Whether a user has written any. Ask once the model is built."""
        from .native import place_of

        parts = [*self._adopted.values(), *(one.component for one in self._written.values())]
        return any(place_of(part).author is not None for part in parts)

    def place(self, row: int) -> Place:
        from .native import place_of

        if row in self._adopted:
            return place_of(self._adopted[row])
        begun = (one for one in reversed(self._written.values()) if one.first_row <= row)
        return place_of(next(begun).component)
