"""A header of two rows, one of names and one of units, in either order."""

import re
from collections.abc import Collection
from itertools import zip_longest
from typing import NamedTuple

from .cells import BLANKS, Row, is_value, name_key

_MONEY = r"[a-z]{0,2}[€$£¥¢]|eur|euro|usd|gbp|chf|[dns][eko]k|pln|czk|aud|cad|ct|cents?"
_MEASURE = re.compile(
    rf"[kmg]?(w|wh|wp|va|varh?|v|a|j)|{_MONEY}|%|°[cf]?|deg ?[cf]?|p\.?u\.?|hz|ohm|ω|hpa|bar"
    r"|[kcm]?m[23²³]?|kg|t|[^\s/]{1,9} ?(/|per ) ?([kmg]?wh?|m[23²³]|s|h|t|kg)\b.{0,20}",
    re.I,
)
_QUANTITY = re.compile(r"(power|energy|price|leistung|energie|preis) ?[\[(].+[\])]", re.I)
_ZONE = re.compile(r"(UTC|GMT|[A-Z]{2,3}T|MES?Z)(/\w+| ?[-+][\d:]+)?|[A-Z][a-z]+/[A-Z]\w+")
_NO_UNIT = re.compile(
    r"(units?|einheit|unidad|unità|unité):?|[ymdhsjt]+([-./: ]+[ymdhsjt]+)+|yyyy|h|min|hours?"
    r"|local( time)?|iso ?8601|date|time|text",
    re.I,
)
"""What else stands in such a row: its own label, and how times are written."""
_TIME = re.compile(r"\d:\d\d|\d{4}")


class Header(NamedTuple):
    names: list[str]
    """Each with its unit, as in `Solar (MW)`."""
    other_names: dict[str, tuple[str, str]]
    """For each of those, what the two rows say."""
    first: int
    last: int
    """The indices of its rows."""


def with_unit_row(rows: list[Row], header: int, expect: Collection[str]) -> Header | None:
    """The header, if the row at this index and one beside it are names and their units."""
    wanted = set(map(name_key, expect))
    above, below = header - 1, header + 1
    for name_at, unit_at in ((header, below), (above, header), (header, above), (below, header)):
        first, last = sorted((name_at, unit_at))
        if first < 0 or last == len(rows):
            continue
        pairs = list(zip_longest(rows[name_at][1], rows[unit_at][1], fillvalue=""))
        # A column that the user names is no unit, even if it is called UTC.
        is_named = any(name and name != unit and name_key(unit) in wanted for name, unit in pairs)
        # Nor is the first row of data a row of names, under a header such as `UTC,kW`.
        is_data = name_at == below and any(
            is_value(name) or _TIME.search(name) for name, _ in pairs
        )
        if not is_named and not is_data and _are_names_and_units(pairs):
            names = [_joined(name, unit) for name, unit in pairs]
            other = {new: pair for new, pair in zip(names, pairs, strict=True) if new != pair[0]}
            return Header(names, other, first, last)
    return None


def _are_names_and_units(pairs: list[tuple[str, str]]) -> bool:
    if any(is_value(unit) for _, unit in pairs) or pairs[0][0].endswith(":"):
        return False
    if any(not name and _is_measure(unit) for name, unit in pairs):
        return False  # a title, which does not reach across the table
    # Where the row of names is empty, the other row may hold the name.
    cells = [unit if name not in ("", unit) else "" for name, unit in pairs]
    stated = [cell for cell in cells if not _says_nothing(cell)]
    known = [cell for cell in stated if _is_measure(cell) or _ZONE.fullmatch(_bare(cell))]
    is_name = cells[0].casefold() in ("date", "time") or cells[0] in set(stated) - set(known)
    is_mostly_units = any(map(_is_measure, known)) and 2 * len(known) >= len(stated)
    is_only_dashes = any(cells) and not stated
    return not is_name and (is_mostly_units or is_only_dashes)


def _joined(name: str, unit: str) -> str:
    if not name or name == unit:
        return unit
    return name if _says_nothing(unit) else " ".join(f"{name} ({_bare(unit)})".split())


def _is_measure(cell: str) -> bool:
    return bool(_MEASURE.fullmatch(_bare(cell)) or _QUANTITY.fullmatch(cell))


def _says_nothing(cell: str) -> bool:
    return _bare(cell).casefold() in BLANKS or bool(_NO_UNIT.fullmatch(_bare(cell)))


def _bare(cell: str) -> str:
    return cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell
