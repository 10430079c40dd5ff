"""Calls to an asset's equations. What a user's class returns is checked, and made linear."""

from collections import UserDict
from dataclasses import replace
from functools import reduce
from typing import Any, cast

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.authors import Place, author_of
from ...core.optimisation.model import Carry, Scope, Vector, as_vector, vector
from ...core.optimisation.squares import linear_gain
from ...core.optimisation.terms import compile_terms
from ...core.plugins import is_users
from ..assets.base import Asset, Headroom, Operation, has_own_equations
from ..portfolios.portfolio import Conditions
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
    starts = [datum for carry in operation.carried or () for datum in carry.start]
    if not all(map(scope.model.is_datum, starts)):
        raise answer.place("carried").refusal(
            "should start from what `scope.number` gave. Write Carry.one(start, end)."
        )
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


def limit_reserve(asset: Asset, scope: Scope, operation: Operation, room: Headroom) -> None:
    """A built-in `reserve` knows nothing of the limits that a subclass has added or dropped."""
    is_inherited = author_of(asset.reserve) is None and type(asset).reserve is not Asset.reserve
    if has_own_equations(asset) and is_inherited and asset.reserve_share != 0:
        raise Place(scope.path, author_of(asset.operate)).refusal(
            f"{type(asset).__name__} changes `operate`, but its reserve would keep its parent's "
            "limits. Define `reserve`: call the parent's, and add any limit that must also hold "
            "under a call. Or set `reserve_share: 0`."
        )
    asset.reserve(scope, operation, room)


def check_range(name: str, asset: Asset, power: Array) -> None:
    """Trades, the network's limits and the optimum all rely on `power_range`."""
    low, high = asset.power_range
    beyond = np.maximum(low - power, power - high)
    if is_users(asset) and beyond.max() > 1e-5 * (1 + asset.rating):
        raise Place(name, author_of(asset.operate)).refusal(
            f"runs at {power[beyond.argmax()]:g} MW, outside its power_range of {low:g} to "
            f"{high:g}. Widen that, or bound its variables."
        )


def reading_loose_state(scope: Scope, conditions: Conditions, carried: list[Carry]) -> set[str]:
    """The assets of which a user's function reads the state, other than as a `carried` start.

    The scope's data are `Conditions`.
    """
    joined = {id(datum) for carry in carried for datum in carry.start}
    watched = {name: replace(x, state=_Watched(x.state)) for name, x in conditions.items()}
    for reader in scope.readers_within():
        if id(reader.first) not in joined and reader.place.author is not None:
            reader.read(reduce(lambda data, step: step(data), reader.view, watched))
    return {name for name, inputs in watched.items() if cast(_Watched, inputs.state).was_read}


class _Watched(UserDict[str, float]):
    was_read = False

    def __getitem__(self, key: str) -> float:
        self.was_read = True
        return super().__getitem__(key)


class Answer:
    """Checks on the parts of what a user's method has returned for that scope."""

    def __init__(self, scope: Scope, method: Any) -> None:
        self._scope, self._author = scope, author_of(method)
        scope.model.adopt_variables(scope.block)

    def place(self, part: str) -> Place:
        return Place(f"{self._scope.path}{part}", self._author)

    def per_period(self, part: str, values: Any) -> Vector:
        values, periods = as_vector(values), self._scope.periods
        if not isinstance(values, np.ndarray) or values.shape != (periods,):
            count = values.size if isinstance(values, np.ndarray) else 1
            raise self.place(part).refusal(
                f"should have one value for each of the {periods} periods, and has {count}. Use "
                "`scope.periods`. An amount for the whole day goes into one period of them."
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
