"""Reads users' files, whatever they are for: bytes and text, then tables, then time series."""
