"""Rows with the same time: what is kept of them, or what tells them apart."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..cells import name_key
from ..table import Table
from .clock_changes import DAY
from .columns import time_columns
from .headers import names_a_publication, words
from .labels import read_labels
from .periods import Periods, utc
from .rows import Rows
from .settings import setting
from .spelling import parse_count, parse_date, parse_time
from .wrong_clock import about_repeated_hour

_PREFIX = re.compile(r"[A-Za-z]+_")
_NAMES_A_SERIES = re.compile(r"country|area|zon[ae]|region|node|product|direction|meter|location")
_PERIODS_IN_A_DAY = (24, 48, 96, 288)


class _Label(NamedTuple):
    """A column that may say which series each row belongs to."""

    name: str
    cells: Array
    is_text: bool


class _Choice(NamedTuple):
    name: str
    texts: list[str]
    """The one with the most times first."""


def without_repeats(periods: Periods, rows: Rows, keep: str | None, notes: list[str]) -> Periods:
    """`periods` are in order of time, and then of their rows."""
    firsts = np.flatnonzero(np.diff(periods.starts, prepend=periods.starts[0] - 1))
    if len(firsts) == len(periods.starts):
        return periods
    if keep is None or _differ(periods, periods.ends).any():
        again = int(_repeats(periods).argmax())
        problem = rows.repetition(periods.origins[again - 1], periods.origins[again])
        raise InputError(f"{problem} {_other_reading(periods, rows) or _what_to_keep(periods)}")
    counts = np.diff(firsts, append=len(periods.starts))
    since = utc(periods.starts[_repeats(periods)][0])
    note = (
        f"Kept the {keep} of the rows of each repeated time: {(counts > 1).sum():,}, from {since}."
    )
    if (differ := _differ(periods, periods.values)).any():
        index = int(differ.argmax())
        one, other = periods.values[index - 1 : index + 1]
        note = (
            f"Warning: {note} Their values differ, as {one:g} and {other:g} do at "
            f"{utc(periods.starts[index])}. {_other_reading(periods, rows) or ''}"
        ).strip()
    notes.append(note)
    if keep == "mean":
        return replace(periods[firsts], values=np.add.reduceat(periods.values, firsts) / counts)
    return periods[firsts if keep == "first" else firsts + counts - 1]


def _repeats(periods: Periods) -> Array:
    """Whether each row has the time of the one before."""
    return np.diff(periods.starts, prepend=periods.starts[0] - 1) == 0


def _differ(periods: Periods, values: Array) -> Array:
    """Whether each row has the time of the one before, but another value. A blank has none."""
    return _repeats(periods) & (abs(np.diff(values, prepend=values[0])) > 0)


def _what_to_keep(periods: Periods) -> str:
    if _differ(periods, periods.ends).any():
        return "Their periods differ in length. Keep each resolution in a file of its own."
    keep = setting("repeats", "first", "last", "mean")
    if _differ(periods, periods.values).any():
        return f"Their values differ, and no column says why. Say what to keep with {keep}."
    return f"Their values agree, so keep one with {keep}."


def _other_reading(periods: Periods, rows: Rows) -> str | None:
    """The remedy, if the rows are not copies: if they are other times, or other series."""
    if columns := _finer_times(rows):
        time = setting("time", '"' + " + ".join(columns) + '"')
        return f"Column '{columns[-1]}' tells their times apart. Give {time}."
    choices, left = _choices(periods, list(_labels(rows, periods.origins)))
    if choices:
        differences = ", and in ".join(
            f"'{c.name}': {'; '.join(sorted(c.texts[:30]))}" for c in choices
        )
        flags = [setting("where", f'"{c.name}={c.texts[0]}"') for c in choices]
        if _repeats(left).any() and not _differ(left, left.values).any():
            flags.append(setting("repeats", "first"))
        return f"The rows differ in {differences}. Choose one, as in {' with '.join(flags)}."
    if revised := _revisions(periods, rows):
        return revised
    repeating = periods.origins[_repeats(periods)]
    part, indices = rows.in_first_part(repeating)
    is_twice = not (_repeats(periods)[1:] & _repeats(periods)[:-1]).any()
    earlier = periods.origins[np.roll(_repeats(periods), -1)]
    in_one_file = rows.part_numbers(earlier) == rows.part_numbers(repeating)
    if is_twice and in_one_file.all():
        return about_repeated_hour(part.instants, indices, part.ends)
    differing = len(np.unique(periods.starts[_differ(periods, periods.values)]))
    if not in_one_file.any() and 2 * differing > len(np.unique(periods.starts)):
        return "The files hold different series for the same times. Unpack the one that you want."
    return None


def _finer_times(rows: Rows) -> list[str] | None:
    """Columns that give the rows more distinct times than those that were read."""
    part = rows.parts[0]
    table, used = part.table, part.instants.labels.columns
    candidates = []
    with suppress(InputError):
        candidates.append(time_columns(table, None)[0])
    if part.instants.whole_days:
        others = [name for name in table.columns if name not in (*used, part.column)]
        candidates += [[*used, name] for name in others if _counts_a_day(table, name)]
    for columns in candidates:
        with suppress(InputError):
            is_finer = _distinct_times(table, columns) > _distinct_times(table, used)
            if is_finer and set(columns) - set(used):
                return columns
    return None


def _distinct_times(table: Table, columns: list[str]) -> int:
    labels = read_labels(table, columns)
    return len(set(zip(labels.spans, labels.periods or labels.spans, strict=True)))


def _counts_a_day(table: Table, name: str) -> bool:
    counts = [parse_count(cell) for cell in set(table.text(table.columns.index(name)))]
    numbers = {count.number for count in counts if count}
    if not all(counts) or min(numbers) > 1 or max(numbers) > len(numbers):
        return False
    return any(abs(len(numbers) - count) <= count // 24 for count in _PERIODS_IN_A_DAY)


def _labels(rows: Rows, origins: Array) -> Iterator[_Label]:
    first = rows.parts[0]
    for place, name in enumerate(first.table.columns):
        if name == first.column or (cells := rows.cells(name)) is None:
            continue
        if name not in first.time_columns:
            yield _Label(name, cells[origins], not first.table.holds_numbers(place))
        elif all(map(_PREFIX.match, first.table.sample(place))):
            # A label before the hours, as in POS_00_04, tells the series apart.
            prefixes = [f"{cell.partition('_')[0]}_*" for cell in cells[origins]]
            yield _Label(name, np.array(prefixes, object), True)


def _choices(periods: Periods, labels: list[_Label]) -> tuple[list[_Choice], Periods]:
    """The conditions that single out one series, and the rows that its example leaves."""
    choices = []
    while _repeats(periods).any():
        times, best = periods.starts.tolist(), None
        distinct, values_differ = len(set(times)), _differ(periods, periods.values).any()
        for label in labels:
            if not label.is_text and not values_differ:
                continue
            pairs = dict.fromkeys(zip(times, label.cells.tolist(), strict=True))
            cover = Counter(text for _, text in pairs)
            # Text before numbers, then the one that tells the most rows apart.
            rank = label.is_text, len(pairs), -len(cover)
            is_better = best is None or rank > best[0]
            if is_better and len(pairs) > distinct and _sorts_series(label, cover, distinct):
                best = rank, label, [text for text, _ in cover.most_common() if text]
        if best is None:
            break
        _, label, texts = best
        choices.append(_Choice(label.name, texts))
        kept = label.cells == texts[0]
        periods = periods[kept]
        labels = [other._replace(cells=other.cells[kept]) for other in labels]
    return choices, periods


def _sorts_series(label: _Label, cover: Counter[str], times: int) -> bool:
    """Unlike a row's own number, a remark or a measurement, a series' name recurs over time."""
    counts = sorted(cover.values(), reverse=True)
    if label.is_text and _NAMES_A_SERIES.search(name_key(label.name)):
        return True
    if label.is_text or words(label.name)[-1:] == ["id"]:
        return counts[1] >= min(2, times)
    # Numbers name series only if nearly each of them occurs at nearly each time.
    return times > 1 and 4 * sum(counts) >= 3 * times * len(counts)


def _revisions(periods: Periods, rows: Rows) -> str | None:
    """The remedy, if the rows of one time were published one after another."""
    first = rows.parts[0]
    for name in sorted(filter(names_a_publication, first.time_columns)):
        if (published := _in_seconds(rows.cells(name))) is None:
            continue
        later = np.diff(published[periods.origins], prepend=0)[_repeats(periods)]
        if not later.any():
            continue
        problem = f"They are revisions, as '{name}' shows."
        if (later >= 0).all() or (later <= 0).all():
            latest = setting("repeats", "last" if later.max() > 0 else "first")
            return f"{problem} Keep the latest with {latest}."
        return f"{problem} Sort the file by that column, and say which to keep."
    return None


def _in_seconds(cells: Array | None) -> Array | None:
    """Times as numbers, good for their order only; None if any cannot be read."""
    if cells is None or not all(spans := [parse_time(cell) for cell in cells]):
        return None
    stamps = [span[0] for span in spans if span]
    orders = []
    for day_first in (True, False):
        if all(dates := [parse_date(stamp.date, day_first) for stamp in stamps]):
            orders.append([date.toordinal() for date in dates if date])
    ranks = [np.unique(days, return_inverse=True)[1] for days in orders]
    if not ranks or (ranks[0] != ranks[-1]).any():
        return None
    seconds = [s.clock.seconds - (s.clock.offset or 0) if s.clock else 0 for s in stamps]
    return DAY * np.array(orders[0]) + seconds
