"""The zone of a file's times: from its header, a column, its publisher or the user."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from ...arrays import Array
from ...zones import (
    OFFSET,
    Region,
    clock_named,
    find_zone,
    parse_offset,
    regions_with,
    zone_named,
)
from ..cells import name_key
from ..table import Table
from .headers import names_a_start, words
from .settings import setting
from .sheet import Sheet
from .spelling import KNOWN_OFFSETS
from .zone_doubts import about_stated_offset, about_title, agree, keeps

_ZONE_COLUMN = re.compile(
    r"(timezone|tz|zeitzone|zonahoraria|husohorario|fuseau(horaire)?|fuso(orario|horário)"
    r"|tijdzone|tidszon|tidssone)(name|id|code)?|(utc|gmt|tz|timezone)offset"
)
_HEADER_OFFSET = re.compile(rf"(?:UTC|GMT) ?{OFFSET}(?:[.,]\d+)?(?:/{OFFSET})?")
_SPACED_SIGN = re.compile(r"([-+−]) (?=[\d:.]+([)\]]|$))")  # not that of "UTC - 5 min"
_PLAIN_UTC = re.compile(r"\b(utc|gmt)\b(?! (plus|minus|offset)\b)")
# A bare "CET" nearly always means the clock with summer time, but need not.
_USUALLY_CLOCKS = ("CET", "MEZ", "EET", "WET")
_ALSO_PLACES = {"WEST", "EST"}


@dataclass(frozen=True)
class FileZone:
    calendar: dt.tzinfo | None
    """The zone of its days, if there is one."""
    stated: str | None = None
    """What states the zone, if that overrules `tz`."""
    of_rows: Sequence[dt.tzinfo] | None = None
    """Where each row names its own."""


def zone_column(table: Table) -> str | None:
    for place, name in enumerate(table.columns):
        key = name_key(name)
        # Where start and end each have a zone, as in "Zeitzone von", it is that of the start.
        of_start = "".join(word for word in words(name) if not names_a_start(word))
        if _ZONE_COLUMN.fullmatch(of_start if names_a_start(name) else key):
            is_signed = all(map(_zone_in, table.sample(place)))
            if key.endswith("offset") or is_signed or not table.holds_numbers(place):
                return name
        # Under such a name, bidding zones and plain numbers are likelier.
        if key in ("zone", "zona", "offset"):
            cells = set(table.sample(place))
            is_clear = {c.upper() for c in cells} - _ALSO_PLACES and not table.holds_numbers(place)
            if is_clear and all(regions_with(c.upper()) or _zone_in(c) for c in cells):
                return name
    return None


def file_zone(
    sheet: Sheet,
    table: Table,
    columns: list[str],
    suffixes: list[str | None],
    walls: Array,
    tz: str | None,
    notes: list[str],
) -> FileZone:
    """`columns` hold the times, `suffixes` any abbreviation after each, and `walls` the times."""
    if any(suffixes) and (all(suffixes) or set(suffixes) - {None, *KNOWN_OFFSETS}):
        return _of_rows(table, columns[-1], f"column '{columns[-1]}'", suffixes, walls, tz, notes)
    if stated := _stated(sheet, columns):
        name, where, _ = stated
        if name == "UTC" and "gmt" in words(" ".join(columns)):
            name = "GMT"
        if tz and where == "the header" and name != "UTC":
            notes += about_stated_offset(name, where, tz, walls)
        return header_zone(sheet, columns, tz, notes)
    if column := zone_column(table):
        names = table.text(column)
        if name_key(column).endswith("offset"):
            names = [f"+{name}" if name[:1].isdigit() else name for name in names]
        if tz and set(names) == {"GMT"}:
            notes += about_stated_offset("GMT", f"column '{column}'", tz, walls)
        return _of_rows(table, column, f"column '{column}'", names, walls, tz, notes)
    # Only in capitals: "est." and the German "Ist" are no zones.
    for word in re.findall(r"(?<![A-Z])[A-Z]{3,4}(?![A-Za-z])", " ".join(columns)):
        regions = regions_with(word)
        is_clear = len(regions) == 1 or _fitting(word, zone_named(tz) if tz else None, walls)
        if is_clear and word not in _USUALLY_CLOCKS:
            return _of_rows(table, columns[0], "the header", [word] * len(walls), walls, tz, notes)
    if tz and not sheet.layout:
        notes += about_title(sheet.table.titles, tz, walls)
    return header_zone(sheet, columns, tz, notes)


def header_zone(sheet: Sheet, columns: list[str], tz: str | None, notes: list[str]) -> FileZone:
    """One zone for all rows: the one that the file states, or `tz`, or the usual one."""
    if stated := _stated(sheet, columns):
        name, where, why = stated
        unused = f"; {tz} is not used" if tz and tz != name else ""
        notes.append(f"Times are in {name}, {why}{unused}.")
        return FileZone(zone_named(name), where)
    name, why, named = sheet.zone, f"as usual for {sheet.layout}", words(" ".join(columns))
    if word := next((word for word in _USUALLY_CLOCKS if word.lower() in named), None):
        name, why = regions_with(word)[0].zone, f"since the header says {word}"
    if tz:
        other = f", not in {name}" if name and name != tz else ""
        notes.append(f"Times are in {tz}, as given{other}.")
        return FileZone(zone_named(tz))
    if name is None:
        return FileZone(None)
    notes.append(f"Times are in {name}, {why}.")
    return FileZone(zone_named(name))


def _stated(sheet: Sheet, columns: list[str]) -> tuple[str, str, str] | None:
    """A zone that leaves no doubt: its name, what states it, and that as a reason."""
    header = " ".join(columns)
    named = words(header)
    signed = _SPACED_SIGN.sub(r"\1", header.upper().replace("–", "-"))
    offsets = set(_HEADER_OFFSET.findall(signed))
    places = [name for name in re.findall(r"[A-Z][a-z]+/[\w/+-]+", header) if find_zone(name)]
    name = clock_named(" ".join(named)) or next(iter(places), None)
    if not name and len(offsets) == 1 and parse_offset(*offsets) is not None:
        name = offsets.pop().replace("GMT", "UTC").replace(" ", "")
    elif not name and not offsets and _PLAIN_UTC.search(" ".join(named)):
        name = "UTC"
    if name:
        return name, "the header", f"since the header says '{header}'"
    titled = re.search(rf"\b{re.escape(columns[0])} in ([\w/+-]+)", sheet.table.titles)
    if titled and find_zone(titled[1]):
        return titled[1], "the title", "as the file states"
    if sheet.zone and sheet.fixed:
        is_offset = parse_offset(sheet.zone) is not None
        why = (
            "the fixed offset that the file states" if is_offset else f"as usual for {sheet.layout}"
        )
        return sheet.zone, f"the layout of {sheet.layout}", why
    return None


def _zone_in(text: str) -> dt.tzinfo | None:
    """A zone that is no abbreviation. The database also has countries, such as GB, as names."""
    if text.upper() in ("UTC", "GMT", "Z"):
        return dt.UTC
    if clock := clock_named(text):
        return ZoneInfo(clock)
    may_be_minutes = re.fullmatch(r".\d{3}", text)  # +120
    return find_zone(text) if re.search(r"[-+−/]", text) and not may_be_minutes else None


def _of_rows(
    table: Table,
    column: str,
    where: str,
    names: Sequence[str | None],
    walls: Array,
    tz: str | None,
    notes: list[str],
) -> FileZone:
    """From the zone that each row names. `where` says where, and errors name the `column`."""
    given = zone_named(tz) if tz else None
    distinct = list(dict.fromkeys(names))
    present = {name.upper() for name in distinct if name}
    zones: dict[str | None, dt.tzinfo] = {}
    calendars: set[dt.tzinfo | None] = set()
    for name in distinct:
        word = (name or "").upper()
        regions = regions_with(word)
        pairs = [region for region in regions if {region.standard, region.summer} <= present]
        if pairs:
            zones[name], calendar = pairs[0].offset(word), ZoneInfo(pairs[0].zone)
        elif zone := _zone_in(name or ""):
            zones[name] = calendar = zone
        elif regions:
            own = walls[[other == name for other in names]]
            fitting = _fitting(word, given, own)
            if len(regions) > 1 and not fitting:
                choices = setting("tz", *(region.zone for region in regions))
                problem = f"{word} has several meanings. Say which with {choices}."
                raise table.error(names.index(name), column, problem)
            region, local = (fitting[0], given) if fitting else (regions[0], None)
            zones[name], calendar = _of_lone_name(word, region, local, own, where, notes)
        elif given:
            zones[name] = calendar = given
            notes.append(f"Warning: took {tz} where {where} names no known zone: '{name or ''}'.")
        else:
            problem = f"'{name or ''}' is no known zone. Name it with {setting('tz', 'ZONE')}."
            raise table.error(names.index(name), column, problem)
        calendars.add(calendar)
    if set(zones.values()) <= {given}:
        notes.append(f"Times are in {tz}, as given.")
        return FileZone(given)
    listed = " and ".join(name for name in distinct[:4] if name)
    unused = f"; {tz} is not used" if tz and given not in zones.values() else ""
    notes.append(f"Times are in {listed}, as {where} says{unused}.")
    calendar = calendars.pop() if len(calendars) == 1 else None
    return FileZone(calendar, where, [zones[name] for name in names])


def _of_lone_name(
    word: str, region: Region, given: dt.tzinfo | None, walls: Array, where: str, notes: list[str]
) -> tuple[dt.tzinfo, dt.tzinfo]:
    """The zone of the rows and of their days, where EST, say, occurs without EDT.

    In July that may be meant as written, or loosely for the local clock. `given` is the user's
    zone, if it is one that uses this offset.
    """
    offset, clock = region.offset(word), given or ZoneInfo(region.zone)
    if agree(offset, clock, walls):
        return offset, clock
    doubt = f"Warning: {where} says {word} on days when clocks in {clock} show another time."
    if given:
        fixed = setting("tz", str(offset))
        notes.append(f"{doubt} Followed the clocks, as given; for {word} all year, give {fixed}.")
        return given, given
    local = setting("tz", region.zone)
    notes.append(f"{doubt} Took it as {offset} all year; to follow the clocks, give {local}.")
    return offset, offset


def _fitting(word: str, given: dt.tzinfo | None, walls: Array) -> list[Region]:
    """The meanings of an abbreviation whose offset the user's zone has in some season."""
    if given is None or not len(walls):
        return []
    return [r for r in regions_with(word) if keeps(given, r.offset(word), int(walls[0]))]
