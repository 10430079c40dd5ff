"""What a feeder's AC power flow adds to the linear rows of a `Case`.

The papers' networks are lossless, so all of this is our own. The numbers are data, from the
`AcCorrection` in the scope's `Conditions`. Without one they change nothing.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import Scope, Vector, total
from ...network.ac_correction import AcCorrection
from ..portfolios.network_rows import Row
from ..portfolios.portfolio import Conditions
from .rank import Rank


class NoAcTerms:
    """Without a feeder, or on a lossless one."""

    losses = 0

    def on_import(self, limit: float) -> float:
        return 0

    def on_row(self, row: Row, state: str) -> float:
        return 0


class AcTerms:
    """For one dispatch: as scheduled, or with all reserve of one direction called.

        fed_in ≤ ceiling                                                             (X1)
        term = min(correction, bound) + max(correction − bound, 0) · (1 − waived)    (X2)

    (X1) Heavy export can lower voltages, which no linear row sees.
    (X2) This is added to the left of a row `… ≤ bound`. A correction is of another dispatch, and
         must never leave idle assets infeasible. So its part beyond the bound may be waived.
    """

    def __init__(self, scope: Scope, fed_in: Vector, most_fed_in: float) -> None:
        self._scope = scope
        self.losses = scope.given(losses)
        scope.at_most("export in AC", fed_in, scope.given(partial(_ceiling, most_fed_in)))  # (X1)
        waived = scope.var("waived", 0, 1)
        scope.model.avoid(Rank.TARGETS, total(waived))
        self._not_waived = 1 - waived

    def on_import(self, limit: float) -> Vector:
        """The losses, which are imported too."""
        return self._term(losses, limit)

    def on_row(self, row: Row, state: str) -> Vector:
        """By how much the linear row understates its voltage or flow."""
        return self._term(lambda conditions: row.excess(_correction(conditions), state), row.bound)

    def _term(self, correction: Callable[[Conditions], Array | float], bound: float) -> Vector:
        room = max(bound, 0)
        within = self._scope.given(lambda conditions: np.minimum(correction(conditions), room))
        beyond = self._scope.given(lambda conditions: np.maximum(correction(conditions) - room, 0))
        return within + beyond * self._not_waived  # (X2)


def losses(conditions: Conditions) -> Array | float:
    """MW, as scheduled."""
    ac = _correction(conditions)
    return 0.0 if ac is None else ac.losses


def backing(direction: str, conditions: Conditions) -> Array | float:
    """MW that the assets must move for a MW of reserve at the point of connection."""
    ac = _correction(conditions)
    return 1.0 if ac is None else ac.backing[direction]


def _ceiling(most: float, conditions: Conditions) -> Array | float:
    ac = _correction(conditions)
    return np.minimum(np.inf if ac is None else ac.ceiling, float(most))


def _correction(conditions: Conditions) -> AcCorrection | None:
    """All assets have the same."""
    return next(iter(conditions.values())).ac
