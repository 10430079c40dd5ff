"""From times as written to instants."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np

from ...arrays import Array
from ...zones import fixed_zone, zone_named
from ..table import Table
from .clock_changes import DAY, EPOCH, Placed, on_the_clock, readings
from .columns import about_rival_times
from .file_zone import file_zone, header_zone
from .labels import Labels, hours_as_clocks
from .midnight import closing_midnights
from .numbered import place_numbered
from .settings import Reading, setting
from .sheet import Sheet
from .spelling import Clock, Stamp, parse_date
from .zone_doubts import about_lone_suffix

_MIDNIGHT = Clock(0, None)


@dataclass(frozen=True)
class Instants:
    labels: Labels
    walls: Array
    """What the file's clock shows, in seconds since it showed 1970."""
    seconds: Array
    """The time of day alone, up to 24:00."""
    as_starts: Placed
    as_ends: Placed
    """If each time marks the end of its period. The same as above where rows state their period."""
    lengths: Array
    """Seconds; 0 where the file does not say."""
    zone: dt.tzinfo
    zone_stated_by: str | None
    """What in the file states the zone, so that `tz` has no say."""
    has_offsets: bool
    whole_days: bool

    @property
    def starts(self) -> Array:
        return self.as_starts.times


def read_instants(
    sheet: Sheet, table: Table, labels: Labels, reading: Reading, day_first: bool, home: str
) -> Instants:
    """`home` is the zone of plain dates that have no other. Notes go to the table's."""

    known: dict[str, int] = {}

    def midnight(stamp: Stamp, index: int) -> int:
        if stamp.date not in known:
            known[stamp.date] = parsed(stamp, index)
        return known[stamp.date] + (labels.day_offsets[index] * DAY if labels.day_offsets else 0)

    def parsed(stamp: Stamp, index: int) -> int:
        if (date := parse_date(stamp.date, day_first)) is None:
            order = setting("dates", "day-first", "month-first")
            problem = f"'{stamp.date}' is no date with the {'day' if day_first else 'month'} first."
            raise table.error(index, labels.columns[0], f"{problem} Correct it, or give {order}.")
        if reading.swap_days and date.day <= 12:
            date = date.replace(month=date.day, day=date.month)
        return (date.toordinal() - EPOCH.toordinal() + reading.shift_days) * DAY

    if not (reading.time or sheet.time):
        table.notes.extend(about_rival_times(table, labels.columns))
    if not sheet.layout:
        labels = hours_as_clocks(labels, reading.stamps, table.notes)
    clocks = [start.clock or _MIDNIGHT for start, _ in labels.spans]
    days = [midnight(start, index) for index, (start, _) in enumerate(labels.spans)]
    seconds = np.array([clock.seconds for clock in clocks], np.int64)
    if sheet.whole_hours and (seconds % 3600).any():
        table.notes.append("Took each time to stand for the hour that it lies in.")
        seconds -= seconds % 3600
    has_ends = any(end for _, end in labels.spans)
    if not has_ends and (closing := closing_midnights(np.array(days), seconds)).any():
        table.notes.append("00:00 comes last under each date, so took it as 24:00.")
        seconds[closing] = DAY
    walls = np.array(days, np.int64) + seconds
    whole_days = labels.periods is None and not seconds.any()
    # An offset does not hold on another date.
    moved = bool(reading.swap_days or reading.shift_days)
    has_offsets = not moved and all(clock.offset is not None for clock in clocks)
    suffixes = [clock.zone for clock in clocks]
    if has_offsets:
        found = header_zone(sheet, labels.columns, reading.tz, notes=[])
        table.notes.extend(about_lone_suffix(suffixes, reading.tz, walls))
    else:
        found = file_zone(sheet, table, labels.columns, suffixes, walls, reading.tz, table.notes)
    zone = found.calendar or (zone_named(reading.tz) if reading.tz else None)
    if zone is None and not has_offsets and (moved or not found.of_rows):
        zone = _last_resort(table, labels, clocks, whole_days, moved, home)
    zone = zone or dt.UTC
    zones: Sequence[dt.tzinfo] = [zone] * len(walls)
    # A date, or a number, is placed by the calendar: its day may begin under another offset.
    by_calendar = moved or (found.calendar and (whole_days or labels.periods is not None))
    if found.of_rows and not by_calendar:
        zones = found.of_rows
    if labels.periods is not None:
        as_starts, walls, lengths = place_numbered(table, labels, days, zones, bool(found.stated))
        as_ends = as_starts
    else:
        if not moved:
            zones = [
                other if clock.offset is None else fixed_zone(clock.offset)
                for clock, other in zip(clocks, zones, strict=True)
            ]
        marked, lengths = np.array(labels.marked, bool), np.zeros(len(walls), np.int64)
        as_starts = as_ends = on_the_clock(walls, zones, marked)
        if has_ends:
            ends = [end and midnight(end, index) for index, (_, end) in enumerate(labels.spans)]
            by_offsets = found.of_rows and not found.calendar and not moved
            end_zone = None if by_offsets else zone
            lengths = _stated_lengths(table, labels, walls, as_starts, ends, end_zone, moved)
        elif has_offsets:
            as_ends = replace(as_starts, times=rounded_up(as_starts.times))
        elif not whole_days:
            as_ends = on_the_clock(rounded_up(walls), zones, marked, ends=True)
    stated_by = "each time's offset" if has_offsets else found.stated
    return Instants(
        labels=labels,
        walls=walls,
        seconds=seconds,
        as_starts=as_starts,
        as_ends=as_ends,
        lengths=lengths,
        zone=zone,
        zone_stated_by=stated_by,
        has_offsets=has_offsets,
        whole_days=whole_days,
    )


def rounded_up(walls: Array) -> Array:
    """Some write an end as the period's last second or minute: 00:14:59, or 00:59."""
    for short, whole in ((1, 60), (60, 300)):
        if not ((walls + short) % whole).any():
            return walls + short
    return walls


def _last_resort(
    table: Table, labels: Labels, clocks: list[Clock], whole_days: bool, moved: bool, home: str
) -> dt.tzinfo:
    """Plain dates may do without a zone of their own. Times may not."""
    if not whole_days:
        index = next((n for n, clock in enumerate(clocks) if clock.offset is None), 0)
        cause = "moving dates needs the clock" if moved else "the time has no UTC offset"
        problem = f"{cause}. Name its zone with {setting('tz', 'ZONE')}."
        raise table.error(index, labels.columns[0], problem)
    table.notes.append(f"Took the dates as days in {home}; or give {setting('tz', 'ZONE')}.")
    return ZoneInfo(home)


def _stated_lengths(
    table: Table,
    labels: Labels,
    walls: Array,
    starts: Placed,
    end_days: Sequence[int | None],
    zone: dt.tzinfo | None,
    moved: bool,
) -> Array:
    """The lengths of rows that state their end. Without a `zone`, each start has its own offset.

    A block that only begins in spring's missing hour ceases to count as skipped in `starts`.
    """
    lengths, skipped = np.zeros(len(walls), np.int64), starts.skipped
    begins = list(zip(walls.tolist(), starts.times.tolist(), strict=True))
    times_at: dict[int, list[int]] = defaultdict(list)
    for wall, time in [] if zone else begins:
        times_at[wall].append(time)
    for index, (_, end) in enumerate(labels.spans):
        if end is None or (day := end_days[index]) is None:
            continue
        clock, (start_wall, start) = end.clock or _MIDNIGHT, begins[index]
        wall = day + clock.seconds
        on_the_wall = wall - start_wall
        # A block of several hours follows the clock, so a change stretches or shrinks it.
        is_block = 3600 < on_the_wall < DAY
        if skipped[index]:
            if not is_block:
                continue
            skipped[index] = False
        if clock.offset is not None and not moved:
            times = [wall - clock.offset]
        else:
            times = readings(wall, zone) if zone else times_at[wall] or [start + on_the_wall]
        options = [time - start for time in times]
        if is_block:
            options = options[:1]
        elif on_the_wall < DAY:
            # Publishers differ on the clock of an end that falls on a clock change.
            options.append(on_the_wall)
        if not (possible := [length for length in options if length > 0]):
            raise table.error(index, labels.columns[-1], "ends before it starts. Correct it.")
        lengths[index] = min(possible)
    return lengths
