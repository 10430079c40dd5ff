"""Weibull fits to one period's history (Nemati et al. 2025, appendix E)."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array

_LOG_SHAPES = (np.log(0.05), np.log(500.0))
_FEWEST_VALUES = 3
_GRID = (np.arange(1000) + 0.5) / 1000


@dataclass(frozen=True)
class Fit:
    """A Weibull from `location` up, cut off at `top`, beside a share of days at `location`."""

    history: Array
    """Sorted."""
    shape: float = np.nan
    """NaN if the history has too few different values, and so stands for itself."""
    scale: float = np.nan
    location: float = np.nan
    share_at_location: float = np.nan
    top: float = np.inf

    @property
    def kind(self) -> str:
        if np.isfinite(self.shape):
            return "weibull"
        return "history" if np.ptp(self.history) else "constant"

    def quantile(self, levels: Array) -> Array:
        """`levels` are at least 0 and below 1."""
        if self.kind != "weibull":
            return self.history[(levels * len(self.history)).astype(int)]
        rest = ((levels - self.share_at_location) / (1 - self.share_at_location)).clip(0)
        values = self.location + self.scale * (-np.log1p(-rest)) ** (1 / self.shape)
        return np.minimum(values, self.top)

    def goodness(self) -> dict[str, float]:
        """How far the fit lies from the history. `mae` compares the distribution functions."""
        from scipy.stats import kstwo, wasserstein_distance

        if self.kind != "weibull":
            return dict.fromkeys(("ks", "ks_p", "mae", "wasserstein"), np.nan)
        values, count = self.history, len(self.history)
        weibull = -np.expm1(-(((values - self.location) / self.scale) ** self.shape))
        smooth = self.share_at_location + (1 - self.share_at_location) * weibull
        # Both functions jump, so they are compared at each value and just below it.
        at = np.where(values < self.top, smooth, 1) - values.searchsorted(values, "right") / count
        below = smooth * (values > self.location) - values.searchsorted(values) / count
        ks = float(np.abs([at, below]).max())
        return {
            "ks": ks,
            "ks_p": float(kstwo.sf(ks, count)),
            "mae": float(np.abs(at).mean()),
            "wasserstein": float(wasserstein_distance(values, self.quantile(_GRID))),
        }


def fit(history: Array, low: float = -np.inf, high: float = np.inf) -> Fit:
    """The likeliest fit that stays within `low` and `high`, and reaches all of the history.

    A lowest or highest value that repeats, as zero output does, is taken for a bound too.
    """
    values = np.sort(history).round(12)
    least, most = values[0], values[-1]
    has_floor = least <= low or least == 0 or (values == least).sum() > 1
    top = most if most >= high or (values == most).sum() > 1 else high
    above = values[values > least] if has_floor else values
    if len(np.unique(above[above < top])) < _FEWEST_VALUES:
        return Fit(values)
    if has_floor:
        locations = np.array([least])
    else:
        # The likelihood can grow without limit next to the lowest value, so a gap is kept.
        gaps = (most - least) * np.geomspace(1 / len(values), 10, 16)
        locations = np.maximum(least - gaps, low)
    shapes, scales, likelihoods = _likeliest(above - locations[:, np.newaxis], above < top)
    best, share = likelihoods.argmax(), 1 - len(above) / len(values)
    return Fit(values, shapes[best], scales[best], locations[best], share, top)


def _likeliest(rows: Array, exact: Array) -> tuple[Array, Array, Array]:
    """Shape, scale and log-likelihood per row. Where not `exact`, a value was cut off above."""
    largest = rows.max(axis=1)
    logs, count = np.log(rows / largest[:, np.newaxis]), exact.sum()
    mean_log = logs[:, exact].mean(axis=1)
    # The likelihood equation of the shape rises, so bisection solves all rows at once.
    low, high = (np.full(len(rows), end) for end in _LOG_SHAPES)
    for _ in range(32):
        middle = (low + high) / 2
        powers = np.exp(np.exp(middle)[:, np.newaxis] * logs)
        too_large = (powers * logs).sum(1) / powers.sum(1) - np.exp(-middle) > mean_log
        low, high = np.where(too_large, low, middle), np.where(too_large, middle, high)
    shape = np.exp(high)
    level = np.exp(shape[:, np.newaxis] * logs).sum(1) / count
    likelihood = count * (np.log(shape / (level * largest)) + (shape - 1) * mean_log - 1)
    return shape, largest * level ** (1 / shape), likelihood
