"""From plain data to the numbers that a model was given with `Scope.given`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .authors import Place, author_of
from .terms import HUGE, Terms, unfit

View = tuple[Callable[[Any], Any], ...]
"""The steps from a model's data to the part that a scope reads."""


class Reader(NamedTuple):
    view: View
    read: Callable[[Any], ArrayLike]
    size: int
    first: Any
    """The Pyomo variable that stands for the first of its numbers."""

    @property
    def place(self) -> Place:
        from .native import place_of

        name, author = place_of(self.first)
        return Place(name, author_of(self.read) or author)


class _Views(dict[View, Any]):
    """Each scope's part of some data, worked out once."""

    def __init__(self, data: Any) -> None:
        super().__init__({(): data})

    def __missing__(self, view: View) -> Any:
        self[view] = view[-1](self[view[:-1]])
        return self[view]

    def same(self, other: "_Views", view: View) -> bool:
        return any(self[view[:n]] is other[view[:n]] for n in range(len(view) + 1))


def read_into(values: Array, readers: list[Reader], data: Any, earlier: Any = None) -> None:
    """Fill in the values. Those that `earlier` data share with these are there already."""
    mine, other = _Views(data), None if earlier is None else _Views(earlier)
    at = 0
    for reader in readers:
        view, read, size, _ = reader
        if other is None or not mine.same(other, view):
            given = read(mine[view])
            try:
                values[at : at + size] = given
            except (TypeError, ValueError):
                raise reader.place.refusal(
                    f"should give one number, or {size}; got {given!r:.60}. For another count, "
                    "pass `size`."
                ) from None
        at += size


def refuse_unfit(values: Array, readers: list[Reader], rows: Terms, objective: Terms) -> None:
    """An infinite limit is no limit. Any other number that is in use must suit a solver."""
    is_unfit, is_in_trouble = ~(np.abs(values) < HUGE), np.zeros(len(values), bool)
    for terms, is_coefficient in ((rows, rows.column > 0), (objective, True)):
        with np.errstate(invalid="ignore"):
            weights = terms.weights(values)
        is_bad_term = np.isnan(weights) | (is_coefficient & (np.abs(weights) >= HUGE))
        is_in_trouble[terms.data[:, is_bad_term]] = True
    if (is_unfit & is_in_trouble).any():
        datum = int((is_unfit & is_in_trouble).argmax())
        ends = np.cumsum([reader.size for reader in readers])
        reader = readers[np.searchsorted(ends, datum, side="right")]
        raise reader.place.refusal(f"gave {unfit(values[datum])}")
