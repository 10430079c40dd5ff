"""The cells of an xlsx or xls workbook."""

import io
import re
import zipfile
from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

from .. import limits
from ..errors import InputError
from ..limits import at_most
from .xls import check_xls

_REMEDY = "Delete unused rows and columns, or split it."
_OTHER_KINDS = {"xl/workbook.bin": "xlsb", "META-INF/manifest.xml": "OpenDocument"}


class Worksheet(NamedTuple):
    name: str
    is_hidden: bool
    values: list[list[Any]]


def is_workbook(parts: Mapping[str, bytes]) -> bool:
    return any(name in parts for name in ("[Content_Types].xml", "xl/workbook.xml", *_OTHER_KINDS))


def read_xlsx(parts: Mapping[str, bytes], source: str) -> list[Worksheet]:
    """`parts` are the files of the unzipped workbook."""
    for name in parts.keys() & _OTHER_KINDS:
        raise InputError(f"{source}: {_OTHER_KINDS[name]} is not read. Save it as xlsx or CSV.")
    parts = {name: part for name, part in parts.items() if name.endswith((".xml", ".rels"))}
    _check_size(parts, source)
    with zipfile.ZipFile(checked := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            # As text, since an error such as #REF! would otherwise pass for an empty cell.
            archive.writestr(name, part.replace(b' t="e"', b' t="str"'))
    return _worksheets(checked.getvalue(), source, "xlsx")


def read_xls(data: bytes, source: str) -> list[Worksheet]:
    errors = check_xls(data, source)
    sheets = _worksheets(data, source, "xls")
    for sheet, own in zip(sheets, errors, strict=False):
        for (row, column), text in own.items():
            if row < len(sheet.values) and column < len(sheet.values[row]):
                sheet.values[row][column] = text
    texts = (cell for sheet in sheets for row in sheet.values for cell in row if type(cell) is str)
    at_most(limits.UNPACKED_BYTES, sum(map(len, texts)), "bytes once unpacked", source)
    return sheets


def _worksheets(data: bytes, source: str, kind: str) -> list[Worksheet]:
    """In the workbook's order. A chart has no values."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        return [
            Worksheet(
                sheet.name,
                sheet.visible != SheetVisibleEnum.Visible,
                workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                if sheet.typ == SheetTypeEnum.WorkSheet
                else [],
            )
            for sheet in workbook.sheets_metadata
        ]
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # the library's panics are no Exception
        raise InputError(
            f"{source}: not a readable {kind} workbook ({error}). Save it again as xlsx or CSV."
        ) from None


def _check_size(parts: Mapping[str, bytes], source: str) -> None:
    """A sheet is held as a full rectangle, so one far cell or one long shared text can be vast."""
    if "xl/workbook.xml" not in parts:
        raise InputError(f"{source}: not a readable xlsx workbook. Save it as xlsx or CSV.")
    cells = 0
    for part in parts.values():
        if b"<!DOCTYPE" in part:
            raise InputError(f"{source}: XML with a DTD is not read. Save the workbook again.")
        if b"sheetData" in part:
            letters = set(re.findall(rb"r=[\"']([A-Za-z]{1,9})\d", part))
            rows = set(re.findall(rb"r=[\"'][A-Za-z]*(\d{1,12})", part))
            width = max(map(_column_number, letters), default=1)
            cells += width * max(map(int, rows), default=0)
        for declared in re.findall(rb"uniqueCount=[\"'](\d{1,30})", part[:2000]):
            at_most(limits.CELLS, int(declared), "cells", source, _REMEDY)
    at_most(limits.CELLS, cells, "cells", source, _REMEDY)
    lengths = [len(text) for text in parts.get("xl/sharedStrings.xml", b"").split(b"si>")[1::2]]
    if cells * max(lengths, default=0) > limits.UNPACKED_BYTES:
        uses = (re.findall(rb't="s"[^>]*>\s*<v>(\d{1,9})', part) for part in parts.values())
        size = sum(lengths[n] for found in uses for n in map(int, found) if n < len(lengths))
        at_most(limits.UNPACKED_BYTES, size, "bytes once unpacked", source)


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - 64, letters.upper(), 0)
