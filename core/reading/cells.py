"""A table's cells as text, and the numbers that they spell."""

import datetime as dt
import math
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Literal

import numpy as np

from .files import normal

Mark = Literal[".", ","]
Row = tuple[int, list[str]]
"""A row's number in the file, and its cells."""
_NUMERIC = (float, np.floating, Decimal)
BLANKS = {"", "-", "–", "—", "na", "n/a", "#n/a", "n/e", "nan", "null", "none"}
_NUMBER_OR_TIME = re.compile(r"[-+−]?[.,]?\d[-+\d\s.,:/'TZeE]*|\d+[-./]\w+[-./]\d+\b.*")
_PLAIN_SIGNS = str.maketrans("−–\u202f\u2009’", "--  '")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(\d*|[1-9]\d?\d?([{group} '])\d{{3}}(\2\d{{3}})*)"
        rf"([{mark}]\d*)?([eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


class StoredNumber(str):
    """A cell that its file stores as a number, so that no decimal mark needs working out."""

    __slots__ = ()


def as_cell(value: object) -> str:
    if isinstance(value, str):
        return normal(value).strip()
    if isinstance(value, _NUMERIC):
        return StoredNumber(str(value).removesuffix(".0"))
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    return "" if value is None else normal(str(value)).strip()


def name_key(name: str) -> str:
    return re.sub(r"[\s_]+|(?<=\w)-(?=\w)|^#", "", normal(name).casefold())


def is_value(cell: str) -> bool:
    return _NUMBER_OR_TIME.fullmatch(cell) is not None


def written_cells(cells: Iterable[str]) -> list[str]:
    """The distinct cells that are text and not blank."""
    distinct = dict.fromkeys(cell for cell in cells if not isinstance(cell, StoredNumber))
    return [cell for cell in distinct if cell.casefold() not in BLANKS]


def mark_votes(written: list[str]) -> tuple[int, int]:
    """How many cells are numbers only with a decimal point, and only with a decimal comma."""
    fits = [(is_number(cell, "."), is_number(cell, ",")) for cell in written]
    return fits.count((True, False)), fits.count((False, True))


def is_number(cell: str, mark: Mark) -> bool:
    return _NUMBER[mark].fullmatch(_plain(cell)) is not None


def _plain(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_PLAIN_SIGNS)


def to_number(cell: str, mark: Mark) -> float:
    match = _NUMBER[mark].fullmatch(_plain(cell))
    if not match:
        return math.nan
    digits = match[0].replace(match[2], "") if match[2] else match[0]
    return float(digits.replace(",", "."))
