"""A battery's ramp (Pourghaderi et al. 2023, eqs. 23, 61 and 62), also over midnight."""

import math

import numpy as np

from ...core.optimisation.model import Scope, Vector, vector
from .base import Inputs, Scalar, in_first_period
from .headroom import Headroom, Move, Range
from .stock import StoreState
from .tomorrow import Cycle


class StoreRamp:
    """The scope's data are the battery's `Inputs`.

        P   power   MW, positive when it discharges
        R   _step   MW   ramp · Δt

        |P(t) − P(t−1)| ≤ R + jump                                     (23), (X1)
        up ≤ R                                                         (61)
        down ≤ R                                                       (62)
        (23) also holds between P − down and P + up                    (X2)
        (n · P(last) − R · n(n+1)/2) · Δt / ηd ≤ stored, n = 1, 2, …   (X3)
        (−n · P(last) − R · n(n+1)/2) · Δt · ηc ≤ space, n = 1, 2, …   (X3)

    (X1) Yesterday's power may leave no feasible way on. `jump` MW are a `breach`.
    (X2) A call shares the ramp with the schedule, or a battery that is ramping could fail it.
    (X3) It must end the day with the energy, or the space, to come to rest. The left side is the
         MWh of n more periods in which it slows down as fast as it may.
    """

    def __init__(self, scope: Scope, store: Cycle, mw_per_hour: float) -> None:
        self._store = store
        self._step = mw_per_hour * scope.hours
        charge_max = store.most_in / store.charge_efficiency / scope.hours
        discharge_max = store.most_out * store.discharge_efficiency / scope.hours
        self._periods_to_stop = math.ceil(max(charge_max, discharge_max) / self._step)
        span = charge_max + discharge_max
        self.before = scope.number(lambda inputs: StoreState.of(inputs).power or 0)
        """MW at the end of the day before."""
        self.jump = scope.var("jump")
        """MW by which it moves faster, if nothing else is possible."""

        def free_at_start(inputs: Inputs) -> float:
            """A run may start at any power."""
            return float(span) if StoreState.of(inputs).power is None else 0

        at_start = in_first_period(scope.number(free_at_start), scope.periods)
        self._allowed = self._step + self.jump + at_start

    def keep(self, scope: Scope, move: Move) -> None:
        was, now = move.origin.previous(self.before), move.target
        scope.at_most("ramp", now.high - was.low, self._allowed)  # (23), rising
        scope.at_most("ramp", was.high - now.low, self._allowed)  # (23), falling

    def limit_calls(self, scope: Scope, power: Vector, room: Headroom) -> None:
        scope.at_most("ramp", room.up, self._step)  # (61)
        scope.at_most("ramp", room.down, self._step)  # (62)
        for move in room.ramps(power):
            self.keep(scope, move)  # (X2)

    def leave_time_to_stop(self, scope: Scope, power: Range, stored: Scalar, space: Scalar) -> None:
        """At midnight, the level is `stored` MWh above its lowest and `space` below its highest."""
        periods = np.arange(1, self._periods_to_stop)
        slowed = self._step * periods * (periods + 1) / 2
        given_out = vector(n * power.high[-1] for n in periods) - slowed
        taken_in = vector(-n * power.low[-1] for n in periods) - slowed
        drawn = given_out * scope.hours / self._store.discharge_efficiency
        added = taken_in * scope.hours * self._store.charge_efficiency
        scope.at_most("ramp after midnight", drawn, vector([stored]))  # (X3)
        scope.at_most("ramp after midnight", added, vector([space]))  # (X3)
