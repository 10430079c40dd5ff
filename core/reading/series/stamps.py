"""Whether a file's times mark the starts of their periods or the ends."""

import datetime as dt
import re
from collections.abc import Collection, Sequence

import numpy as np

from .clock_changes import DAY, EPOCH, readings
from .frames import SOURCE
from .headers import names_a_start, names_an_end, words
from .instants import Instants, rounded_up
from .settings import setting
from .sheet import Sheet

_TITLE = re.compile(r"(hours?|interval|period)[- ]ending|end of (the|each) (hour|interval|period)")


def marks_ends(
    sheet: Sheet,
    column: str,
    shares: Sequence[Instants],
    time_columns: Collection[str],
    stamps: str | None,
    notes: list[str],
) -> bool:
    """For a `column` of values. `shares` are the times of the files that have this header."""
    if all(share.lengths.all() for share in shares):
        if stamps:
            notes.append(f"Rows state their periods, so {setting('stamps', stamps)} has no say.")
        return False
    columns = shares[0].labels.columns
    # Beside "Start date", it is "End time" that counts.
    header = next((c for c in columns[::-1] if names_an_end(c) or names_a_start(c)), "")
    says_end, says_start = names_an_end(header), names_a_start(header)
    if all(share.whole_days for share in shares):
        if stamps == "end" or (says_end and stamps is None):
            notes.append(
                "Warning: took each date as the first day of its period. If it is the midnight "
                f"that ends a day, give {setting('shift_days', '-1')}."
            )
        return False
    as_end = f"Column '{column}': took each time as the end of its period"
    or_start = setting("stamps", "start")
    if stamps:
        notes += [f"{as_end}, as given."] if stamps == "end" else []
        return stamps == "end"
    seconds = np.concatenate([share.seconds for share in shares])
    reason = None
    if says_end:
        reason = f"the header says '{header}'"
    elif sheet.ending and re.search(sheet.ending, column, re.I):
        reason = f"that is usual for {sheet.layout}"
    elif DAY in seconds:
        reason = "24:00 occurs"
    if reason:
        is_contradicted = DAY in seconds and not says_end and (says_start or 0 in seconds)
        warning = "Warning: " if is_contradicted else ""
        notes.append(f"{warning}{as_end}, since {reason}; or give {or_start}.")
        return True
    is_known = sheet.layout or sheet.table.source.startswith(SOURCE)
    # The end of a contract, which many rows share, is not that of a row.
    table, times_of_day = sheet.table, len(np.unique(shares[0].seconds))
    ends = [
        name
        for name in sorted(filter(names_an_end, time_columns))
        if 2 * len(set(table.text(table.columns.index(name)))) >= times_of_day
    ]
    if says_start or is_known or _has_its_end_beside(columns, ends):
        return False
    doubt = None
    if titled := _TITLE.search(sheet.table.titles.casefold()):
        doubt = f"the title says '{titled[0]}'"
    elif ends:
        doubt = f"'{ends[0]}' may be the same time by another clock"
    return _by_first_and_last(shares, doubt, notes)


def _has_its_end_beside(columns: list[str], ends: list[str]) -> bool:
    """Not if that end is by another clock: then both may be ends, one local and one in UTC."""

    def is_utc(name: str) -> bool:
        return bool({"utc", "gmt"}.intersection(words(name)))

    return any(is_utc(name) == is_utc(" ".join(columns)) for name in ends)


def _by_first_and_last(shares: Sequence[Instants], doubt: str | None, notes: list[str]) -> bool:
    """Whole days of ends run from one period after midnight until midnight.

    `doubt` is any other sign of ends.
    """
    times = np.unique(np.concatenate([share.starts for share in shares]))
    if len(times) < 2:
        return False
    walls = rounded_up(np.concatenate([share.walls for share in shares]))
    first, last = int(walls.min()), int(walls.max())
    earliest, step = int(times[0]), int(times[1] - times[0])
    extent = f"the times run from {_shown(first)} to {_shown(last)}"
    has_offsets = all(share.has_offsets for share in shares)
    midnight = readings(first - first % DAY, shares[0].zone)[0]
    # The clock may change within the day's first period.
    is_first_end = first % DAY == step or (earliest - midnight == step and not has_offsets)
    begins_late = step <= 3600 and is_first_end
    fills_days = last % DAY == 0 if begins_late else (last - first + step) % DAY == 0
    # A day in UTC also runs from 01:00 to 00:00 on a clock that is an hour ahead.
    may_be_utc_days = earliest % DAY == 0
    if begins_late and fills_days and not (has_offsets or may_be_utc_days):
        notes.append(
            f"Warning: {extent}, so took each as the end of its period. Confirm that with "
            f"{setting('stamps', 'end')}, or give {setting('stamps', 'start')}."
        )
        return True
    # A trading day need not begin at midnight, as in 04:05 to 04:00.
    fills_other_days = fills_days and step < 1800 and last % 3600 == 0
    if fills_other_days or (begins_late and (fills_days or not has_offsets)):
        doubt = doubt or extent
    if doubt:
        notes.append(
            f"Warning: took each time as the start of its period, though {doubt}. Confirm that "
            f"with {setting('stamps', 'start')}, or give {setting('stamps', 'end')}."
        )
    elif not has_offsets:
        notes.append(
            f"Took each time as the start of its period; or give {setting('stamps', 'end')}."
        )
    return False


def _shown(wall: int) -> str:
    return f"{EPOCH + dt.timedelta(seconds=wall):%Y-%m-%d %H:%M}"
