"""Reads a user's tables from CSV, a workbook, JSON or Parquet, however they were saved."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from pathlib import Path

from .. import limits
from ..errors import InputError
from ..limits import at_most
from .cells import Row, as_cell
from .files import ZIP_START, decode, read_bytes, unzip
from .json_lists import is_json, parse_json
from .layout import HEADER_WITHIN, SEPARATORS, NoHeader, best_header, check_shape, cut_at_header
from .sheets import Sheets
from .table import Table
from .unit_row import Header, with_unit_row
from .workbook import Worksheet, is_workbook, read_xls, read_xlsx
from .xls import XLS_START

PARQUET_START = b"PAR1"

Content = bytes | Mapping[str, bytes]
"""A file's bytes, or the parts of an xlsx workbook that is unzipped already."""


def read_table(path: str | Path, expect: Collection[str] = ()) -> Table:
    """Read a file. `expect` names columns that help to find the header; none is required."""
    return parse_table(read_bytes(path), str(path), expect)


def parse_table(data: bytes, source: str, expect: Collection[str] = ()) -> Table:
    """A file's one table, for where no setting chooses a sheet."""
    return parse_sheets(data, source, expect).one(expect, None, "Keep only the one to be read.")


def read_sheets(path: str | Path, expect: Collection[str]) -> Sheets:
    return parse_sheets(read_bytes(path), str(path), expect)


def parse_sheets(
    content: Content, source: str, expect: Collection[str], unit_row: bool = False
) -> Sheets:
    """All tables of a file. The format is told from its content, not from its name.

    With `unit_row`, a row of units beside the header becomes part of the columns' names. That is
    for callers who convert units. For the others it is a row whose cells are no numbers.
    """
    if not isinstance(content, bytes):
        return _workbook(read_xlsx(content, source), source, expect, unit_row)
    if content.startswith(XLS_START):
        return _workbook(read_xls(content, source), source, expect, unit_row)
    if content.startswith(PARQUET_START):
        return Sheets(source, {"": _parse_parquet(content, source)})
    if content.startswith(ZIP_START):
        if is_workbook(parts := unzip(content, source)):
            return parse_sheets(parts, source, expect, unit_row)
        if len(parts) != 1 or (data := next(iter(parts.values()))).startswith(ZIP_START):
            raise InputError(f"{source}: is a zip, and not of one CSV file. Unpack it.")
        return parse_sheets(data, source, expect, unit_row)
    text, notes = decode(content, source)
    if is_json(text):
        return parse_json(text, source)
    return Sheets(source, {"": _parse_text(text, source, expect, unit_row, notes)})


def _parse_text(
    text: str, source: str, expect: Collection[str], unit_row: bool, notes: list[str]
) -> Table:
    cells = max(map(text.count, SEPARATORS)) + max(map(text.count, "\r\n"))
    at_most(limits.CELLS, cells, "cells", source)
    declared = re.match(r'"?sep=(.)"?[\r\n]', text)
    separators = declared[1] if declared else SEPARATORS
    samples = {s: list(islice(split_rows(text, s, source), HEADER_WITHIN)) for s in separators}
    separator, index = best_header(samples, expect, source)
    rows = list(split_rows(text, separator, source))
    header = _header(rows, index, expect, unit_row)
    body = cut_at_header(rows, header.first, header.last, notes)
    check_shape(header.names, body, separator, source)
    # Where commas are not the separator, 1.234 may well be a thousand and more.
    mark = "." if separator == "," or len(header.names) == 1 else None
    table = Table.of_rows(source, header.names, body, notes, mark, rows[: header.first])
    return replace(table, other_names=header.other_names)


def _header(rows: list[Row], index: int, expect: Collection[str], unit_row: bool) -> Header:
    of_two_rows = with_unit_row(rows, index, expect) if unit_row else None
    return of_two_rows or Header(rows[index][1], {}, index, index)


def split_rows(text: str, separator: str, source: str) -> Iterator[Row]:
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


def _workbook(
    worksheets: list[Worksheet], source: str, expect: Collection[str], unit_row: bool
) -> Sheets:
    cell = lru_cache(maxsize=None, typed=True)(as_cell)  # most values occur many times
    filled: dict[str, list[Row]] = {}
    for sheet in worksheets:
        numbered = enumerate((list(map(cell, row)) for row in sheet.values), start=1)
        if rows := [row for row in numbered if any(row[1])]:
            filled[sheet.name] = rows
    if not filled:
        raise InputError(f"{source}: all its sheets are empty. Check the download.")
    tables = {}
    for name, rows in filled.items():
        own_source = f"{source}, sheet '{name}'" if len(filled) > 1 else source
        try:
            tables[name] = _sheet_table(rows, own_source, expect, unit_row)
        except NoHeader:
            if len(filled) == 1:
                raise
            tables[name] = Table.of_rows(own_source, [], rows)
    return Sheets(source, tables, {sheet.name for sheet in worksheets if sheet.is_hidden})


def _sheet_table(rows: list[Row], source: str, expect: Collection[str], unit_row: bool) -> Table:
    _, index = best_header({"": rows[:HEADER_WITHIN]}, expect, source)
    header, notes = _header(rows, index, expect, unit_row), []
    body = cut_at_header(rows, header.first, header.last, notes)
    table = Table.of_rows(source, header.names, body, notes, above=rows[: header.first])
    return replace(table, other_names=header.other_names)
