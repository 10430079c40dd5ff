"""The array type used for one value per period."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def read_only(values: ArrayLike) -> Array:
    """A copy that nobody can alter."""
    copy = np.array(values, dtype=float)
    copy.flags.writeable = False
    return copy


def for_json(value: Any) -> Any:
    """Lists for arrays, and None for numbers that are not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [for_json(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def in_merit_order(cost: Array, room: Array, amount: Array) -> Array:
    """Share `amount` among the rows, cheapest first."""
    order = np.argsort(cost, axis=0, kind="stable")
    ranked = np.take_along_axis(room, order, 0)
    shares = np.empty_like(room)
    np.put_along_axis(shares, order, (amount - ranked.cumsum(0) + ranked).clip(0, ranked), 0)
    return shares
