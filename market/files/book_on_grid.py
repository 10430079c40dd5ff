"""Clears a user's order book, with a `bus` column, on a grid."""

import re
from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, suggest
from ...core.reading.table import Table
from ..case_dispatch import AnyGrid, fixed_grid, flow_columns, price_columns
from ..clearing import Outcome
from ..locational import NO_BLOCKS, NO_PAY_AS_BID, clear_on_grid
from ..orders import Book

if TYPE_CHECKING:
    import pandas as pd

BUS_COLUMNS = ("bus", "zone", "node")


class BookOnGrid:
    def __init__(self, network: AnyGrid, table: Table, periods: "pd.Series") -> None:
        self._periods = periods
        self._grid, self._limits = fixed_grid(network, len(periods))
        self.column = next(filter(table.has, BUS_COLUMNS), "")
        if not self.column:
            raise InputError(f"{table.source}: no column is named bus. On a network, add one.")
        place = {name: index for index, name in enumerate(self._grid.buses)}
        folded = [name.casefold() for name in place]
        place |= {name: i for i, name in enumerate(folded) if folded.count(name) == 1}
        self._bus = np.zeros(len(table.rows), int)
        for index, cell in enumerate(table.text(self.column)):
            spellings = cell, cell.casefold(), re.sub(r"^(\d+)[.,]00?$", r"\1", cell)
            if not (known := [place[name] for name in spellings if name in place]):
                problem = f"the network has no bus '{cell:.60}'. {suggest(cell, self._grid.buses)}"
                raise table.error(index, self.column, problem)
            self._bus[index] = known[0]

    def clear(
        self, book: Book, rows: Array, hours: float, pricing: str, price_choice: str
    ) -> tuple[Outcome, Array, "pd.DataFrame", "pd.DataFrame"]:
        """The outcome for those rows of the book, the MW unserved, the bus prices and the flows."""
        import pandas as pd

        if pricing == "pay-as-bid":
            raise InputError(f"{NO_PAY_AS_BID} Use uniform pricing.")
        if pricing != "uniform":
            raise InputError(f"pricing: '{pricing}' is not known. On a network it is uniform.")
        if book.has_blocks:
            raise InputError(f"The book has blocks, and {NO_BLOCKS}. Remove them, or the network.")
        book, grid, limits = book[rows], self._grid, self._limits
        cleared = clear_on_grid(book, self._bus[rows], grid, limits, hours, price_choice)  # pyright: ignore[reportArgumentType]
        dearest = np.full(len(self._periods), -np.inf)
        offers = book.sell & (book.quantity > 0)
        np.maximum.at(dearest, book.period[offers], book.price[offers])
        willing = ~book.sell & (book.price >= dearest[book.period])
        lacking = (book.quantity - cleared.outcome.accepted) * willing
        frames = []
        for columns, width in (
            (price_columns(grid, cleared), len(grid.buses)),
            (flow_columns(grid, limits, cleared), len(grid.names)),
        ):
            period = self._periods.repeat(width).reset_index(drop=True)
            frames.append(pd.DataFrame({"period": period, **columns}))
        unserved = np.bincount(book.period, lacking, len(dearest)).round(6)
        return cleared.outcome, unserved, frames[0], frames[1]
