"""Calls to an asset's equations. What a user's class returns is checked, and made linear."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.optimisation.authors import Place, author_of
from ...core.optimisation.model import Scope, Vector, as_vector, vector
from ...core.optimisation.squares import linear_gain
from ...core.optimisation.terms import compile_terms
from ...core.plugins import is_users
from ..assets.base import Asset, Operation
from .notation import Expression


def commitment_of(asset: Asset, scope: Scope) -> Any:
    commitment = asset.commit(scope)
    if is_users(asset):
        scope.model.adopt_variables(scope.block)
    return commitment


def operation_of(asset: Asset, scope: Scope, commitment: Any) -> Operation:
    operation = asset.operate(scope, commitment)
    if not is_users(asset):
        return operation
    answer = Answer(scope, asset.operate)
    if not isinstance(operation, Operation):
        raise answer.place("operate").refusal(f"gave {operation!r:.60}. Return an Operation.")
    return replace(
        operation,
        power=answer.linear("power", answer.per_period("power", operation.power)),
        cash={
            item: answer.gains(f"cash '{item}'", answer.per_period(f"cash '{item}'", amount))
            for item, amount in operation.cash.items()
        },
        tracks={
            name: answer.linear(f"track '{name}'", as_vector(values))
            for name, values in operation.tracks.items()
            if values is not None
        },
        unserved=as_vector(operation.unserved),
        penalty=-answer.gain("penalty", -operation.penalty),
        closing=answer.gain("closing", operation.closing),
        breach=answer.linear("breach", operation.breach),
    )


class Answer:
    """Checks on the parts of what a user's method has returned for that scope."""

    def __init__(self, scope: Scope, method: Any) -> None:
        self._scope, self._author = scope, author_of(method)
        scope.model.adopt_variables(scope.block)

    def place(self, part: str) -> Place:
        return Place(f"{self._scope.path}{part}", self._author)

    def per_period(self, part: str, values: Any) -> Vector:
        values, periods = as_vector(values), self._scope.periods
        if np.shape(values) != (periods,):
            raise self.place(part).refusal(
                f"should have one value for each of the {periods} periods, and has "
                f"{np.size(values)}. A day's length varies, so use `scope.periods`."
            )
        return values

    def linear(self, part: str, expressions: Any) -> Any:
        """The same, if a solver can take it."""
        items = expressions if isinstance(expressions, np.ndarray) else [expressions]
        terms = compile_terms(items, self._scope.model.slots, lambda _: self.place(part))
        if not np.isfinite(terms.coefficient).all():
            raise self.place(part).refusal("is infinite. Give a number.")
        return expressions

    def gains(self, part: str, amounts: Vector) -> Vector:
        linear = (linear_gain(self._scope, amount, self.place(part)) for amount in amounts)
        return self.linear(part, vector(linear))

    def gain(self, part: str, amount: Any) -> Expression:
        if isinstance(as_vector(amount), np.ndarray):
            raise self.place(part).refusal("should be one amount for the day. Add up its periods.")
        return self.gains(part, vector([amount]))[0]
