"""Which of a file's sheets hold a series: the one that fits, or several that follow one another."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise

from ...errors import InputError
from ..cells import name_key
from ..remedies import setting
from ..sheets import Sheets
from .columns import time_columns
from .rows import Part
from .settings import Reading
from .sheet import Sheet, rows_where


class _Fit(IntEnum):
    """How much of a series a sheet has. Each includes those before it."""

    NOTHING = 0
    TIMES = 1
    COLUMN = 2
    ROWS = 3


@dataclass(frozen=True)
class _Trial:
    fit: _Fit
    layout: frozenset[str] = frozenset()
    """The columns of times and of values."""


@dataclass(frozen=True)
class Book:
    """One file's sheets. Most formats have one."""

    file: Sheets
    sheets: dict[str, Sheet]

    def choose(self, reading: Reading) -> "Choice":
        names = list(self.sheets) if reading.sheet is None else self.file.named(reading.sheet)
        if len(names) == 1:
            return Choice(self, names)
        trials = {name: _try(self.sheets[name], reading) for name in names}
        best = max(trial.fit for trial in trials.values())
        found = self.file.visible([name for name in names if trials[name].fit == best])
        if best < _Fit.COLUMN:  # reading the longest will say what is missing
            return Choice(self, [max(found, key=self._length)])
        layouts = {trials[name].layout for name in found}
        if len(layouts) > 1:  # a single row in a layout of its own describes the export
            found = [name for name in found if self._length(name) > 1] or found
            layouts = {trials[name].layout for name in found}
            found = self.file.visible([name for name in names if trials[name].layout in layouts])
        if len(layouts) > 1 and best == _Fit.ROWS and reading.sheet is None:
            raise self.may_differ(found, "have different columns")
        # A sheet with the same header but unreadable cells must be reported, and not passed over.
        # One that lacks a named column may be a long table of other series.
        sound = _Fit.COLUMN if reading.column is None else _Fit.TIMES
        headers = [self.sheets[name].table.columns for name in found]
        faulty = [
            name
            for name in self.file.visible(names)
            if trials[name].fit < sound
            and self._length(name)
            and self.sheets[name].table.columns in headers
        ]
        return Choice(self, [name for name in names if name in (*found, *faulty)])

    def may_differ(self, names: Sequence[str], why: str) -> InputError:
        everything = setting("sheet", '"*"')
        return InputError(
            f"{self.file.source}: {self.file.called(names)} {why}. {how_to_choose()} If they are "
            f"parts of one series, join them with {everything}."
        )

    def _length(self, name: str) -> int:
        return len(self.sheets[name].table.rows)


@dataclass(frozen=True)
class Choice:
    book: Book
    names: list[str]

    @property
    def sheets(self) -> list[Sheet]:
        return [self.book.sheets[name] for name in self.names]

    @property
    def note(self) -> str:
        return self.book.file.choice(self.names, how_to_choose())

    def check_one_series(self, parts: Sequence[Part], reading: Reading) -> None:
        """Refuse to join sheets that hold different things, such as a zone or a product each."""
        sources = {self.book.sheets[name].table.source: name for name in self.names}
        own = {sources[part.table.source]: part for part in parts if part.table.source in sources}
        if len(own) < 2:
            return
        file = self.book.file
        spans = [(part.instants.starts.min(), part.instants.starts.max()) for part in own.values()]
        for (start, end), (next_start, next_end) in pairwise(sorted(spans)):
            # A month's last row is often the next month's first. That is an ordinary repeat.
            if not (start < next_start and end <= next_start and end < next_end):
                raise InputError(
                    f"{file.source}: the times of {file.called(list(own))} overlap, so they are "
                    f"not one series. {how_to_choose()}"
                )
        if reading.sheet is None and (label := _telling_label(list(own.values()))):
            raise self.book.may_differ(list(own), f"differ in column '{label}'")


def how_to_choose() -> str:
    return f"Choose one with {setting('sheet', 'NAME')}."


@contextmanager
def naming_sheets(choices: Sequence[Choice]) -> Iterator[None]:
    """Adds to an error which sheets were read, since the fault may be that choice."""
    try:
        yield
    except InputError as error:
        message = str(error)
        concerned = [choice for choice in choices if choice.book.file.source in message] or choices
        if not concerned[0].note or how_to_choose() in message:
            raise
        raise type(error)(f"{message}\n{concerned[0].note}") from None


def _try(sheet: Sheet, reading: Reading) -> _Trial:
    trial = _Trial(_Fit.NOTHING)
    if not sheet.table.rows:
        return trial
    try:
        times, every = time_columns(sheet.table, reading.time or sheet.time)
        trial = _Trial(_Fit.TIMES)
        if reading.column is None and len(sheet.value_columns(every)) > 1:
            # It has values, even if the user has yet to say which.
            trial = _Trial(_Fit.ROWS, frozenset(map(name_key, sheet.table.columns)))
            if not rows_where(sheet.table, reading.where):
                trial = _Trial(_Fit.COLUMN, trial.layout)
        column, where = sheet.choose(reading, every)
        fit = _Fit.ROWS if rows_where(sheet.table, where) else _Fit.COLUMN
        return _Trial(fit, frozenset(map(name_key, [*times, column])))
    except InputError:
        return trial


def _telling_label(parts: Sequence[Part]) -> str | None:
    """A column of text that is the same throughout each sheet, but not in all sheets."""
    first = parts[0]
    for place, column in enumerate(first.table.columns):
        if column in first.time_columns or first.table.holds_numbers(place):
            continue
        texts = [set(part.table.text(column)) for part in parts if part.table.has(column)]
        if all(len(own) == 1 for own in texts) and len(set().union(*texts)) > 1:
            return column
    return None
