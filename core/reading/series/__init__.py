"""Reads a time series from a file as its publisher or a spreadsheet saved it."""
