"""OMIE's two layouts of prices, neither of which is a table with a header."""

import re
from itertools import pairwise

from ... import limits
from ...errors import InputError
from ..formats import split_rows
from ..table import Table
from .sheet import Sheet

_START = re.compile(r'^ *"?(MARGINALP\w+|OM(?:IE|EL) [-–][^;,\t\n]*?)"? *([;,\t\r\n])', re.I | re.M)
OMIE = "OMIE", "Europe/Madrid"
_SPAIN, _PORTUGAL = "^(precio.*español|spain)", "^(precio.*portugués|portugal)"
_ALIASES: dict[str, str] = dict.fromkeys(("spain", "españa", "es"), _SPAIN)
_ALIASES |= dict.fromkeys(("portugal", "pt"), _PORTUGAL)


def read_omie(text: str, source: str) -> Sheet | None:
    """The sheet, if the text is in one of these layouts."""
    start = _START.search(text[:2000])
    if not start:
        return None
    separator = start[2].strip("\r\n") or ";"
    limits.at_most(limits.CELLS, text.count(separator) + text.count("\n"), "cells", source)
    above = text.count("\n", 0, start.start())
    rows = [row for row in split_rows(text, separator, source) if row[0] > above]
    if not rows:
        return None
    is_long = start[1].upper().startswith("MARGINAL")
    table = _long(rows, source) if is_long else _wide(rows, source)
    if table is None:
        return None
    remarks = ("The file states no unit; took EUR/MWh.",) if is_long else ()
    return Sheet(
        table,
        *OMIE,
        fixed=True,
        day_first=True,
        mark="." if is_long else ",",
        usual=rf"{_SPAIN}|^precio marginal \(",
        aliases=_ALIASES,
        remarks=remarks,
    )


def _long(rows: list[tuple[int, list[str]]], source: str) -> Table:
    if rows[-1][1][0] != "*":
        raise InputError(f"{source}: lacks its last line, '*', so it was cut short. Get it again.")
    body = [row for row in rows if not re.fullmatch(r"\*|MARGINAL\w+", row[1][0], re.I)]
    for number, cells in body:
        if len(cells) < 6 or any(cells[6:]):
            raise InputError(
                f"{source}, row {number}: should be year;month;day;period;Portugal;Spain. "
                "Download the file again."
            )
    return Table.of_rows(source, ["year", "month", "day", "period", "Portugal", "Spain"], body)


def _wide(rows: list[tuple[int, list[str]]], source: str) -> Table | None:
    """Periods across and series down. Each period becomes a row, numbered as its column."""
    if len(rows) < 3 or rows[1][1][0]:
        return None
    title, labels, series = rows[0][1], list(filter(None, rows[1][1])), rows[2:]
    day = next((cell for cell in title if re.fullmatch(r"\d+[-/.]\d+[-/.]\d+", cell)), None)
    found = [re.fullmatch(r"H?(\d{1,3})(?:Q([1-4]))?", label, re.I) for label in labels]
    periods = [4 * int(m[1]) - 4 + int(m[2]) if m[2] else int(m[1]) for m in found if m]
    if day is None or len(periods) < len(labels):
        raise InputError(
            f"{source}: should have the day in its first row, and periods such as 1 or H1Q1 in "
            f"row {rows[1][0]}. Download the file again."
        )
    for number, cells in series:
        if any(cells[len(labels) + 1 :]) or re.match(r"OM(IE|EL) -", cells[0]):
            raise InputError(
                f"{source}, row {number}: does not fit the periods in row {rows[1][0]}. "
                "Keep each day in its own file, and zip the files."
            )
    limits.at_most(limits.CELLS, len(labels) * len(series), "cells", source)
    # An intraday session can begin in the evening before its day.
    evening = next((n for n, (a, b) in enumerate(pairwise(periods), 1) if b < a), 0)
    body = [
        (
            place + 2,
            [day, str(-(place < evening)), str(period)]
            + [cells[place + 1] if place + 1 < len(cells) else "" for _, cells in series],
        )
        for place, period in enumerate(periods)
    ]
    names = ["date", "day offset", "period", *(cells[0] for _, cells in series)]
    return Table.of_rows(f"{source} (columns read as rows)", names, body)
