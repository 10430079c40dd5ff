"""On and off states with minimum times, for any unit that has them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.model import Scope, Vector, previous, total, vector
from ...core.spec import NonNegative
from .base import Asset, Inputs, State

_LONG_AGO = 1e4


@dataclass(frozen=True)
class Switching:
    on: Vector
    start: Vector
    stop: Vector
    trip: Vector
    """1 while the unit is off although its minimum run is not over."""


class Committed(Asset):
    start_cost: NonNegative = Field(default=0, description="Cost of a start")
    stop_cost: NonNegative = Field(default=0, description="Cost of a stop")
    min_up_hours: NonNegative = Field(default=0, description="Shortest run, hours")
    min_down_hours: NonNegative = Field(default=0, description="Shortest rest, hours")
    initially_on: bool = Field(
        default=False, description="Whether it runs, free to switch, at the start"
    )

    def switching(self, scope: Scope) -> Switching:
        on = scope.var("on", binary=True)
        start, stop = scope.var("start", 0, 1), scope.var("stop", 0, 1)
        scope.equal("switching", start - stop, on - previous(on, scope.number(self._was_on)))
        trip = scope.var("trip", 0, 1 if self.min_up_hours else 0)
        scope.at_most("trip", trip, 1 - on)
        for name, events, state, hours, was in (
            ("min_up_hours", start, on + trip, self.min_up_hours, 1),
            ("min_down_hours", stop, 1 - on, self.min_down_hours, 0),
        ):
            length = max(1, math.ceil(hours / scope.hours))
            recent = (total(events[max(0, t + 1 - length) : t + 1]) for t in range(scope.periods))
            held = scope.given(lambda x, hours=hours, was=was: self._held(x, hours, was))
            scope.at_most(name, vector(recent) + held, state)
        return Switching(on, start, stop, trip)

    def refine(self, commitment: Switching | None, length: int) -> Switching | None:
        if commitment is None:
            return None
        first = np.resize(1.0 * (np.arange(length) == 0), length * len(commitment.on))
        on, start, stop, trip = (part.repeat(length) for part in vars(commitment).values())
        return Switching(on, start * first, stop * first, trip)

    def switching_cost(self, switching: Switching) -> Vector:
        return self.start_cost * switching.start + self.stop_cost * switching.stop

    def next_state(self, tracks: Mapping[str, Array], inputs: Inputs) -> State:
        if "on" not in tracks:
            return {}
        on, day = tracks["on"].round(), inputs.day
        changes = np.flatnonzero(np.diff(on, prepend=self._was_on(inputs)))
        if len(changes):
            return {"on": on[-1], "hours": (day.periods - changes[-1]) * day.hours}
        return {"on": on[-1], "hours": inputs.state.get("hours", _LONG_AGO) + len(on) * day.hours}

    def _was_on(self, inputs: Inputs) -> float:
        return inputs.state.get("on", float(self.initially_on))

    def _held(self, inputs: Inputs, hours: float, was: int) -> Array:
        """The periods in which yesterday's last switch still binds."""
        left = hours - inputs.state.get("hours", _LONG_AGO) if self._was_on(inputs) == was else 0
        return np.arange(inputs.day.periods) * inputs.day.hours < left - 1e-9
