"""A table of text, ready for the terminal or a page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from ...core.words import count, number

if TYPE_CHECKING:
    from ..analysis.table import Table

_MOST_ROWS = 100


class Cell(str):
    """Rounded text that remembers its numbers, so that a CSV file can hold them in full."""

    parts: Mapping[str, Any]
    """By what each adds to its column's name: nothing for the main number, or such as "low"."""

    @classmethod
    def of(cls, text: str, parts: Mapping[str, Any]) -> Self:
        cell = cls(text)
        cell.parts = parts
        return cell


def figure(value: float | None, digits: int = 0) -> Cell:
    return Cell.of(number(value, digits), {"": value})


@dataclass(frozen=True)
class TextTable:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    """How many of the first columns hold words, not numbers."""
    note: str = ""
    source: "Table | None" = field(default=None, compare=False, repr=False)
    """The whole table, if this was made from one."""

    @classmethod
    def of(cls, table: "Table") -> Self:
        from pandas.api.types import is_numeric_dtype

        frame = table.frame
        rows = [
            [figure(cell, table.digits) if isinstance(cell, float) else str(cell) for cell in row]
            for row in frame.head(_MOST_ROWS).itertuples(index=False)
        ]
        numeric = [is_numeric_dtype(kind) for kind in frame.dtypes]
        more = len(frame) - len(rows)
        note = f"{count(more, 'more row')} in the CSV file. {table.note}" if more else table.note
        header = [str(name).replace("_", "\n") for name in frame.columns]
        return cls(table.title, header, rows, [*numeric, True].index(True), note, table)
