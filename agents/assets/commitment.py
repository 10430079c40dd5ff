"""On and off states with minimum times, for any unit that has them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.optimisation.model import Carry, Scope, Vector, previous, total, vector
from ...core.spec import NonNegative
from .base import Asset, Inputs, State
from .tomorrow import Switches, worth_of_running

_LONG_AGO = 1e4


@dataclass(frozen=True)
class Switching:
    on: Vector
    start: Vector
    stop: Vector
    trip: Vector
    """1 while the unit is off although its minimum run is not over."""
    was_on: Any
    """At the end of the day before."""
    carried: list[Carry]
    closing: Any
    """What its state at midnight is worth tomorrow."""


def recent(events: Vector, earlier: Vector) -> tuple[Vector, Carry]:
    """For each period, the events in it and in those before it, `len(earlier)` periods in all.

    `earlier` is what the days before add to each of the first periods.
    """
    length, periods = len(earlier), len(events)
    counts = vector(
        total(events[max(0, t + 1 - length) : t + 1]) + (earlier[t] if t < length else 0)
        for t in range(periods + length)
    )
    return counts[:periods], Carry(earlier, counts[periods:])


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
        was_on = scope.number(self._was_on)
        scope.equal("switching", start - stop, on - previous(on, was_on))
        trip = scope.var("trip", 0, 1 if self.min_up_hours else 0)
        scope.at_most("trip", trip, 1 - on)
        starts, of_starts = recent(start, self._binding(scope, self.min_up_hours, was=1))
        scope.at_most("min_up_hours", starts, on + trip)
        stops, of_stops = recent(stop, self._binding(scope, self.min_down_hours, was=0))
        scope.at_most("min_down_hours", stops, 1 - on)
        carried = [Carry.one(was_on, on[-1]), of_starts, of_stops]
        unit = Switches(self.start_cost, self.stop_cost, len(of_starts.end), len(of_stops.end))
        state = vector([on[-1], *of_starts.end, *of_stops.end])
        closing = total(scope.given(partial(self._closing, unit), len(state)) * state)
        return Switching(on, start, stop, trip, was_on, carried, closing)

    def _margin(self, inputs: Inputs, price: Array) -> Array | None:
        """What an hour's running earns at each price, if that can be told."""
        return None

    def _closing(self, unit: Switches, inputs: Inputs) -> Array:
        """The worth of being on, and of each period for which a start or a stop still binds."""
        tomorrow = inputs.tomorrow
        margin = None if tomorrow is None else self._margin(inputs, tomorrow.price)
        if tomorrow is None or margin is None:
            return np.zeros(1 + unit.up_periods + unit.down_periods)
        worth = worth_of_running(unit, margin * inputs.day.hours)
        if tomorrow.is_simulated:
            return np.concatenate([[worth.on], worth.held_on, worth.held_off])
        return np.concatenate([[0], worth.held_on, np.zeros(unit.down_periods)])

    def refine(self, commitment: Switching | None, length: int) -> Switching | None:
        if commitment is None:
            return None
        first = np.resize(1.0 * (np.arange(length) == 0), length * len(commitment.on))
        return replace(
            commitment,
            on=commitment.on.repeat(length),
            start=commitment.start.repeat(length) * first,
            stop=commitment.stop.repeat(length) * first,
            trip=commitment.trip.repeat(length),
        )

    def switching_cost(self, switching: Switching) -> Vector:
        return self.start_cost * switching.start + self.stop_cost * switching.stop

    def initial_state(self, inputs: Inputs) -> State:
        return {"on": self._was_on(inputs)}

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

    def _binding(self, scope: Scope, hours: float, was: int) -> Vector:
        periods = max(1, math.ceil(hours / scope.hours))
        return scope.given(lambda x: self._held(x, hours, was, periods), periods)

    def _held(self, inputs: Inputs, hours: float, was: int, periods: int) -> Array:
        """Whether yesterday's last switch still binds in each of the first `periods`."""
        left = hours - inputs.state.get("hours", _LONG_AGO) if self._was_on(inputs) == was else 0
        return np.arange(periods) * inputs.day.hours < left - 1e-9
