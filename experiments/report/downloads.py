"""The files behind the buttons of a page's tables."""

import re
from dataclasses import replace

from ..text.exports import as_csv, as_latex
from ..text.text_table import TextTable

_LONGEST_NAME = 80


class Downloads:
    """Gathers the tables as the page is written, so that a folder can get the very same."""

    def __init__(self) -> None:
        self.files: dict[str, str] = {}

    def add(self, table: TextTable, variant: str = "") -> dict[str, str]:
        """The text of its two files, by their names."""
        if variant:
            table = replace(table, title=f"{table.title}: {variant}")
        # Safe on any file system, whatever users have put into the title.
        words = (
            re.sub(r"[^a-z0-9]+", "-", table.title.lower())[:_LONGEST_NAME].strip("-") or "table"
        )
        stem, number = words, 1
        while f"{stem}.csv" in self.files:
            number += 1
            stem = f"{words}-{number}"
        own = {f"{stem}.csv": as_csv(table), f"{stem}.tex": as_latex(table)}
        self.files |= own
        return own
