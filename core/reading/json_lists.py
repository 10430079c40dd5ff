"""Finds the tables in JSON: lists of records, and columns that are arrays of one length."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from .. import limits
from ..errors import InputError
from ..limits import at_most
from .cells import StoredNumber, as_cell
from .layout import HEADER_WITHIN
from .sheets import Sheets
from .table import Table

_START = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]]|\[\s*(".*?"|-?[\d.]+)\s*(,|\]\s*$))')
_SPACE = re.compile(r"\s*")
_TOP = "top"

Record = dict[str, str]


def is_json(text: str) -> bool:
    """A header such as `[Time];[Load]` is not."""
    start = re.sub(r"\A(\s*(//|/\*|```).*\n)+", "", text[:2000])  # to be refused as JSON
    return _START.match(start) is not None


def parse_json(text: str, source: str) -> Sheets:
    """Each table is named by the keys that lead to it, such as `outputs.hourly`."""
    at_most(limits.CELLS, sum(map(text.count, ",[{")), "cells", source)
    finder = _Finder(source)
    finder.search(_load(text, source), (), {}, {})
    names = [name for name, records in finder.records.items() if any(records)]
    if not names:
        raise InputError(
            f'{source}: is JSON, but holds no list of records like [{{"time": …, "price": …}}], '
            "and no named arrays of one length. Check the download, or get it as CSV."
        )
    several = len(names) > 1
    tables = {n: finder.table(n, f"{source}, list '{n}'" if several else source) for n in names}
    return Sheets(source, tables, noun="list")


def _load(text: str, source: str) -> Any:
    """Several documents, as in JSON Lines, become a list."""

    def without_twins(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            keys = [key for key, _ in pairs]
            twin = next(key for key, kept in zip(keys, [*found, None], strict=False) if key != kept)
            raise InputError(f"{source}: a JSON object has the key '{twin}' twice. Rename one.")
        return found

    decoder = json.JSONDecoder(
        parse_float=lambda digits: StoredNumber(digits.removesuffix(".0")),
        parse_int=StoredNumber,
        parse_constant=str,
        object_pairs_hook=without_twins,
    )
    documents, place = [], 0
    try:
        while (space := _SPACE.match(text, place)) and space.end() < len(text):
            document, place = decoder.raw_decode(text, space.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}: damaged JSON ({error}). Correct it, or download it again."
        ) from None
    except RecursionError:
        _check_depth(limits.NESTING + 1, source)
    return documents[0] if len(documents) == 1 else documents


class _Finder:
    """Walks through a document, and gathers the records that the same keys lead to."""

    def __init__(self, source: str) -> None:
        self._source, self._cells = source, 0
        self.records: dict[str, list[Record]] = defaultdict(list)
        self._headings: dict[str, list[Record]] = defaultdict(list)

    def search(self, value: Any, path: tuple[str, ...], outer: Record, heading: Record) -> None:
        """`outer` holds the cells of the records around it, which become columns of its own.

        `heading` holds the plain values of all objects around it, like the titles above a table.
        """
        _check_depth(len(path), self._source)
        if isinstance(value, dict):
            heading = heading | {k: as_cell(v) for k, v in value.items() if _is_plain(v)}
            self._add(path, _arrays_as_records(value), outer, heading)
            for key, part in value.items():
                if not _is_plain(part):
                    self.search(part, (*path, key), outer, heading)
        elif isinstance(value, list) and all(isinstance(v, dict) or v is None for v in value):
            items = [item or {} for item in value]
            records = [dict(self._flattened(item)) for item in items]
            self._add(path, records, outer, heading)
            for item, record in zip(items, records, strict=True):
                if not all(map(_is_plain, item.values())):
                    self.search(item, path, outer | record, heading)

    def table(self, name: str, source: str) -> Table:
        """Rows are numbered as records, from 1."""
        records, headings = self.records[name], self._headings[name][:HEADER_WITHIN]
        names = list(dict.fromkeys(key for record in records for key in record))
        self._count(len(names) * len(records) - sum(map(len, records)))
        cells = ([record.get(key, "") for key in names] for record in records)
        rows = [row for row in enumerate(cells, start=1) if any(row[1])]
        keys = list(dict.fromkeys(key for heading in headings for key in heading))
        above = [keys, *([heading.get(key, "") for key in keys] for heading in headings)]
        header = list(map(as_cell, names))
        return Table.of_rows(source, header, rows, (), ".", list(enumerate(above)))

    def _add(
        self, path: tuple[str, ...], records: list[Record], outer: Record, heading: Record
    ) -> None:
        if not records:
            return
        self._count(sum(map(len, records)) + len(records) * len(outer))
        name = ".".join(path) or _TOP
        self._headings[name].append(heading)
        for record in records:
            around = {f"outer.{key}" if key in record else key: v for key, v in outer.items()}
            self.records[name].append(record | around)

    def _flattened(
        self, item: dict[str, Any], path: tuple[str, ...] = ()
    ) -> Iterator[tuple[str, str]]:
        """An object within a record gives columns such as `price.total`."""
        _check_depth(len(path), self._source)
        for key, value in item.items():
            if isinstance(value, dict):
                yield from self._flattened(value, (*path, key))
            elif _is_plain(value):
                yield ".".join((*path, key)), _cell(value)

    def _count(self, cells: int) -> None:
        self._cells += cells
        at_most(limits.CELLS, self._cells, "cells", self._source)


def _arrays_as_records(item: dict[str, Any]) -> list[Record]:
    arrays = {
        key: list(map(_cell, values))
        for key, values in item.items()
        if isinstance(values, list) and values and all(map(_is_plain, values))
    }
    if len(arrays) < 2 or len(set(map(len, arrays.values()))) > 1:
        return []
    return [dict(zip(arrays, row, strict=True)) for row in zip(*arrays.values(), strict=True)]


def _is_plain(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _cell(value: Any) -> str:
    return value if isinstance(value, StoredNumber) else as_cell(value)


def _check_depth(depth: int, source: str) -> None:
    at_most(limits.NESTING, depth, "levels of nesting", source, "Flatten it.")
