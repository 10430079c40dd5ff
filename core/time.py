"""A market day is a local day; every instant is UTC."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from .arrays import Array, read_only


@dataclass(frozen=True)
class Day:
    """One local day, cut into equal periods. It has 23, 24 or 25 hours."""

    date: dt.date
    zone: str
    minutes: int = 60

    def at(self, hour: float) -> dt.datetime:
        """The UTC instant when the local clock shows `hour`; negative hours are the day before."""
        local = dt.datetime.combine(self.date, dt.time(), ZoneInfo(self.zone))
        return (local + dt.timedelta(hours=hour)).astimezone(dt.UTC)

    def plus(self, days: int) -> "Day":
        return _kept(replace(self, date=self.date + dt.timedelta(days=days)))

    @cached_property
    def start(self) -> dt.datetime:
        return self.at(0)

    @cached_property
    def end(self) -> dt.datetime:
        return self.at(24)

    @cached_property
    def periods(self) -> int:
        return (self.end - self.start) // dt.timedelta(minutes=self.minutes)

    @property
    def hours(self) -> float:
        """Length of one period."""
        return self.minutes / 60

    @cached_property
    def times(self) -> Array:
        """UTC start of each period, as `datetime64[s]`."""
        first = np.datetime64(self.start.replace(tzinfo=None), "s")
        times = first + np.arange(self.periods) * np.timedelta64(self.minutes, "m")
        times.flags.writeable = False
        return times

    @cached_property
    def clock(self) -> Array:
        """Local time of day, in hours, at the start of each period."""
        zone, step = ZoneInfo(self.zone), dt.timedelta(minutes=self.minutes)
        local = [(self.start + step * t).astimezone(zone) for t in range(self.periods)]
        return read_only([time.hour + time.minute / 60 for time in local])

    def split(self, minutes: int) -> Array:
        """How many periods each part has, if the day is cut every `minutes`.

        Parts of several hours follow the local clock, so a clock change stretches or shrinks one.
        """
        if minutes <= 60:
            return np.bincount(np.arange(self.periods) // (minutes // self.minutes))
        # A clock that is put back never reopens a part.
        part = np.maximum.accumulate(self.clock * 60 // minutes)
        return np.unique(part, return_counts=True)[1]


@lru_cache(maxsize=64)
def _kept(day: Day) -> Day:
    """An equal day that has worked out its times already, if there is one."""
    return day
