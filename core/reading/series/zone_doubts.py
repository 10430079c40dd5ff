"""Warnings where the zone that times are read in may not be the one that was meant."""

import datetime as dt
import re
from collections.abc import Sequence
from zoneinfo import ZoneInfo

import numpy as np

from ...arrays import Array
from ...zones import OFFSET, find_zone, regions_with, zone_named
from .clock_changes import DAY, all_readings
from .settings import setting

_ABOUT_ZONES = re.compile(r"time[ _]?zone|zeitzone|\b(times?|timestamps?|zeiten) (are|in)\b", re.I)
_A_ZONE = re.compile(rf"\b(?:(?:UTC|GMT)(?: ?{OFFSET}|\b(?!/))|[A-Z][a-z]+/[\w/+-]+)")


def keeps(zone: dt.tzinfo, offset: dt.tzinfo, wall: int) -> bool:
    """Whether a zone has this offset in some season of the year from `wall`."""
    seasons = wall + DAY * np.array([0, 91, 182, 273])
    return bool((all_readings(seasons, zone)[0] == all_readings(seasons, offset)[0]).any())


def agree(written: dt.tzinfo, clock: dt.tzinfo, walls: Array) -> bool:
    """Whether these times mean the same in both zones."""
    as_written = all_readings(walls, written)[0]
    before, after = all_readings(walls, clock)
    return bool(((as_written == before) | (as_written == after)).all())


def about_stated_offset(name: str, where: str, tz: str, walls: Array) -> list[str]:
    """Windows calls Berlin's clock UTC+01:00 all year, and many call London's GMT."""
    offset, given = zone_named(name), zone_named(tz)
    is_fixed = offset.utcoffset(None) is not None
    if not is_fixed or agree(offset, given, walls) or not keeps(given, offset, int(walls[0])):
        return []
    return [
        f"Warning: {where} says {name} on days when clocks in {tz} show another time. Took it "
        f"as {name} all year; confirm that with {setting('tz', name)}. If the times follow those "
        f"clocks, remove {'the zone from the header' if where == 'the header' else where}."
    ]


def about_lone_suffix(suffixes: Sequence[str | None], tz: str | None, walls: Array) -> list[str]:
    """CET after each time of a summer may be meant as written, or loosely for the local clock."""
    word, *others = set(suffixes) or {None}
    regions = regions_with(word) if word and word != "GMT" and not others else []
    if not word or not regions:
        return []
    offset, zone = regions[0].offset(word), regions[0].zone
    is_confirmed = tz is not None and agree(offset, zone_named(tz), walls)
    if is_confirmed or agree(offset, ZoneInfo(zone), walls):
        return []
    return [
        f"Warning: the times say {word} on days when clocks in {zone} show another time. Took it "
        f"as {offset} all year; confirm that with {setting('tz', str(offset))}. If they follow the "
        f"clocks, remove {word} from them and name the local zone."
    ]


def about_title(titles: str, tz: str, walls: Array) -> list[str]:
    """A title may speak of a site or of the export, so it does not overrule `tz`."""
    if not _ABOUT_ZONES.search(titles):
        return []
    named = [name for name in _A_ZONE.findall(titles) if find_zone(name)]
    if not named or any(agree(zone_named(name), zone_named(tz), walls) for name in named):
        return []
    return [
        f"Warning: took the times to be in {tz}, as given, but the file also names {named[0]}. "
        f"If that is their zone, give {setting('tz', named[0].replace(' ', ''))}."
    ]
