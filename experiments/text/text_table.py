"""A table of text, ready for the terminal or a page."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from ...core.words import count, number

if TYPE_CHECKING:
    from ..analysis.table import Table

_MOST_ROWS = 100


@dataclass(frozen=True)
class TextTable:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    """How many of the first columns hold words, not numbers."""
    note: str = ""

    @classmethod
    def of(cls, table: "Table") -> Self:
        from pandas.api.types import is_numeric_dtype

        frame = table.frame
        rows = [
            [number(cell, table.digits) if isinstance(cell, float) else str(cell) for cell in row]
            for row in frame.head(_MOST_ROWS).itertuples(index=False)
        ]
        numeric = [is_numeric_dtype(kind) for kind in frame.dtypes]
        more = len(frame) - len(rows)
        note = f"{count(more, 'more row')} in the CSV file. {table.note}" if more else table.note
        header = [str(name).replace("_", "\n") for name in frame.columns]
        return cls(table.title, header, rows, [*numeric, True].index(True), note)
