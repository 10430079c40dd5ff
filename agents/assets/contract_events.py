"""The rules on a demand response contract's events: when, how long and how often."""

import math
from functools import partial
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from ...core.arrays import Array
from ...core.optimisation.model import Scope, total
from ...core.spec import NonNegative, Positive, mistakes
from ...core.time import Day
from .base import Inputs
from .commitment import Committed, Switching, recent

_WHOLE_DAY = (0.0, 24.0)
_LONGEST_DAY_HOURS = 25


def _within_a_day(window: tuple[float, float]) -> tuple[float, float]:
    opens, closes = window
    if not 0 <= opens < closes <= 24:
        raise ValueError("should be [from, to] in local hours, rising, within 0 to 24.")
    return window


Window = Annotated[tuple[float, float], AfterValidator(_within_a_day)]


def inside(window: Window, day: Day) -> Array:
    """Whether each period lies wholly in the window."""
    opens, closes = window
    return (day.clock >= opens) & (day.clock + day.hours <= closes)


class Contract(Committed):
    """The rules on events, which are runs of periods in which the contract is on."""

    start_cost: NonNegative = Field(default=0, description="Paid to the customers for each event")
    min_up_hours: NonNegative = Field(default=0, description="Shortest event, hours")
    max_up_hours: Positive | None = Field(default=None, description="Longest event, hours")
    max_starts: int | None = Field(default=None, ge=0, description="Most events begun in a day")
    window: Window = Field(default=_WHOLE_DAY, description="Local hours for events: from, to")

    @model_validator(mode="after")
    def _allows_an_event(self) -> Self:
        opens, closes = self.window
        limits = {"max_up_hours": self.max_up_hours, "window": closes - opens}
        for key, hours in limits.items():
            if hours is not None and hours < self.min_up_hours:
                text = f"is longer than {key} allows ({hours:g} hours). Lower it."
                raise mistakes([(("min_up_hours",), text)])
        return self

    def commit(self, scope: Scope) -> Switching:
        """The p-robust paper (see docs/contracts.md), which repeats these for each kind.

            Y      on            binary
            F, W   start, stop   0 to 1

                                                      curtailment   shifting   storage
            F − W = Y(t) − Y(t−1)                     (8)           (15)       (36)
            Σ F over the last min_up_hours ≤ Y        (5)           (13)
            Y ≤ Σ F over the last max_up_hours        (6)           (14)       (35)
            Σ F ≤ max_starts                          (7)                      (34)
            Y = 0 outside the window                                (17)

        Here every kind may have every rule. `Committed.switching` adds the first two, and its
        minimum times imply F + W ≤ 1, which is (9), (16) and (37). The paper's (6) asks for a stop
        soon after each start; ours asks for a recent start, which also works over midnight.

        (X1) An event need not be begun, so only one from yesterday may be broken off (`trip`).
        (X2) With a window, no event begins too late to last min_up_hours before midnight.
        """
        events = self.switching(scope)  # (5), (8), (9)
        unfinished = scope.given(lambda inputs: self._held_on(inputs.day.periods, inputs))
        scope.at_most("min_up_hours", events.trip, unfinished)  # (X1)
        if self.window != _WHOLE_DAY:
            is_open = scope.given(lambda inputs: inside(self.window, inputs.day))
            scope.at_most("window", events.on, is_open)  # (17)
            too_late = max(math.ceil(self.min_up_hours / scope.hours) - 1, 0)
            latest_first = events.start[::-1]
            scope.at_most("window", total(latest_first[:too_late]), 0)  # (X2)
        if self.max_starts is not None:
            scope.at_most("max_starts", total(events.start), self.max_starts)  # (7)
        if self.max_up_hours is not None:
            longest = math.floor(self.max_up_hours / scope.hours + 1e-9)
            may_go_on = scope.given(partial(self._may_go_on, longest), longest)
            starts = recent(events.start, earlier=may_go_on)
            scope.at_most("max_up_hours", events.on, starts.counts)  # (6)
            events.carried.append(starts.carry)
        return events

    def open_for_event(self, day: Day, price: Array, has_event: bool) -> Array:
        """The periods of which any may be added to a plan. Under limits, they are one event."""
        is_open = inside(self.window, day)
        if self.max_starts is None and self.max_up_hours is None:
            return is_open
        never = np.zeros(day.periods, bool)
        if has_event or self.max_starts == 0:
            return never
        hours = self.max_up_hours or _LONGEST_DAY_HOURS
        length = min(math.floor(hours / day.hours + 1e-9), int(is_open.sum()))
        period = np.arange(day.periods)
        events = [(first <= period) & (period < first + length) for first in period]
        possible = [event for event in events if (event & is_open).sum() == length]
        return max(possible, key=lambda event: price @ event, default=never)

    def _may_go_on(self, periods: int, inputs: Inputs) -> Array:
        """Whether yesterday's last event may last through each of the first `periods`."""
        assert self.max_up_hours is not None
        before = self._switch_state(inputs, unknown_hours=0)
        lasted = before.hours + inputs.day.hours * np.arange(1, periods + 1)
        return np.where(lasted <= self.max_up_hours + 1e-9, before.on, 0.0)
