"""Time series from a tidy table: one row per period, with its start in ISO 8601."""

import datetime as dt
from contextlib import suppress
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.tables import Table

_STEPS_IN_MINUTES = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60)
_YEARS = range(1900, 3000)


@dataclass(frozen=True)
class Periods:
    """When a table's rows apply: equal periods without a gap."""

    start: dt.datetime
    minutes: int
    order: Array
    """The rows, earliest first."""

    @property
    def end(self) -> dt.datetime:
        return self.start + dt.timedelta(minutes=self.minutes * len(self.order))


def read_periods(table: Table, column: str, zone: str | None) -> Periods:
    """The periods of a table. Times without an offset are on the clock of `zone`."""
    if len(table.text(column)) < 2:
        raise InputError(f"{table.source}: fewer than two rows. Give one row for each period.")
    seconds = _instants(table, column, zone)
    order = np.argsort(seconds, kind="stable")
    steps = np.diff(seconds[order]) / 60
    if not steps.all():
        first, again = order[steps.argmin() :][:2]
        raise table.error(
            again, column, f"repeats the time of row {table.rows[first]}. Keep one of the two."
        )
    lengths, counts = np.unique(steps, return_counts=True)
    minutes = lengths[counts.argmax()]
    if minutes not in _STEPS_IN_MINUTES:
        raise InputError(
            f"{table.source}: rows are {minutes:g} minutes apart. Give one row for each hour, "
            "or for each equal part of an hour."
        )
    if len(lengths) > 1:
        odd = np.argmax(steps != minutes)
        raise table.error(
            order[odd + 1],
            column,
            f"comes {steps[odd]:.10g} minutes after row {table.rows[order[odd]]}, but most rows "
            f"are {minutes:g} minutes apart. Give one row for every period.",
        )
    if seconds.min() % 60:
        raise table.error(order[0], column, "a period starts on a whole minute. Round the times.")
    return Periods(dt.datetime.fromtimestamp(seconds.min(), dt.UTC), int(minutes), order)


def _instants(table: Table, column: str, zone: str | None) -> Array:
    """Each row's time, in seconds since 1970 UTC."""
    written = [_parse(table, index, column, text) for index, text in enumerate(table.text(column))]
    newest_first = written[0].replace(tzinfo=None) > written[-1].replace(tzinfo=None)
    seconds, seen = np.empty(len(written)), set()
    for index in range(len(written))[:: -1 if newest_first else 1]:
        time = written[index]
        if time.tzinfo is None:
            if zone is None:
                problem = f"{time} has no UTC offset. Name its time zone with the key tz."
                raise table.error(index, column, problem)
            # The hour that autumn repeats is in summer time when first met.
            time = time.replace(tzinfo=ZoneInfo(zone), fold=int(time in seen))
            seen.add(written[index])
            if time.replace(fold=0).timestamp() > time.replace(fold=1).timestamp():
                problem = f"clocks in {zone} skip {written[index]}. Remove the row, or correct tz."
                raise table.error(index, column, problem)
        seconds[index] = time.timestamp()
    return seconds


def _parse(table: Table, index: int, column: str, text: str) -> dt.datetime:
    with suppress(ValueError):
        time = dt.datetime.fromisoformat(text.upper())
        if time.year in _YEARS:
            return time
    problem = f"{text!r:.60} is not an ISO 8601 time. Write it like 2018-01-31T23:00+01:00."
    raise table.error(index, column, problem)
