"""A VPP's own limit on a day's emissions."""

from typing import Any

from ...core.optimisation.model import Scope, total
from .case import Case


def excess_penalty(scope: Scope, case: Case) -> Any:
    """The scope's data are an `EmissionCap`."""
    over = scope.var("over the cap", size=1)[0]
    scope.at_most("emission cap", total(case.emissions) - over, scope.number(lambda x: x.tonnes))
    return scope.number(lambda x: x.price) * over
