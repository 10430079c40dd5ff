"""Where each term of a model's rows goes in its matrix. That is worked out once."""

from typing import Any

import numpy as np

from ..arrays import Array
from .terms import Terms


class Layout:
    """Its methods take the `weights` of the rows' terms."""

    def __init__(self, rows: Terms, width: int) -> None:
        self._shape = rows.size, width
        self._constants = np.flatnonzero(rows.column == 0)
        self._row_of_constant = rows.row[self._constants]
        self._factors = np.flatnonzero(rows.column > 0)
        # Cells are numbered column by column, the order in which the solver takes them.
        cell = (rows.column[self._factors] - 1) * rows.size + rows.row[self._factors]
        cells, self._cell_of_factor = np.unique(cell, return_inverse=True)
        column, row = np.divmod(cells, max(rows.size, 1))
        self._row_of_cell = row.astype(np.int32)
        self._first_cells = np.searchsorted(column, np.arange(width + 1))

    def limits(self, weights: Array) -> Array:
        """The right-hand side of each row."""
        height, _ = self._shape
        return -np.bincount(self._row_of_constant, weights[self._constants], height).astype(float)

    def matrix(self, weights: Array) -> Any:
        """Sparse, and without the cells that these weights leave at zero."""
        from scipy.sparse import csc_array

        cells = np.bincount(self._cell_of_factor, weights[self._factors]).astype(float)
        used = np.flatnonzero(cells)
        starts = np.searchsorted(used, self._first_cells).astype(np.int32)
        return csc_array((cells[used], self._row_of_cell[used], starts), self._shape)
