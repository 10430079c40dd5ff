"""The cells of an xlsx workbook."""

import io
import re
import zipfile
from collections.abc import Mapping
from functools import reduce
from typing import Any

from .. import limits
from ..errors import InputError
from ..limits import at_most

_REMEDY = "Delete unused rows and columns, or split it."


def is_workbook(parts: Mapping[str, bytes]) -> bool:
    return "[Content_Types].xml" in parts or "xl/workbook.xml" in parts


def read_sheets(parts: Mapping[str, bytes], source: str) -> dict[str, list[list[Any]]]:
    """The rows of each sheet of an unzipped workbook, visible sheets first."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    parts = {name: part for name, part in parts.items() if name.endswith((".xml", ".rels"))}
    _check_size(parts, source)
    with zipfile.ZipFile(checked := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            # As text, since an error such as #REF! would otherwise pass for an empty cell.
            archive.writestr(name, part.replace(b' t="e"', b' t="str"'))
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(checked.getvalue()))
        sheets = [s for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        return {
            sheet.name: workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in sorted(sheets, key=lambda s: s.visible != SheetVisibleEnum.Visible)
        }
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # the library's panics are no Exception
        raise InputError(
            f"{source}: not a readable xlsx workbook ({error}). Save it again as xlsx or CSV."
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
