"""Departing from the contract, as an optimiser sees it.

    "imbalance"    delivered − contracted = surplus − shortfall, in MW
    money = Σ (surplus price·surplus − shortfall price·shortfall)·Δt

These are eqs. 37, 38 and 5 of Wang et al. (2023), and eqs. 41 and 42 of the p-robust paper. The
other rows are our own. They mark the imbalance that a VPP would cause on purpose, so that the
objective can steer away from it. Nobody pays that part.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import Scope, Vector, total
from .notation import Expression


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
    uncounted_support: Array | float = 0.0
    """Per MWh of surplus beyond `spillable`: the support that is no reason to make it."""

    @property
    def paid(self) -> Array:
        """Never above the shortfall price, or a surplus and a shortfall together would pay."""
        return np.minimum(self.surplus, self.shortfall)


class Worth(NamedTuple):
    value: Expression
    unpaid: Expression
    """The part of it that only steers the plan."""


class ImbalanceRows:
    """The scope's data are `ImbalanceTerms`."""

    def __init__(self, scope: Scope, delivered: Vector, contracted: Vector) -> None:
        # A surplus has two parts: what comes by itself, and the rest.
        self._natural = natural = scope.var("natural")
        self._forced = forced = scope.var("surplus")
        self._shortfall = shortfall = scope.var("shortfall")
        self.size = natural + forced + shortfall
        """MW, of either sign."""
        scope.equal("imbalance", delivered - contracted, natural + forced - shortfall)  # Eq. 37.
        scope.at_most("natural surplus", natural, scope.given(lambda terms: terms.natural_surplus))

        # Surplus beyond what is spillable is deliberate.
        self._deliberate = scope.var("deliberate surplus")
        spillable = scope.given(lambda terms: 0 if terms.spillable is None else terms.spillable)
        scope.at_most("spillable", natural + forced - self._deliberate, spillable)

        # Shortfall beyond what is excusable charges a store.
        self._for_charging = scope.var("shortfall for charging")
        excusable = scope.given(lambda terms: 0 if terms.excusable is None else terms.excusable)
        scope.at_most("excusable", shortfall - self._for_charging, excusable)
        self.value, self.unpaid = self.worth(scope)

    def worth(self, scope: Scope) -> Worth:
        """On the terms that are this scope's data."""
        natural, forced, shortfall = self._natural, self._forced, self._shortfall
        paid = scope.given(lambda terms: terms.paid)
        charged = scope.given(lambda terms: terms.shortfall)
        money = total(paid * (natural + forced) - charged * shortfall) * scope.hours  # Eq. 5.

        aversion = scope.number(lambda terms: terms.aversion)
        taken_back = scope.given(_taken_back)
        surcharge = scope.given(_surcharge)
        steering = taken_back * self._deliberate + surcharge * self._for_charging
        unpaid = -total(steering + aversion * (forced + shortfall)) * scope.hours
        return Worth(value=money + unpaid, unpaid=unpaid)


def _taken_back(terms: ImbalanceTerms) -> Array | float:
    """Per MWh of deliberate surplus, so that it earns nothing, and does not pay by its support."""
    return 0.0 if terms.spillable is None else np.maximum(terms.paid, terms.uncounted_support)


def _surcharge(terms: ImbalanceTerms) -> Array | float:
    """Per MWh of shortfall for charging, so that it costs the day's dearest price."""
    return 0.0 if terms.excusable is None else terms.shortfall.max() - terms.shortfall
