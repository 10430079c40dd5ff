"""A battery's ramp (Pourghaderi et al. 2023, eqs. 61 and 62), also over midnight."""

import math
from typing import Any

import numpy as np

from ...core.optimisation.model import Scope, Vector, previous, vector
from .base import Headroom, Range
from .tomorrow import Cycle


class StoreRamp:
    """The scope's data are the battery's `Inputs`."""

    def __init__(self, scope: Scope, store: Cycle, mw_per_hour: float) -> None:
        self._store, self._step = store, mw_per_hour * scope.hours
        most_in = store.most_in / store.charge_efficiency / scope.hours
        most_out = store.most_out * store.discharge_efficiency / scope.hours
        self._periods_to_stop = math.ceil(max(most_in, most_out) / self._step)
        self.before = scope.number(lambda x: x.state.get("power", 0))
        """MW at the end of the day before."""
        self.jump = scope.var("jump")
        """MW by which it moves faster, if nothing else is possible."""
        # A run may start at any power.
        at_start = scope.number(lambda x: (most_in + most_out) * ("power" not in x.state))
        self._allowed = self._step + self.jump + vector([at_start, *[0] * (scope.periods - 1)])

    def keep(self, scope: Scope, origin: Range, target: Range) -> None:
        """From anywhere in one period's `origin` to anywhere in the next one's `target`."""
        was_low, was_high = (previous(end, self.before) for end in origin)
        low, high = target
        scope.at_most("ramp", high - was_low, self._allowed)
        scope.at_most("ramp", was_high - low, self._allowed)

    def limit(self, scope: Scope, power: Vector, room: Headroom) -> None:
        """A call is at most one period's ramp, and shares that ramp with the schedule."""
        scope.at_most("ramp", room.up, self._step)
        scope.at_most("ramp", room.down, self._step)
        for origin, target in room.ramps(power):
            self.keep(scope, origin, target)

    def leave_time_to_stop(self, scope: Scope, power: Range, left: Any, free: Any) -> None:
        """It must end the day with the energy (`left`) or the room (`free`) to come to rest.

        The energy on the way is convex in the last power, with a piece for each further period.
        """
        low, high = power
        periods = np.arange(1, self._periods_to_stop)
        slowed = self._step * periods * (periods + 1) / 2
        given_out = vector(n * high[-1] for n in periods) - slowed
        taken_in = vector(-n * low[-1] for n in periods) - slowed
        drawn = given_out * scope.hours / self._store.discharge_efficiency
        added = taken_in * scope.hours * self._store.charge_efficiency
        scope.at_most("ramp after midnight", drawn, vector([left]))
        scope.at_most("ramp after midnight", added, vector([free]))
