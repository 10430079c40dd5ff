"""A titled DataFrame that the terminal, a page and a spreadsheet can all show."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

_FORMULA_SIGNS = ("=", "+", "-", "@")


@dataclass(frozen=True)
class Table:
    title: str
    frame: pd.DataFrame
    """Its index is left out. Columns of words come first."""
    digits: int = 0
    """Decimals shown. Files and JSON keep them all."""
    note: str = ""
    shown: bool = True
    """If not, it goes only to files and JSON."""

    def as_csv(self) -> str:
        """With a byte-order mark, without which Excel misreads accents."""
        frame = self.frame.map(_inert).rename(columns=_inert)
        return "\ufeff" + frame.to_csv(index=False, lineterminator="\n")

    def as_records(self) -> list[dict[Any, Any]]:
        return self.frame.map(_iso).to_dict("records")


def _inert(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_SIGNS)
    return f"'{cell}" if risky else _iso(cell)


def _iso(cell: Any) -> Any:
    return cell.isoformat() if hasattr(cell, "isoformat") else cell
