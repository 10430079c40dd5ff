"""Finds rows whose 00:00 closes the date beside it, as 24:00 would."""

import numpy as np

from ...arrays import Array
from .clock_changes import DAY


def closing_midnights(days: Array, seconds: Array) -> Array:
    """The rows at 00:00, if each date runs as in 00:30 … 23:30, 00:00. Otherwise none.

    Only the order of the rows shows this. Sorted by time, they would still leave no gap.
    """
    is_new = np.ones(len(days), bool)
    is_new[1:] = (np.diff(days) != 0) | (np.diff(seconds) != 0)
    return (seconds == 0) & _dates_end_at_midnight(days[is_new], seconds[is_new])


def _dates_end_at_midnight(days: Array, seconds: Array) -> bool:
    steps = np.diff(seconds)[np.diff(days) == 0]
    if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):  # newest first
        days, seconds = days[::-1], seconds[::-1]
    midnights = np.flatnonzero(seconds == 0)
    if len(days) < 3 or (seconds[0] == 0 and days[0] == days[1]):
        return False
    rows = midnights[midnights >= 2]  # the first two have no step before them
    step = seconds[rows - 1] - seconds[rows - 2]
    is_next_step = (days[rows] == days[rows - 2]) & (seconds[rows - 1] + step == DAY)
    return len(rows) > 0 and bool(is_next_step.all())
