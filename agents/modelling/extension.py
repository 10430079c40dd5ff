"""The hook by which a user adds variables, rows and objective terms to a built-in optimiser."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, SerializeAsAny

from ...core.optimisation.model import Scope, Vector, total
from ...core.spec import Spec, build_by_type
from ..assets.base import Asset
from .notation import Expression, TradeKey
from .users_assets import Answer


@dataclass(frozen=True)
class Decisions:
    """One schedule of a plan, as Pyomo expressions with one value per period."""

    assets: Mapping[str, Asset]
    power: Mapping[str, Vector]
    """MW by asset, positive when it supplies."""
    tracks: Mapping[str, Mapping[str, Vector]]
    """By asset, the quantities of the `states` table, such as a battery's `level`."""
    export: Vector
    """MW into the grid."""
    position: Vector
    """MW of energy sold, with the day's earlier gates; a purchase is negative."""
    sold: Mapping[TradeKey, Vector]
    """The MW that this plan adds, by type of market and direction."""


class Extension(Spec):
    """Subclass this, declare parameters as typed fields, and write either method, or both.

    Each may add variables and rows to the scope, and may return a term for the objective, in
    money: more is better. The scope's data are the `Observation`.
    """

    plugin_group: ClassVar[str] = "extensions"

    type: str = ""

    @property
    def sources(self) -> list[float | str]:
        """Series, besides the assets' own, whose forecasts the observation should hold."""
        return []

    def add_to_schedule(self, scope: Scope, decisions: Decisions) -> Expression | None:
        """Called for each schedule that the optimiser weighs; its term is weighed likewise."""
        return None

    def add_to_tree(self, scope: Scope, profits: Vector, chances: Vector) -> Expression | None:
        """Called once by an optimiser with a scenario tree, with a value for each scenario."""
        return None


AnyExtension = Annotated[
    SerializeAsAny[Extension], BeforeValidator(partial(build_by_type, {}, base=Extension))
]


def defines(extension: Extension, method: str) -> bool:
    return getattr(type(extension), method) is not getattr(Extension, method)


def terms_of(extensions: Sequence[Extension], method: str, scope: Scope, *parts: Any) -> Expression:
    """Call that method of each extension, and add up what they return."""
    terms = []
    for extension in extensions:
        own, add = scope.child(type(extension).__name__), getattr(extension, method)
        term = add(own, *parts)
        answer = Answer(own, add)
        if term is not None:
            terms.append(answer.gain("its term", term))
    return total(terms)
