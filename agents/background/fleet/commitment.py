"""When each unit should be on, by dynamic programming.

For one unit, with g[t] the gain of being on in period t and S[t] the cost of a start:

    maximise    sum of g[t] × on[t] - S[t] × start[t]
    such that   a run lasts at least `min_up` periods, and a stop at least `min_down`

Let G[t] be the sum of g before t. The best value of the periods before t, if the unit ...

    starts at t, less G[t]   start[t] = max(stop[s] for s <= t - min_down) - S[t] - G[t]
    stops at t               stop[t]  = max(start[s] for s <= t - min_up) + G[t]

The state that it is in at first counts as a start or stop of value 0. A run or stop that the
last period cuts short is allowed, since it goes on afterwards.
"""

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Array


@dataclass(frozen=True)
class Timing:
    """One value per unit. Times are in periods."""

    min_up: Array
    min_down: Array
    """At least 1."""
    was_on: Array
    locked: Array
    """For how long it must stay as it was."""


def best_schedule(gain: Array, start_cost: Array, timing: Timing) -> Array:
    """Whether each unit is on. Arrays are by case, unit and period; starts may lack the case."""
    cases, count, periods = gain.shape
    units, times = np.arange(count), np.arange(periods)[:, np.newaxis]
    # From here on arrays are by period, unit and case.
    before = np.zeros((periods + 1, count, cases))
    np.cumsum(gain.T, axis=0, out=before[1:])
    to_start = np.broadcast_to(start_cost, gain.shape).T + before[:-1]
    is_free = times >= timing.locked
    still_on = np.where(is_free & timing.was_on, 0.0, -np.inf)[..., np.newaxis]
    still_off = np.where(is_free & ~timing.was_on, 0.0, -np.inf)[..., np.newaxis]

    # Row t + 1 holds the best of start[0..t], or of stop[0..t]. Row 0 stands for none.
    best_start, best_stop = np.full((2, periods + 1, count, cases), -np.inf)
    run_began_by = (times + 1 - timing.min_up).clip(0)
    stop_began_by = (times + 1 - timing.min_down).clip(0)
    for t in range(periods):
        start = np.maximum(best_stop[stop_began_by[t], units], still_off[t]) - to_start[t]
        stop = np.maximum(best_start[run_began_by[t], units], still_on[t]) + before[t]
        np.maximum(best_start[t], start, out=best_start[t + 1])
        np.maximum(best_stop[t], stop, out=best_stop[t + 1])

    was_on = timing.was_on[:, np.newaxis]
    if_on_at_last = np.maximum(best_start[-1], np.where(was_on, 0.0, -np.inf)) + before[-1]
    if_off_at_last = np.maximum(best_stop[-1], np.where(was_on, -np.inf, 0.0))
    ends_on = np.where(if_on_at_last == if_off_at_last, was_on, if_on_at_last > if_off_at_last)
    switches = _traced_back(best_start, best_stop, ends_on, timing)
    return np.logical_xor.accumulate(switches, axis=0).T ^ was_on


def _traced_back(best_start: Array, best_stop: Array, ends_on: Array, timing: Timing) -> Array:
    """Where the best schedule switches, found one run or stop at a time from its end."""
    periods = len(best_start) - 1
    switches = np.zeros((periods, *ends_on.shape), bool)
    unit, case = np.indices(ends_on.shape).reshape(2, -1)
    is_on, row, is_free = ends_on.ravel(), np.full(len(unit), periods), True
    while len(unit):
        value = np.where(is_on, best_start[row, unit, case], best_stop[row, unit, case])
        never_switched = (is_on == timing.was_on[unit]) & is_free & (value <= 0)
        unit, case, is_on, value = (x[~never_switched] for x in (unit, case, is_on, value))
        best_so_far = np.where(is_on, best_start[1:, unit, case], best_stop[1:, unit, case])
        when = (best_so_far >= value).argmax(axis=0)
        switches[when, unit, case] = True
        is_on, is_free = ~is_on, when >= timing.locked[unit]
        row = (when + 1 - np.where(is_on, timing.min_up[unit], timing.min_down[unit])).clip(0)
    return switches
