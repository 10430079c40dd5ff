"""A forecast from a point forecast and its errors so far. Nothing here is given the future."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array

# Limits that keep one freak ratio from being carried into a whole day.
_LEAST_LEVEL = 0.05
_LEAST_SIZE = 0.3
_MOST_SIGMAS = 4.0

_FLATTENINGS = np.array([0, 0.3, 0.7])


@dataclass(frozen=True)
class Outlook:
    """A day, seen from a moment. All positions count periods along the timeline."""

    day: slice
    known: int
    """Periods before this one are over."""
    per_day: int
    history_days: int

    @property
    def shifts(self) -> Array:
        """Distances back to the latest days that are wholly known, oldest first.

        They are multiples of 24 hours, which keeps lead times and the sun's position the same
        across a clock change.
        """
        if self.known < self.per_day:
            return np.arange(0)
        nearest = max(1, -((self.known - self.day.stop) // self.per_day))
        farthest = min(nearest + self.history_days - 1, self.day.start // self.per_day)
        return np.arange(farthest, nearest - 1, -1) * self.per_day

    @property
    def age(self) -> int:
        """Days back to the latest of them."""
        return int(min(self.shifts, default=self.per_day)) // self.per_day


def possible_days(point: Array, observed: Array, outlook: Outlook, zero: float | None) -> Array:
    """The corrected forecast plus the error it made on each earlier day, one row per day.

    `observed` holds the actuals of the periods that are over. Errors vanish as the point
    forecast nears `zero`, if that is given.
    """
    day, per_day, shifts = outlook.day, outlook.per_day, outlook.shifts
    if not len(shifts):
        return point[np.newaxis, day]

    # Only a window is worked on, so that the cost does not grow as the run goes on.
    days_back = min(outlook.history_days, outlook.known // per_day)
    start = max(0, min(outlook.known, day.start) - max(shifts[0], days_back * per_day) - 1)
    known = outlook.known - start
    history = np.arange(known - days_back * per_day, known).reshape(days_back, per_day)
    point = point[start : day.stop]
    error = observed[start:] - point[:known]
    time_of_day = (np.arange(len(point)) - known) % per_day

    level = np.ones(len(point))
    if zero is not None:
        magnitude = np.abs(point - zero)
        relative = _ratio(magnitude, magnitude[history].mean(axis=0)[time_of_day])
        level = _level(relative, _likeliest_flattening(relative[history], error[history]))
    safe_level = np.maximum(level, _LEAST_LEVEL)
    error_per_level = error / safe_level[:known]
    typical = np.sqrt((error_per_level[history] ** 2).mean(axis=0))
    yardstick = np.maximum(typical, _LEAST_SIZE * typical.max())
    sigmas = _ratio(error_per_level, yardstick[time_of_day[:known]])
    sigmas = np.clip(sigmas, -_MOST_SIGMAS, _MOST_SIGMAS)

    periods = np.arange(day.start, day.stop) - start
    lead = np.maximum(periods - known + 1, 0)
    carried = _decay(sigmas[history].ravel(), per_day // 24) ** lead * typical[time_of_day[periods]]
    last_seen = known - 1 - shifts
    sigmas_then = np.where(last_seen >= 0, sigmas[np.maximum(last_seen, 0)], 0)
    missed = error_per_level[periods - shifts[:, np.newaxis]] - np.outer(sigmas_then, carried)
    return point[periods] + level[periods] * (sigmas[-1] * carried + missed)


def _level(relative: Array, flattening: Array) -> Array:
    """How large errors are, given the forecast relative to what is usual at that time of day.

    It is 0 at 0 and 1 at 1. Without flattening it is in proportion; with it, it levels off.
    """
    return relative / (1 + flattening * (relative - 1))


def _likeliest_flattening(relative: Array, errors: Array) -> Array:
    """The flattening under which past errors, by day and time of day, are likeliest as normals."""
    levels = np.maximum(_level(relative, _FLATTENINGS[:, np.newaxis, np.newaxis]), _LEAST_LEVEL)
    variance = ((errors / levels) ** 2).mean(axis=1, keepdims=True) * levels**2
    surprise = np.log(variance[:, :, errors.any(axis=0)]).sum(axis=(1, 2))
    return _FLATTENINGS[surprise.argmin()]


def _decay(errors: Array, per_hour: int) -> float:
    """The share of an error that lasts one more period, from its correlation over an hour."""
    earlier, later = errors[:-per_hour], errors[per_hour:]
    size = np.sqrt((earlier * earlier).sum() * (later * later).sum())
    return float(np.clip((earlier * later).sum() / size, 0, 1)) ** (1 / per_hour) if size else 0.0


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)
