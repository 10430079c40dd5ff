"""Finds a table among a file's rows: its header, and the titles and footers around it."""

import re
from collections.abc import Collection
from statistics import mode

from ..errors import InputError
from .cells import Row, is_number, is_value, name_key

SEPARATORS = "\t;|,"  # the comma is last, since it also occurs in names and numbers
HEADER_WITHIN = 200
TOTAL = re.compile(r"(grand )?(totals?|totale|sum|summe|suma|gesamt|average|mean):?", re.I)


def best_header(
    samples: dict[str, list[Row]], expect: Collection[str], source: str
) -> tuple[str, int]:
    """Which sheet or separator gives the likeliest table, and the index of its header."""
    wanted = set(map(name_key, expect))
    found = [
        (score, name, index)
        for name, rows in samples.items()
        for score, index in _headers([cells for _, cells in rows], wanted)
    ]
    if not found:
        names = f" ({', '.join(expect)})" if expect else ""
        raise InputError(f"{source}: no header found. Start with a row of column names{names}.")
    _, name, index = max(found, key=lambda candidate: candidate[0])
    cells = [cells for _, cells in samples[name]]
    return name, cells.index(cells[index])  # joined files repeat their header


def _headers(rows: list[list[str]], wanted: set[str]) -> list[tuple[tuple[int, ...], int]]:
    """Score each row that could be a header: by expected names, then by the values under it."""
    values = [sum(map(is_value, cells)) for cells in rows]
    widths = list(map(_width, rows))
    usual = mode([width for width, count in zip(widths, values, strict=True) if count] or [1])
    below, found = 0, []
    for index, cells in reversed(list(enumerate(rows))):
        named = len(wanted.intersection(map(name_key, cells)))
        wide, words = widths[index] >= usual, not values[index]
        if named or (wide and not is_value(re.split(f"[{SEPARATORS}]", cells[0])[0])):
            found.append(((named, wide, below, _filled(cells) > 1, words), index))
        below = 0 if wide and words else below + values[index]
    return found[::-1]


def cut_at_header(rows: list[Row], header: int, notes: list[str]) -> tuple[list[str], list[Row]]:
    """The header's cells, and the rows under it without comments, totals and footers."""
    names = rows[header][1]
    body = [row for row in rows[header + 1 :] if row[1] != names and not _is_comment(row[1])]
    end = len(body)
    while end and _width(names) > 1 and _is_footer(body, end - 1, _filled(names)):
        end -= 1
    kept = {number for number, _ in body[:end]} | {rows[header][0]}
    if left_out := [str(number) for number, _ in rows if number not in kept]:
        listed = ", ".join(left_out[:20]) + (", …" if len(left_out) > 20 else "")
        notes.append(f"Rows left out as titles, comments, totals or footers: {listed}.")
    return names, body[:end]


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("# ") and not any(map(is_value, cells))


def _is_footer(body: list[Row], index: int, width: int) -> bool:
    """A total or a remark. A row of data that was cut short is neither, and must be reported."""
    cells = body[index][1]
    first, sparse = cells[0], 2 * _filled(cells) <= width
    if TOTAL.fullmatch(first):
        return sparse or is_value(body[0][1][0])
    if sparse and re.match(r"[^\W\d][\w ]*:( |$)", first):  # "Source: ..."
        return True
    if not sparse or is_value(first) or any(is_number(c, ".") for c in cells):
        return False
    apart = index > 0 and body[index][0] > body[index - 1][0] + 1
    return apart or (_filled(cells) == 1 and not re.fullmatch(r"[\w-]+", first))


def check_shape(names: list[str], body: list[Row], separator: str, source: str) -> None:
    width = _width(names)
    for number, cells in body:
        if len(cells) > len(names) and _width(cells) > width:
            raise InputError(
                f"{source}, row {number}: {_width(cells)} cells under {width} column names. "
                f"Put quotation marks around any cell that contains {separator!r}."
            )
        if any(("\n" in c or "\r" in c) and c.count(separator) >= max(width - 1, 1) for c in cells):
            raise InputError(
                f"{source}, row {number}: a quotation mark is left open, so a cell runs on into "
                "the next rows. Close it or remove it."
            )


def _filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def _width(cells: list[str]) -> int:
    return max((place for place, cell in enumerate(cells, start=1) if cell), default=0)
