"""Periods that are numbered within their day."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...arrays import Array
from ...zones import fixed_zone
from ..table import Table
from .clock_changes import DAY, EPOCH, Placed, on_the_clock, readings
from .headers import names_a_start, names_an_end, names_an_hour
from .labels import Labels
from .settings import setting

_PERIOD_SECONDS = (3600, 1800, 900, 300)


def place_numbered(
    table: Table, labels: Labels, days: list[int], zones: Sequence[dt.tzinfo], zone_is_stated: bool
) -> tuple[Placed, Array, Array]:
    """The starts of numbered periods, those as wall times, and their lengths."""
    assert labels.periods is not None
    column, periods, marked = labels.columns[-1], list(labels.periods), list(labels.marked)
    first = min([1, *periods])
    if names_a_start(column) and names_an_hour(column) and max(periods, default=0) < 24:
        first = 0
    rows: dict[int, list[int]] = defaultdict(list)
    for index, day in enumerate(days):
        rows[day].append(index)
    begins, spans = {}, {}
    for day, indices in rows.items():
        earliest, latest = (pick(indices, key=periods.__getitem__) for pick in (min, max))
        begins[day] = readings(day, zones[earliest])[0]
        spans[day] = readings(day + DAY, zones[latest])[0] - begins[day]
        if spans[day] > DAY and first == 1 and periods[latest] == 25:
            _renumber_extra_hour(day, zones[latest], indices, periods, marked)
    highest = {day: max(periods[i] for i in indices) + 1 - first for day, indices in rows.items()}
    steps = _steps(labels, highest, spans)
    counts_the_clock = names_an_end(column) or labels.period_seconds is not None
    zones = list(zones)
    for day, indices in rows.items():
        step = steps[day]
        if step is None or highest[day] * step > max(spans[day], DAY):
            index = max(indices, key=periods.__getitem__)
            zone = "" if zone_is_stated or not step else f", or correct {setting('tz', 'ZONE')}"
            raise table.error(
                index,
                column,
                f"{EPOCH + dt.timedelta(seconds=day):%Y-%m-%d} has {spans[day] / 3600:g} hours "
                f"in {zones[index]}, which {highest[day]} periods do not fill evenly. Give every "
                f"period of the day and no more{zone}.",
            )
        # 24 hours on a day of 23 or 25 are numbered by the clock, not by the time gone by.
        filled = highest[day] * step
        by_clock = filled == DAY or counts_the_clock or any(marked[i] for i in indices)
        if filled == spans[day] or not by_clock:
            for index in indices:
                zones[index] = fixed_zone(day - begins[day])
    lengths = np.array([steps[day] for day in days], np.int64)
    walls = np.array(days, np.int64) + (np.array(periods, np.int64) - first) * lengths
    # Counted from 1, a period's number is the time at which it ends.
    placed = on_the_clock(walls + first * lengths, zones, np.array(marked, bool), ends=first == 1)
    if labels.period_seconds:
        hour_and_part = "' and '".join(labels.columns[-2:])
        table.notes.append(f"'{hour_and_part}' count the hours of each day and their parts.")
    else:
        table.notes.append(f"'{column}' counts the periods of each day from {first} at midnight.")
    return replace(placed, times=placed.times - first * lengths), walls, lengths


def _steps(labels: Labels, highest: dict[int, int], spans: dict[int, int]) -> dict[int, int | None]:
    """The seconds of each day's periods, which the day's highest number tells."""
    if labels.period_seconds:
        return dict.fromkeys(highest, labels.period_seconds)
    steps = {
        day: step
        for day, count in highest.items()
        for step in _PERIOD_SECONDS
        if count * step in (spans[day], DAY)
    }
    usual = min(steps.values(), default=3600 if names_an_hour(labels.columns[-1]) else None)
    # Markets move to shorter periods, so a later day with few of them was cut short.
    for before, day in pairwise(sorted(steps)):
        steps[day] = min(steps[day], steps[before])
    return {day: steps.get(day, usual) for day in highest}


def _renumber_extra_hour(
    day: int, zone: dt.tzinfo, indices: list[int], periods: list[int], marked: list[bool]
) -> None:
    """Some call autumn's repeated hour 25. That shows if it is flagged, or listed in its place."""
    doubled = [h + 1 for h in range(24) if len(set(readings(day + 3600 * h, zone))) > 1]
    if not doubled:
        return
    hour = doubled[0]
    order = list(dict.fromkeys(periods[index] for index in indices))
    in_place = [*range(1, hour + 1), 25, *range(hour + 1, 25)]
    is_flagged = {periods[index] for index in indices if marked[index]} == {25}
    if is_flagged or order in (in_place, in_place[::-1]):
        for index in indices:
            if periods[index] == 25:
                periods[index] = hour
