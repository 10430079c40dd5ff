"""Reads a time series from a file as its publisher or a spreadsheet saved it."""

from .data_file import DataFile, NotCovered
from .settings import Reading
from .sheet import numbers_in, rows_where

__all__ = ["DataFile", "NotCovered", "Reading", "numbers_in", "rows_where"]
