"""Puts rows in order as periods without a gap or a repeat, and resamples them."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ... import limits
from ...arrays import Array
from ...errors import InputError
from .clock_changes import DAY

_MONTH = 28 * DAY

Place = Callable[[int], str]
"""Names the file and row of an origin."""


@dataclass(frozen=True)
class Periods:
    """A value holds from its start until its end, both in seconds since 1970 UTC."""

    starts: Array
    ends: Array
    values: Array
    origins: Array
    """Which row each period came from; for a missing period, the row after it."""

    def __getitem__(self, chosen: Array | slice) -> Self:
        return type(self)(*(column[chosen] for column in vars(self).values()))

    def mean_over(self, start: int, end: int, step: int) -> Array:
        """The mean in each `step` seconds from `start` to `end`, which keeps energy."""
        slot = int(np.gcd.reduce([step, *np.unique((self.starts - start) % step)]))
        rows = np.searchsorted(self.starts, np.arange(start, end, slot), "right") - 1
        return self.values[rows].reshape(-1, step // slot).mean(axis=1)


def on_clock(seconds: int, zone: dt.tzinfo) -> dt.datetime:
    return (dt.datetime(1970, 1, 1, tzinfo=dt.UTC) + dt.timedelta(seconds=seconds)).astimezone(zone)


def utc(seconds: int) -> str:
    return f"{on_clock(int(seconds), dt.UTC):%Y-%m-%d %H:%M} UTC"


def usual_lengths(starts: Array, whole_days: bool, zone: dt.tzinfo, source: str) -> Array:
    """Each row's length in seconds, from the distances between the rows."""
    times, places = np.unique(starts, return_inverse=True)
    steps = np.diff(times)
    if whole_days:
        days = np.rint(steps / DAY)
        step = DAY
        if len(days) and ((days >= 28) & (days <= 31)).all():
            step = _MONTH
        elif len(days) and (days == 7).mean() > 0.9:
            step = 7 * DAY
        lengths = np.array([_later(time, step, zone) - time for time in times.tolist()])
        # Dates with offsets but no zone: the next row shows how long the day was.
        lengths[:-1] = np.where(abs(steps - lengths[:-1]) <= 3600, steps, lengths[:-1])
        if step == _MONTH:
            lengths[:-1] = steps
        return lengths[places]
    if not len(steps):
        raise InputError(f"{source}: has fewer than two times. Give one row for each period.")
    distinct, counts = np.unique(steps, return_counts=True)
    step = int(distinct[counts.argmax()])
    if DAY % step:
        raise InputError(
            f"{source}: most rows are {step / 60:g} minutes apart. Give one row for each day, "
            "or for each equal part of a day."
        )
    # A resolution that lasts a whole day is a change of resolution, not a string of gaps.
    edges = np.flatnonzero(np.diff(steps, prepend=0))
    sizes = np.diff(edges, append=len(steps))
    rows_in_run = sizes + (edges == edges[-1])  # the last row has no step after it
    lasting = (steps[edges] * rows_in_run >= 23 * 3600) & (3600 % steps[edges] == 0)
    if len(set(steps[edges[lasting]].tolist())) < 2:
        return np.full(len(starts), step)
    edges, sizes, rows = edges[lasting], sizes[lasting], np.arange(len(times))
    before = (np.searchsorted(edges, rows, "right") - 1).clip(0)
    after = np.searchsorted(edges + sizes, rows, "right").clip(max=len(edges) - 1)
    return np.minimum(steps[edges[before]], steps[edges[after]])[places]


def _later(time: int, step: int, zone: dt.tzinfo) -> int:
    """By the calendar, if the step is a day or more."""
    if step < DAY:
        return time + step
    local = on_clock(time, zone)
    later = local + dt.timedelta(seconds=step)
    if step >= _MONTH:
        later = (local + dt.timedelta(days=45)).replace(day=local.day if local.day < 15 else 1)
    return int(later.timestamp())


def without_holes(periods: Periods, zone: dt.tzinfo, place: Place) -> tuple[Periods, Array]:
    """With blank periods where rows are missing, and which ones those are."""
    holes, lengths = periods.starts[1:] - periods.ends[:-1], periods.ends - periods.starts
    steps = np.minimum(lengths[:-1], lengths[1:])
    daily = steps >= DAY - 3600
    if (odd := (holes < 0) | ((holes % steps != 0) & ~daily)).any():
        index = int(odd.argmax())
        apart = (periods.starts[index + 1] - periods.starts[index]) / 60
        raise InputError(
            f"{place(periods.origins[index + 1])}: comes {apart:.10g} minutes after "
            f"{utc(periods.starts[index])}, but a period there is {lengths[index] / 60:g} "
            "minutes. Correct the time, or give each row its period as start - end."
        )
    count = len(lengths) + int((holes // steps).sum())
    after_widest = place(periods.origins[np.append(0, holes).argmax()])
    limits.at_most(limits.PERIODS, count, "periods", after_widest, "Check the dates.")
    places, added = [], []
    for index in np.flatnonzero(holes).tolist():
        time, step = int(periods.ends[index]), int(steps[index])
        step = round(step / DAY) * DAY if daily[index] else step
        while time < periods.starts[index + 1] - (3600 if daily[index] else 0):
            places.append(index + 1)
            added.append(time)
            time = _later(time, step, zone)
    at = np.array(places, int)
    starts = np.insert(periods.starts, at, added)
    whole = Periods(
        starts,
        np.append(starts[1:], periods.ends[-1]),
        np.insert(periods.values, at, np.nan),
        np.insert(periods.origins, at, periods.origins[at]),
    )
    return whole, np.insert(np.zeros(len(lengths), bool), at, True)


def lowest_in_force(rows: Periods, start: int, end: int, otherwise: float) -> Periods:
    """From `start` to `end` without a gap, out of rows that may overlap or leave gaps."""
    edges = np.unique(np.concatenate([[start, end], rows.starts, rows.ends]).clip(start, end))
    values = np.full(len(edges) - 1, np.inf)
    firsts, lasts = (
        np.searchsorted(edges, times.clip(start, end)) for times in (rows.starts, rows.ends)
    )
    for first, last, value in zip(firsts, lasts, rows.values, strict=True):
        values[first:last] = np.minimum(values[first:last], value)
    values[np.isinf(values)] = otherwise
    return Periods(edges[:-1], edges[1:], values, np.zeros(len(values), int))


def filled(periods: Periods, method: str) -> Periods:
    """Except for `zero`, the first and the last period must have a value."""
    known = ~np.isnan(periods.values)
    if method == "interpolate":
        values = np.interp(periods.starts, periods.starts[known], periods.values[known])
    elif method == "previous":
        values = periods.values[known][np.cumsum(known) - 1]
    else:
        values = np.zeros(len(known))
    return replace(periods, values=np.where(known, periods.values, values))
