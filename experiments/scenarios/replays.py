"""Reads the recorded books of a scenario's replay agents, and checks them against its markets."""

import datetime as dt
import hashlib
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from ...agents.background.replay_spec import ReplaySpec
from ...agents.vpps.spec import VppSpec
from ...core.arrays import Array
from ...core.errors import InputError
from ...core.reading.files import read_bytes
from ...core.reading.formats import parse_sheets
from ...core.reading.table import Table
from ...core.time import Day
from ...market.files import omie
from ...market.files.book_file import COLUMNS, period_meaning, read_orders
from ...market.orders import Book
from ..series import Inputs
from ..series.files import find_file
from .scenario import Scenario


def with_replays(scenario: Scenario, inputs: Inputs) -> Inputs:
    inputs = replace(inputs, books={}, hashes=dict(inputs.hashes), notes=dict(inputs.notes))
    for name, spec in scenario.agents.items():
        if isinstance(spec, ReplaySpec):
            try:
                inputs.books[name] = _Recording(scenario, spec, inputs).books()
            except InputError as error:
                raise InputError(f"agents.{name}: {error}") from None
    return inputs


class _Recording:
    """One agent's files. Their hashes and notes go into `inputs`."""

    def __init__(self, scenario: Scenario, spec: ReplaySpec, inputs: Inputs) -> None:
        self._scenario, self._spec, self._inputs = scenario, spec, inputs
        self._market = str(spec.market_among(scenario.calendar))
        self._rules = scenario.calendar[self._market]
        self._first = replace(scenario.first_day, minutes=self._rules.minutes)
        self._tables: dict[str, dict[dt.date, Book]] = {}

    def books(self) -> dict[dt.date, Book]:
        """Every day of the run, and those of the warm-up that are on record."""
        scenario, books, missing = self._scenario, {}, []
        for day in map(self._first.plus, range(-scenario.history_days, scenario.days)):
            warming_up = day.date < scenario.start
            book = None if warming_up and not self._has_file(day) else self._read(day)
            if book is not None:
                books[day.date] = self._checked(book, day)
            elif warming_up:
                missing.append(day.date)
            else:
                raise InputError(
                    f"'{self._spec.file}' has no orders for {day.date}. Change `start` or `days`, "
                    "or give a file for each day, with {date} in its name."
                )
        if missing:
            lack = f"{len(missing)} days of the warm-up, up to {missing[-1]}, are not on record"
            has_vpps = any(isinstance(agent, VppSpec) for agent in scenario.agents.values())
            if has_vpps and not self._rules.forecast:
                raise InputError(
                    f"{lack}, so the VPPs cannot learn a price forecast. State one under "
                    f"markets.{self._market}.forecast, supply those days, or lower `history_days`."
                )
            self._note(self._first, [f"{lack}, and get no orders."])
        return books

    def _has_file(self, day: Day) -> bool:
        if "{date}" not in self._spec.file:
            return self._spec.format == "table"
        with suppress(InputError):
            return bool(self._path(_dated(self._spec.file, day)))
        return False

    def _read(self, day: Day) -> Book | None:
        spec = self._spec
        if (spec.format != "table" or spec.flows) and day.start != replace(
            day, zone=omie.ZONE
        ).start:
            raise InputError(f"OMIE's days are Spain's. Set `timezone: {omie.ZONE}`.")
        if spec.format == "table":
            return self._from_table(day)
        if "{date}" not in spec.file and day != self._first:
            return None
        file = self._file(spec.file, day)
        if spec.headers is None:
            book, notes = omie.read_curves(file, day, spec.rows == "matched", spec.price_unit)
        else:
            headers, kept = self._file(spec.headers, day), spec.fixed_terms == "ignore"
            book, notes = omie.read_offers(headers, file, day, spec.blocks, kept)
            notes += _check_names(day, file, headers)
        self._note(day, notes)
        return book

    def _from_table(self, day: Day) -> Book | None:
        if (name := _dated(self._spec.file, day)) not in self._tables:
            file = self._file(name, day)
            sheets = parse_sheets(file.data, file.source, COLUMNS)
            table = sheets.one(COLUMNS, self._spec.sheet, "Choose one with the key `sheet: NAME`.")
            self._tables[name] = _by_day(table, self._first if name == self._spec.file else day)
            self._note(day, table.notes)
        return self._tables[name].get(day.date)

    def _checked(self, book: Book, day: Day) -> Book:
        """With the border flows, and on the periods of the scenario's finest market."""
        rules, where = self._rules, f"'{_dated(self._spec.file, day)}'"
        traded = rules.covers(day)
        for empty in np.flatnonzero(traded & (np.bincount(book.period, None, day.periods) == 0)):
            raise InputError(
                f"{where} has no order for period {empty + 1} of {day.periods} on {day.date}. Fit "
                f"`window` and `minutes` of markets.{self._market} to the book."
            )
        if book.price.min() < rules.price_floor or book.price.max() > rules.price_cap:
            raise InputError(
                f"{where} has prices from {book.price.min():g} to {book.price.max():g}. Widen "
                f"price_floor and price_cap of markets.{self._market}."
            )
        if self._spec.flows is not None:
            flows = self._file(self._spec.flows, day)
            export = omie.read_exports(flows, day, self._spec.borders) * traded
            imports = Book.steps("sell", rules.price_floor, -export)
            book = Book.join([book, imports, Book.steps("buy", rules.price_cap, export)])
        return replace(book, period=book.period * (day.minutes // self._scenario.first_day.minutes))

    def _path(self, name: str) -> Path:
        about = self._spec.about.strip()
        return find_file(name, self._scenario._folders, [], [about] if about else [])

    def _file(self, pattern: str, day: Day) -> omie.File:
        data = read_bytes(path := self._path(name := _dated(pattern, day)))
        self._inputs.hashes[name] = hashlib.sha256(data).hexdigest()
        return omie.File(data, str(path))

    def _note(self, day: Day, lines: list[str]) -> None:
        name, notes = _dated(self._spec.file, day), self._inputs.notes
        notes[name] = [*notes.get(name, []), *lines]


def _dated(pattern: str, day: Day) -> str:
    return pattern.replace("{date}", f"{day.date:%Y%m%d}")


def _check_names(day: Day, *files: omie.File) -> list[str]:
    """Only the names of CAB and DET files tell their day."""
    named = {d for file in files for d in re.findall(r"20\d{6}", Path(file.source).name)}
    if others := sorted(named - {f"{day.date:%Y%m%d}"}):
        raise InputError(f"a file is named for {others[0]}, not {day.date}. Move `start`.")
    return [] if named else [f"Warning: nothing shows the files' day. Took it to be {day.date}."]


def _by_day(table: Table, day: Day) -> dict[dt.date, Book]:
    """A table's periods are times, or else the numbered products of `day`."""
    book, first_rows = read_orders(table)
    labels = table.text("period")
    meanings = [period_meaning(labels[row])[1] for row in first_rows]
    start = 0 if 0 in meanings else 1
    if all(isinstance(meaning, int) for meaning in meanings):
        table.notes.append(f"Took period {start} to be the first of {day.date}.")
    places = [_place(meaning, day, start) for meaning in meanings]
    for row in (row for row, place in zip(first_rows, places, strict=True) if place is None):
        raise table.error(
            row,
            "period",
            f"{labels[row]!r:.40} starts no product of {day.minutes} minutes. Write a number from "
            f"{start} to {day.periods - 1 + start}, or a time like 2025-06-21T14:00+02:00.",
        )
    ordinal, period = np.array(places, dtype=np.int64).reshape(-1, 2)[book.period].T
    _check_blocks_stay_within_days(table, book, ordinal)
    book = replace(book, period=period)
    return {dt.date.fromordinal(one): book[ordinal == one] for one in np.unique(ordinal).tolist()}


def _place(meaning: object, day: Day, start: int) -> tuple[int, int] | None:
    """The ordinal of a period's date, and its product."""
    if isinstance(meaning, int) and 0 <= meaning - start < day.periods:
        return day.date.toordinal(), meaning - start
    if not isinstance(meaning, dt.datetime) or not 1900 < meaning.year < 2300:
        return None
    zone = ZoneInfo(day.zone)
    time = meaning.astimezone(zone) if meaning.tzinfo else meaning.replace(tzinfo=zone)
    if not meaning.tzinfo and time.utcoffset() != time.replace(fold=1).utcoffset():
        return None  # skipped or repeated by a clock change
    since = time - replace(day, date=time.date()).start
    product, rest = divmod(since, dt.timedelta(minutes=day.minutes))
    return None if rest else (time.toordinal(), product)


def _check_blocks_stay_within_days(table: Table, book: Book, ordinal: Array) -> None:
    days: dict[tuple[int, str], int] = {}
    for row in np.flatnonzero(book.in_block).tolist():
        owner, name, *_ = book.all_terms[row]
        if days.setdefault((owner, name), ordinal[row]) != ordinal[row]:
            problem = f"block '{name}' has rows on another day too. Name each day's apart."
            raise table.error(row, "period", problem)
