"""NumPy's and pandas' values in a scenario, as the plain ones that a file would give."""

import datetime as dt
import os
import sys
from collections.abc import Mapping
from operator import attrgetter
from typing import Any

import numpy as np

from ...core.reading.series.frames import Frame

_SWEPT_DIGITS = 12
_NOISE = 1e-14
"""Of the largest number in a sweep."""


def plain_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's top-level keys, or overrides by their paths."""
    plain_ones = {}
    for path, value in keys.items():
        if path == "sweep" and isinstance(value, Mapping):
            value = {key: _without_noise(values) for key, values in value.items()}
        elif str(path).startswith("sweep."):
            value = _without_noise(value)
        plain_ones[plain(path)] = plain(value)
    return plain_ones


def plain(value: Any) -> Any:
    """A table, or a Series over time, becomes a `Frame`. Any other Series is a list."""
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    if _is_pandas(value, "DataFrame") or _is_labelled_series(value):
        return Frame(value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return plain(value[()])
    if type(value) is tuple:
        return tuple(map(plain, value))
    if _is_list(value):
        return [plain(item) for item in _items(value)]
    return _plain_scalar(value)


def _is_labelled_series(value: Any) -> bool:
    return _is_pandas(value, "Series") and value.index.dtype.kind not in "iuf"


def _is_list(value: Any) -> bool:
    of_pandas = _is_pandas(value, "Index", "Series", "api.extensions.ExtensionArray")
    is_sequence = of_pandas or isinstance(value, list | range | np.ndarray)
    return is_sequence and getattr(value, "ndim", 1) > 0


def _is_pandas(value: Any, *classes: str) -> bool:
    """Whoever has such a value has imported pandas. A scenario from a file is spared the wait."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(attrgetter(c)(pandas) for c in classes))


def _items(values: Any) -> list[Any]:
    """Through NumPy, since pandas would widen a float32 and so show its rounding."""
    return list(values.to_numpy() if hasattr(values, "to_numpy") else values)


def _plain_scalar(value: Any) -> Any:
    if value is None or type(value) in (bool, int, float, str, dt.date):
        return value
    import pandas as pd

    if isinstance(value, pd.Period) and value.freqstr == "D":
        value = value.start_time
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if value is pd.NaT or value is pd.NA:
        return float("nan")
    if isinstance(value, pd.Timestamp):
        is_date = value.tz is None and value.time() == dt.time()
        return value.date() if is_date else value.to_pydatetime(warn=False)
    if isinstance(value, np.floating):
        return float(str(value))  # a float32 of 0.1 is 0.1, not 0.10000000149
    if isinstance(value, np.generic):
        return value.item()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _without_noise(values: Any) -> Any:
    """`np.linspace` gives 0.30000000000000004. A variant is named for its value, so make it 0.3."""
    if not (_is_list(values) or isinstance(values, tuple)) or _is_labelled_series(values):
        return values
    items = _items(values)
    computed = [item for item in items if isinstance(item, np.floating)]
    # Only steps that pass through zero can miss it; a tiny number on a log scale is meant.
    passes_zero = bool(computed) and min(computed) < 0 < max(computed)
    noise = _NOISE * max(map(abs, computed)) if passes_zero else 0

    def rounded(number: Any) -> float:
        return 0.0 if abs(number) < noise else float(f"{plain(number):.{_SWEPT_DIGITS}g}")

    return [rounded(item) if isinstance(item, np.floating) else item for item in items]
