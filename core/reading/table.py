"""A user's table: named columns of text, which become numbers when asked for."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, zip_longest
from typing import TYPE_CHECKING, Self

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import InputError, suggest
from ..limits import at_most
from .cells import (
    BLANKS,
    Mark,
    Row,
    StoredNumber,
    as_cell,
    is_number,
    mark_votes,
    name_key,
    to_number,
    written_cells,
)

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Table:
    """Named columns of trimmed text. Names match regardless of case and spacing."""

    source: str
    columns: list[str]
    rows: list[int]
    """Each row's number in the source, for messages."""
    notes: list[str]
    """What was assumed or left out while reading."""
    _cells: list[Sequence[str]]
    _usual_mark: Mark | None = "."
    titles: str = ""
    """The rows above the header, with tabs between their cells."""
    other_names: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For a column that is named in two rows, what each of them says."""
    sheet_choice: str = ""
    """Which of several sheets this is, and how to choose another. It ends each error."""

    @classmethod
    def of_frame(cls, frame: "pd.DataFrame", source: str) -> Self:
        """A DataFrame's columns, with rows counted from 1."""
        cells: list[Sequence[str]] = []
        for _, column in frame.items():
            values = column.to_numpy() if column.dtype == np.float32 else column.tolist()
            gaps = column.isna().tolist()
            cells.append(["" if gap else as_cell(v) for v, gap in zip(values, gaps, strict=True)])
        names = [str(name).strip() for name in frame.columns]
        return cls(source, names, list(range(1, len(frame) + 1)), [], cells)

    @classmethod
    def of_rows(
        cls,
        source: str,
        names: list[str],
        rows: list[Row],
        notes: Sequence[str] = (),
        usual_mark: Mark | None = None,
        above: Sequence[Row] = (),
    ) -> Self:
        """From cells that are split already. `above` are the rows above the header."""
        width = max((len(cells) for _, cells in rows), default=0)
        at_most(limits.CELLS, max(width, len(names)) * len(rows), "cells", source)
        columns = zip_longest(names, *(cells for _, cells in rows), fillvalue="")
        used = [(place, column) for place, column in enumerate(columns, start=1) if any(column)]
        return cls(
            source=source,
            columns=[" ".join(column[0].split()) or f"column {place}" for place, column in used],
            rows=[number for number, _ in rows],
            notes=list(notes),
            _cells=[column[1:] for _, column in used],
            _usual_mark=usual_mark,
            titles="\n".join("\t".join(cells) for _, cells in above),
        )

    def select(self, indices: Sequence[int]) -> Self:
        """Some of the rows, with notes of their own."""
        cells: list[Sequence[str]] = self._cells
        if len(indices) < len(self.rows):
            cells = [[column[i] for i in indices] for column in cells]
        return replace(self, rows=[self.rows[i] for i in indices], notes=[], _cells=cells)

    def has(self, column: str) -> bool:
        return bool(self._places(column))

    def position(self, column: str) -> int:
        """Where a column is in `columns`."""
        found = self._places(column)
        if not found:
            raise self.fault(f"no column is named '{column}'. {suggest(column, self.columns)}")
        if len(found) > 1:
            names = [self.columns[place] for place in found]
            differ = len(set(map(name_key, names))) == len(names)
            remedy = f"Choose from: {'; '.join(names)}." if differ else "Rename all but one."
            raise self.fault(f"{len(found)} columns are named '{column}'. {remedy}")
        return found[0]

    def _places(self, column: str) -> list[int]:
        key = name_key(column)
        return [n for n, name in enumerate(self.columns) if name_key(name) == key] or [
            n
            for n, name in enumerate(self.columns)
            if key in map(name_key, self.other_names.get(name, ()))
        ]

    def text(self, column: str | int) -> list[str]:
        """The cells of a column, given by name or position."""
        place = column if isinstance(column, int) else self.position(column)
        return list(map(str, self._cells[place]))

    def sample(self, column: int) -> list[str]:
        """The first cells of a column that are not blank."""
        return list(islice((c for c in self._cells[column] if c.casefold() not in BLANKS), 60))

    def holds_numbers(self, column: int) -> bool:
        cells = self.sample(column)
        return 2 * sum(is_number(cell, ".") or is_number(cell, ",") for cell in cells) > len(cells)

    def error(self, index: int, column: str, problem: str) -> InputError:
        """An error about the cell at `index` of a column, for the caller to raise."""
        return self.fault(problem, f", row {self.rows[index]}, column '{column}'")

    def fault(self, problem: str, place: str = "") -> InputError:
        """An error about the table, for the caller to raise."""
        return InputError(f"{self.source}{place}: {problem}\n{self.sheet_choice}".rstrip())

    def numbers(
        self,
        column: str,
        *,
        blanks: bool = False,
        decimal: Mark | None = None,
        likely: Mark | None = None,
        remedy: str = "",
    ) -> Array:
        """Finite numbers. With `blanks`, cells that are empty, `-` or `n/a` give NaN.

        Unless given, the decimal mark is the one that the column shows, or else the other columns,
        or else the `likely` one. Failing all that, the error offers `remedy`.
        """
        cells = self._cells[self.position(column)]
        written = written_cells(cells)
        mark = decimal or self._decimal_mark(column, written, likely, remedy)
        values = {cell: to_number(cell, mark) for cell in written}
        numbers = np.array(
            [float(c) if isinstance(c, StoredNumber) else values.get(c, math.nan) for c in cells]
        )
        for index in np.flatnonzero(~np.isfinite(numbers)).tolist():
            cell = cells[index]
            if cell.casefold() not in BLANKS:
                raise self.error(
                    index,
                    column,
                    f"{cell!r:.60} is not a number like 1234{mark}5. Write digits without a unit, "
                    "and use one decimal mark in the whole column.",
                )
            if not blanks:
                found = f"'{cell}' stands for a missing value" if cell else "the cell is empty"
                raise self.error(index, column, f"{found}. Fill in a number.")
        return numbers

    def _decimal_mark(
        self, column: str, written: list[str], likely: Mark | None, remedy: str
    ) -> Mark:
        points, commas = mark_votes(written)
        if points or commas:
            return "." if points >= commas else ","
        doubtful = [c for c in written if ("." in c or "," in c) and is_number(c, ".")]
        if not doubtful:
            return "."
        usual = self._usual_mark if all("," not in cell for cell in doubtful) else None
        if usual and self._marks_shown <= {usual}:
            return usual
        if not usual and len(self._marks_shown) == 1:
            (mark,) = self._marks_shown
            self.notes.append(f"Column '{column}': took '{mark}' as the decimal mark, like others.")
            return mark
        if likely:
            self.notes.append(f"Column '{column}': took '{likely}' as the decimal mark, as usual.")
            return likely
        cell = doubtful[0]
        small, large = cell.replace(",", "."), re.sub("[.,]", "", cell)
        raise self.error(
            self._cells[self.position(column)].index(cell),
            column,
            f"'{cell}' could mean {small} or {large}, and the file does not show which. "
            + (
                remedy or f"Write {cell}0 if that is a decimal mark, or remove the thousands marks."
            ),
        )

    @cached_property
    def _marks_shown(self) -> set[Mark]:
        marks: set[Mark] = set()
        for written in map(written_cells, self._cells):
            points, commas = mark_votes(written)
            mark = "." if points else ","
            if (points or commas) and not any(math.isnan(to_number(c, mark)) for c in written):
                marks.add(mark)
        return marks
