"""Lines days up by the local clock, so that one of 23 or 25 hours compares with the others."""

import numpy as np

from ...core.arrays import Array
from ...core.time import Day


def clock_slots(day: Day) -> Array:
    """Each period's place in a day of 24 hours."""
    return (day.clock / day.hours).round().astype(int)


def by_clock(day: Day, values: Array) -> Array:
    """The last axis as a day of 24 hours, with NaN in an hour that the clocks skip."""
    slots = np.full((*values.shape[:-1], 24 * 60 // day.minutes), np.nan)
    slots[..., clock_slots(day)] = values
    return slots


def fill(rows: Array, default: float) -> Array:
    """A missing price becomes that time of day's mean, or else the mean of all."""
    known = np.isfinite(rows)
    if known.all():
        return rows
    overall = rows[known].mean() if known.any() else default
    count = known.sum(0)
    usual = np.where(count > 0, np.nansum(rows, 0) / count.clip(1), overall)
    return np.where(known, rows, usual)
