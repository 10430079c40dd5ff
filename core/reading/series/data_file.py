"""A data file, parsed once, from which any number of series are read."""

import hashlib
import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...errors import InputError, suggest
from ..cells import name_key
from ..files import ZIP_START, read_bytes, unzip
from ..remedies import style_in_use
from ..table import Table
from ..workbook import is_workbook
from .columns import time_columns
from .gaps import extent, is_spare, mend, without_repeats_outside
from .headers import names_an_end
from .instants import Instants, read_instants
from .labels import day_comes_first, read_labels
from .periods import (
    Periods,
    lowest_in_force,
    utc,
    without_holes,
)
from .publishers import open_book
from .repeats import without_repeats
from .rows import Part, Rows
from .settings import Reading, setting
from .sheet import Sheet, rows_where
from .sheet_choice import Book, Choice, how_to_choose, naming_sheets
from .units import Unit, unit_in

_NO_DATA = re.compile(r"(^|/)(\.|readme|licen[cs]e|leeme)[^/]*$|licen[cs]e\.txt$|\.(pdf|md)$", re.I)
_YEAR = 366 * 86400
_SHEET_KEYS = {"sheet", "column", "where", "time"}
_TIME_KEYS = {"time", "tz", "dates", "stamps", "shift_days", "swap_days"}


class NotCovered(InputError):
    """The file's values do not span what is needed."""


@dataclass(frozen=True)
class DataFile:
    source: str
    digest: str
    """SHA-256."""
    books: list[Book]
    """One, or one for each file of a zip."""
    notes: list[str]
    _timed: dict[Any, list[tuple[Table, Instants, list[str]]]] = field(default_factory=dict)
    _chosen: dict[str, list[Choice]] = field(default_factory=dict)

    @staticmethod
    def open(path: str | Path, expect: Collection[str] = ()) -> "DataFile":
        """`expect` names columns that help to find the header."""
        return _parse(read_bytes(path), str(path), tuple(expect))

    @staticmethod
    def of_bytes(data: bytes, source: str, expect: Collection[str] = ()) -> "DataFile":
        """A file that is held in memory. `source` is what messages call it."""
        return _parse(data, source, tuple(expect))

    def read(
        self, reading: Reading, home: str = "UTC", needed: tuple[int, int] | None = None
    ) -> tuple[Periods, list[str]]:
        """A column as periods without a gap, and what was assumed. A blank gives NaN.

        With `needed`, only periods in that span come back; gaps and repeats elsewhere are let be,
        and a blank within it is an error. `home` is the zone of plain dates that have no other.
        """
        with naming_sheets(self._choices(reading)):
            return self._read(reading, home, needed)

    def _read(
        self, reading: Reading, home: str, needed: tuple[int, int] | None
    ) -> tuple[Periods, list[str]]:
        notes = list(self.notes)
        rows = Rows(self._parts(reading, home, notes))
        periods = rows.periods(reading, notes)
        first, last = extent(periods, reading, rows, notes)
        if needed:
            if needed[0] < first or last < needed[1]:
                raise NotCovered(f"{self.source} runs from {utc(first)} until {utc(last)}")
            known = periods.starts[~np.isnan(periods.values)]
            # The nearest values on both sides stay, for filling from.
            first = known[known <= needed[0]].max(initial=first)
            last = known[known >= needed[1]].min(initial=last - 1) + 1
        periods = periods[(periods.starts >= first) & (periods.starts < last)]
        if needed and reading.repeats is None:
            periods = without_repeats_outside(periods, *needed)
        elif reading.repeats and (spare := is_spare(periods)).any():
            notes.append(f"Left out blank rows whose time another row fills: {spare.sum():,}.")
            periods = periods[~spare]
        periods = without_repeats(periods, rows, reading.repeats, notes)
        periods, missing = without_holes(periods, rows.zone, rows.place)
        wanted = np.ones(len(missing), bool)
        if needed:
            wanted = (periods.ends > needed[0]) & (periods.starts < needed[1])
        periods = mend(periods, missing, wanted, rows, reading.gaps, bool(needed), notes)[wanted]
        lengths = np.unique(periods.ends - periods.starts)
        short = [f"{length / 60:g}" for length in lengths[lengths < 23 * 3600]]
        kinds = [f"{' and '.join(short)} minutes"] * bool(short)
        kinds += ["whole days"] * (len(short) < len(lengths))
        notes.append(f"Periods last {' and '.join(kinds)}.")
        return periods, list(dict.fromkeys(notes))

    def read_changes(
        self,
        reading: Reading,
        home: str,
        needed: tuple[int, int],
        initially: float,
        until: str | None = None,
    ) -> tuple[Periods, list[str]]:
        """A column whose rows each hold until the next one, or until their time in `until`."""
        with naming_sheets(self._choices(reading)):
            return self._read_changes(reading, home, needed, initially, until)

    def _read_changes(
        self,
        reading: Reading,
        home: str,
        needed: tuple[int, int],
        initially: float,
        until: str | None,
    ) -> tuple[Periods, list[str]]:
        rows = Rows(self._parts(reading, home, []))
        changes = rows.changes(reading)
        notes = [*self.notes, *filter(None, (choice.note for choice in self._choices(reading)))]
        if self.converted_unit(reading):
            notes += rows.parts[0].table.notes
        for origin in changes.origins[np.isnan(changes.values)][:1]:
            raise InputError(f"{rows.place(origin)}: the cell is empty. Fill it, or drop the row.")
        if until is None:
            changes = without_repeats(changes, rows, reading.repeats, notes)
            ends = np.append(changes.starts[1:], max(needed[1], changes.starts[-1]))
        else:
            at_end = reading.model_copy(update={"time": until})
            endings = Rows(self._parts(at_end, home, [])).changes(at_end)
            ends = endings.starts[np.argsort(endings.origins)][changes.origins]
            for origin in changes.origins[ends < changes.starts][:1]:
                raise InputError(f"{rows.place(origin)}: ends before it starts. Correct the times.")
        if changes.starts[0] >= needed[1] + _YEAR or changes.starts[-1] < needed[0] - _YEAR:
            notes.append(f"Warning: a list has no row near {utc(needed[0])}. Check its year.")
        notes.append(f"Each row holds until {f'its {until!r}' if until else 'the next one'}.")
        return lowest_in_force(replace(changes, ends=ends), *needed, initially), notes

    def origin(self, reading: Reading) -> str:
        """Names the cells that a reading takes, whichever way it spells their column."""
        column, where = self._column(reading)
        sheets = self._choices(reading)[0].names
        rows = sorted((name_key(label), text.casefold()) for label, text in where.items())
        # Yesterday's price, moved to today, is not today's.
        return f"{self.digest} {sheets} {column} {rows} {max(reading.shift_days, 0)}"

    def end_times(self, reading: Reading) -> list[str]:
        """The columns that seem to say when each row ends."""
        _, with_times = time_columns(self._choices(reading)[0].sheets[0].table, reading.time)
        return sorted(filter(names_an_end, with_times))

    def converted_unit(self, reading: Reading) -> Unit | None:
        """The unit that the column's name alone gives, if that changes its numbers' size."""
        unit = None if reading.unit else unit_in(self._column(reading)[0])
        return unit if unit and unit.factor != 1 else None

    def table(self, columns: Collection[str], sheet: str | None) -> Table:
        """The one table that has these columns, for values that have no times."""
        if len(self.books) > 1:
            raise InputError(f"{self.source}: holds several files. Unpack the one.")
        return self.books[0].file.one(columns, sheet, how_to_choose())

    def _column(self, reading: Reading) -> tuple[str, dict[str, str]]:
        sheet = self._choices(reading)[0].sheets[0]
        _, with_times = time_columns(sheet.table, reading.time or sheet.time)
        return sheet.choose(reading, with_times)

    def _choices(self, reading: Reading) -> list[Choice]:
        key = reading.model_dump_json(include=_SHEET_KEYS)
        if key not in self._chosen:
            self._chosen[key] = [book.choose(reading) for book in self.books]
        return self._chosen[key]

    def _parts(self, reading: Reading, home: str, notes: list[str]) -> list[Part]:
        choices, chosen = self._choices(reading), []
        notes += filter(None, (choice.note for choice in choices))
        for sheet in (sheet for choice in choices for sheet in choice.sheets):
            if not sheet.table.rows:
                raise InputError(f"{sheet.table.source}: has no rows of data. Check the download.")
            times, every = time_columns(sheet.table, reading.time or sheet.time)
            chosen.append((sheet, times, every, *sheet.choose(reading, every)))
        selection = str([(sheet.table.source, where) for sheet, *_, where in chosen])
        key = reading.model_dump_json(include=_TIME_KEYS), home, selection, style_in_use.get()
        if key not in self._timed:
            self._timed[key] = _timed([(c[0], c[1], c[-1]) for c in chosen], reading, home)
        parts = []
        for choice, (table, instants, said) in zip(chosen, self._timed[key], strict=True):
            sheet, times, every, column, where = choice
            if not table.rows:
                continue
            notes += sheet.remarks_on(column, reading)
            why = (
                "" if reading.column else f", the obvious one; or give {setting('column', 'NAME')}"
            )
            rows = "".join(f", where {label} is '{text}'" for label, text in where.items())
            notes.append(f"Values are from column '{column}'{rows}{why}.")
            notes += [f"Times are from '{' + '.join(times)}'.", *sheet.table.notes, *said]
            parts.append(Part(sheet, replace(table, notes=[]), instants, column, every))
        if not parts:
            raise _no_row_fits(self.source, [sheet.table for sheet, *_ in chosen], chosen[0][-1])
        for choice in choices:
            choice.check_one_series(parts, reading)
        return parts


def _no_row_fits(source: str, tables: list[Table], where: dict[str, str]) -> InputError:
    hints = [
        f"{column}: {suggest(text, {cell for table in tables for cell in table.text(column)})}"
        for column, text in where.items()
        if not any(rows_where(table, {column: text}) for table in tables)
    ]
    remedy = " ".join(hints) or "Leave one of its conditions out."
    return InputError(f"{source}: no row fits {setting('where', 'COLUMN=TEXT')}. {remedy}")


@lru_cache(maxsize=16)
def _parse(data: bytes, source: str, expect: tuple[str, ...]) -> DataFile:
    digest = hashlib.sha256(data).hexdigest()
    files = unzip(data, source) if data.startswith(ZIP_START) else None
    if files is None or is_workbook(files):
        return DataFile(source, digest, [open_book(files or data, source, expect)], [])
    books, unpacked, cells = [], 0, 0
    left_out = [name for name in files if _NO_DATA.search(name)]
    for name, member in files.items():
        if name in left_out:
            continue
        inner = f"{source}: {name}"
        parts = unzip(member, inner) if member.startswith(ZIP_START) else None
        if parts is not None and not is_workbook(parts):
            raise InputError(f"{inner}: is a zip within a zip. Unpack it.")
        unpacked += sum(map(len, parts.values())) if parts else len(member)
        limits.at_most(limits.UNPACKED_BYTES, unpacked, "bytes once unpacked", source)
        books.append(open_book(parts or member, inner, expect))
        cells += sum(len(t.rows) * len(t.columns) for t in books[-1].file.tables.values())
        limits.at_most(limits.CELLS, cells, "cells", source)
    if not books:
        raise InputError(f"{source}: the zip holds no data file. Check the download.")
    notes = [f"Joined the {len(books):,} files of the zip."] if len(books) > 1 else []
    notes += [f"Left out of the zip: {', '.join(left_out[:10])}."] if left_out else []
    return DataFile(source, digest, books, notes)


def _timed(
    chosen: list[tuple[Sheet, list[str], dict[str, str]]], reading: Reading, home: str
) -> list[tuple[Table, Instants, list[str]]]:
    """For each sheet: the rows that fit its filter, their times, and notes."""
    tables = [sheet.table.select(rows_where(sheet.table, where)) for sheet, _, where in chosen]
    labelled = [(t, read_labels(t, times)) for t, (_, times, _) in zip(tables, chosen, strict=True)]
    notes: list[str] = []
    day_first = reading.dates == "day-first"
    if reading.dates is None:
        day_first = day_comes_first(labelled, chosen[0][0].day_first, notes)
    notes += ["Swapped day and month on days 1 to 12."] if reading.swap_days else []
    notes += [f"Days added to each date: {reading.shift_days}."] if reading.shift_days else []
    return [
        (table, read_instants(sheet, table, labels, reading, day_first, home), notes + table.notes)
        for (sheet, *_), (table, labels) in zip(chosen, labelled, strict=True)
    ]
