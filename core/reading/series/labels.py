"""Reads each row's time as it is written, from one column or several."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ..table import Table
from .columns import date_columns
from .headers import names_a_clock_flag, names_a_minute, names_a_start, names_an_end, names_an_hour
from .midnight import closing_midnights
from .settings import setting
from .spelling import Clock, Count, Span, Stamp, parse_clocks, parse_count, parse_date, parse_time

_YES = {"y", "yes", "true", "t", "1", "x", "*", "j", "ja", "dst"}

T = TypeVar("T")


@dataclass(frozen=True)
class Labels:
    """Each row's time as written."""

    columns: list[str]
    spans: list[Span]
    marked: list[bool]
    """Whether a suffix or a flag sets the row apart from its namesake in autumn."""
    day_offsets: list[int] | None
    periods: list[int] | None = None
    """Each row's number within its day, where the day is all that `spans` holds."""
    period_seconds: int | None = None
    """Their length, where the columns show it."""


def read_labels(table: Table, columns: list[str]) -> Labels:
    for_date = date_columns(table, columns)
    dates, rest = table.text(columns[0]), columns[len(for_date) :]
    if len(for_date) > 1:
        parts = zip(*map(table.text, for_date), strict=True)
        dates = ["-".join(n.removesuffix(".0") for n in part) for part in parts]
    spans = _each(table, columns[0], dates, parse_time, "a time like 2024-01-31 23:00")
    offsets = None
    if table.has("day offset"):
        offsets = _each(table, "day offset", table.text("day offset"), {"0": 0, "-1": -1}.get, "0")
    labels = Labels(columns, spans, [False] * len(spans), offsets)
    if rest and spans:
        has_clocks = all(parse_clocks(table.text(name)[0]) for name in rest)
        labels = (_with_clocks if has_clocks else _with_numbers)(table, labels, rest)
    marks = [labels.marked, [bool(t.clock and t.clock.marked) for t, _ in labels.spans]]
    for flag in filter(names_a_clock_flag, table.columns):
        marks.append([cell.casefold() in _YES for cell in table.text(flag)])
    return replace(labels, marked=list(map(any, zip(*marks, strict=True))))


def _with_clocks(table: Table, labels: Labels, columns: list[str]) -> Labels:
    """From a time of day or a range, or from a start and an end."""
    wanted = "a time of day like 23:00"
    clocks = _each(table, columns[0], table.text(columns[0]), parse_clocks, wanted)
    if len(columns) > 1:
        cells = list(map("-".join, zip(*map(table.text, columns), strict=True)))
        clocks = _each(table, columns[1], cells, parse_clocks, "a range like 23:00-23:15")
    spans = [
        (Stamp(day.date, start), end and Stamp(day.date, end))
        for (day, _), (start, end) in zip(labels.spans, clocks, strict=True)
    ]
    return replace(labels, spans=spans)


def _with_numbers(table: Table, labels: Labels, columns: list[str]) -> Labels:
    """From a period's number, or from an hour and a minute or an interval within it."""
    columns = sorted(columns, key=lambda name: not names_an_hour(name))
    wanted = "the number of a period of the day"
    counts = [_each(table, name, table.text(name), _count_or_hour, wanted) for name in columns]
    labels = replace(
        labels, marked=[any(c.marked for c in row) for row in zip(*counts, strict=True)]
    )
    hours = [count.number for count in counts[0]]
    if len(columns) == 1:
        return replace(labels, periods=hours)
    parts = [count.number for count in counts[1]]
    if names_a_minute(columns[1]) or max(parts) > 12:
        minutes = [60 * hour + minute for hour, minute in zip(hours, parts, strict=True)]
        # Minute 15 of the hour ending at 7 is 06:15.
        in_ending_hour = names_an_end(columns[0]) and not names_an_end(columns[1]) and min(hours)
        if max(parts) < 60 and max(minutes) <= 24 * 60 and not in_ending_hour:
            spans: list[Span] = [
                (Stamp(day.date, Clock(60 * minute, None)), None)
                for (day, _), minute in zip(labels.spans, minutes, strict=True)
            ]
            return replace(labels, spans=spans)
        # Hours counted from 1, or minutes up to 60, are numbers of periods and no clock.
        step = math.gcd(60, *parts)
        parts = [minute // step for minute in parts]
    first_hour = 0 if names_a_start(columns[0]) and max(hours) < 24 else min(1, *hours)
    first_part = min(1, *parts)
    per_hour = max(parts) + 1 - first_part
    if per_hour not in (2, 4, 6, 12) or len(set(parts)) < per_hour:
        raise table.error(
            parts.index(max(parts)),
            columns[1],
            "does not cut an hour into 2, 4, 6 or 12 intervals. Give a file with whole hours, or "
            f"name other columns with {setting('time', 'NAME')}.",
        )
    periods = [
        (hour - first_hour) * per_hour + part - first_part + 1
        for hour, part in zip(hours, parts, strict=True)
    ]
    return replace(labels, periods=periods, period_seconds=3600 // per_hour)


def _count_or_hour(text: str) -> Count | None:
    """Beside an interval, an hour may be written 07:00."""
    return parse_count(text.removesuffix(":00"))


def hours_as_clocks(labels: Labels, stamps: str | None, notes: list[str]) -> Labels:
    """Numbered hours are starts if 0 occurs, or else ends. Any others are read as times of day."""
    column, hours = labels.columns[-1], labels.periods
    if not hours or labels.period_seconds or not names_an_hour(column) or max(hours) > 23:
        return labels
    days = np.unique([day.date for day, _ in labels.spans], return_inverse=True)[1]
    shows_ends = names_an_end(column) or closing_midnights(days, 3600 * np.array(hours)).any()
    stated = stamps or ("end" if shows_ends else None)
    if stated is None and min(hours) > 1 and not names_a_start(column):
        notes.append(
            f"Warning: '{column}' has neither 0 nor 24, so took each number as the end of its "
            f"hour. Confirm that with {setting('stamps', 'end')}, or give "
            f"{setting('stamps', 'start')}."
        )
    if stated != ("end" if 0 in hours else "start"):
        return labels
    spans: list[Span] = [
        (Stamp(day.date, Clock(3600 * hour, None)), None)
        for (day, _), hour in zip(labels.spans, hours, strict=True)
    ]
    return replace(labels, spans=spans, periods=None)


def day_comes_first(
    labelled: Sequence[tuple[Table, Labels]], usual: bool | None, notes: list[str]
) -> bool:
    """From a date that can be read one way only, or else from the publisher's custom."""
    shown: dict[bool, str] = {}
    doubtful = None
    for table, labels in labelled:
        for text, index in {span[0].date: n for n, span in enumerate(labels.spans)}.items():
            one, other = parse_date(text, True), parse_date(text, False)
            if not (one and other):
                shown.setdefault(one is not None, text)
            elif one != other and doubtful is None:
                doubtful = table, index, labels.columns[0], text, one, other
    if shown:
        first, text = next(iter(shown.items()))
        if doubtful:
            notes.append(f"Dates have the {'day' if first else 'month'} first, as {text} shows.")
        return first
    if doubtful is None:
        return True
    table, index, column, text, one, other = doubtful
    if usual is None and "." not in text:
        raise table.error(
            index,
            column,
            f"'{text}' could be {one} or {other}, and no other date shows which. Say which with "
            f"{setting('dates', 'day-first', 'month-first')}.",
        )
    notes.append(f"Took the day to come first in dates, so {text} is {one}.")
    return True


def _each(
    table: Table, column: str, cells: list[str], parse: Callable[[str], T | None], wanted: str
) -> list[T]:
    parsed: dict[str, T] = {}
    for index, cell in enumerate(cells):
        if cell not in parsed:
            if (value := parse(cell)) is None:
                raise table.error(index, column, f"{cell!r:.60} is not {wanted}. Correct it.")
            parsed[cell] = value
    return [parsed[cell] for cell in cells]
