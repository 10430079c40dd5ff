"""Pyomo expressions in compiled form: sums of `coefficient × datum × datum × variable`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import NO_VALUE_YET
from .authors import Place
from .tracing import Traced, refilled

HUGE = 1e15
"""From this size on, solvers refuse a coefficient, or take it for infinite."""
TINY = 1e-9
"""Up to this size, solvers take a coefficient for zero."""

Slots = Mapping[int, tuple[int, int]]
"""By the `id` of a Pyomo variable, its column and its datum. One of the two is 0."""

NOT_LINEAR = (
    "is not linear. A term may be a variable times one value from `scope.given`, or two such "
    "values; do any other arithmetic on data inside the function that `given` calls. For a curve, "
    "use pyomo's Piecewise. A convex quadratic cost goes into `cash`, or an extension's answer."
)


@dataclass(frozen=True)
class Terms:
    """Datum 0 and column 0 both stand for the number one."""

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


def is_number(expression: Any) -> bool:
    return isinstance(expression, int | float | np.number | Traced)


def compile_terms(expressions: Any, slots: Slots, place_of: Callable[[int], Place]) -> Terms:
    """`place_of` tells where the expression of that number was written, should it be refused."""
    from pyomo.repn import generate_standard_repn

    found = []
    for row, expression in enumerate(expressions):
        if is_number(expression):
            found.append((row, 0, 0, 0, expression))
            continue
        try:
            parts: Any = generate_standard_repn(expression, quadratic=True)
        except ValueError:
            raise place_of(row).refusal(f"uses a Param that has no value. {NO_VALUE_YET}") from None
        if parts.nonlinear_expr is not None:
            raise place_of(row).refusal(NOT_LINEAR)
        found.append((row, 0, 0, 0, parts.constant))
        try:
            for variable, factor in zip(parts.linear_vars, parts.linear_coefs, strict=True):
                found.append((row, *slots[id(variable)], 0, factor))
            for (a, b), factor in zip(parts.quadratic_vars, parts.quadratic_coefs, strict=True):
                (column_a, datum_a), (column_b, datum_b) = slots[id(a)], slots[id(b)]
                if column_a and column_b:
                    raise place_of(row).refusal(NOT_LINEAR)
                found.append((row, column_a + column_b, datum_a, datum_b, factor))
        except KeyError:
            raise place_of(row).refusal(
                "uses a variable that is not part of this model. Make it with `scope.var`, or put "
                "it on `scope.block`, anew in each call."
            ) from None
    found = [term for term in found if term[-1] != 0]
    index = np.array([term[:-1] for term in found], np.intp).reshape(-1, 4).T.copy()
    coefficients = refilled([term[-1] for term in found])
    terms = Terms(len(expressions), index[0], index[1], index[2:], coefficients)
    _check_coefficients(terms, place_of)
    return terms


def _check_coefficients(terms: Terms, place_of: Callable[[int], Place]) -> None:
    """A constant may be infinite: a row with such a limit has none."""
    numbers = terms.coefficient
    is_unfit = np.isnan(numbers) | ((np.abs(numbers) >= HUGE) & (terms.column > 0))
    if is_unfit.any():
        term = int(is_unfit.argmax())
        raise place_of(terms.row[term]).refusal(f"has {unfit(numbers[term])}")


def refuse_tiny(rows: Terms, reach: Array, place_of: Callable[[int], Place]) -> None:
    """Where a user's row would lose by that. `reach` is the most that each variable can be.

    A coefficient that has merely faded away, beside others of a usual size, does no harm.
    """
    size, is_variable = np.abs(rows.coefficient), rows.column > 0
    is_tiny = is_variable & (size <= TINY) & (rows.data == 0).all(axis=0)
    if not is_tiny.any():
        return
    is_usual = is_variable & ~is_tiny
    reach = np.append(0.0, reach)[rows.column]
    is_alone = ~np.isin(rows.row, rows.row[is_usual]) | ~np.isin(rows.column, rows.column[is_usual])
    matters = np.where(np.isfinite(reach), size * reach > 1e-4, is_alone)
    for term in np.flatnonzero(is_tiny & matters).tolist():
        if (place := place_of(rows.row[term])).author is not None:
            raise place.refusal(
                f"has the coefficient {rows.coefficient[term]:g}, which solvers take for 0. Count "
                "its variable in a larger unit, such as MWh."
            )


def unfit(number: float) -> str:
    """Why a solver cannot take this number, and what to do."""
    if np.isnan(number):
        return "a number that is NaN. Look for a missing value, or for 0 / 0."
    return (
        f"the coefficient {number:g}. Solvers need less than {HUGE:g}: use the tightest bound "
        "that holds, or a larger unit."
    )
