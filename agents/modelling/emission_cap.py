"""A VPP's own limit on a day's emissions."""

from dataclasses import dataclass
from typing import Any

from ...core.model import Scope, total
from .case import Case


@dataclass(frozen=True)
class EmissionCap:
    tonnes: float = 0.0
    price: float = 0.0
    """What the VPP would give per tonne to stay within it. At 0 there is no cap."""


def excess_penalty(scope: Scope, case: Case) -> Any:
    """The scope's data are an `EmissionCap`."""
    over = scope.var("over the cap", size=1)[0]
    scope.at_most("emission cap", total(case.emissions) - over, scope.number(lambda x: x.tonnes))
    return scope.number(lambda x: x.price) * over
