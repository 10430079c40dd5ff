"""The series as a VPP may know them: those that set a price, only once that price is out."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...core.arrays import Array
from ...core.time import Day
from .clock import by_clock, clock_slots, fill
from .forecast import Forecast, World

END_OF_DAY = 24.0


@dataclass(frozen=True)
class Withheld:
    """The series whose own forecast would give a price away."""

    until: Mapping[str, float] = field(default_factory=dict)
    """By name: the local hour, from the start of a day, after which that day's values are known."""
    first_date: dt.date = dt.date.min
    """The earliest for which there are values."""
    history_days: int = 1


@dataclass(frozen=True)
class WithoutForesight:
    """A world that forecasts the withheld series from their past alone."""

    world: World
    withheld: Withheld

    def actual(self, source: float | str, day: Day) -> Array:
        return self.world.actual(source, day)

    def forecast(self, source: float | str, day: Day, now: dt.datetime) -> Forecast:
        if not isinstance(source, str) or self._is_known(source, day, now):
            return self.world.forecast(source, day, now)
        past = self._known_days(source, day, now)
        # At a run's very first gates, only part of a day may be over.
        days = past or [day.plus(-1)]
        rows = np.array([by_clock(one, self._so_far(source, one, now)) for one in days])
        samples = fill(rows, 0.0)[:, clock_slots(day)]
        over = self._so_far(source, day, now)
        samples = np.where(np.isnan(over), samples, over)
        return Forecast.from_samples(samples, age=(day.date - days[-1].date).days)

    def _is_known(self, name: str, day: Day, now: dt.datetime) -> bool:
        if name not in self.withheld.until:
            return True
        # At the gate itself the orders are still to be sent.
        return now > day.at(self.withheld.until[name]) or now >= day.end

    def _known_days(self, name: str, day: Day, now: dt.datetime) -> list[Day]:
        """The latest `history_days` before `day` that are wholly known, oldest first."""
        # No gate lies before yesterday, so at most that one day is still unknown.
        earlier = [day.plus(-back) for back in range(self.withheld.history_days + 1, 0, -1)]
        known = [one for one in earlier if self._has_values(one) and self._is_known(name, one, now)]
        return known[-self.withheld.history_days :]

    def _so_far(self, name: str, day: Day, now: dt.datetime) -> Array:
        """A day's values, with NaN for those that are not known yet."""
        if not self._has_values(day):
            return np.full(day.periods, np.nan)
        values = self.world.actual(name, day)
        if self._is_known(name, day, now):
            return values
        periods_over = (now - day.start) // dt.timedelta(minutes=day.minutes)
        return np.where(np.arange(day.periods) < periods_over, values, np.nan)

    def _has_values(self, day: Day) -> bool:
        return day.date >= self.withheld.first_date
