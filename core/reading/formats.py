"""Reads a user's table from CSV, xlsx or Parquet, however it was saved."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from itertools import islice
from pathlib import Path

from .. import limits
from ..errors import InputError
from ..limits import at_most
from .cells import Row, as_cell
from .files import ZIP_START, decode, read_bytes, unzip
from .layout import HEADER_WITHIN, SEPARATORS, best_header, check_shape, cut_at_header
from .table import Table
from .workbook import is_workbook, read_sheets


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
    cells = max(map(text.count, SEPARATORS)) + max(map(text.count, "\r\n"))
    at_most(limits.CELLS, cells, "cells", source)
    declared = re.match(r'"?sep=(.)"?[\r\n]', text)
    separators = declared[1] if declared else SEPARATORS
    samples = {s: list(islice(split_rows(text, s, source), HEADER_WITHIN)) for s in separators}
    separator, header = best_header(samples, expect, source)
    rows = list(split_rows(text, separator, source))
    names, body = cut_at_header(rows, header, notes)
    check_shape(names, body, separator, source)
    # Where commas are not the separator, 1.234 may well be a thousand and more.
    mark = "." if separator == "," or len(names) == 1 else None
    return Table.of_rows(source, names, body, notes, mark, rows[:header])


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


def parse_workbook(parts: Mapping[str, bytes], source: str, expect: Collection[str]) -> Table:
    sheets: dict[str, list[Row]] = {}
    cell = lru_cache(maxsize=None, typed=True)(as_cell)  # most values occur many times
    for title, values in read_sheets(parts, source).items():
        rows = enumerate((list(map(cell, row)) for row in values), start=1)
        sheets[title] = [row for row in rows if any(row[1])]
    samples = {title: rows[:HEADER_WITHIN] for title, rows in sheets.items() if rows}
    title, header = best_header(samples, expect, source)
    notes = [f"Read sheet '{title}', one of {len(samples)}."] if len(samples) > 1 else []
    names, body = cut_at_header(sheets[title], header, notes)
    return Table.of_rows(source, names, body, notes, above=sheets[title][:header])
