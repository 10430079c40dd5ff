"""Finds the columns that say when a row applies, and reads them as written."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from ...errors import InputError
from ..cells import name_key
from ..table import Table
from .settings import setting
from .spelling import Span, Stamp, from_number, parse_clocks, parse_date, parse_span

_PARTS = (
    "year|año|ano|anno|jahr|année",
    "month|mes|mese|monat|mois",
    "day|día|dia|giorno|tag|jour",
)
HOUR = re.compile(r"(hour(ending|ofday)?|he?|hr|hora|ora|stunde|heure)(\(.*\))?")
_PERIOD = re.compile(
    rf"{HOUR.pattern}|(settlement|trading)?period[oe]?|per[íi]odo|quarter|interval|isp|mtu|ptu"
)
_TIME = re.compile(r"time|dat[eua]|fecha|zeit|start|utc|epoch|unix|^ts?$|^column1$")
_END = re.compile(r"(\b|_)(end|ende|ending|bis|to|until|fin|fine|hasta)(\b|_)|^end|end$", re.I)

T = TypeVar("T")


@dataclass(frozen=True)
class Labels:
    """Each row's time as written."""

    columns: list[str]
    spans: list[Span]
    periods: list[int] | None
    """Each row's number within its day, where the day is all that `spans` holds."""
    day_offsets: list[int] | None


def time_columns(table: Table, named: str | None) -> tuple[list[str], set[str]]:
    """The columns to read, and all the columns that hold times."""
    kinds = {name: _kind(table, place) for place, name in enumerate(table.columns)}
    parts = [[c for c in kinds if re.fullmatch(pattern, name_key(c))] for pattern in _PARTS]
    every = {name for name, kind in kinds.items() if kind}.union(*parts)
    every |= {name for name in kinds if name_key(name) in ("dayoffset", "minute")}

    def of(*wanted: str) -> list[str]:
        found = [name for kind in wanted for name in kinds if kinds[name] == kind]
        return sorted(found, key=names_an_end)

    if named is not None:
        names = [named] if table.has(named) else named.split("+")
        chosen = [table.columns[table.position(name.strip())] for name in names]
        if len(chosen) > 5:
            raise InputError(f"{table.source}: '{named}' names too many columns. Give Date + Hour.")
    elif dated := of("instant", "stamp", "date"):
        chosen = dated[:1]
    elif all(parts):
        chosen = [found[0] for found in parts]
    else:
        raise InputError(
            f"{table.source}: no column holds dates like 2024-01-31 23:00. Name one of "
            f"{', '.join(table.columns[:30])} with {setting('time', 'NAME')}."
        )
    if len(chosen) == 3 or (len(chosen) == 1 and kinds[chosen[0]] == "date"):
        counts = sorted(of("count"), key=lambda name: -len(set(table.text(name))))
        chosen += [name for name in of("clock") or counts if name not in chosen][:1]
    return chosen, every.union(chosen)


def names_an_end(column: str) -> bool:
    return bool(_END.search(column))


def read_labels(table: Table, columns: list[str]) -> Labels:
    if len(columns) >= 3:
        parts = zip(*map(table.text, columns[:3]), strict=True)
        dates, rest = ["-".join(n.removesuffix(".0") for n in part) for part in parts], columns[3:]
    else:
        dates, rest = table.text(columns[0]), columns[1:]
    spans = _each(table, columns[0], dates, _span, "a time like 2024-01-31 23:00")
    periods = None
    if rest:
        cells = table.text(rest[0])
        if cells and parse_clocks(cells[0]):
            clocks = _each(table, rest[0], cells, parse_clocks, "a time of day like 23:00")
            spans = [
                (Stamp(day.date, start), end and Stamp(day.date, end))
                for (day, _), (start, end) in zip(spans, clocks, strict=True)
            ]
        else:
            periods = _each(table, rest[0], cells, _count, "the number of a period of the day")
    offsets = None
    if table.has("day offset"):
        offsets = _each(table, "day offset", table.text("day offset"), {"0": 0, "-1": -1}.get, "0")
    return Labels(columns, spans, periods, offsets)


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


def _kind(table: Table, place: int) -> str | None:
    cells, key = table.sample(place), name_key(table.columns[place])
    # A number is a time only in a column whose name says so.
    timely = _TIME.search(key) or not table.holds_numbers(place)
    starts = [span[0] for span in map(_span, cells) if span] if timely else []
    if 2 * len(starts) > len(cells):
        clocks = [start.clock for start in starts if start.clock]
        if any(clock.offset is not None for clock in clocks):
            return "instant"
        return "stamp" if any(clock.seconds for clock in clocks) else "date"
    if 2 * sum(parse_clocks(cell) is not None for cell in cells) > len(cells):
        return "clock" if any(":" in cell for cell in cells) or _PERIOD.fullmatch(key) else None
    counts = 2 * sum(_count(cell) is not None for cell in cells) > len(cells)
    return "count" if counts and _PERIOD.fullmatch(key) else None


def _span(text: str) -> Span | None:
    return parse_span(text) or from_number(text)


def _count(text: str) -> int | None:
    found = re.fullmatch(r"(?:HE?)? ?(\d{1,3})(?:[.,]0+)?(?:Q([1-4]))?", text, re.I)
    return found and (4 * int(found[1]) - 4 + int(found[2]) if found[2] else int(found[1]))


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
