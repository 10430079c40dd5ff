"""Time series from a tidy table: one row per period, with its start in ISO 8601."""

import datetime as dt
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.tables import Table

_STEPS_IN_MINUTES = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60)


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
    texts, rows = list(table.text(column)), list(table.rows)
    if len(texts) < 2:
        raise InputError("has fewer than two rows. Give one row for each period.")

    def place(index: int) -> str:
        return f"row {rows[index]}: '{texts[index]:.40}'"

    written = []
    for index, text in enumerate(texts):
        try:
            written.append(dt.datetime.fromisoformat(text))
        except ValueError:
            raise InputError(
                f"{place(index)} is not an ISO 8601 time. Write it like 2018-01-31T23:00+01:00."
            ) from None

    newest_first = written[0].replace(tzinfo=None) > written[-1].replace(tzinfo=None)
    seconds, seen = np.empty(len(written)), set()
    for index in range(len(written))[:: -1 if newest_first else 1]:
        time = written[index]
        if time.tzinfo is None:
            if zone is None:
                raise InputError(
                    f"{place(index)} has no UTC offset. Name its time zone with the key tz."
                )
            # The hour that autumn repeats is in summer time when first met.
            time = time.replace(tzinfo=ZoneInfo(zone), fold=int(time in seen))
            seen.add(written[index])
            if time.replace(fold=0).timestamp() > time.replace(fold=1).timestamp():
                raise InputError(
                    f"{place(index)} does not exist in {zone}, where the clock skips it. "
                    "Remove the row, or correct tz."
                )
        seconds[index] = time.timestamp()

    order = np.argsort(seconds, kind="stable")
    steps = np.diff(seconds[order]) / 60
    if not steps.all():
        first, again = order[np.argmin(steps) :][:2]
        raise InputError(f"{place(again)} repeats the time of row {rows[first]}. Remove one.")
    lengths, counts = np.unique(steps, return_counts=True)
    minutes = lengths[counts.argmax()]
    if minutes not in _STEPS_IN_MINUTES:
        raise InputError(
            f"has rows {minutes:g} minutes apart. Give one row for each hour, or for each "
            "equal part of an hour."
        )
    if len(lengths) > 1:
        odd = np.argmax(steps != minutes)
        raise InputError(
            f"{place(order[odd + 1])} comes {steps[odd]:g} minutes after row {rows[order[odd]]}, "
            f"but most rows are {minutes:g} minutes apart. Give one row for every period."
        )
    try:
        return Periods(dt.datetime.fromtimestamp(seconds.min(), dt.UTC), int(minutes), order)
    except (ValueError, OverflowError, OSError):
        raise InputError(f"{place(order[0])} is not a usable date. Correct it.") from None
