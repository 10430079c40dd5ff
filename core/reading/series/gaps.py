"""Blank and missing periods: which are left out, which are filled, and which are errors."""

import datetime as dt
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from .periods import Periods, filled, on_clock, utc
from .rows import Rows
from .settings import Reading, setting


def extent(periods: Periods, reading: Reading, rows: Rows, notes: list[str]) -> tuple[int, int]:
    """From the first value to the last. Exports often list periods that are still to come."""
    known = periods if reading.gaps == "zero" else periods[~np.isnan(periods.values)]
    if not len(known.starts):
        raise InputError(f"{rows.place(0)}: this cell and all below are blank. Choose another.")
    first, last = known.starts[0], known.ends.max()
    if blank := np.count_nonzero((periods.starts < first) | (periods.starts >= last)):
        notes.append(
            f"Column '{rows.parts[0].column}' has values from {utc(first)} until {utc(last)}; "
            f"left out {blank:,} blank rows before or after."
        )
    return first, last


def is_spare(periods: Periods) -> Any:
    """Blank rows whose time has a value in another row."""
    blank = np.isnan(periods.values)
    return blank & np.isin(periods.starts, periods.starts[~blank])


def without_repeats_outside(periods: Periods, start: int, end: int) -> Periods:
    inside, spare = (periods.ends > start) & (periods.starts < end), is_spare(periods)
    periods, inside = periods[inside | ~spare], inside[inside | ~spare]
    return periods[inside | (np.diff(periods.starts, prepend=periods.starts[0] - 1) > 0)]


def mend(
    periods: Periods,
    missing: Any,
    wanted: Any,
    rows: Rows,
    method: str | None,
    strict: bool,
    notes: list[str],
) -> Periods:
    """Fill the wanted gaps as asked, or else report them."""
    warning = ""
    if rows.parts[0].sheet.sums_repeated_hour:
        periods, warning = _without_summed_hours(periods, missing & wanted, rows.zone)
    blank = np.isnan(periods.values) & wanted
    if not blank.any():
        return periods
    absent = missing & wanted
    index = int(np.argmax(absent if absent.any() else blank))
    what = "the row before it is missing" if absent.any() else "the cell is empty"
    problem = (
        f"{rows.place(periods.origins[index])}: {what}, so there is no value for "
        f"{utc(periods.starts[index])}. Periods without a value: {blank.sum():,}.{warning}"
    ) + rows.about_missing(periods.starts[absent])
    if method in ("interpolate", "previous") and np.isnan(periods.values[[0, -1]]).any():
        raise InputError(f"{problem} There is no value beyond it to fill from. Extend the file.")
    if method not in (None, "blank"):
        notes.append(f"{problem} Filled them by '{method}', as asked.")
        return filled(periods, method)
    fill = setting("gaps", "interpolate", "previous", "zero")
    if strict:
        raise InputError(f"{problem} Fill them with {fill}.")
    if absent.any() and method is None:
        show = setting("gaps", "blank")
        raise InputError(f"{problem} Fill them with {fill}, or show them with {show}.")
    notes.append(f"Warning: {problem} They stay blank, and stop a run that needs them. See {fill}.")
    return periods


def _without_summed_hours(periods: Periods, missing: Any, zone: dt.tzinfo) -> tuple[Periods, str]:
    """Where one of autumn's two like-named hours is missing, the other may hold their sum."""
    values, warning = periods.values.copy(), ""
    for start in periods.starts[missing].tolist():
        local = on_clock(start, zone)
        twin = local.replace(fold=1 - local.fold).timestamp()
        if twin != start and not np.isnan(found := values[periods.starts == twin]).all():
            warning = warning or (
                f" ESIOS can add the two hours from {local:%Y-%m-%d %H:00} together, so the "
                f"{found[0]:g} in the other one counts as missing too."
            )
            values[periods.starts == twin] = np.nan
    return replace(periods, values=values), warning
