"""What an agent believes about one quantity over one day."""

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np

from ...core.arrays import Array, read_only
from ...core.time import Day

_USUAL_PERSISTENCE = 0.9
"""Assumed where a forecast has no errors to tell it from."""


class Extremes(NamedTuple):
    """Bounds on a quantity, per period."""

    least: Array
    most: Array


@dataclass(frozen=True)
class Forecast:
    """The 10, 50 and 90 % quantiles per period, and the equally likely days behind them."""

    low: Array
    median: Array
    high: Array
    samples: Array
    """One row per possible day, oldest evidence first; one column per period."""
    age: int = 1
    """How many days before the forecast day the last row's evidence lies."""

    @classmethod
    def from_samples(cls, samples: Array, age: int = 1) -> Self:
        """From equally likely days: a row for each, and a column for each period."""
        low, median, high = _quantiles(samples, np.array([0.1, 0.5, 0.9]))
        return cls(read_only(low), read_only(median), read_only(high), read_only(samples), age)

    @classmethod
    def certain(cls, values: Array) -> Self:
        """Of values that are known, so that all quantiles are the same."""
        known = read_only(values)
        return cls(known, known, known, known[np.newaxis])

    @property
    def mean(self) -> Array:
        return self.samples.mean(axis=0)

    def within(self, least: float, most: float) -> Self:
        """The same forecast, with every value clipped to that range."""
        return type(self)(
            low=read_only(self.low.clip(least, most)),
            median=read_only(self.median.clip(least, most)),
            high=read_only(self.high.clip(least, most)),
            samples=read_only(self.samples.clip(least, most)),
            age=self.age,
        )

    def persistence(self, hours: float) -> float:
        """The share of an error that is left an hour later, for periods of that many `hours`."""
        errors = self.samples - self.mean
        variance = (errors**2).mean()
        if errors.shape[1] < 2 or variance < 1e-18:
            return _USUAL_PERSISTENCE
        correlation = (errors[:, 1:] * errors[:, :-1]).mean() / variance
        return float(np.clip(correlation, 0, 1) ** (1 / hours))

    @property
    def extremes(self) -> Extremes:
        """The least and the most that it allows for."""
        return Extremes(
            least=np.minimum(self.low, self.samples.min(axis=0)),
            most=np.maximum(self.high, self.samples.max(axis=0)),
        )


def _quantiles(samples: Array, shares: Array) -> Array:
    """`np.quantile` with Weibull positions, in a fifth of its time. Every gate needs many.

    With few samples, NumPy's default positions would enclose well under 80 %.
    """
    ordered, last = np.sort(samples, axis=0), len(samples) - 1
    position = np.clip(len(samples) * shares + shares - 1, 0, last)
    below = position.astype(int)
    lower, upper = ordered[below], ordered[np.minimum(below + 1, last)]
    part, step = (position - below)[:, np.newaxis], upper - lower
    between = np.where(part < 0.5, lower + step * part, upper - step * (1 - part))
    return np.where(np.isnan(ordered[-1]), np.nan, between)


class World(Protocol):
    """The series of one replication. Agents ask it; strategies never see it."""

    def actual(self, source: float | str, day: Day) -> Array: ...

    def forecast(self, source: float | str, day: Day, now: dt.datetime) -> Forecast: ...


@dataclass(frozen=True)
class Expected:
    """A world that turns out as its median forecasts say."""

    world: World
    now: dt.datetime

    def actual(self, source: float | str, day: Day) -> Array:
        return self.world.forecast(source, day, self.now).median

    def forecast(self, source: float | str, day: Day, now: dt.datetime) -> Forecast:
        return self.world.forecast(source, day, now)
