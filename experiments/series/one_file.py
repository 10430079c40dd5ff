"""One column of a data file, read as a scenario would read it."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...core.reading.series.data_file import DataFile
from ...core.reading.series.periods import Periods
from ...core.reading.series.settings import Reading

if TYPE_CHECKING:
    import pandas as pd


def read_series(file: str | Path, column: str | None = None, **settings: Any) -> "pd.Series":
    """The values by the UTC start of their periods, with what was assumed in `attrs["notes"]`.

    `settings` are the keys of a series that say how to read it, such as `tz`, `where` and `gaps`.
    """
    import pandas as pd

    periods, notes = read_periods(file, column, **settings)
    times = pd.DatetimeIndex(periods.starts.astype("M8[s]"), tz="UTC", name="time")
    series = pd.Series(periods.values, times, name="value")
    series.attrs["notes"] = notes
    return series


def read_periods(
    file: str | Path, column: str | None, **settings: Any
) -> tuple[Periods, list[str]]:
    """The same with its notes, and without the wait for pandas."""
    reading = Reading.checked({"column": column, **settings})
    return DataFile.open(file, reading.headers).read(reading)


def as_csv(periods: Periods) -> str:
    times = periods.starts.astype("M8[s]").astype(str)
    values = ("" if math.isnan(value) else value for value in periods.values.tolist())
    rows = (f"{time}Z,{value}\n" for time, value in zip(times, values, strict=True))
    return "".join(["time,value\n", *rows])
