"""Reads a user's table from CSV, xlsx or Parquet, however it was saved."""

import csv
import datetime as dt
import io
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property, lru_cache
from itertools import islice, zip_longest
from pathlib import Path
from statistics import mode
from typing import TYPE_CHECKING, Literal, Self

import numpy as np

from . import limits
from .arrays import Array
from .errors import InputError, suggest
from .files import ZIP_START, decode, normal, read_bytes, unzip
from .limits import at_most
from .workbook import is_workbook, read_sheets

if TYPE_CHECKING:
    import pandas as pd

Mark = Literal[".", ","]
_Row = tuple[int, list[str]]
"""A row's number in the file, and its cells."""

_SEPARATORS = "\t;|,"  # the comma is last, since it also occurs in names and numbers
_HEADER_WITHIN = 200
_NUMERIC = (float, np.floating, Decimal)
BLANKS = {"", "-", "–", "—", "na", "n/a", "#n/a", "n/e", "nan", "null", "none"}
_TOTAL = re.compile(r"(grand )?(totals?|totale|sum|summe|suma|gesamt|average|mean):?", re.I)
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


class _Stored(str):
    """A cell that its file stores as a number, so that no decimal mark needs working out."""

    __slots__ = ()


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

    @classmethod
    def of_frame(cls, frame: "pd.DataFrame", source: str) -> Self:
        """A DataFrame's columns, with rows counted from 1."""
        cells: list[Sequence[str]] = []
        for _, column in frame.items():
            values = column.to_numpy() if column.dtype == np.float32 else column.tolist()
            gaps = column.isna().tolist()
            cells.append(["" if gap else _cell(v) for v, gap in zip(values, gaps, strict=True)])
        names = [str(name).strip() for name in frame.columns]
        return cls(source, names, list(range(1, len(frame) + 1)), [], cells)

    @classmethod
    def of_rows(cls, source: str, names: list[str], rows: list[_Row]) -> "Table":
        """A table from cells that another reader has split, each row with its number."""
        return _table(source, names, rows, [], None)

    def select(self, indices: Sequence[int]) -> Self:
        """Some of the rows, with notes of their own."""
        cells: list[Sequence[str]] = self._cells
        if len(indices) < len(self.rows):
            cells = [[column[i] for i in indices] for column in cells]
        return replace(self, rows=[self.rows[i] for i in indices], notes=[], _cells=cells)

    def has(self, column: str) -> bool:
        return name_key(column) in map(name_key, self.columns)

    def position(self, column: str) -> int:
        """Where a column is in `columns`."""
        found = [i for i, name in enumerate(self.columns) if name_key(name) == name_key(column)]
        if not found:
            hint = suggest(column, self.columns)
            raise InputError(f"{self.source}: no column is named '{column}'. {hint}")
        if len(found) > 1:
            raise InputError(
                f"{self.source}: {len(found)} columns are named '{column}'. Rename all but one."
            )
        return found[0]

    def text(self, column: str | int) -> list[str]:
        """The cells of a column, given by name or position."""
        place = column if isinstance(column, int) else self.position(column)
        return list(map(str, self._cells[place]))

    def sample(self, column: int) -> list[str]:
        """The first cells of a column that are not blank."""
        return list(islice((c for c in self._cells[column] if c.casefold() not in BLANKS), 60))

    def holds_numbers(self, column: int) -> bool:
        cells = self.sample(column)
        return 2 * sum(_fits(cell, ".") or _fits(cell, ",") for cell in cells) > len(cells)

    def error(self, index: int, column: str, problem: str) -> InputError:
        """An error about the cell at `index` of a column, for the caller to raise."""
        return InputError(f"{self.source}, row {self.rows[index]}, column '{column}': {problem}")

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
        written = _written(cells)
        mark = decimal or self._decimal_mark(column, written, likely, remedy)
        values = {cell: _number(cell, mark) for cell in written}
        numbers = np.array(
            [float(c) if isinstance(c, _Stored) else values.get(c, math.nan) for c in cells]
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
        points, commas = _votes(written)
        if points or commas:
            return "." if points >= commas else ","
        doubtful = [c for c in written if ("." in c or "," in c) and _fits(c, ".")]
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
        for written in map(_written, self._cells):
            points, commas = _votes(written)
            mark = "." if points else ","
            if (points or commas) and not any(math.isnan(_number(c, mark)) for c in written):
                marks.add(mark)
        return marks


def read_table(path: str | Path, expect: Collection[str] = ()) -> Table:
    """Read a file. `expect` names columns that help to find the header; none is required."""
    return parse_table(read_bytes(path), str(path), expect)


def parse_table(data: bytes, source: str, expect: Collection[str] = ()) -> Table:
    """Read a file's bytes. The format is told from them, not from the name."""
    if data.startswith(b"PAR1"):
        return _parse_parquet(data, source)
    if data.startswith(ZIP_START):
        if is_workbook(parts := unzip(data, source)):
            return parse_workbook(parts, source, expect)
        if len(parts) != 1 or (data := next(iter(parts.values()))).startswith(ZIP_START):
            raise InputError(f"{source}: is a zip, and not of one CSV file. Unpack it.")
        return parse_table(data, source, expect)
    text, notes = decode(data, source)
    cells = max(map(text.count, _SEPARATORS)) + max(map(text.count, "\r\n"))
    at_most(limits.CELLS, cells, "cells", source)
    declared = re.match(r'"?sep=(.)"?[\r\n]', text)
    separators = declared[1] if declared else _SEPARATORS
    samples = {s: list(islice(split_rows(text, s, source), _HEADER_WITHIN)) for s in separators}
    separator, header = _best_header(samples, expect, source)
    rows = list(split_rows(text, separator, source))
    names, body = _cut(rows, header, notes)
    _check_shape(names, body, separator, source)
    # Where commas are not the separator, 1.234 may well be a thousand and more.
    mark = "." if separator == "," or len(names) == 1 else None
    return _table(source, names, body, notes, mark, rows[:header])


def split_rows(text: str, separator: str, source: str) -> Iterator[_Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if any(trimmed := [cell.strip() for cell in cells]):
                yield number, trimmed
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{source}, row {number}: a cell is too long. Look for a quotation mark left open."
        ) from None


def _parse_parquet(data: bytes, source: str) -> Table:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        groups = [file.metadata.row_group(n) for n in range(file.num_row_groups)]
        cells = sum(g.column(n).num_values for g in groups for n in range(g.num_columns))
        at_most(limits.CELLS, max(cells, file.metadata.num_rows), "cells", source)
        size = sum(group.total_byte_size for group in groups)
        at_most(limits.UNPACKED_BYTES, size, "bytes once unpacked", source)
        frame = file.read(use_threads=False).to_pandas()
        if any(frame.index.names) or frame.index.dtype.kind == "M":
            frame = frame.reset_index(allow_duplicates=True)
        return Table.of_frame(frame, source)
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in many ways
        raise InputError(f"{source}: damaged Parquet file ({error}). Export it again.") from None


def parse_workbook(parts: Mapping[str, bytes], source: str, expect: Collection[str]) -> Table:
    sheets: dict[str, list[_Row]] = {}
    cell = lru_cache(maxsize=None, typed=True)(_cell)  # most values occur many times
    for title, values in read_sheets(parts, source).items():
        rows = enumerate((list(map(cell, row)) for row in values), start=1)
        sheets[title] = [row for row in rows if any(row[1])]
    samples = {title: rows[:_HEADER_WITHIN] for title, rows in sheets.items() if rows}
    title, header = _best_header(samples, expect, source)
    notes = [f"Read sheet '{title}', one of {len(samples)}."] if len(samples) > 1 else []
    return _table(source, *_cut(sheets[title], header, notes), notes, None, sheets[title][:header])


def _cell(value: object) -> str:
    if isinstance(value, str):
        return normal(value).strip()
    if isinstance(value, _NUMERIC):
        return _Stored(str(value).removesuffix(".0"))
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    return "" if value is None else normal(str(value)).strip()


def _best_header(
    samples: dict[str, list[_Row]], expect: Collection[str], source: str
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
    values = [sum(map(_is_value, cells)) for cells in rows]
    widths = list(map(_width, rows))
    usual = mode([width for width, count in zip(widths, values, strict=True) if count] or [1])
    below, found = 0, []
    for index, cells in reversed(list(enumerate(rows))):
        named = len(wanted.intersection(map(name_key, cells)))
        wide, words = widths[index] >= usual, not values[index]
        if named or (wide and not _is_value(re.split(f"[{_SEPARATORS}]", cells[0])[0])):
            found.append(((named, wide, below, _filled(cells) > 1, words), index))
        below = 0 if wide and words else below + values[index]
    return found[::-1]


def _cut(rows: list[_Row], header: int, notes: list[str]) -> tuple[list[str], list[_Row]]:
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
    return cells[0].startswith("# ") and not any(map(_is_value, cells))


def _is_footer(body: list[_Row], index: int, width: int) -> bool:
    """A total or a remark. A row of data that was cut short is neither, and must be reported."""
    cells = body[index][1]
    first, sparse = cells[0], 2 * _filled(cells) <= width
    if _TOTAL.fullmatch(first):
        return sparse or _is_value(body[0][1][0])
    if sparse and re.match(r"[^\W\d][\w ]*:( |$)", first):  # "Source: ..."
        return True
    if not sparse or _is_value(first) or any(_fits(c, ".") for c in cells):
        return False
    apart = index > 0 and body[index][0] > body[index - 1][0] + 1
    return apart or (_filled(cells) == 1 and not re.fullmatch(r"[\w-]+", first))


def _check_shape(names: list[str], body: list[_Row], separator: str, source: str) -> None:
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


def _table(
    source: str,
    names: list[str],
    body: list[_Row],
    notes: list[str],
    usual_mark: Mark | None,
    above: Sequence[_Row] = (),
) -> Table:
    width = max((len(cells) for _, cells in body), default=0)
    at_most(limits.CELLS, max(width, len(names)) * len(body), "cells", source)
    columns = zip_longest(names, *(cells for _, cells in body), fillvalue="")
    used = [(place, column) for place, column in enumerate(columns, start=1) if any(column)]
    return Table(
        source,
        [" ".join(column[0].split()) or f"column {place}" for place, column in used],
        [number for number, _ in body],
        notes,
        [column[1:] for _, column in used],
        usual_mark,
        "\n".join("\t".join(cells) for _, cells in above),
    )


def name_key(name: str) -> str:
    return re.sub(r"[\s_]+|(?<=\w)-(?=\w)|^#", "", normal(name).casefold())


def _is_value(cell: str) -> bool:
    return _NUMBER_OR_TIME.fullmatch(cell) is not None


def _filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def _width(cells: list[str]) -> int:
    return max((place for place, cell in enumerate(cells, start=1) if cell), default=0)


def _written(cells: Iterable[str]) -> list[str]:
    """The distinct cells that are text and not blank."""
    distinct = dict.fromkeys(cell for cell in cells if not isinstance(cell, _Stored))
    return [cell for cell in distinct if cell.casefold() not in BLANKS]


def _votes(written: list[str]) -> tuple[int, int]:
    """How many cells are numbers only with a decimal point, and only with a decimal comma."""
    fits = [(_fits(cell, "."), _fits(cell, ",")) for cell in written]
    return fits.count((True, False)), fits.count((False, True))


def _fits(cell: str, mark: Mark) -> bool:
    return _NUMBER[mark].fullmatch(_plain(cell)) is not None


def _plain(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_PLAIN_SIGNS)


def _number(cell: str, mark: Mark) -> float:
    match = _NUMBER[mark].fullmatch(_plain(cell))
    if not match:
        return math.nan
    digits = match[0].replace(match[2], "") if match[2] else match[0]
    return float(digits.replace(",", "."))
