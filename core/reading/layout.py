"""Finds a table among a file's rows: its header, and the titles and footers around it."""

import math
import re
from collections.abc import Collection
from statistics import mode

from ..errors import InputError
from .cells import Row, is_number, is_value, name_key, to_number

SEPARATORS = "\t;|,"  # the comma is last, since it also occurs in names and numbers
HEADER_WITHIN = 200
_ROUNDING = 0.005  # by this share, a total may differ from the sum of its rounded rows
TOTAL = re.compile(r"(grand )?(totals?|totale|sum|summe|suma|gesamt|average|mean):?", re.I)


class NoHeader(InputError):
    """No row could be a table's header."""


def best_header(
    samples: dict[str, list[Row]], expect: Collection[str], source: str
) -> tuple[str, int]:
    """Which separator gives the likeliest table, and the index of its header."""
    wanted = set(map(name_key, expect))
    found = [
        (score, name, index)
        for name, rows in samples.items()
        for score, index in _headers([cells for _, cells in rows], wanted)
    ]
    if not found:
        names = f" ({', '.join(expect)})" if expect else ""
        raise NoHeader(f"{source}: no header found. Start with a row of column names{names}.")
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


def cut_at_header(rows: list[Row], first: int, last: int, notes: list[str]) -> list[Row]:
    """The rows under a header, without comments, totals and footers.

    `first` and `last` are the indices of the header's rows, mostly the same one.
    """
    header = [cells for _, cells in rows[first : last + 1]]
    names = max(header, key=_filled)
    body = [row for row in rows[last + 1 :] if row[1] not in header and not _is_comment(row[1])]
    end = len(body)
    while end and _width(names) > 1 and _is_footer(body, end - 1, _filled(names)):
        end -= 1
    kept = {number for number, _ in (*rows[first : last + 1], *body[:end])}
    if left_out := [str(number) for number, _ in rows if number not in kept]:
        listed = ", ".join(left_out[:20]) + (", …" if len(left_out) > 20 else "")
        notes.append(f"Rows left out as titles, comments, totals or footers: {listed}.")
    return body[:end]


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("# ") and not any(map(is_value, cells))


def _is_footer(body: list[Row], index: int, width: int) -> bool:
    """A total or a remark. A row of data that was cut short is neither, and must be reported."""
    cells = body[index][1]
    first, sparse = cells[0], 2 * _filled(cells) <= width
    if TOTAL.fullmatch(next(filter(None, cells))):
        above = [row for _, row in body[:index] if not TOTAL.fullmatch(next(filter(None, row)))]
        return _is_total(cells, above, sparse)
    if sparse and re.match(r"[^\W\d][\w ]*:( |$)", first):  # "Source: ..."
        return True
    if not sparse or is_value(first) or any(is_number(c, ".") for c in cells):
        return False
    apart = index > 0 and body[index][0] > body[index - 1][0] + 1
    return apart or (_filled(cells) == 1 and not re.fullmatch(r"[\w-]+", first))


def _is_total(cells: list[str], above: list[list[str]], sparse: bool) -> bool:
    """Whether a row that is labelled as a total is one. A bus or a plant may be called Total."""
    if not above:
        return sparse
    is_numbered = re.fullmatch(r"\d{1,6}([.,]0)?", above[0][0]) is not None
    if is_value(above[0][0]) and not is_numbered:  # the label stands in place of a time
        return True
    always_filled = set.intersection(*({n for n, cell in enumerate(row) if cell} for row in above))
    filled = [place for place, cell in enumerate(cells) if cell]
    has_gaps = not always_filled <= set(filled)
    if sparse and has_gaps:
        return True
    is_mean = cells[filled[0]].casefold().startswith(("average", "mean"))
    add_up = [
        _adds_up(cells[place], [row[place] for row in above if place < len(row)], is_mean)
        for place in filled[1:]
    ]
    return any(add_up) and (all(add_up) or has_gaps)


def _adds_up(total: str, column: list[str], is_mean: bool) -> bool:
    for mark in (".", ","):
        numbers = [x for cell in column if math.isfinite(x := to_number(cell, mark))]
        expected = sum(numbers) / (len(numbers) if is_mean and numbers else 1)
        if math.isclose(to_number(total, mark), expected, rel_tol=_ROUNDING, abs_tol=1e-9):
            return True
    return False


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
