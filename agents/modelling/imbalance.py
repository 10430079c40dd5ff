"""Departing from the contract, as an optimiser sees it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import Scope, Vector, total


@dataclass(frozen=True)
class ImbalanceTerms:
    """Expected prices per MWh for one carrier, with the VPP's own aversion."""

    surplus: Array
    shortfall: Array
    aversion: float = 0.0
    natural_surplus: Array | float = 0.0
    """MW that the VPP would spill without lifting a finger, and so feels no aversion to."""
    spillable: Array | None = None
    """MW of surplus that may earn money. It makes no more than this on purpose. None is any."""
    excusable: Array | None = None
    """MW of shortfall that need not come from charging. More counts at the day's dearest price."""

    @property
    def paid(self) -> Array:
        """Never above the shortfall price, or a surplus and a shortfall together would pay."""
        return np.minimum(self.surplus, self.shortfall)


class ImbalanceRows:
    """The scope's data are `ImbalanceTerms`."""

    def __init__(self, scope: Scope, delivered: Vector, contracted: Vector) -> None:
        self._parts = natural, forced, shortfall = [
            scope.var(n) for n in ("natural", "surplus", "shortfall")
        ]
        self.size = natural + forced + shortfall
        scope.equal("imbalance", delivered - contracted, natural + forced - shortfall)
        scope.at_most("natural surplus", natural, scope.given(lambda x: x.natural_surplus))
        self._deliberate = scope.var("deliberate surplus")
        spillable = scope.given(lambda x: 0 if x.spillable is None else x.spillable)
        scope.at_most("spillable", natural + forced - self._deliberate, spillable)
        self._for_charging = scope.var("shortfall for charging")
        excusable = scope.given(lambda x: 0 if x.excusable is None else x.excusable)
        scope.at_most("excusable", shortfall - self._for_charging, excusable)
        self.value, self.unpaid = self.worth(scope)

    def worth(self, scope: Scope) -> tuple[Any, Any]:
        """On the terms that are this scope's data; and the part of that which nobody pays."""
        natural, forced, shortfall = self._parts
        paid = scope.given(lambda x: x.paid)
        charged, aversion = scope.given(lambda x: x.shortfall), scope.number(lambda x: x.aversion)
        money = total(paid * (natural + forced) - charged * shortfall) * scope.hours
        uncounted = scope.given(lambda x: x.paid.clip(0) * (x.spillable is not None))
        dearer = scope.given(
            lambda x: (x.shortfall.max() - x.shortfall) * (x.excusable is not None)
        )
        steering = uncounted * self._deliberate + dearer * self._for_charging
        unpaid = -total(steering + aversion * (forced + shortfall)) * scope.hours
        return money + unpaid, unpaid
