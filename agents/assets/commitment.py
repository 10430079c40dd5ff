"""On and off states with minimum times, for any unit that has them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.optimisation.model import Carry, Scope, Vector, previous, total, vector
from ...core.spec import NonNegative
from .base import Asset, Inputs, Scalar, State
from .tomorrow import Switches, worth_of_running

_LONG_AGO = 1e4
"""Hours since the last switch, if none is known: no minimum time binds any more."""


class SwitchState(NamedTuple):
    """At midnight."""

    on: float
    """1 or 0."""
    hours: float
    """Since the last start or stop."""


@dataclass(frozen=True)
class Switching:
    on: Vector
    start: Vector
    stop: Vector
    trip: Vector
    """1 while the unit is off although its minimum run is not over."""
    was_on: Scalar
    """At the end of the day before."""
    carried: list[Carry]
    closing: Scalar
    """What its state at midnight is worth tomorrow."""


class Recent(NamedTuple):
    counts: Vector
    carry: Carry
    """What yesterday adds to today's first counts, and today to tomorrow's."""


def recent(events: Vector, earlier: Vector) -> Recent:
    """For each period, the events in it and in those before it, `len(earlier)` periods in all.

    `earlier` is what the days before add to each of the first periods.
    """
    length, periods = len(earlier), len(events)
    counts = vector(
        total(events[max(0, t + 1 - length) : t + 1]) + (earlier[t] if t < length else 0)
        for t in range(periods + length)
    )
    return Recent(counts[:periods], Carry(start=earlier, end=counts[periods:]))


def _periods_in(hours: float, scope: Scope) -> int:
    return max(1, math.ceil(hours / scope.hours))


def _begins_within(hours: float, periods: int, inputs: Inputs) -> Array:
    """Whether each of the day's first `periods` begins within `hours` of midnight."""
    return np.arange(periods) * inputs.day.hours < hours - 1e-9


class Committed(Asset):
    start_cost: NonNegative = Field(default=0, description="Cost of a start")
    stop_cost: NonNegative = Field(default=0, description="Cost of a stop")
    min_up_hours: NonNegative = Field(default=0, description="Shortest run, hours")
    min_down_hours: NonNegative = Field(default=0, description="Shortest rest, hours")
    initially_on: bool = Field(
        default=False, description="Whether it runs, free to switch, at the start"
    )

    @property
    def _is_slow_or_dear_to_switch(self) -> bool:
        return any((self.start_cost, self.stop_cost, self.min_up_hours, self.min_down_hours))

    def switching(self, scope: Scope) -> Switching:
        """Wang et al. 2023, eq. 52; Shafiekhani et al. 2022, eqs. 21 and 22 in linear form.

            u      on            binary
            v, w   start, stop   0 to 1
            trip                 0 to 1

            v − w = u(t) − u(t−1)                          Wang (52)
            Σ v over the last min_up_hours ≤ u + trip      Shafiekhani (21); (X1)
            Σ w over the last min_down_hours ≤ 1 − u       Shafiekhani (22)
            trip ≤ 1 − u                                   (X1)

        Both sums include period t, and reach back into yesterday.

        (X1) A run begun yesterday may be impossible to finish today. The unit then trips. That is
             a `breach`, so it happens only if nothing else is feasible.
        """
        on = scope.var("on", binary=True)
        start = scope.var("start", 0, 1)
        stop = scope.var("stop", 0, 1)
        was_on = scope.number(lambda inputs: self._switch_state(inputs).on)
        scope.equal("switching", start - stop, on - previous(on, was_on))  # (52)

        trip = scope.var("trip", 0, 1 if self.min_up_hours else 0)
        scope.at_most("trip", trip, 1 - on)  # (X1)

        up_periods = _periods_in(self.min_up_hours, scope)
        held_on = scope.given(partial(self._held_on, up_periods), up_periods)
        starts = recent(start, earlier=held_on)
        scope.at_most("min_up_hours", starts.counts, on + trip)  # (21)

        down_periods = _periods_in(self.min_down_hours, scope)
        held_off = scope.given(partial(self._held_off, down_periods), down_periods)
        stops = recent(stop, earlier=held_off)
        scope.at_most("min_down_hours", stops.counts, 1 - on)  # (22)

        at_midnight = vector([on[-1], *starts.carry.end, *stops.carry.end])
        worth = scope.given(partial(self._closing, up_periods, down_periods), len(at_midnight))
        return Switching(
            on=on,
            start=start,
            stop=stop,
            trip=trip,
            was_on=was_on,
            carried=[Carry.one(was_on, on[-1]), starts.carry, stops.carry],
            closing=total(worth * at_midnight),
        )

    def _hourly_profit(self, inputs: Inputs, price: Array) -> Array | None:
        """What an hour's running earns at each price, if that can be told."""
        return None

    def _closing(self, up_periods: int, down_periods: int, inputs: Inputs) -> Array:
        """The worth of being on, and of each period for which a start or a stop still binds."""
        unit = Switches(self.start_cost, self.stop_cost, up_periods, down_periods)
        tomorrow = inputs.tomorrow
        margin = None if tomorrow is None else self._hourly_profit(inputs, tomorrow.price)
        if tomorrow is None or margin is None:
            return np.zeros(1 + unit.up_periods + unit.down_periods)
        worth = worth_of_running(unit, margin * inputs.day.hours)
        if tomorrow.is_simulated:
            return np.concatenate([[worth.on], worth.held_on, worth.held_off])
        return np.concatenate([[0], worth.held_on, np.zeros(unit.down_periods)])

    def refine(self, commitment: Switching | None, length: int) -> Switching | None:
        if commitment is None:
            return None
        # A start or stop falls in the first of the shorter periods.
        first = np.zeros(length * len(commitment.on))
        first[::length] = 1
        return replace(
            commitment,
            on=commitment.on.repeat(length),
            start=commitment.start.repeat(length) * first,
            stop=commitment.stop.repeat(length) * first,
            trip=commitment.trip.repeat(length),
        )

    def switching_cost(self, switching: Switching) -> Vector:
        """Wang et al. 2023, eq. 4."""
        return self.start_cost * switching.start + self.stop_cost * switching.stop

    def initial_state(self, inputs: Inputs) -> State:
        return {"on": self._switch_state(inputs).on}

    def next_state(self, tracks: Mapping[str, Array], inputs: Inputs) -> State:
        if "on" not in tracks:
            return {}
        on, day = tracks["on"].round(), inputs.day
        before = self._switch_state(inputs)
        switches = np.flatnonzero(np.diff(on, prepend=before.on))
        if len(switches):
            hours = (day.periods - switches[-1]) * day.hours
        else:
            hours = before.hours + len(on) * day.hours
        return SwitchState(on=on[-1], hours=hours)._asdict()

    def _switch_state(self, inputs: Inputs, unknown_hours: float = _LONG_AGO) -> SwitchState:
        return SwitchState(
            on=inputs.state.get("on", float(self.initially_on)),
            hours=inputs.state.get("hours", unknown_hours),
        )

    def _held_on(self, periods: int, inputs: Inputs) -> Array:
        """Whether yesterday's last start still binds in each of the first `periods`."""
        before = self._switch_state(inputs)
        hours_left = self.min_up_hours - before.hours if before.on == 1 else 0
        return _begins_within(hours_left, periods, inputs)

    def _held_off(self, periods: int, inputs: Inputs) -> Array:
        """Whether yesterday's last stop still binds in each of the first `periods`."""
        before = self._switch_state(inputs)
        hours_left = self.min_down_hours - before.hours if before.on == 0 else 0
        return _begins_within(hours_left, periods, inputs)
