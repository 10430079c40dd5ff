"""Tables with one row per period of a typical day, as papers give their inputs."""

import numpy as np

from ...core.reading.series.sheet import numbers_in, rows_where
from ...core.reading.table import Table
from .spec import Series


def as_daily(table: Table, spec: Series) -> Series:
    """The same series with the table's values written out under `daily`."""
    assert spec.period is not None and spec.column is not None
    rows = np.array(rows_where(table, spec.where), int)
    rows = rows[np.argsort(table.numbers(spec.period)[rows], kind="stable")]
    periods = table.numbers(spec.period)[rows]
    if len(rows) not in (24, 48, 96) or (periods != np.arange(len(rows)) + 1).any():
        chosen = ", ".join(f"{column} is '{text}'" for column, text in spec.where.items())
        raise table.fault(
            f"has {len(rows)} rows{f' where {chosen}' if chosen else ''}. Column "
            f"'{spec.period}' must number them once each, from 1 to 24, 48 or 96. Check `where`."
        )

    def values(column: str, least: float) -> tuple[float, ...]:
        numbers = numbers_in(table, column, spec)
        for row in rows[~(numbers[rows] >= least)]:
            raise table.error(row, column, "is blank, or a negative deviation. Correct it.")
        return tuple(numbers[rows].tolist())

    keys = {"daily": values(spec.column, -np.inf)}
    if spec.below is not None or spec.above is not None:
        for key, column in (("below", spec.below), ("above", spec.above)):
            keys[key] = values(column, 0) if isinstance(column, str) else (0.0,) * len(rows)
    return spec.model_copy(update=keys)
