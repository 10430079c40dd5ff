"""An outcome as one value per day, such that their mean is the outcome over the whole run.

Sums are that by nature. For ratios and the like, each day's value is the outcome plus that day's
first-order effect on it (the delta method), so that an interval over days fits them too.
"""

import numpy as np

from ...core.arrays import Array


def ratio(above: Array, below: Array) -> Array:
    """Of two sums. NaN where the one below is 0."""
    if not below.sum():
        return np.full(len(below), np.nan)
    whole = above.sum() / below.sum()
    return whole + (above - whole * below) / below.mean()


def standard_deviation(values: Array, day: Array, days: int) -> Array:
    """Of values that each belong to a `day`, leaving out those that are NaN."""
    values, day = values[~np.isnan(values)], day[~np.isnan(values)]
    if not len(values):
        return np.full(days, np.nan)
    squares = np.bincount(day, (values - values.mean()) ** 2, days)
    variance = ratio(squares, np.bincount(day, minlength=days))
    deviation = np.sqrt(variance.mean())
    return deviation + (variance - variance.mean()) / (2 * deviation or 1)


def herfindahl(sold: Array) -> Array:
    """From a row for each seller and a column for each day, from 0 to 10,000."""
    shares = 100 * np.array([ratio(row, sold.sum(0)) for row in sold])
    whole = shares.mean(1, keepdims=True)
    return (whole * (2 * shares - whole)).sum(0)
