"""One column of a data file, read as a scenario would read it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...core.reading.series.data_file import DataFile
from ...core.reading.series.settings import Reading

if TYPE_CHECKING:
    import pandas as pd


def read_series(file: str | Path, column: str | None = None, **settings: Any) -> "pd.Series":
    """The values by the UTC start of their periods, with what was assumed in `attrs["notes"]`.

    `settings` are the keys of a series that say how to read it, such as `tz`, `where` and `gaps`.
    """
    import pandas as pd

    reading = Reading.checked({"column": column, **settings})
    periods, notes = DataFile.open(file, reading.headers).read(reading)
    times = pd.DatetimeIndex(periods.starts.astype("M8[s]"), tz="UTC", name="time")
    series = pd.Series(periods.values, times, name="value")
    series.attrs["notes"] = notes
    return series
