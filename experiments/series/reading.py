"""The public names of the series reader, which lives in `core.reading.series`."""

from ...core.reading.series.data_file import DataFile, NotCovered
from ...core.reading.series.settings import Reading
from ...core.reading.series.sheet import numbers_in, rows_where

__all__ = ["DataFile", "NotCovered", "Reading", "numbers_in", "rows_where"]
