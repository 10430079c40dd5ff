"""Checks that a solver's tolerances, and the chords of squares, have not bent an answer."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from .highs import Answer
from .model import Model
from .terms import TINY

_NEGLIGIBLE = 1e-4
"""A share of the objective, or of the size of a row."""
_BIG_M = 1e5
"""Times the integer tolerance of 1e-6, such a coefficient can let a real amount through."""


def check_rows(model: Model, data: Array, values: Array) -> None:
    """A binary of 1e-7 passes for 0, and so does a tiny coefficient. Both can add up to much."""
    if not model.rows.has_authors:
        return
    rows, (*_, integer) = model.constraints, model.bounds
    weights, is_integer = rows.weights(data), np.append(False, integer)[rows.column]
    is_tiny = (rows.column > 0) & (weights != 0) & (np.abs(weights) <= TINY)
    suspects = np.unique(rows.row[is_tiny | (is_integer & (np.abs(weights) >= _BIG_M))])
    if not len(suspects):
        return
    amounts = weights * np.append(1.0, values)[rows.column]
    excess = np.bincount(rows.row, amounts, rows.size)
    excess = np.where(model.equalities, np.abs(excess), excess)
    size = np.bincount(rows.row, np.abs(amounts), rows.size)
    for row in suspects[excess[suspects] > _NEGLIGIBLE * (1 + size[suspects])]:
        if (place := model.rows.place(row)).author is not None:
            raise place.refusal(
                f"is broken by {excess[row]:.3g}, because a coefficient is too large or too small "
                "for the solver's tolerances. Use the tightest big-M that holds, and units near MW."
            )


def with_exact_squares(model: Model, data: Array, answer: Answer) -> Answer:
    """Money follows from the true squares, and the bound allows for what the chords may hide."""
    assert answer.values is not None
    values, squares = answer.values.copy(), model.squares
    weights = np.array([model.terms(one.weight).evaluate(data, values).item() for one in squares])
    if weights.min() < 0:
        raise squares[weights.argmin()].place.refusal(
            f"has a square that costs {weights.min():g} per unit, so it is not convex. Keep its "
            "weight at 0 or more, or use pyomo's Piecewise, which takes any shape."
        )
    errors = weights * [square.most_error for square in squares]
    matters_to_nobody = model.terms(model.tie_scale).evaluate(data, values).item()
    # Without that scale, the objective is no money, and says nothing of what is negligible.
    allowed = max(_NEGLIGIBLE * abs(answer.objective), matters_to_nobody or np.inf)
    if errors.sum() > allowed:
        raise squares[errors.argmax()].place.refusal(
            f"squares a variable whose bounds are so wide that the cost may be off by "
            f"{errors.sum():.3g}. Give it the tightest bounds that hold."
        )
    exact = [model.terms(square.u).evaluate(data, values).item() ** 2 for square in squares]
    values[model.columns(square.z for square in squares)] = exact
    objective = model.terms(model.objective)
    saved = (objective.evaluate(data, values) - objective.evaluate(data, answer.values)).item()
    bound = max(answer.bound + errors.sum(), answer.objective + saved)
    return replace(answer, values=values, objective=answer.objective + saved, bound=bound)
