"""How uncertain a mean over days is, when each day resembles the days before it.

The slowest cosine waves in a series are all but independent, and each varies as the mean does
(Müller and Watson 2015). Their mean square therefore gives the variance for a t interval.
"""

import numpy as np

from ...core.arrays import Array

FEWEST_DAYS = 14
_MOST_CORRELATION = 0.9


def wave_count(days: int) -> int:
    """Also the degrees of freedom. Every wave is slower than the week, which so adds nothing."""
    return int(0.4 * days ** (2 / 3))


def variance_of_mean(series: Array) -> Array:
    """A row is one figure, and a column one day."""
    days = series.shape[1]
    centred = series - series.mean(axis=1, keepdims=True)
    frequency = np.pi * np.arange(1, wave_count(days) + 1) / days
    waves = np.sqrt(2 / days) * np.cos(np.outer(np.arange(days) + 0.5, frequency))
    amplitude = centred @ waves
    # With correlation, faster waves vary less than the mean: by this factor, if it is AR(1).
    rho = _correlation(centred)[:, None]
    damping = (1 - rho) ** 2 / (1 - 2 * rho * np.cos(frequency) + rho**2)
    return (amplitude**2 / damping).mean(axis=1) / days


def _correlation(centred: Array) -> Array:
    """Of each day with the next. It errs high, because too low a guess does more harm."""
    days = centred.shape[1]
    squares = (centred**2).sum(axis=1)
    products = (centred[:, 1:] * centred[:, :-1]).sum(axis=1)
    measured = products / np.where(squares > 0, squares, 1)
    unbiased = measured + (1 + 4 * measured) / days
    standard_error = np.sqrt((1 - unbiased.clip(0, 1) ** 2) / days)
    return np.clip(unbiased + standard_error, 0, _MOST_CORRELATION)
