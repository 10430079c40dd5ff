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
