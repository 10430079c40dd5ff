"""Departing from the contract, as an optimiser sees it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.model import Scope, Vector, total


@dataclass(frozen=True)
class Terms:
    """Expected prices per MWh for one carrier, with the VPP's own aversion."""

    surplus: Array
    shortfall: Array
    aversion: float = 0.0
    natural_surplus: Array | float = 0.0
    """MW that the VPP would spill without lifting a finger, and so feels no aversion to."""


class Deviation:
    """The scope's data are `Terms`."""

    def __init__(self, scope: Scope, delivered: Vector, contracted: Vector) -> None:
        self._parts = natural, forced, shortfall = [
            scope.var(n) for n in ("natural", "surplus", "shortfall")
        ]
        self.size = natural + forced + shortfall
        scope.equal("imbalance", delivered - contracted, natural + forced - shortfall)
        scope.at_most("natural surplus", natural, scope.given(lambda x: x.natural_surplus))
        self.value = self.worth(scope)

    def worth(self, scope: Scope) -> Any:
        """On the terms that are this scope's data."""
        natural, forced, shortfall = self._parts
        # Never above the shortfall price, or a surplus and a shortfall together would pay.
        paid = scope.given(lambda x: np.minimum(x.surplus, x.shortfall))
        charged, aversion = scope.given(lambda x: x.shortfall), scope.number(lambda x: x.aversion)
        worth = paid * (natural + forced) - charged * shortfall - aversion * (forced + shortfall)
        return total(worth) * scope.hours
