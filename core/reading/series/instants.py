"""From times as written to instants: zones, clock changes and numbered periods."""

import datetime as dt
import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from ...arrays import Array
from ..cells import name_key
from ..table import Table
from .labels import HOUR, Labels
from .settings import Reading, setting
from .sheet import Sheet
from .spelling import Clock, Stamp, parse_date

DAY = 86400
_EPOCH = dt.datetime(1970, 1, 1)
_CLOCKS = {"CET": "Europe/Brussels", "MEZ": "Europe/Berlin", "EET": "Europe/Athens"}
_CLOCKS |= {"WET": "Europe/Lisbon", "UTC": "UTC", "GMT": "UTC"}
_PERIOD_SECONDS = (3600, 1800, 900, 300)


@dataclass(frozen=True)
class Instants:
    starts: Array
    """Seconds since 1970 UTC."""
    lengths: Array
    """Seconds; 0 where the file does not say."""
    skipped: Array
    """Whether the row's time is one that spring's clock change leaves out."""
    zone: dt.tzinfo
    whole_days: bool
    mark_ends: bool


def read_instants(
    sheet: Sheet, table: Table, labels: Labels, reading: Reading, day_first: bool, home: str
) -> Instants:
    """`home` is the zone of plain dates that have no other. Notes go to the table's."""
    clocks = [start.clock for start, _ in labels.spans]
    # An offset does not hold on another date.
    by_wall_clock = reading.swap_days or reading.shift_days
    has_offsets = not by_wall_clock and all(c and c.offset is not None for c in clocks)
    midnights = labels.periods is None and not any(c and c.seconds for c in clocks)
    zone = _zone(sheet, labels.columns, reading.tz, [] if has_offsets else table.notes)
    if zone is None and not has_offsets:
        if not midnights:
            index = next((n for n, c in enumerate(clocks) if not c or c.offset is None), 0)
            cause = (
                "moving dates needs the clock" if by_wall_clock else "the time has no UTC offset"
            )
            problem = f"{cause}. Name its zone with {setting('tz', 'ZONE')}."
            raise table.error(index, labels.columns[0], problem)
        table.notes.append(f"Took the dates as days in {home}; or give {setting('tz', 'ZONE')}.")
    if zone is None:
        zone = dt.UTC if has_offsets else ZoneInfo(home)

    def midnight(stamp: Stamp, index: int) -> int:
        if (date := parse_date(stamp.date, day_first)) is None:
            order = setting("dates", "day-first", "month-first")
            problem = f"'{stamp.date}' is no date with the {'day' if day_first else 'month'} first."
            raise table.error(index, labels.columns[0], f"{problem} Correct it, or give {order}.")
        if reading.swap_days and date.day <= 12:
            date = date.replace(month=date.day, day=date.month)
        shift = reading.shift_days + (labels.day_offsets[index] if labels.day_offsets else 0)
        return (date.toordinal() - _EPOCH.toordinal() + shift) * DAY

    days = [midnight(start, index) for index, (start, _) in enumerate(labels.spans)]
    lengths = [0] * len(days)
    if labels.periods is not None:
        clocks, lengths = _numbered(table, labels, days, zone)
    elif by_wall_clock:
        clocks = [clock and Clock(clock.seconds, None) for clock in clocks]
    if sheet.whole_hours and any(c and c.seconds % 3600 for c in clocks):
        table.notes.append("Took each time to stand for the hour that it lies in.")
        clocks = [c and c._replace(seconds=c.seconds - c.seconds % 3600) for c in clocks]
    walls = [day + (clock.seconds if clock else 0) for day, clock in zip(days, clocks, strict=True)]
    starts, skipped = _on_the_clock(walls, clocks, zone, table.notes)
    for index, (_, end) in enumerate(labels.spans):
        if end is None:
            continue
        wall = midnight(end, index) + (end.clock.seconds if end.clock else 0)
        # A block of several hours follows the clock, so a change stretches or shrinks it.
        is_block = 3600 < wall - walls[index] < DAY
        skipped[index] &= not is_block
        if not skipped[index]:
            offset = end.clock.offset if end.clock and not by_wall_clock else None
            ends = _readings(wall, zone) if offset is None else (wall - offset,)
            options = [instant - starts[index] for instant in ends]
            if is_block:
                options = options[:1]
            elif wall - walls[index] < DAY:
                # Publishers differ on the clock of an end that falls on a clock change.
                options.append(wall - walls[index])
            if not (lengths_found := [length for length in options if length > 0]):
                raise table.error(index, labels.columns[-1], "ends before it starts. Correct it.")
            lengths[index] = min(lengths_found)
    mark_ends = labels.periods is None and any(c and c.seconds == DAY for c in clocks)
    arrays = np.array(starts, np.int64), np.array(lengths, np.int64), np.array(skipped, bool)
    return Instants(*arrays, zone, midnights, mark_ends)


def _zone(sheet: Sheet, columns: list[str], tz: str | None, notes: list[str]) -> dt.tzinfo | None:
    name, fixed, why = sheet.zone, sheet.fixed, f"as usual for {sheet.layout}"
    if name and name.startswith(("UTC+", "UTC-")):
        why = "the fixed offset that the file states"
    pattern = rf"(?<![A-Z])({'|'.join(_CLOCKS)})(/\w+|_CEST| ?[-+]\d\d?(?::\d\d)?)?(?![A-Z])"
    titled = re.search(rf"\b{re.escape(columns[0])} in ([\w/+-]+)", sheet.table.titles)
    if found := re.search(pattern, " ".join(columns).upper()):
        # A bare "CET" nearly always means the clock with summer time, but need not.
        name, why = _CLOCKS[found[1]], f"since the header says {found[0]}"
        fixed = bool(found[2]) or name == "UTC"
        if name == "UTC" and (offset := (found[2] or "").strip()).startswith(("+", "-")):
            name += offset
    elif titled and titled[1] in available_timezones():
        name, fixed, why = titled[1], True, "as the file states"
    differs = tz and name and tz != name
    if tz and not fixed:
        notes.append(f"Times are in {tz}, as given{f', not in {name}' if differs else ''}.")
        return ZoneInfo(tz)
    if name is None:
        return None
    notes.append(f"Times are in {name}, {why}{f'; {tz} is not used' if differs else ''}.")
    if offset := re.fullmatch(r"UTC([-+])(\d+):?(\d*)", name):
        minutes = (60 * int(offset[2]) + int(offset[3] or 0)) % 1440
        return dt.timezone(dt.timedelta(minutes=-minutes if offset[1] == "-" else minutes))
    return ZoneInfo(name)


def _readings(wall: int, zone: dt.tzinfo) -> tuple[int, int]:
    """The instant by the clock before a change and after it; the same on most days."""
    time = _EPOCH + dt.timedelta(seconds=wall)
    before, after = zone.utcoffset(time), zone.utcoffset(time.replace(fold=1))
    assert before is not None and after is not None
    return wall - int(before.total_seconds()), wall - int(after.total_seconds())


def _on_the_clock(
    walls: list[int], clocks: list[Clock | None], zone: dt.tzinfo, notes: list[str]
) -> tuple[list[int], list[bool]]:
    starts, skipped, seen = list(walls), [False] * len(walls), set()
    newest_first = 2 * np.count_nonzero(np.diff(walls) < 0) > np.count_nonzero(np.diff(walls))
    for index in range(len(walls))[:: -1 if newest_first else 1]:
        wall, clock = walls[index], clocks[index]
        if clock and clock.offset is not None:
            starts[index] = wall - clock.offset
            continue
        before, after = _readings(wall, zone)
        starts[index], skipped[index] = before, before > after and wall % DAY > 0
        if before < after:
            starts[index] = after if wall in seen else before
            seen.add(wall)
    if seen:
        copy = "lower" if newest_first else "upper"
        notes.append(f"Of the hour that autumn repeats, took the {copy} rows as summer time.")
    return starts, skipped


def _numbered(
    table: Table, labels: Labels, days: list[int], zone: dt.tzinfo
) -> tuple[list[Clock | None], list[int]]:
    """Clocks and lengths of numbered periods. A day's highest number tells their length."""
    assert labels.periods is not None
    column, first = labels.columns[-1], min([1, *labels.periods])
    highest: dict[int, int] = defaultdict(int)
    for day, period in zip(days, labels.periods, strict=True):
        highest[day] = max(highest[day], period + 1 - first)
    begins = {day: _readings(day, zone)[0] for day in highest}
    spans = {day: _readings(day + DAY, zone)[0] - begins[day] for day in highest}
    steps = {
        day: step
        for day, count in highest.items()
        for step in _PERIOD_SECONDS
        if count * step in (spans[day], DAY)
    }
    usual = min(steps.values(), default=3600 if HOUR.fullmatch(name_key(column)) else None)
    if len(set(steps.values())) > 1:
        # Markets move to shorter periods, so a later day with few of them was cut short.
        for before, day in pairwise(sorted(steps)):
            steps[day] = min(steps[day], steps[before])
    clocks: list[Clock | None] = []
    lengths = []
    for index, (day, period) in enumerate(zip(days, labels.periods, strict=True)):
        step = steps.get(day, usual)
        if step is None or (period + 1 - first) * step > max(spans[day], DAY):
            raise table.error(
                index,
                column,
                f"{_EPOCH + dt.timedelta(seconds=day):%Y-%m-%d} has {spans[day] / 3600:g} hours "
                f"in {zone}, which {highest[day]} periods do not fill evenly. Give every period "
                f"of the day, or correct {setting('tz', 'ZONE')}.",
            )
        # 24 hours on a day of 23 or 25 are numbered by the clock, not by the time gone by.
        by_clock = highest[day] * step == DAY != spans[day]
        clocks.append(Clock((period - first) * step, None if by_clock else day - begins[day]))
        lengths.append(step)
    table.notes.append(f"'{column}' counts the periods of each day from {first} at midnight.")
    return clocks, lengths
