"""A file of real prices, put on the periods of a simulated market."""

import datetime as dt
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...core.errors import InputError
from ...core.reading.remedies import as_read_flag, spelling
from ...core.reading.series.data_file import DataFile
from ...core.reading.series.frames import Frame
from ...core.reading.series.periods import on_clock, utc
from ...core.reading.series.settings import Reading
from ...core.time import Day


class RealPrices:
    def __init__(self, file: str | Path | Frame, zone: str, settings: Mapping[str, Any]) -> None:
        """`settings` are the keys of a series that say how to read it. Gaps are left out."""
        given = {key: value for key, value in settings.items() if value is not None}
        reading = Reading.checked({"gaps": "blank", **given})
        if isinstance(file, Frame):
            opened = DataFile.of_bytes(file.data, "the pandas object", reading.headers)
        else:
            opened = DataFile.open(file, reading.headers)
        self.source, self.digest, self._zone = opened.source, opened.digest, zone
        with spelling(as_read_flag):
            self._periods, self.notes = opened.read(reading, zone)
        self._start, self._end = int(self._periods.starts[0]), int(self._periods.ends[-1])

    def whole_days(self) -> tuple[dt.date, dt.date]:
        """The first and the last local day that it covers in full."""
        start, end = (on_clock(s, ZoneInfo(self._zone)) for s in (self._start, self._end))
        starts_late = Day(start.date(), self._zone).start < start
        return start.date() + dt.timedelta(days=starts_late), end.date() - dt.timedelta(days=1)

    def at(self, times: Any, minutes: int) -> Any:
        """The mean over each period that starts at one of `times`; NaN where it lacks a value."""
        starts, step = times.as_unit("s").asi8, 60 * minutes
        covered = (starts >= self._start) & (starts + step <= self._end)
        values = np.full(len(starts), np.nan)
        if covered.any():
            first, last = int(starts[covered].min()), int(starts[covered].max())
            means = self._periods.mean_over(first, last + step, step)
            values[covered] = means[(starts[covered] - first) // step]
        if np.isnan(values).all():
            raise InputError(
                f"{self.source} runs from {utc(self._start)} until {utc(self._end)}, and has no "
                f"price from {utc(starts.min())} to {utc(starts.max())}. Give that period's prices."
            )
        return pd.Series(values, times)
