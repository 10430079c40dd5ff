"""Finds the columns that say when a row applies."""

import re

from ...errors import InputError
from ..cells import name_key
from ..table import Table
from .file_zone import zone_column
from .headers import (
    names_a_clock_flag,
    names_a_delivery,
    names_a_minute,
    names_a_period,
    names_a_publication,
    names_a_start,
    names_an_end,
    names_an_hour,
)
from .settings import setting
from .spelling import parse_clocks, parse_count, parse_time

_PARTS = (
    "year|año|ano|anno|jahr|année",
    "month|mes|mese|monat|mois",
    "day|día|dia|giorno|tag|jour",
)
_TIME = re.compile(r"time|dat[eua]|fecha|zeit|start|utc|epoch|unix|^ts?$|^column1$")
_DATED = ("instant", "stamp", "date")
_MOST_IN_AN_HOUR = 12

_Kinds = dict[str, str | None]


def time_columns(table: Table, named: str | None) -> tuple[list[str], set[str]]:
    """The columns to read, and all the columns that tell of time."""
    kinds = _kinds(table)
    parts = [[c for c in kinds if re.fullmatch(pattern, name_key(c))] for pattern in _PARTS]
    zone = zone_column(table)
    every = {name for name, kind in kinds.items() if kind or name == zone}.union(*parts)
    every |= {c for c in kinds if name_key(c) == "dayoffset" or names_a_minute(c)}
    every |= set(filter(names_a_clock_flag, kinds))
    if named is not None:
        names = [named] if table.has(named) else named.split("+")
        chosen = [table.columns[table.position(name.strip())] for name in names]
        # These are read whether they are named or not.
        chosen[1:] = [c for c in chosen[1:] if c != zone and not names_a_clock_flag(c)]
    elif (dated := _ranked(table, kinds, *_DATED)) and not (
        all(parts) and names_a_publication(dated[0])
    ):
        chosen = dated[:1]
    elif all(parts):
        chosen = [found[0] for found in parts]
    else:
        raise InputError(
            f"{table.source}: no column holds dates like 2024-01-31 23:00. Name one of "
            f"{', '.join(table.columns[:30])} with {setting('time', 'NAME')}."
        )
    for_date = date_columns(table, chosen)
    if len(chosen) > len(for_date) + 2:
        raise InputError(
            f"{table.source}: '{named}' names too many columns. Give at most a date and two more, "
            "as in Date + Hour + Interval."
        )
    if chosen == for_date and (len(chosen) == 3 or kinds[chosen[0]] == "date"):
        chosen += [name for name in _within_the_day(table, kinds, for_date) if name not in chosen]
    if named is None and len(chosen) == 1 and kinds[chosen[0]] == "date":
        chosen = _finer_end(table, kinds, chosen[0]) or chosen
    return chosen, every.union(chosen)


def date_columns(table: Table, chosen: list[str]) -> list[str]:
    """The first of the chosen columns, or the first three if they are year, month and day."""
    is_in_parts = len(chosen) >= 3 and not any(
        map(parse_time, table.sample(table.position(chosen[0])))
    )
    return chosen[: 3 if is_in_parts else 1]


def about_rival_times(table: Table, chosen: list[str]) -> list[str]:
    """A note on other columns that could be meant as each row's time."""
    kinds, used = _kinds(table), chosen[0]
    dated = [name for name, kind in kinds.items() if kind in _DATED]
    rivals = [name for name in dated if name not in chosen and not names_an_end(name)]
    likelier = [name for name in rivals if names_a_delivery(name) and kinds[name] == kinds[used]]
    if likelier and not (names_a_delivery(used) or names_a_start(used)):
        confirm, other = (setting("time", f'"{name}"') for name in (used, likelier[0]))
        return [
            f"Warning: took the times from '{used}', though '{likelier[0]}' may say when each row "
            f"applies. Confirm that with {confirm}, or give {other}."
        ]
    listed = ", ".join(f"'{name}'" for name in rivals[:5])
    note = f"Did not use the times in {listed}; or give {setting('time', 'NAME')}."
    return [note] if rivals else []


def _ranked(table: Table, kinds: _Kinds, *wanted: str) -> list[str]:
    """The columns of these kinds, the likeliest start of a row's period first."""
    found = [name for kind in wanted for name in kinds if kinds[name] == kind]
    found.sort(key=lambda name: (names_a_publication(name), names_an_end(name)))
    if found and not names_a_start(best := found[0]):
        for name in filter(names_a_start, found):
            # The start of a contract, which many rows share, is not that of a row.
            is_as_fine = kinds[name] == kinds[best] and _count(table, name) >= _count(table, best)
            if is_as_fine and not names_a_publication(name):
                return [name, *(other for other in found if other != name)]
    return found


def _within_the_day(table: Table, kinds: _Kinds, dates: list[str]) -> list[str]:
    """A time of day, a period's number, or an hour and a part of it."""
    clocks = _ranked(table, kinds, "clock")
    counts = [name for name in _ranked(table, kinds, "count") if not names_a_minute(name)]
    has_clock = clocks and not (counts and names_a_publication(clocks[0]))
    if hour := next(filter(names_an_hour, clocks[:1] if has_clock else counts), None):
        for name in kinds:
            if kinds[name] == "count" and _divides_hours(table, name, dates, hour):
                return [hour, name]
    if has_clock:
        return clocks[:1]
    return sorted(counts, key=lambda name: -_count(table, name))[:1]


def _divides_hours(table: Table, name: str, dates: list[str], hour: str) -> bool:
    """Whether a column counts within each hour, and not through the day or the year."""
    varies = _count(table, *dates, hour, name) > _count(table, *dates, hour)
    if names_an_hour(name) or names_a_minute(name):
        return varies and names_a_minute(name)
    pairs = set(zip(table.text(hour), table.text(name), strict=True))
    numbers = {count.number for _, cell in pairs if (count := parse_count(cell))}
    if max(numbers, default=0) > _MOST_IN_AN_HOUR:
        return False
    return _count(table, hour) == 1 or (varies and len(pairs) > len(numbers))


def _finer_end(table: Table, kinds: _Kinds, date: str) -> list[str]:
    """Beside a plain date, the column of ends that cuts each day into periods."""
    ends = [c for c in _ranked(table, kinds, "instant", "stamp") if not names_a_publication(c)]
    if ends and not names_a_start(date) and _count(table, ends[0]) > 2 * _count(table, date):
        return ends[:1]
    return []


def _count(table: Table, *names: str) -> int:
    """How many distinct rows these columns have."""
    return len(set(zip(*(table.text(table.columns.index(name)) for name in names), strict=True)))


def _kinds(table: Table) -> _Kinds:
    return {name: _kind(table, place) for place, name in enumerate(table.columns)}


def _kind(table: Table, place: int) -> str | None:
    cells, name = table.sample(place), table.columns[place]
    # A number is a time only in a column whose name says so.
    timely = _TIME.search(name_key(name)) or not table.holds_numbers(place)
    starts = [span[0] for span in map(parse_time, cells) if span] if timely else []
    if 2 * len(starts) > len(cells):
        clocks = [start.clock for start in starts if start.clock]
        if any(clock.offset is not None for clock in clocks):
            return "instant"
        return "stamp" if any(clock.seconds for clock in clocks) else "date"
    if 2 * sum(parse_clocks(cell) is not None for cell in cells) > len(cells):
        singular = re.sub("(?<=[a-z])[sn]$", "", name_key(name))  # "Hours" holds ranges too
        is_clock = any(":" in c for c in cells) or any(map(names_a_period, (name, singular)))
        return "clock" if is_clock or _fill_a_day(table.text(place)) else None
    counts = 2 * sum(parse_count(cell) is not None for cell in cells) > len(cells)
    return "count" if counts and (names_a_period(name) or names_a_minute(name)) else None


def _fill_a_day(cells: list[str]) -> bool:
    """Whether ranges such as 00 - 01 lead from midnight to midnight, whatever their column."""
    ranges = filter(None, map(parse_clocks, set(cells)))
    ends = {start.seconds: end.seconds for start, end in ranges if end}
    reached = 0
    while reached in ends:
        reached = ends.pop(reached)
    return reached == 86400
