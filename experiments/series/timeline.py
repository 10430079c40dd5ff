"""The periods of a whole run, warm-up included, numbered from zero."""

import calendar
import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.time import Day


@dataclass(frozen=True)
class Timeline:
    first: Day
    last: Day

    def __post_init__(self) -> None:
        for day in self.days:
            if (day.end - day.start) % self.step:
                raise InputError(
                    f"The clock change on {day.date} in {day.zone} is not a whole number of "
                    f"{day.minutes}-minute periods. Use shorter periods."
                )

    @property
    def step(self) -> dt.timedelta:
        return dt.timedelta(minutes=self.first.minutes)

    @property
    def per_day(self) -> int:
        """Periods in 24 hours."""
        return 24 * 60 // self.first.minutes

    @property
    def days(self) -> list[Day]:
        return [self.first.plus(n) for n in range((self.last.date - self.first.date).days + 1)]

    @cached_property
    def hours(self) -> Array:
        """The middle of each period, in hours since 1970 UTC."""
        periods = np.arange(self.elapsed(self.last.end))
        return self.first.start.timestamp() / 3600 + (periods + 0.5) * self.first.hours

    @cached_property
    def clock(self) -> Array:
        """Local time of day, in hours, at the start of each period."""
        return np.concatenate([day.clock for day in self.days])

    @cached_property
    def weekday(self) -> Array:
        """Local day of the week of each period; Monday is 0."""
        return np.concatenate([np.full(day.periods, day.date.weekday()) for day in self.days])

    def elapsed(self, now: dt.datetime) -> int:
        """How many periods are over at `now`."""
        return (now - self.first.start) // self.step

    def span(self, day: Day) -> slice:
        same_grid = (day.zone, day.minutes) == (self.first.zone, self.first.minutes)
        if not same_grid or not self.first.date <= day.date <= self.last.date:
            raise ValueError(f"{day} is outside the inputs loaded, {self.first} to {self.last}.")
        return slice(self.elapsed(day.start), self.elapsed(day.end))

    def through_months(self, monthly: ArrayLike) -> Array:
        """One value for each day, on the straight line between the middles of two months."""
        values = []
        for day in self.days:
            length = calendar.monthrange(day.date.year, day.date.month)[1]
            month = day.date.month - 1 + (day.date.day - 0.5) / length
            value = np.interp(month, np.arange(12) + 0.5, np.asarray(monthly, float), period=12)
            values.append(np.full(day.periods, value))
        return np.concatenate(values)

    def repeat(self, daily: ArrayLike) -> Array:
        """A day's profile on every day, by the local clock."""
        quarters = np.repeat(daily, 96 // np.size(daily))
        by_clock = quarters.reshape(self.per_day, -1).mean(axis=1)
        return by_clock[(self.clock / self.first.hours).astype(int)]
