"""A VPP's own limit on a day's emissions."""

from ...core.optimisation.model import Scope, total
from ..assets.base import Scalar
from .case import Case


def excess_penalty(scope: Scope, case: Case) -> Scalar:
    """What the tonnes over the cap count against profit. The scope's data are an `EmissionCap`.

        Σ emissions − over ≤ tonnes

    These are eqs. 37 and 38 of Shafiekhani et al. 2022, whose cap is hard. Here `over` has a
    price, so that a cap that cannot be kept does not stop a run.
    """
    (over,) = scope.var("over the cap", size=1)
    tonnes = scope.number(lambda cap: cap.tonnes)
    scope.at_most("emission cap", total(case.emissions) - over, tonnes)  # (38)
    return scope.number(lambda cap: cap.price) * over
