"""Convex quadratic costs as linear rows, so that any method and any solver takes them.

A square is replaced by its chords between 2^16 + 1 evenly spaced points. That needs only 16
variables, by folding the range in half again and again. With u = (x − low) / (high − low):

    d(0) = u
    0 ≤ d(j) ≤ d(j−1),   d(j) ≤ 2^(1−j) − d(j−1)      j = 1 … 16
    z = u − Σ d(j) / 2^j

A cost pushes z down, and so each d(j) up to its fold. Then u² ≤ z ≤ u² + 4^−17, because
u·(1 − u) = d(1)/2 + d(1)·(1/2 − d(1)), whose last term folds in the same way.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from .authors import Place
from .model import Scope, Square, total
from .terms import NOT_LINEAR, is_number

FOLDS = 16
_UNITS = 2.0 ** (FOLDS // 2)
"""The rows count u in these, which keeps every fold well above the solver's tolerances."""
_NOT_CONVEX = (
    "is quadratic, but no convex cost: it may only make a plan worse the farther that strays. "
    "Check its sign, or use pyomo's Piecewise, which takes any shape."
)


class _Product(NamedTuple):
    factor: Any
    """A number, or an expression of data."""
    first: Any
    second: Any


class _WeightedSquare(NamedTuple):
    weight: Any
    root: Any


def linear_gain(scope: Scope, gain: Any, place: Place) -> Any:
    """The same amount, of which more is better, without its squares."""
    if is_number(gain) or gain.polynomial_degree() in (0, 1):
        return gain
    rest, products = _split(gain, scope.model.is_datum, place)
    if not products:
        return gain
    costs = [
        weight * _square(scope, weight, root, place) for weight, root in _squares(products, place)
    ]
    return rest - total(costs)


def _split(gain: Any, is_datum: Callable[[Any], bool], place: Place) -> tuple[Any, list[_Product]]:
    """Its linear part, and its products of two variables."""
    from pyomo.core.expr.visitor import identify_variables
    from pyomo.repn import generate_standard_repn

    # While they are fixed, Pyomo leaves the data in the coefficients.
    data = [one for one in identify_variables(gain, include_fixed=False) if is_datum(one)]
    for datum in data:
        datum.fix(1.0)
    try:
        parts: Any = generate_standard_repn(gain, quadratic=True, compute_values=False)
    finally:
        for datum in data:
            datum.unfix()
    if parts.nonlinear_expr is not None:
        raise place.refusal(NOT_LINEAR)
    linear = zip(parts.linear_coefs, parts.linear_vars, strict=True)
    rest = parts.constant + total(factor * variable for factor, variable in linear)
    quadratic = zip(parts.quadratic_coefs, parts.quadratic_vars, strict=True)
    return rest, [_Product(factor, *pair) for factor, pair in quadratic]


def _squares(products: list[_Product], place: Place) -> Iterator[_WeightedSquare]:
    """Minus the products, as a sum of squares."""
    from pyomo.core import is_fixed, value

    numbers = []
    for product in products:
        if is_fixed(product.factor):
            numbers.append(product._replace(factor=value(product.factor)))
        elif product.first is product.second:
            yield _WeightedSquare(-product.factor, product.first)
        else:
            raise place.refusal(
                "multiplies data by two different variables. Give what is squared a variable of "
                "its own, with `scope.var` and `scope.equal`."
            )
    variables = list({id(one): one for product in numbers for one in product[1:]}.values())
    position = {id(variable): n for n, variable in enumerate(variables)}
    form = np.zeros((len(variables), len(variables)))
    for factor, first, second in numbers:
        form[position[id(first)], position[id(second)]] -= factor
    if not np.isfinite(form).all():
        raise place.refusal("has a square whose weight is NaN or infinite. Give a number.")
    weights, directions = np.linalg.eigh((form + form.T) / 2)
    noise = 1e-12 * np.abs(weights).max(initial=0)
    if (weights < -noise).any():
        raise place.refusal(_NOT_CONVEX)
    for weight, direction in zip(weights.tolist(), directions.T.round(14).tolist(), strict=True):
        if weight > noise:
            parts = zip(direction, variables, strict=True)
            yield _WeightedSquare(weight, total(share * one for share, one in parts if share))


def _square(scope: Scope, weight: Any, root: Any, place: Place) -> Any:
    """A linear expression for root², by the rows at the top of this file."""
    from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

    low, high = cast(tuple[float | None, float | None], compute_bounds_on_expr(root))
    if low is None or high is None:
        raise place.refusal(
            "squares a variable that has no lower or no upper bound. Give it both, as tight as "
            "they can be; or give what is squared a bounded variable of its own."
        )
    if low == high:
        return low * low
    (z,) = scope.var("square", 0, 1, size=1)
    scaled_u, *folds = scope.var("fold", 0, _UNITS, size=FOLDS + 1)
    span = high - low
    scope.equal("square", root, low + span / _UNITS * scaled_u)
    for j, (before, fold) in enumerate(zip([scaled_u, *folds], folds, strict=False), start=1):
        scope.at_most("square", fold, before)
        scope.at_most("square", fold, _UNITS * 2.0 ** (1 - j) - before)
    taken_off = total(_UNITS / 2**j * fold for j, fold in enumerate(folds, start=1))
    scope.equal("square", _UNITS**2 * z, _UNITS * scaled_u - taken_off)
    most_error = span**2 / 4 ** (FOLDS + 1)
    scope.model.squares.append(Square(weight, z, scaled_u / _UNITS, most_error, place))
    return low * low + 2 * low * (root - low) + span**2 * z
