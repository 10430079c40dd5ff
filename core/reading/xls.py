"""Checks an Excel 97-2003 workbook, since the library builds all its sheets as it opens it.

The file is a compound file (MS-CFB), one of whose streams holds the cells as records (MS-XLS).
"""

import struct
from collections.abc import Iterator, Sequence

from .. import limits
from ..errors import InputError
from ..limits import at_most

XLS_START = bytes.fromhex("d0cf11e0a1b11ae1")

_LAST_SECTOR = 0xFFFFFFFA  # higher numbers end a chain, or mark a free sector
_SMALL_STREAM, _SMALL_SECTOR = 4096, 64
_PASSWORD, _SHEET, _TEXTS, _SIZE, _END = 0x2F, 0x85, 0xFC, 0x200, 0x0A
_FORMULA, _TRUTH_OR_ERROR, _TEXT, _NUMBERS = 0x06, 0x205, 0xFD, 0xBD
_CELLS = {_FORMULA, _TRUTH_OR_ERROR, _TEXT, _NUMBERS, 0x203, 0x204, 0x27E, 0xD6}
_COLUMNS = 256
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 42: "#N/A"}

ErrorCells = dict[tuple[int, int], str]
"""By row and column. The library gives such a cell as an empty one."""


def check_xls(data: bytes, source: str) -> list[ErrorCells]:
    """Refuses what is damaged or beyond the limits. Gives each sheet's cells such as #REF!."""
    try:
        stream = _workbook_stream(data, source)
        starts = []
        for kind, body in _records(stream, 0):
            if kind == _PASSWORD:
                raise _protected(source)
            if kind == _SHEET:
                starts.append(struct.unpack_from("<I", body)[0])
            elif kind == _TEXTS and struct.unpack_from("<4xI", body)[0] > len(stream):
                raise ValueError("it declares more texts than it holds")
        if len(set(starts)) < len(starts):
            raise ValueError("two sheets share their cells")
        errors, cells = [], 0
        for start in starts:
            size, found = _sheet(stream, start)
            at_most(limits.CELLS, cells := cells + size, "cells", source)
            errors.append(found)
        return errors
    except (struct.error, ValueError, IndexError) as error:
        cause = error if isinstance(error, ValueError) else "it is cut short or damaged"
        raise InputError(
            f"{source}: not a readable xls workbook ({cause}). Save it again as xlsx or CSV."
        ) from None


def _protected(source: str) -> InputError:
    return InputError(f"{source}: is protected by a password. Save it without one.")


def _sheet(stream: bytes, start: int) -> tuple[int, ErrorCells]:
    """The number of cells in the rectangle that a sheet spans, and its errors."""
    height, width, errors = 0, 0, {}
    for kind, body in _records(stream, start):
        if kind == _SIZE:
            layout = "<IIHH" if len(body) == 14 else "<HHHH"
            top, bottom, left, right = struct.unpack_from(layout, body)
            if top > bottom or left > right:
                raise ValueError("a sheet ends before it starts")
            height, width = max(height, bottom), max(width, right)
        elif kind in _CELLS:
            row, column = struct.unpack_from("<HH", body)
            last = struct.unpack("<H", body[-2:])[0] if kind == _NUMBERS else column
            if not column <= last < _COLUMNS:
                raise ValueError("a cell lies outside its sheet")
            height, width = max(height, row + 1), max(width, last + 1)
            if kind == _TRUTH_OR_ERROR and body[7]:
                errors[row, column] = _ERRORS.get(body[6], "#NUM!")
            elif kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
                errors[row, column] = _ERRORS.get(body[8], "#NUM!")
    return height * max(width, 1), errors


def _records(stream: bytes, place: int) -> Iterator[tuple[int, bytes]]:
    """Each one's kind and body, until the end of the sheet or of the workbook's own part."""
    while True:
        kind, length = struct.unpack_from("<HH", stream, place)
        if kind == _END:
            return
        yield kind, stream[place + 4 : place + 4 + length]
        place += 4 + length


def _workbook_stream(data: bytes, source: str) -> bytes:
    (shift,) = struct.unpack_from("<H", data, 30)
    table_count, directory, small_table, small_count, more, more_count = struct.unpack_from(
        "<II8xIIII", data, 44
    )
    size = 1 << shift
    if shift not in (9, 12) or max(table_count, small_count, more_count) > len(data) // size:
        raise ValueError("its header is damaged")
    body = data[size:]

    def sector(number: int) -> bytes:
        if number * size >= len(body):
            raise ValueError("it is cut short")
        return body[number * size : (number + 1) * size]

    # The table gives the sector that follows each sector. It is itself spread over sectors.
    table_sectors = list(_integers(data[76:512]))
    for _ in range(more_count):
        *listed, more = _integers(sector(more))
        table_sectors += listed
    table_sectors = [number for number in table_sectors if number < _LAST_SECTOR]
    if more < _LAST_SECTOR or len(table_sectors) > len(data) // size:
        raise ValueError("its header is damaged")
    table = _integers(b"".join(map(sector, table_sectors)))

    def read(first: int) -> bytes:
        return b"".join(map(sector, _chain(first, table)))

    entries = [
        (name.decode("utf-16-le", "replace").partition("\0")[0], first, length)
        for name, first, length in struct.iter_unpack("<64s52xII4x", read(directory))
    ]
    if any(name == "EncryptedPackage" for name, _, _ in entries):
        raise _protected(source)
    small_streams, small_order = read(entries[0][1]), _integers(read(small_table))
    for wanted in ("Workbook", "Book"):
        for _, first, length in (entry for entry in entries if entry[0] == wanted):
            if max(length, entries[0][2]) > len(data):
                raise ValueError("it is cut short")
            if length >= _SMALL_STREAM:
                return read(first)[:length]
            places = [number * _SMALL_SECTOR for number in _chain(first, small_order)]
            return b"".join(small_streams[at : at + _SMALL_SECTOR] for at in places)[:length]
    raise ValueError("it is another kind of Office file")


def _chain(first: int, table: Sequence[int]) -> list[int]:
    numbers, number = [], first
    while number < _LAST_SECTOR:
        numbers.append(number)
        if len(numbers) > len(table):
            raise ValueError("its sectors run in a circle")
        number = table[number]
    return numbers


def _integers(data: bytes) -> tuple[int, ...]:
    return struct.unpack(f"<{len(data) // 4}I", data)
