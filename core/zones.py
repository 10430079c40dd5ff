"""Time zones by name: the tz database's, fixed offsets, and abbreviations."""

import datetime as dt
import re
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

OFFSET = r"[-+−]\d\d?(?::?\d\d)?"


class Region(NamedTuple):
    """A zone, and what its clocks are called."""

    zone: str
    hours: float
    """Ahead of UTC in standard time."""
    standard: str
    summer: str | None = None
    prevailing: str | None = None
    """The name for whichever of the two is in force."""

    def offset(self, abbreviation: str) -> dt.timezone:
        return fixed_zone(round(3600 * (self.hours + (abbreviation == self.summer))))


REGIONS = (
    Region("Europe/London", 0, "GMT", "BST"),
    Region("Europe/Dublin", 0, "GMT", "IST"),
    Region("Europe/Lisbon", 0, "WET", "WEST"),
    Region("Europe/Brussels", 1, "CET", "CEST"),
    Region("Europe/Berlin", 1, "MEZ", "MESZ"),
    Region("Europe/Athens", 2, "EET", "EEST"),
    Region("Europe/Moscow", 3, "MSK"),
    Region("America/St_Johns", -3.5, "NST", "NDT"),
    Region("America/Halifax", -4, "AST", "ADT"),
    Region("America/New_York", -5, "EST", "EDT", "EPT"),
    Region("America/Chicago", -6, "CST", "CDT", "CPT"),
    Region("America/Denver", -7, "MST", "MDT", "MPT"),
    Region("America/Los_Angeles", -8, "PST", "PDT", "PPT"),
    Region("America/Anchorage", -9, "AKST", "AKDT"),
    Region("Pacific/Honolulu", -10, "HST"),
    Region("America/Sao_Paulo", -3, "BRT"),
    Region("Africa/Johannesburg", 2, "SAST"),
    Region("Asia/Jerusalem", 2, "IST", "IDT"),
    Region("Asia/Riyadh", 3, "AST"),
    Region("Asia/Kolkata", 5.5, "IST"),
    Region("Asia/Shanghai", 8, "CST"),
    Region("Asia/Hong_Kong", 8, "HKT"),
    Region("Asia/Singapore", 8, "SGT"),
    Region("Asia/Seoul", 9, "KST"),
    Region("Asia/Tokyo", 9, "JST"),
    Region("Australia/Perth", 8, "AWST"),
    Region("Australia/Adelaide", 9.5, "ACST", "ACDT"),
    Region("Australia/Sydney", 10, "AEST", "AEDT"),
    Region("Pacific/Auckland", 12, "NZST", "NZDT"),
)
ABBREVIATIONS = sorted({name for r in REGIONS for name in (r.standard, r.summer) if name})


def regions_with(abbreviation: str) -> list[Region]:
    return [r for r in REGIONS if abbreviation in (r.standard, r.summer)]


def clock_named(text: str) -> str | None:
    """The zone whose clock the text names in full, as GMT/BST or EPT do."""
    words = set(re.findall("[A-Z]+", text.upper()))
    named = (r.zone for r in REGIONS if {r.standard, r.summer} <= words or r.prevailing in words)
    return next(named, None)


@lru_cache(maxsize=256)
def fixed_zone(seconds: int) -> dt.timezone:
    return dt.timezone(dt.timedelta(seconds=seconds))


def parse_offset(text: str) -> int | None:
    """Seconds ahead of UTC, from UTC+10, GMT-5, +05:30, +0530 or +5.5."""
    text = text.upper().replace(" ", "")
    text = re.sub(r"[.,](00?|50?|75)$", lambda part: f":{60 * float('.' + part[1]):02.0f}", text)
    found = re.fullmatch(rf"(?:UTC|GMT)?({OFFSET})", text)
    if not found:
        return None
    sign, digits = found[1][0], found[1][1:].replace(":", "")
    hours, minutes = divmod(int(digits), 100) if len(digits) > 2 else (int(digits), 0)
    if hours > 14 or minutes > 59:
        return None
    return (3600 * hours + 60 * minutes) * (1 if sign == "+" else -1)


def find_zone(name: str) -> dt.tzinfo | None:
    """A fixed offset, or a zone of the tz database."""
    if (seconds := parse_offset(name)) is not None:
        return fixed_zone(seconds)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def zone_named(name: str) -> dt.tzinfo:
    if (zone := find_zone(name)) is None:
        raise ValueError(f"unknown time zone '{name}'. {_hint(name)}")
    return zone


def database_name(name: str) -> str:
    """The zone's name in the tz database, which is all that pandas and `zoneinfo` share."""
    zone, seconds = zone_named(name), parse_offset(name)
    if seconds is None:
        return name
    hours, rest = divmod(seconds, 3600)
    if rest or hours < -12:
        raise ValueError(
            f"no zone is named after the offset {zone}. Name a place that keeps it, in the form "
            "Area/City."
        )
    return f"Etc/GMT{-hours:+}" if hours else "UTC"  # the database reverses the sign


def _hint(name: str) -> str:
    """A likeness of letters counts only between places: AEST is 15 hours from EST."""
    word = name.strip().upper()
    if clock := clock_named(word):
        return f"Did you mean '{clock}'?"
    if regions := regions_with(word):
        meanings = [
            f"'{r.zone}' for the local clock, or '{r.offset(word)}' all year"
            if r.summer
            else f"'{r.zone}'"
            for r in regions
        ]
        several = "It has several meanings. " if len(regions) > 1 else ""
        return f"{several}Write {'; or '.join(meanings)}."
    places = {_place(z): z for z in sorted(available_timezones()) if re.fullmatch(r"\D+/\D+", z)}
    places["utc"] = "UTC"
    place = _place(name)
    cutoff = 0.82 if len(place) > 4 else 1
    if close := get_close_matches(place, places, n=1, cutoff=cutoff):
        return f"Did you mean '{places[close[0]]}'?"
    return "Write a place in the form Area/City, or an offset in the form UTC+HH:MM."


def _place(zone: str) -> str:
    return zone.strip().rpartition("/")[2].casefold().replace(" ", "_")
