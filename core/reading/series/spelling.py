"""Dates and times as they are written."""

import datetime as dt
import re
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from ...zones import ABBREVIATIONS, OFFSET, parse_offset

_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan ene gen jän",
            "feb fev fév",
            "mar mär mrz",
            "apr abr avr",
            "may mai mag",
            "jun giu juin",
            "jul lug juil",
            "aug ago aoû aou",
            "sep set",
            "oct okt ott out",
            "nov",
            "dec dez dic déc",
        ),
        start=1,
    )
    for name in names.split()
}
_OFFSETS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1}
_OFFSETS |= {"cest": 2, "mesz": 2, "eet": 2, "eest": 3}
_ZONES = "|".join([*_OFFSETS, *map(str.casefold, ABBREVIATIONS)])
# One of autumn's like-named hours may be marked, as in 02:00 DST, 2*, 02X, or 2B after 2A.
_MARK = r"(?: ?\(?(?:(?P<mark>dst|[*xb])|a)\)?)?"
KNOWN_OFFSETS = set(map(str.upper, _OFFSETS))
"""The abbreviations after a time that need no other row to tell their offset."""
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?P<letter>[ab](?=:))?"
    r"(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?|h|(?= ?[ap]\.? ?m))"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|uhr|h)?"
    rf" ?\(?(?P<name>{_ZONES})? ?(?P<offset>{OFFSET})?\)?{_MARK}"
)
_COUNT = re.compile(rf"(?:he?)? ?(\d{{1,3}})(?:[.,]0+)?(?:q([1-4]))?{_MARK}", re.I)
_WORD = r"[^\W\d_]{3,10}\.?"
_DATE = (
    r"\d{1,4}[-/. ] ?\d\d?[-/. ] ?\d{1,4}|\d{8}"
    rf"|\d\d?(?:st|nd|rd|th)?[-/. ]*(?:de )?{_WORD}[-/, ]*(?:de )?\d\d(?:\d\d)?"
    rf"|{_WORD}[- ]\d\d?(?:st|nd|rd|th)?[-, ]+\d{{4}}|\d{{4}}[-/ ]{_WORD}[-/ ]\d\d?"
)
_STAMP = re.compile(rf"(?:[^\W\d_]{{2,10}}\.?,? )??({_DATE})(?:(?:[t_]|,? (?:- |at )?)(\d.*))?")
_COMPACT = re.compile(r"((?:19|2[01])\d{6})[t:_ ]?(\d\d)(\d\d)?(\d\d)?(z|[-+]\d{4})?")
_RANGE = re.compile(r" (?:[-–]|to|bis) |(?<=[z\d])/(?=\d{4}-)")
_HOURS = re.compile(r"(?:[a-z]+_)?(\d\d?(?::\d\d){0,2}) ?[-–_] ?(\d\d?(?::\d\d){0,2})")


class Clock(NamedTuple):
    seconds: int
    offset: int | None
    """Seconds ahead of UTC."""
    zone: str | None = None
    """An abbreviation. The offset of some, such as CST, depends on the other rows."""
    marked: bool = False


class Count(NamedTuple):
    number: int
    marked: bool


class Stamp(NamedTuple):
    date: str
    """As written, since the order of day and month depends on the other rows."""
    clock: Clock | None


Span = tuple[Stamp, Stamp | None]
"""A time, and the end of its period if that is written too."""


@lru_cache(maxsize=2**17)  # a scenario's files mostly share their times
def parse_span(text: str) -> Span | None:
    text = " ".join(text[:200].casefold().split())
    first, *rest = _RANGE.split(text, maxsplit=1)
    if rest and (start := _stamp(first)):
        if end := _stamp(rest[0]):
            return start, end
        if start.clock and (clock := _clock(rest[0])):
            return start, Stamp(start.date, _after(start.clock, clock))
    return (stamp, None) if (stamp := _stamp(text)) else None


@lru_cache(maxsize=4096)
def parse_clocks(text: str) -> tuple[Clock, Clock | None] | None:
    """A time of day, or a range such as 00:00 - 00:15 or 0-1."""
    text = " ".join(text.casefold().split())
    if text == "1900-01-01":  # a workbook stores 24:00 as day 1 of its calendar
        text = "24:00"
    if found := _HOURS.fullmatch(text):
        start, end = (_clock(part if ":" in part else f"{part}:00") for part in found.groups())
        return (start, _after(start, end)) if start and end else None
    return (clock, None) if ":" in text and (clock := _clock(text)) else None


def parse_time(text: str) -> Span | None:
    return parse_span(text) or _from_number(text)


@lru_cache(maxsize=4096)
def parse_count(text: str) -> Count | None:
    """A period's number, such as 7, HE07 or H2Q3."""
    if not (found := _COUNT.fullmatch(text)):
        return None
    number = 4 * int(found[1]) - 4 + int(found[2]) if found[2] else int(found[1])
    return Count(number, bool(found["mark"]))


def _from_number(text: str) -> Span | None:
    """A spreadsheet's serial day, or seconds or milliseconds since 1970 UTC."""
    if not re.fullmatch(r"\d{5,13}([.,]\d+)?", text):
        return None
    number, offset = float(text.replace(",", ".")), None
    if 20_000 < number < 80_000:
        time = dt.datetime(1899, 12, 30) + dt.timedelta(minutes=round(number * 1440))
    elif 3e8 < number < 5e9 or 3e11 < number < 5e12:
        seconds, offset = round(number if number < 5e9 else number / 1000), 0
        time = dt.datetime(1970, 1, 1) + dt.timedelta(seconds=seconds)
    else:
        return None
    seconds = 3600 * time.hour + 60 * time.minute + time.second
    return Stamp(time.date().isoformat(), Clock(seconds, offset)), None


@lru_cache(maxsize=16384)
def parse_date(text: str, day_first: bool) -> dt.date | None:
    numbers = re.findall(r"\d+", text)
    if word := re.search(r"[^\W\d_]{3,}", text):
        month = _MONTHS.get(word[0][:4]) or _MONTHS.get(word[0][:3], 0)
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    elif len(numbers) == 1:
        year, month, day = text[:4], text[4:6], text[6:]
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    else:
        day, month, year = numbers if day_first else (numbers[1], numbers[0], numbers[2])
    century = 0 if len(year) != 2 else 2000 if int(year) < 70 else 1900
    with suppress(ValueError):
        if 1900 <= century + int(year) < 2300:
            return dt.date(century + int(year), int(month), int(day))
    return None


def _stamp(text: str) -> Stamp | None:
    if found := _COMPACT.fullmatch(text):
        date, rest = found[1], f"{found[2]}:{found[3] or '00'}:{found[4] or '00'}{found[5] or ''}"
    elif found := _STAMP.fullmatch(text):
        date, rest = found.groups()
    else:
        return None
    clock = _clock(f"{rest}:00" if rest.isdecimal() else rest) if rest else None
    valid = parse_date(date, True) or parse_date(date, False)
    return Stamp(date, clock) if valid and (clock or not rest) else None


@lru_cache(maxsize=16384)
def _clock(text: str) -> Clock | None:
    if not (found := _CLOCK.fullmatch(text)):
        return None
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    second = round(float((found["second"] or "0").replace(",", ".")))
    if found["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (found["half"] == "p")
    name = found["name"]
    offset = 3600 * _OFFSETS[name] if name in _OFFSETS else None
    if found["offset"] and (offset := parse_offset(found["offset"])) is None:
        return None
    seconds = 3600 * hour + 60 * minute + second
    if minute >= 60 or second > 60 or seconds > 86400:
        return None
    zone = name.upper() if name and not found["offset"] else None
    return Clock(seconds, offset, zone, marked=bool(found["mark"]) or found["letter"] == "b")


def _after(start: Clock, end: Clock) -> Clock:
    """An end at 00:00 is the next midnight."""
    return end._replace(seconds=86400) if end.seconds == 0 < start.seconds else end
