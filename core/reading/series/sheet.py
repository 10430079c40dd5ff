"""A table, with what its layout says about how to read it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from ...arrays import Array
from ...errors import InputError, suggest
from ..cells import Mark, name_key
from ..table import Table
from .settings import Reading, setting

MARKS: dict[str | None, Mark] = {"point": ".", "comma": ","}
_IDS = re.compile(r"(geo)?id|index|column1|unnamed:0|n[or]\.?")


@dataclass(frozen=True)
class Sheet:
    table: Table
    layout: str = ""
    zone: str | None = None
    """The publisher's zone, which `tz` overrides unless it is `fixed`."""
    fixed: bool = False
    day_first: bool | None = None
    mark: Mark | None = None
    time: str | None = None
    usual: str | None = None
    """A pattern for the name of the column that most users want."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Patterns for columns' names, by other names in lower case."""
    ending: str | None = None
    """A pattern for columns whose times mark the end of the period."""
    whole_hours: bool = False
    """A time stands for the hour that it lies in."""
    sums_repeated_hour: bool = False
    swapped: str | None = None
    """A pattern for columns that were published with day and month swapped."""
    trading_days: bool = False
    """Its dates are those of the trade, and not of the delivery."""
    remarks: tuple[str, ...] = ()

    def remarks_on(self, column: str, reading: Reading) -> list[str]:
        notes = [f"Recognised the layout: {self.layout}."] if self.layout else []
        if self.swapped and re.search(self.swapped, column) and not reading.swap_days:
            notes.append(
                f"Warning: as published, column '{column}' has day and month swapped on days 1 "
                "to 12 of each month, which the times do not show. Unless this copy was "
                f"repaired, add {setting('swap_days')}."
            )
        if self.trading_days and not reading.shift_days:
            notes.append(
                "The dates are trading days. For the delivery days of the day-ahead product, add "
                f"{setting('shift_days', '1')}."
            )
        return [*notes, *self.remarks]

    def value_columns(self, times: set[str]) -> list[str]:
        """The columns of numbers. `times` are the columns of times."""
        return [
            column
            for place, column in enumerate(self.table.columns)
            if column not in times and self.table.holds_numbers(place)
        ]

    def choose(self, reading: Reading, times: set[str]) -> tuple[str, dict[str, str]]:
        """The column with the values, and the row filter. `times` are the columns of times."""
        table, name, numeric = self.table, reading.column, self.value_columns(times)
        if name is None:
            return self._obvious(numeric, reading), reading.where
        if table.has(name):
            return table.columns[table.position(name)], reading.where
        if (named := self._named(name)) and len(named) == 1:
            return named[0], reading.where
        # In a long table, a series' name is a text in some column.
        for label in [] if named else [c for c in table.columns if c not in {*numeric, *times}]:
            if name_key(name) in map(name_key, set(table.text(label))):
                return self._obvious(numeric, reading), reading.where | {label: name}
        alike = named or [c for c in table.columns if name_key(name) in name_key(c)]
        hint = f"Choose from: {'; '.join(alike)}." if alike else suggest(name, table.columns)
        raise InputError(f"{table.source}: no column is named '{name}'. {hint}")

    def _named(self, name: str) -> list[str]:
        """Columns that have this name before their unit, or as an alias."""
        columns = self.table.columns
        if pattern := self.aliases.get(name.casefold()):
            return [column for column in columns if re.search(pattern, column, re.I)]

        def without_units(column: str) -> list[str]:
            names = column, *self.table.other_names.get(column, ())
            return [name_key(re.split(r" ?[\[(]", text)[0]) for text in names]

        return [column for column in columns if name_key(name) in without_units(column)]

    def _obvious(self, numeric: list[str], reading: Reading) -> str:
        filters = set(map(name_key, reading.where))
        numeric = [
            c for c in numeric if not _IDS.fullmatch(key := name_key(c)) and key not in filters
        ]
        usual = [c for c in numeric if re.search(self.usual or "^value$", c, re.I)]
        for found in (numeric, usual):
            if len(found) == 1:
                return found[0]
        if not numeric:
            raise InputError(
                f"{self.table.source}: no column of numbers stands beside the times. Check the "
                f"file, or name one with {setting('column', 'NAME')}."
            )
        problem = f"{self.table.source}: choose a column with {setting('column', 'NAME')}:"
        raise InputError("\n  ".join([problem, *numeric[:100]]))


def rows_where(table: Table, where: Mapping[str, str]) -> list[int]:
    """The rows that have these texts, regardless of case and spacing.

    A text that ends in `*`, and that no cell equals, stands for all that begin like it.
    """

    def plain(text: str) -> str:
        return " ".join(text.casefold().split())

    rows = list(range(len(table.rows)))
    for column, text in where.items():
        cells = table.text(column)
        equal = {cell for cell in set(cells) if plain(cell) == plain(text)}
        if not equal and plain(text).endswith("*"):
            equal = {cell for cell in set(cells) if plain(cell).startswith(plain(text)[:-1])}
        rows = [row for row in rows if cells[row] in equal]
    return rows


def numbers_in(table: Table, column: str, reading: Reading, likely: Mark | None = None) -> Array:
    """With NaN for a blank."""
    remedy = f"Say which with {setting('decimal', 'point', 'comma')}."
    decimal = MARKS.get(reading.decimal)
    return table.numbers(column, blanks=True, decimal=decimal, likely=likely, remedy=remedy)
