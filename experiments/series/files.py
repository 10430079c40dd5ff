"""Finds a scenario's data files and puts their columns on the timeline."""

import datetime as dt
import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from zoneinfo import ZoneInfo

from ...core.arrays import Array, read_only
from ...core.errors import InputError
from ...core.tables import Table, parse_table
from .day_table import as_daily
from .spec import Series
from .tidy import Periods, read_periods
from .timeline import Timeline
from .world import Recorded

_MINUTE = dt.timedelta(minutes=1)


@dataclass
class Loader:
    """Collects what the files hold, and every problem with them, each told once."""

    timeline: Timeline
    history_days: int
    folders: Sequence[Path]
    recorded: dict[str, Recorded] = field(default_factory=dict)
    typical: dict[str, Series] = field(default_factory=dict)
    """Series from tables of one typical day, with their values written out."""
    hashes: dict[str, str] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)
    """Each message, with the first key that led to it."""

    def read(self, file: str, users: Mapping[str, Series]) -> None:
        """Read one file for all the series that use it."""
        try:
            path = _find(file, self.folders, users)
            content = path.read_bytes()
            table = parse_table(content, str(path), expect=_columns(users))
        except (InputError, OSError) as error:
            self._note(next(iter(users)), "file", str(error))
            return
        self.hashes[file] = hashlib.sha256(content).hexdigest()
        periods: dict[tuple[str, str | None], Periods | None] = {}
        for name, spec in users.items():
            if spec.period is not None:
                try:
                    self.typical[name] = as_daily(table, spec)
                except InputError as error:
                    self._note(name, "file", str(error))
                continue
            if (spec.time, spec.tz) not in periods:
                periods[spec.time, spec.tz] = self._periods(table, name, spec)
            when = periods[spec.time, spec.tz]
            actual = self._numbers(table, name, "column", spec.column)
            forecast = self._numbers(table, name, "forecast", spec.forecast or spec.column)
            if when and actual is not None and forecast is not None:
                columns = (_resample(values, when, self.timeline) for values in (actual, forecast))
                self.recorded[name] = Recorded(*columns)

    def _note(self, name: str, key: str, message: str) -> None:
        self.problems.setdefault(message, f"series.{name}.{key}")

    def _numbers(self, table: Table, name: str, key: str, column: str | None) -> Array | None:
        try:
            return None if column is None else table.numbers(column)
        except InputError as error:
            return self._note(name, key, str(error))

    def _periods(self, table: Table, name: str, spec: Series) -> Periods | None:
        try:
            periods = read_periods(table, spec.time, spec.tz)
        except InputError as error:
            return self._note(name, "time", str(error))
        first, last = self.timeline.first, self.timeline.last
        if periods.start <= first.start and last.end <= periods.end:
            return periods
        start, end = (t.astimezone(ZoneInfo(first.zone)) for t in (periods.start, periods.end))
        return self._note(
            name,
            "file",
            f"{table.source} runs from {start:%Y-%m-%d %H:%M} until {end:%Y-%m-%d %H:%M} "
            f"({first.zone}), but the run needs all of {first.date} to {last.date}, which "
            f"includes {self.history_days} days of history. Move the start, shorten the run "
            "or the history, or extend the file.",
        )


def _resample(values: Array, periods: Periods, timeline: Timeline) -> Array:
    """The mean over each period of the timeline, taking a value to hold throughout its row."""
    minutes = timeline.first.minutes
    skipped = (timeline.first.start - periods.start) // _MINUTE
    length = (timeline.last.end - timeline.first.start) // _MINUTE
    slot = math.gcd(minutes, periods.minutes, skipped)
    slots = values[periods.order].repeat(periods.minutes // slot)
    needed = slots[skipped // slot : (skipped + length) // slot]
    return read_only(needed.reshape(-1, minutes // slot).mean(axis=1))


def _columns(users: Mapping[str, Series]) -> list[str]:
    named = (
        column
        for spec in users.values()
        for column in (spec.period or spec.time, spec.column, spec.forecast, *spec.where)
    )
    return list(dict.fromkeys(filter(None, named)))


def _find(file: str, folders: Sequence[Path], users: Mapping[str, Series]) -> Path:
    named = Path(file)
    for path in [named] if named.is_absolute() else [folder / named for folder in folders]:
        if path.is_file():
            return path
    searched = "" if named.is_absolute() else ", ".join(map(str, folders))
    lines = [
        f"cannot find '{file}'{f' in {searched}' if searched else ''}.",
        "Name the folder that holds it with --data DIR or VPPSIM_DATA.",
        f"It needs the columns {', '.join(_columns(users))}.",
        *dict.fromkeys(spec.about.strip() for spec in users.values() if spec.about.strip()),
    ]
    raise InputError("\n  ".join(lines))
